"""A hand that carries weight reaches the floor, also on an arm that is shorter than the model's."""

import tarfile

import numpy as np

from docs.example import clips
from nms_core import Clip, Skeleton, load_bvh, stitch
from nms_core.finish.transition import meet_constraints
from nms_core.join.surface import FIRST_FINGERS, OPEN_FINGERS
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.retarget.rig import bind

from .windows import BUMP, FRAMES, context_of, turned

DOWN = np.abs(np.arange(FRAMES) - FRAMES / 2) < 5


def reaching_down():
    """A crouch that bends over with its arms hanging, and supports that have its left hand on the floor meanwhile."""
    still = clips.with_arms(clips.crouch()[np.zeros(FRAMES, int)], LeftArm=(-1.1, 0, -1.4), LeftForeArm=(0, -0.2, 0))
    supports = np.tile([1.0, 1, 0, 0, 0, 0, 0], (FRAMES, 1))
    supports[:, 2] = DOWN
    return still, turned(still, "Spine", np.sqrt(BUMP) * [0.55, 0, 0]), supports


def test_the_body_leans_smoothly_until_a_short_arm_has_its_palm_on_the_floor():
    still, window, supports = reaching_down()
    context, hand = context_of(still), body.INDEX["LeftHand"]
    solved = meet_constraints(context.pose_of(window), supports, context, 0.0)[0]
    assert window.world()[0][30, hand, 1] > 0.15
    assert solved.positions[30, hand, 1] < 0.07
    assert solved.matrices[30, hand, 1, 1] > 0.95  # the back of the hand is up
    assert solved.accelerations.max() < 15


def test_a_palm_lies_on_the_floor_in_a_get_up_with_short_arms(shared, tmp_path):
    name = "tune/hdm05/hdmdg_lieDownFloor011.bvh"
    with tarfile.open(shared / "mocap" / "tune.tar.xz") as archive:
        archive.extract(name, tmp_path, filter="data")
    take = load_bvh(tmp_path / name)
    result = stitch(take[len(take) - 20 :], take[:20])
    points, names = result.clip.world()[0][result.start : result.stop] * bind([take]).scale, take.skeleton.names
    wrist, tip = (points[:, names.index(joint)] for joint in ("RightHand", "RightHandIndex1/end"))
    still = rot.length(np.gradient(wrist * rot.GROUND, axis=0)) * take.fps < 0.3
    propping = still & (np.abs(wrist - tip)[:, 1] < 0.02) & (points[:, 0, 1] > points[0, 0, 1] + 0.03)
    toes = points[:, [names.index(joint) for joint in ("LeftToeBase", "RightToeBase")], 1].min(1)
    assert propping.sum() > 0.25 * take.fps
    assert np.median((wrist[:, 1] - toes)[propping]) < 0.04


def test_the_tip_of_a_finger_is_known_while_it_opens_from_a_fist():
    still, hand, knuckle, tip = clips.stand()[:10], body.INDEX["LeftHand"], 22, 23
    offsets, unturned = np.array([(0.09, 0, 0), (0.08, 0, 0)]), np.eye(4)[[0, 0]]
    skeleton = Skeleton(
        (*body.NAMES, "LeftHandIndex1", "LeftHandIndex2"),
        (*body.PARENTS, hand, knuckle),
        np.vstack([body.OFFSETS, offsets]),
        np.vstack([body.SKELETON.rest_rotations, unturned]),
    )

    def curled(angle):
        turns = np.tile([rot.about(np.eye(3)[2], np.array(-angle)), unturned[0]], (len(still), 1, 1))
        translations = np.hstack([still.translations, np.tile(offsets, (len(still), 1, 1))])
        return Clip(skeleton, still.fps, translations, np.hstack([still.rotations, turns]))

    ends = context_of(curled(2.0)).ends
    bottoms = ends.surface.points(ends.start.world, (FIRST_FINGERS + OPEN_FINGERS).repeat(len(still), 0) / 2)[-1]
    centres = bottoms + ends.surface.shape.radii[:, None] * rot.UP
    assert rot.length(centres - ends.whole_rig.to_stage(curled(1.0)).world()[0][-1, tip]).min() < 0.002
