"""Hand-keyed game clips keep their stride, their speed and their heading."""

import bpy
import numpy as np
import pytest

from docs.example import clips, scene

from ..helpers import curves, gap, heads, key, longest_run, play, skin, stitch

HIPS, TOES = "DEF-hips", ("DEF-toe.L", "DEF-toe.R")  # of the Quaternius rig
OWN_TOES = "LeftToeBase", "RightToeBase"


def test_a_jog_runs_on_and_speeds_up_into_a_sprint(shoot):
    shot = shoot("quaternius", "Jog_Fwd_Loop", "Sprint_Loop")
    speeds = -np.diff(shot.points(HIPS)[:, 0, 1]) * 30
    strides = np.diff(shot.points(*TOES)[..., 1], axis=1)[:, 0]
    assert longest_run(shot.skin[..., 2].min(1) > 0.03) <= 12
    assert speeds.min() > 4.5
    assert longest_run(np.abs(np.diff(strides)) < 0.03) <= 4
    assert shot.join.clean


def test_a_sprint_takes_the_steps_that_it_needs_to_stop(shoot):
    shot = shoot("quaternius", "Sprint_Loop", "Idle_Loop")
    assert shot.slide(shot.skin[1:]) < 0.15  # into the first frame, the foot lands as it does in the loop itself


def test_a_jog_slides_less_into_a_roll_than_the_roll_does_itself(shoot):
    shot = shoot("quaternius", "Jog_Fwd_Loop", "Roll_RM")
    assert shot.slide() < min(0.35, shot.slide(skin(shot.armature, range(shot.last + 1, shot.last + 30))))


def test_auto_leaves_straight_ahead(shoot):
    shot = shoot("own", "Idle", "Walk")
    assert abs(shot.turn) < 1
    assert np.abs(shot.points("Hips")[:, 0, 0]).max() < 0.3


def test_a_strafe_keeps_its_facing_and_reverses(shoot):
    shot = shoot("kaykit", "Running_Strafe_Left", "Running_Strafe_Right")
    sideways = np.diff(shot.points("hips")[:, 0, 0])
    assert abs(shot.turn) < 1
    assert sideways[0] > 0 > sideways[-1]


def test_a_doubled_last_frame_is_no_stop():
    armature = scene.add_character({"Run": clips.loops()["Run"], "Walk": clips.walk()})
    run, walk = bpy.data.actions["Run"], bpy.data.actions["Walk"]
    plain, last = stitch(run, walk), run.frame_range[1]
    for curve in curves(run):
        key(curve, [(last + 1, curve.evaluate(last))])
    doubled, frames = stitch(run, walk), range(gap(plain)[0] - 2, gap(plain)[1] + 3)
    assert gap(doubled) == gap(plain)
    assert np.abs(heads(play(armature, doubled, frames)) - heads(play(armature, plain, frames))).max() < 0.01


@pytest.mark.parametrize("root_motion", ["travel", "in_place"])
@pytest.mark.parametrize("direction", ["left", "right", "back"])
def test_a_turn_on_the_spot_is_stepped(shoot, direction, root_motion):
    shot = shoot("own", "Idle", "Idle", direction=direction, root_motion=root_motion)
    toes = shot.points(*OWN_TOES)
    lifts = toes[..., 2] - toes[0, :, 2]
    dragged = np.linalg.norm(np.diff(toes[..., :2], axis=0), axis=-1) * (np.maximum(lifts[1:], lifts[:-1]) < 0.012)
    assert dragged.sum(0).max() < 0.2
    assert lifts.max() > 0.05  # the other foot may step too, or pivot on its heel or its ball
    assert shot.slide() < 0.02 or root_motion == "in_place"


def test_a_turn_after_a_roll_takes_its_time(shoot):
    shot = shoot("own-root-motion", "Roll RM", "Walk RM", direction="left")
    assert abs(shot.turn) / shot.seconds < 200
    assert shot.slide() < 0.08
    assert not shot.warnings


def test_a_mark_is_walked_to(shoot):
    shot = shoot("own", "Idle", "Crouch", mark=[(2, -3, 0), (0, -1, 0)])
    assert shot.seconds <= 6
    assert shot.slide() < 0.08


@pytest.mark.parametrize("first", ["Walk", "Run"])
def test_a_mark_is_met_after_a_clip_that_is_given_travel(shoot, first):
    shot = shoot("own", first, "Idle", mark=[(2, -3, 0), (0, -1, 0)])
    assert shot.points("Hips")[-1, 0, :2] == pytest.approx((2, -3), abs=0.08)


def test_from_the_front_to_the_back_it_stays_on_the_floor(shoot):
    assert shoot("mesh2motion", "Crawl", "Sleeping").points("pelvis")[:, 0, 2].max() < 0.6


def test_the_travel_of_a_stepped_walk_is_stepped_too(rig):
    armature, walk = rig("own"), bpy.data.actions["Walk"]
    for curve in curves(walk):
        values = [(frame, curve.evaluate(frame)) for frame in range(1, 34, 4)]
        curve.keyframe_points.clear()
        key(curve, values, "CONSTANT")
    result = stitch(walk, bpy.data.actions["Idle"], root_motion="TRAVEL")
    toes = heads(play(armature, result, range(1, 33), OWN_TOES)).reshape(8, 4, 2, 3)
    assert np.ptp(toes, axis=1).max() < 1e-4
    assert toes[0, 0, :, 1].mean() - toes[-1, 0, :, 1].mean() > 0.7


def test_a_slow_start_is_no_stall_after_a_clip_that_comes_to_rest(shoot):
    assert shoot("quaternius", "Roll_RM", "Walk_Formal_Loop").join.clean


def test_hands_may_bob_as_the_clips_body_does(shoot):
    assert shoot("kaykit", "Running_Strafe_Right", "Running_Strafe_Left").join.clean
