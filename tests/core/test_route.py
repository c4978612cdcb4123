"""Where a loop is left and entered, which way Auto goes, and frames that exporters double."""

import numpy as np
import pytest

from docs.example import clips
from nms_core import Mark, Options, stitch, stitch_all
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.join.phases import Phases
from nms_core.join.tempo import tempo_of
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.motion.loops import loop_period
from nms_core.search.own_gait import own_gait_paths

LOOP, STAND, CROUCH = clips.walk(1.1), clips.stand(), clips.crouch()
HERE, TRAVEL = np.eye(3), Options(root_motion="travel")


def on_the_spot(clip, speed=1.15):
    return moved(clip, HERE, -speed * np.arange(len(clip))[:, None] / clip.fps * [0, 0, 1])


@pytest.mark.parametrize(("frames", "period"), [(33, 33), (34, 33), (66, 66), (25, None), (3, None)])
def test_a_loops_period_is_found_with_or_without_its_first_frame_again(frames, period):
    assert loop_period(clips.walk(frames / 30).world()[0], 30) == period


@pytest.mark.parametrize("loop", [LOOP, on_the_spot(LOOP)], ids=["travelling", "in place"])
def test_a_loop_plays_on_as_the_walk_would(loop):
    phases, walk = Phases(boundary_blocks(loop, loop, TRAVEL)), clips.walk(3.3).world()[0]
    ends = phases.ends_at(3, 2)
    before, after = ends.start.played, ends.goal.played
    assert min(before, after) > 0
    for played, true in ((ends.start.positions, walk[: 33 + before]), (ends.goal.positions, walk[33 - after : 66])):
        assert np.abs((played - played[0, 0]) - (true - true[0, 0])).max() < 0.05


def test_only_a_gait_plays_on():
    phases = Phases(boundary_blocks(STAND, clips.walk(0.8), TRAVEL))
    assert (len(phases.exits.played), len(phases.entries.played)) == (1, 1)
    assert own_gait_paths(phases, tempo_of(phases.ends), None) == []


def test_an_aim_puts_the_second_clip_in_one_place_whatever_the_phases():
    result = stitch(LOOP, LOOP, Options(mark=Mark((3.0, 0, 5.0), (1.0, 0, 0))))
    assert np.allclose(result.clip.translations[result.stop, 0, ::2], [3, 5], atol=0.01)
    ends = result.workings.ends
    played_on, aim = Phases(ends).ends_at(2, 3), Aim(np.pi / 2, np.array([3.0, 0, 4.0]))
    left = aim.between(ends, played_on).position
    ran = 1.15 * played_on.goal.played / 30
    spot = played_on.start.position + rot.turn(played_on.start.heading) @ left
    assert np.allclose(spot, ends.start.position + rot.turn(ends.start.heading) @ aim.position - [ran, 0, 0], atol=0.15)


@pytest.mark.parametrize("phase", [0.0, 0.3, 0.6])
def test_two_gaits_join_in_step_from_any_phase(phase):
    result = stitch(LOOP, clips.walk(0.8, speed=1.6, stride=0.8, phase=phase))
    assert result.clean
    assert np.diff(result.clip.translations[:, 0, 2]).min() * 30 > 0.7


def test_clips_that_were_made_facing_alike_keep_their_facing_after_a_turn_too():
    sequence = [on_the_spot(LOOP), CROUCH, on_the_spot(LOOP), STAND]
    options = [TRAVEL, Options(root_motion="travel", direction="left"), TRAVEL]
    straight, left, on = (rot.twist(one.placement[:3, :3]) for one in stitch_all(sequence, options))
    assert (straight, on) == pytest.approx((0, left), abs=1e-3)


def test_a_clip_from_elsewhere_carries_on_about_straight():
    result = stitch(STAND, moved(clips.walk(), rot.turn(2.0), np.array([7.0, 0, -4.0])))
    assert abs(rot.wrap(rot.twist(result.placement[:3, :3]) + 2.0)) < np.radians(25)


def test_a_doubled_frame_is_left_out_and_motion_on_twos_is_kept():
    walk, every = clips.walk(), np.arange(60)
    doubled = stitch(walk[np.append(every, 59)], walk[np.append(0, every)])
    assert doubled.trimmed == (1, 1)
    assert np.array_equal(doubled.clip.rotations, stitch(walk, walk).clip.rotations)
    assert stitch(walk[every // 2 * 2], STAND[np.zeros(9, int)]).trimmed == (0, 0)


def test_going_round_to_a_mark_behind_needs_little_warp_and_is_no_stall():
    walk = clips.walk(1.5)
    result = stitch(walk, walk, Options(mark=Mark((-2.0, 0.0, -1.0), (0.0, 0.0, 1.0))))
    assert result.workings.candidate.warp[1] < 1
    assert "stall" not in [fault.kind for fault in result.faults]
