"""Walking or running along a path."""

import json

import numpy as np
import pytest

from docs.example import clips
from nms_core import Mark, Options, StitchError, cli, load_bvh, save_bvh, stitch, stitch_all
from nms_core.motion import body
from nms_core.motion.curves import PenaltyTerm, fit_curve

WALK, STAND = clips.walk(), clips.stand()


def s_curve(start, metres=10.0):
    share = np.linspace(0, 1, 200)
    sideways = 0.14 * np.sin(2 * np.pi * share) * np.sin(np.pi * share)
    return metres * np.stack([sideways, 0 * share, 0.83 * share], 1) + start * [1, 0, 1]


def hips_of(result):
    return result.clip.translations[result.start - 1 : result.stop + 1, 0] * [1, 0, 1]


def along(first, second, points):
    return stitch(first, second, Options(path=list(map(tuple, points))))


@pytest.mark.parametrize(("first", "second"), [(WALK, WALK), (WALK, STAND), (STAND, WALK), (STAND, STAND)])
def test_an_s_curve_is_followed_with_planted_feet_and_whole_clips(first, second):
    path = s_curve(first.translations[-1, 0])
    result = along(first, second, path)
    gaps = np.linalg.norm(hips_of(result)[:, None] - path, axis=-1)
    assert max(gaps.min(0).max(), gaps.min(1).max()) < 0.25
    assert gaps[-1, -1] < 0.03
    assert not [fault for fault in result.faults if fault.kind in ("skate", "dig", "hang")]
    assert np.array_equal(result.clip.translations[: len(first)], first.translations)
    placed = second.world()[0] @ result.placement[:3, :3].T + result.placement[:3, 3]
    assert np.abs(result.clip[result.stop :].world()[0] - placed).max() < 1e-6


def test_the_walk_keeps_its_own_speed_and_stride():
    result = along(WALK, WALK, s_curve(WALK.translations[-1, 0], 30))
    assert np.linalg.norm(np.diff(hips_of(result), axis=0), axis=1).mean() * 30 == pytest.approx(1.15, rel=0.06)
    heights = result.clip[result.start : result.stop].world()[0][:, body.INDEX["LeftToeBase"], 1]
    assert np.diff(heights > 0.05).sum() / 2 == pytest.approx(result.seconds / 1.1, abs=2)


def test_single_points_are_passed_and_a_way_back_is_turned_into():
    points = np.array([[0, 0, 5], [3, 0, 7], [3, 0, 1.0]])
    hips = hips_of(along(WALK, STAND, points))
    assert np.linalg.norm(hips[:, None] - points, axis=-1).min(0).max() < 0.15
    assert np.linalg.norm(np.diff(hips, 2, axis=0), axis=1).max() * 30**2 < 8


def test_a_path_that_the_first_clip_has_set_out_on_is_not_walked_twice():
    hips = hips_of(along(WALK, STAND, s_curve(np.zeros(3))))
    assert np.diff(hips[:, 2]).min() > -0.01


def test_a_sequence_goes_on_from_the_paths_end():
    joins = stitch_all([WALK, STAND, clips.crouch()], [Options(path=[(3, 0, 8)]), Options()])
    assert np.linalg.norm(joins[0].clip.translations[-1, 0, ::2] - (3, 8)) < 0.6


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"path": [tuple(WALK.translations[-1, 0])]}, "no length"),
        ({"path": [(0, 0, 500)]}, "may take 60"),
        ({"path": []}, "one or more points"),
        ({"path": [(0, 0, 5)], "mark": Mark((1, 0, 1))}, "takes no direction, mark"),
    ],
)
def test_a_path_that_cannot_be_followed_says_why(options, cause):
    with pytest.raises(StitchError, match=cause):
        stitch(WALK, STAND, Options(**options))


def test_the_command_and_a_job_list_take_points(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    save_bvh(WALK, "walk.bvh")
    job = {"inputs": ["walk.bvh"] * 2, "output": "listed.bvh", "path": [[0, 0, 4], [-2, 0, 7]]}
    (tmp_path / "jobs.json").write_text(json.dumps([job]))
    assert cli.main(["stitch", "walk.bvh", "walk.bvh", "--path", "0 0 4|-2 0 7", "-o", "out.bvh"]) == 0
    assert cli.main(["batch", "jobs.json"]) == 0
    assert (tmp_path / "listed.bvh").read_text() == (tmp_path / "out.bvh").read_text()
    assert load_bvh("out.bvh").translations[-len(WALK), 0, ::2] == pytest.approx((-2, 7), abs=0.03)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_long_curve_is_the_least_squares_one(order):
    target = np.random.default_rng(0).random((400, 2))
    curve = fit_curve(target.shape, [PenaltyTerm(0, 0.01, target), PenaltyTerm(order, 5.0)], 3)
    differences = np.diff(np.eye(400), order, axis=0)
    slope = 0.01 * (curve - target) + 5 * differences.T @ differences @ curve
    assert np.abs(slope[3:-3]).max() < 1e-9
