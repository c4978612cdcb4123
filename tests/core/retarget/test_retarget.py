"""Bone mapping, and motion to the 22 joints and back."""

import numpy as np
import pytest

from docs.example import clips
from nms_core import Clip, RigError, Skeleton, load_bvh
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.retarget.between import onto
from nms_core.retarget.bone_map import load_bone_map, save_bone_map
from nms_core.retarget.ground import treadmill
from nms_core.retarget.mapping import SLOTS
from nms_core.retarget.names import find_by_name
from nms_core.retarget.rig import bind
from nms_core.retarget.transfer import from_body, mover, to_body

from .. import rigs

WALK = clips.walk()
ENDS = body.both("Hand", "Foot")


def round_trip_error(clip):
    rig = bind([clip])
    staged = rig.to_stage(clip)
    base = staged[np.zeros(len(clip), int)]
    back = from_body(rig, to_body(rig, staged), base, mover(rig, staged))
    return rot.length(back.world()[0] - staged.world()[0])[:, rig.limb(ENDS)].max()


def on_body(clip):
    rig = bind([clip])
    return to_body(rig, rig.to_stage(clip)).world()[0]


@pytest.mark.parametrize("family", rigs.FAMILIES)
def test_families_are_known_by_name(family):
    clip = rigs.renamed(WALK, rigs.family_names(family))
    assert len(find_by_name(clip.skeleton)) == 15
    assert bind([clip]).joints == {slot: body.INDEX[slot] for slot in SLOTS}


@pytest.mark.parametrize("links", [(), ("Leg", "Foot", "ForeArm", "Hand")], ids=["plain", "twist bones"])
def test_nameless_bones_are_known_by_shape(links):
    clip = rigs.with_links(WALK, tuple(side + part for part in links for side in body.SIDES))
    nameless = rigs.renamed(clip, [f"Node_{joint}" for joint in range(len(clip.skeleton))])
    assert bind([nameless]).joints == bind([clip]).joints


VARIANTS = {
    "no neck, clavicles or toes": lambda: rigs.without(WALK, ("Neck", "Shoulder", "ToeBase")),
    "one spine bone": lambda: rigs.without(WALK, ("Spine", "Spine2")),
    "six spine bones": lambda: rigs.with_links(WALK, ("Spine", "Spine1", "Spine2")),
    "twist bones": lambda: rigs.with_links(WALK, ("Foot", "Hand")),
    "zero pose along x": lambda: rigs.along_x(WALK),
    "arms down at rest": lambda: rigs.rebuilt(WALK, body.NAMES, body.PARENTS, lambda *world: world, clips.stand()[:1]),
    "z up, in centimetres": lambda: rigs.transformed(WALK, rot.swing(rot.UP, np.eye(3)[2]), 100),
    "rerolled": lambda: rigs.rerolled(WALK, 0),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_any_build_gives_the_same_body_and_comes_back(variant):
    clip = VARIANTS[variant]()
    errors = rot.length(on_body(clip) - WALK.world()[0])
    assert errors[:, body.both("Foot")].max() < 0.005
    assert errors.max() < 0.07
    assert round_trip_error(clip) < 0.01


@pytest.mark.parametrize("name", ["accad/Male1_A10_LieToCrouch", "accad/Male1_C03_Run", "cmu/35_01", "cmu/55_01"])
def test_takes_come_back_within_a_centimetre(takes, name):
    assert round_trip_error(load_bvh(takes / f"{name}.bvh")) < 0.01


def assert_travel_is_inferred(clip):
    points = on_body(clip)
    velocity = (points[-1, 0] - points[0, 0]) * rot.GROUND * clip.fps / (len(clip) - 1)
    assert not treadmill(points, clip.fps).any()
    points -= (np.arange(len(clip))[:, None] * velocity / clip.fps)[:, None]
    assert rot.length(treadmill(points, clip.fps).mean(0) - velocity) < 0.15 * rot.length(velocity)


@pytest.mark.parametrize("name", ["accad/Male1_C03_Run", "cmu/08_01"])
def test_removed_travel_is_inferred_again(takes, name):
    clip = load_bvh(takes / f"{name}.bvh")
    assert_travel_is_inferred(clip[max(0, len(clip) // 2 - round(clip.fps)) :][: 2 * round(clip.fps)])


@pytest.mark.parametrize(("fps", "speed", "stride"), [(24, 0.8, 1.3), (120, 1.15, 1.1), (30, 3.2, 0.6)])
def test_the_travel_of_a_gait_is_inferred_at_any_rate(fps, speed, stride):
    assert_travel_is_inferred(clips.walk(2, fps, speed, stride))


def test_someone_lying_along_z_is_not_taken_for_z_up():
    lying = moved(clips.stand(), rot.swing(rot.UP, np.eye(3)[2]), 0.1 * rot.UP)
    assert np.array_equal(bind([lying]).upright, np.eye(3))


def test_a_rig_without_knees_is_refused():
    with pytest.raises(RigError, match="no bone was found for its left and right thigh, left and right knee"):
        bind([rigs.without(WALK, ("tLeg", "ToeBase"))])


@pytest.mark.parametrize(
    ("stated", "message"),
    [
        ({"Tail": "Hips"}, "unknown slot 'Tail'"),
        ({"Head": "Hat"}, "no such bone"),
        ({"LeftFoot": "Head"}, "does not hang"),
    ],
)
def test_a_wrong_bone_map_is_refused(stated, message):
    with pytest.raises(RigError, match=message):
        bind([WALK], stated)


def test_bone_map_files(tmp_path):
    path = tmp_path / "map.json"
    save_bone_map({"Spine2": "Spine1", "Neck": ""}, path)
    joints = bind([WALK], load_bone_map(path)).joints
    assert (joints["Spine2"], "Neck" in joints) == (2, False)
    path.write_text('{"format": "neural-motion-stitching bone map", "version": 1, "bones": {"Hips": "骨盤"}}', "utf-16")
    assert load_bone_map(path) == {"Hips": "骨盤"}
    path.write_text('{"version": 2, "bones": {}}')
    with pytest.raises(RigError, match="newer"):
        load_bone_map(path)


@pytest.mark.parametrize("with_a_tip", [True, False])
def test_a_toe_joint_right_under_its_ankle_is_no_tiptoe(with_a_tip):
    own, toes = body.SKELETON, body.both("ToeBase")[: 2 * with_a_tip]
    offsets = np.vstack([own.rest_translations, np.tile([0, 0, 0.19], (len(toes), 1))])
    offsets[body.both("ToeBase"), 2] = 0
    names, rest = (*own.names, *(own.names[toe] + "End" for toe in toes)), np.tile(np.eye(4)[0], (len(offsets), 1))
    skeleton = Skeleton(names, (*own.parents, *toes), offsets, rest)
    like = Clip(skeleton, 30, (offsets + np.eye(len(offsets))[0, :, None] * [0, 0.95, 0])[None], rest[None])
    feet = onto(clips.stand(), like, None, "Y").world()[1][:, body.both("Foot")]
    assert rot.angle_of(feet).max() < np.radians(2)
