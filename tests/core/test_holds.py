"""What both clips hold stays held: a grip, a raised hand, closed fingers, a prop, helper bones and a tail's swing."""

from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips
from nms_core import Clip, Mark, Options, Skeleton, StitchError, fill, stitch
from nms_core.finish.hands import flat_palms
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import relative_to

from . import rigs
from .test_hands import DOWN, reaching_down
from .windows import context_of, with_a_sword, with_a_torch

STAND, (LEFT, RIGHT), CHEST = clips.stand(), body.both("Hand"), body.INDEX["Spine2"]
AWAY = {"turn": {"direction": "back"}, "mark": {"mark": Mark((1, 0, 3), (0, 0, 1))}}


def strays(result, joint, holder):
    """The most metres by which a joint leaves the place on another that it has where the first clip ends."""
    places = relative_to(result.clip[result.start - 1 : result.stop + 1].world(), joint, holder)[1]
    return rot.length(places - places[0]).max()


def with_joints(clip, *joints):
    """With more joints, each a name, its parent's name, an offset, and (4,) or (frames, 4) rotations."""
    names, parents, offsets, turns = zip(*joints, strict=True)
    own, names = clip.skeleton, (*clip.skeleton.names, *names)
    rest = np.vstack([own.rest_translations, offsets]), np.tile(np.eye(4)[0], (len(names), 1))
    skeleton = Skeleton(names, (*own.parents, *map(names.index, parents)), *rest)
    translations = np.hstack([clip.translations, np.tile(offsets, (len(clip), 1, 1))])
    turns = np.stack([np.broadcast_to(turn, (len(clip), 4)) for turn in turns], 1)
    return Clip(skeleton, clip.fps, translations, np.hstack([clip.rotations, turns]))


@pytest.mark.parametrize("way", AWAY)
def test_two_hands_stay_on_one_thing(way):
    result = stitch(clips.aiming(STAND), clips.aiming(STAND), Options(**AWAY[way]))
    assert (result.kept, result.faults) == (("two-handed grip",), ())
    assert strays(result, LEFT, RIGHT) < 0.02
    assert strays(result, RIGHT, CHEST) < 0.2


def test_an_aim_swings_up_briskly_and_gripped():
    result = stitch(clips.aiming(STAND, -0.5), clips.aiming(STAND, 0.5))
    heights = result.clip[result.start : result.stop].world()[0][:, RIGHT, 1]
    assert result.seconds < 1.3
    assert strays(result, LEFT, RIGHT) < 0.02
    assert np.diff(heights).min() > -0.01


def test_a_raised_hand_is_carried_while_the_other_arm_swings():
    result = stitch(with_a_torch(STAND), with_a_torch(STAND), Options(**AWAY["mark"]))
    assert result.kept == ("right arm",)
    assert strays(result, RIGHT, CHEST) < 0.1 < strays(result, LEFT, CHEST)


def test_a_hand_that_only_one_clip_raises_is_not_kept():
    assert stitch(with_a_torch(STAND), STAND).kept == ()


def test_free_arms_let_go_and_kept_ones_do_not_swing():
    free = stitch(clips.aiming(STAND), clips.aiming(STAND), Options(**AWAY["mark"], arms="free"))
    kept = stitch(STAND, STAND, Options(**AWAY["mark"], arms="keep"))
    assert (free.kept, kept.kept) == ((), ("left arm", "right arm"))
    assert strays(free, LEFT, RIGHT) > 0.15
    assert max(strays(kept, hand, CHEST) for hand in (LEFT, RIGHT)) < 0.1
    with pytest.raises(StitchError, match="auto, keep, free"):
        Options(arms="hold")


def test_a_fill_keeps_a_grip():
    (result,) = fill(clips.aiming(clips.walk(4)), 40, 80)
    assert strays(result, LEFT, RIGHT) < 0.02


@pytest.mark.parametrize(("curl", "knee", "opens"), [(1.4, 1, False), (1.4, 0, True), (0.1, 1, True)])
def test_a_closed_hand_opens_to_take_weight_only_if_nothing_else_can(curl, knee, opens):
    def with_finger(clip):
        curled = rot.about(np.eye(3)[2], np.array(-curl))
        joints = [("Finger1", "LeftHand", [0.07, 0, 0], curled), ("Finger2", "Finger1", [0.05, 0, 0], curled)]
        return with_joints(clip, *joints, ("Finger3", "Finger2", [0.05, 0, 0], curled))

    still, window, supports = reaching_down()
    context, supports[:, 4] = context_of(with_finger(still)), knee
    fingers = flat_palms(context.pose_of(window), supports, context.ends)[0].fingers
    assert fingers[DOWN, 0, 2].min() == pytest.approx(float(opens))


def tip_heights(result):
    positions, matrices = result.clip[result.start : result.stop].world()
    return (positions[:, RIGHT] + matrices[:, RIGHT] @ [-0.55, 0, 0.953])[:, 1]


def test_a_sword_stays_out_of_the_floor_in_a_get_up():
    sitting = clips.sit_down()[np.full(10, -1)]
    assert tip_heights(stitch(sitting, STAND)).min() < -0.1
    result = stitch(with_a_sword(sitting), with_a_sword(STAND))
    assert tip_heights(result).min() > -0.04


def with_helpers(clip):
    """Under a root on the floor, from which a helper hangs that sits on the right wrist and one on the left ankle."""
    rooted, hosts = rigs.under_floor_joint(clip, travels=True), [RIGHT + 1, body.INDEX["LeftFoot"] + 1]
    names, parents = [*rooted.skeleton.names, "ik_hand", "ik_foot"], [*rooted.skeleton.parents, 0, 0]
    made = rigs.rebuilt(rooted, names, parents, lambda *world: [np.hstack([one, one[:, hosts]]) for one in world])
    return replace(made, skeleton=replace(made.skeleton, travels_on=0))


@pytest.mark.parametrize("first", [clips.walk(), clips.crouch()], ids=["walking", "still"])
def test_helper_bones_ride_on_the_joints_that_they_sit_on(first):
    result = stitch(with_helpers(first), with_helpers(STAND), Options(direction="left"))
    names = result.clip.skeleton.names
    assert strays(result, names.index("ik_hand"), names.index("RightHand")) < 0.001
    assert strays(result, names.index("ik_foot"), names.index("LeftFoot")) < 0.001


def test_a_tail_keeps_swinging_along_a_path():
    walk = clips.walk(2.2)
    swing = rot.about(np.eye(3)[1], np.radians(15) * np.sin(2 * np.pi * np.arange(len(walk)) / 33))
    parents = ["Hips", "Tail0", "Tail1", "Tail2", "Tail3"]
    walk = with_joints(walk, *((f"Tail{at}", parent, [0, 0, -0.15], swing) for at, parent in enumerate(parents)))
    result = stitch(walk, walk, Options(path=[(0, 0, 6), (2, 0, 10.5)]))
    tips = relative_to(result.clip.world(), len(walk.skeleton) - 1, 0)[1][:, 0]
    spans = np.lib.stride_tricks.sliding_window_view(tips[result.start : result.stop], 45)
    assert result.seconds > 5
    assert np.ptp(spans, axis=1).min() > 0.5 * np.ptp(tips[: result.start])
    assert np.abs(np.diff(tips, 2)).max() < 3 * np.abs(np.diff(tips[: result.start], 2)).max()
