"""Filling a range of one clip, key poses, and pace."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips
from nms_core import Options, StitchError, fill, load_bvh, save_bvh, stitch
from nms_core.cli import main
from nms_core.generate import supply
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join, moved
from nms_core.search.rhythm import rhythm_across

WALK, STAND, CROUCH, HERE = clips.walk(4), clips.stand(), clips.crouch(), np.eye(3)


def dropout(first, last, keep=()):
    frames = np.arange(len(WALK))
    return WALK[np.where((frames >= first) & (frames <= last) & ~np.isin(frames, keep), first - 1, frames)]


def test_a_dropout_is_mended_and_nothing_else_moves():
    (result,) = fill(dropout(45, 74), 45, 74)
    true, made = WALK.world()[0], result.clip.world()[0]
    linear = true[44] + np.linspace(0, 1, 32)[1:-1, None, None] * (true[75] - true[44])
    assert (result.start, result.stop, len(result.clip)) == (45, 75, len(WALK))
    assert np.array_equal(np.delete(made, slice(45, 75), 0), np.delete(true, slice(45, 75), 0))
    assert rot.length(made - true)[45:75].mean() < 0.7 * rot.length(linear - true[45:75]).mean()
    assert result.clean


def strutting(seconds):
    """A walk with a style that the capture lacks: each arm swings out sideways in its turn."""
    walk = clips.walk(seconds)
    wave, rotations = np.cos(2 * np.pi * np.arange(len(walk)) / 33), walk.rotations.copy()
    for arm, side in zip(body.both("Arm"), (1, -1), strict=True):
        rotations[:, arm] = rot.about(HERE[2], 0.5 * wave - 0.8 * side)
    return replace(walk, rotations=rotations)


@pytest.mark.parametrize("frames", [30, 90])
def test_a_gait_keeps_its_rhythm_and_its_style_across_a_gap(frames):
    true, gap = strutting(4 + frames / 30), slice(60, 60 + frames)
    (result,) = fill(join([true[:60], true[np.full(frames, 59)], true[gap.stop :]]), gap.start, gap.stop - 1)
    misses = rot.length(result.clip.world()[0] - true.world()[0])[gap]
    assert misses.mean() < 0.025
    assert misses[:, body.both("Hand")].max() < 0.1
    assert result.clean


def test_sides_that_do_not_repeat_themselves_have_no_rhythm():
    sinking = clips.sit_down(3)
    ends = boundary_blocks(sinking[:35], sinking[50:], Options(up="Y"), pinned=True)
    assert rhythm_across(ends, Aim(), 0.5, 2) is None


@pytest.mark.parametrize(("metres", "carried"), [(0.0, True), (0.6, False)])
def test_an_idles_rhythm_does_not_carry_it_to_another_spot(metres, carried):
    idle = clips.stand(3)
    ends = boundary_blocks(idle, idle, Options(), pinned=True)
    assert (rhythm_across(ends, Aim(0.0, np.array([0, 0, metres])), 1.5, 6) is not None) == carried


def test_the_mean_of_the_candidates_is_nearer_to_the_lost_motion_than_the_best_one(monkeypatch):
    def error():
        made = [fill(dropout(first, first + 29), first, first + 29)[0].clip for first in range(35, 65, 5)]
        return np.mean([rot.length(clip.world()[0] - WALK.world()[0]).mean() for clip in made])

    monkeypatch.setattr(supply, "rhythm_across", lambda *_: None)  # which would carry this walk across in both cases
    with_mean = error()
    monkeypatch.setattr(supply, "_SHORT_GAP", 0)
    assert with_mean < error()


def test_the_motion_flows_through_a_key_pose():
    first, second = fill(dropout(30, 90, [60]), 30, 90, keep=[60])
    assert (first.stop, second.start) == (60, 61)
    assert np.array_equal(first.clip.rotations[60], WALK.rotations[60])
    assert np.diff(first.clip.translations[57:64, 0, 2]).min() * 30 > 0.7


def test_a_stepped_blocking_becomes_steps_and_holds_what_is_held():
    there = [moved(clip[:1], HERE, np.array([0, 0, 2.0])) for clip in (STAND, CROUCH)]
    blocking = join([STAND[np.zeros(90, int)], there[0][np.zeros(50, int)], there[1][np.zeros(10, int)]])
    joins = fill(blocking, 10, 139, keep=range(90, 95))
    points = joins[0].clip.world()[0]
    assert [one.clean for one in joins] == [True, True]
    assert np.ptp(points[90:95], axis=0).max() == 0
    assert rot.length(np.diff(points, axis=0)).max() < 0.2


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((0, 20), "a frame of the clip on each side"),
        ((100, 119), "it has frames 0 to 119"),
        ((30, 20), "no range"),
        ((20, 30, [31]), "frame 31 is to be kept"),
        ((20, 21, [20, 21]), "nothing to fill"),
        ((20, 30, [], Options(direction="left")), "takes no direction"),
    ],
)
def test_a_request_that_cannot_be_met_names_the_cause(arguments, cause):
    with pytest.raises(StitchError, match=cause):
        fill(WALK, *arguments)


def test_too_far_for_the_frames():
    with pytest.raises(StitchError, match="too far"):
        fill(join([STAND, moved(STAND, HERE, np.array([0, 0, 6.0]))]), 40, 49)


def test_the_command_and_a_job_list_fill_alike(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_bvh(dropout(45, 74, [60]), "take.bvh")
    (tmp_path / "jobs.json").write_text(
        json.dumps([{"input": "take.bvh", "output": "b.bvh", "frames": [45, 74], "keep": 60}])
    )
    assert main(["fill", "take.bvh", "--frames", "45", "74", "--keep", "60", "-o", "a.bvh"]) == 0
    assert main(["batch", "jobs.json"]) == 0
    assert (tmp_path / "a.bvh").read_text() == (tmp_path / "b.bvh").read_text()
    moves = rot.length(load_bvh("a.bvh").world()[0] - load_bvh("take.bvh").world()[0]).max(1)
    assert np.flatnonzero(moves > 1e-4).tolist() == [*range(45, 60), *range(61, 75)]


def test_pace_makes_a_transition_brisker_or_calmer_with_planted_feet():
    slow, usual, brisk = (stitch(STAND, CROUCH, Options(pace=pace)) for pace in (0.5, 1, 2))
    assert 0.7 * slow.seconds > usual.seconds > 1.4 * brisk.seconds
    assert not [fault for one in (slow, brisk) for fault in one.faults if fault.kind == "skate"]
    with pytest.raises(StitchError, match="pace must be from"):
        Options(pace=3)


def test_a_pose_that_is_kept_in_a_short_gap_takes_its_speed_from_the_motion_around_it(monkeypatch):
    def error():
        made = [fill(WALK, first, first + 10, [first + 5])[0].clip for first in range(30, 60, 5)]
        return np.mean([rot.length(clip.world()[0] - WALK.world()[0]).max() for clip in made])

    from_the_motion = error()
    monkeypatch.setattr(sys.modules["nms_core.fill"], "_NEAR", 0)
    assert from_the_motion < error()


def test_the_stretches_of_five_frames_around_a_key_pose_have_no_jolt():
    for phase in np.arange(12) / 12:
        assert [one.warnings for one in fill(clips.walk(1.3, phase=phase), 10, 20, [15])] == [(), ()]
