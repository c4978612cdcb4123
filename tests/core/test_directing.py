"""Turns and marks are made by the short way, and the search knows what is left of them."""

import re

import numpy as np
import pytest

from docs.example import clips
from nms_core import Mark, Options, load_model, stitch
from nms_core.generate.supply import costs_for
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.motion import rotations as rot

STAND, WALK, RUN = clips.stand(), clips.walk(2.2), clips.walk(1.2, speed=3.2, stride=0.6)
AHEAD = (0, 0, 1)


def costs_between(first, second):
    return costs_for(load_model(), boundary_blocks(first, second, Options()), Aim(), Options()).directed


def test_with_no_turn_to_spare_the_table_of_turns_agrees_with_the_plain_cost_to_go():
    costs = costs_between(WALK, WALK)
    clusters, turns = costs.flow.graph.members[::50, None], np.linspace(-np.pi, np.pi, 65)
    best, plain = costs.turning.to_go(clusters, turns, 3).min(1), costs.to_go(3)[clusters[:, 0]]
    assert (best > plain - 1e-3).all()
    assert np.median(best - plain) < 1.5


def test_a_mark_costs_more_the_further_it_is_and_most_behind_a_run():
    costs = costs_between(RUN, STAND)
    running = np.full(4, costs.first.argmin())
    shifts = np.array([[0, 0, 3], [0, 0, 8], [0, 0, 16], [0, 0, -3]], float)
    near, far, farther, behind = costs.reaching(faces=True).more_to_go(running, shifts, np.zeros(4))
    assert near < far < farther
    assert behind > far


@pytest.mark.parametrize(("clip", "seconds"), [(STAND, 1.7), (WALK, 2.1), (RUN, 2.1)], ids=["stand", "walk", "run"])
def test_turning_round_takes_a_few_steps_of_its_own(clip, seconds):
    result = stitch(clip, clip, Options(direction="back"))
    assert result.clean
    assert result.seconds < seconds
    assert result.workings.candidate.warp[0] < 0.6  # radians that the steps do not make themselves


def test_a_near_mark_is_stepped_to_without_turning_towards_it():
    for spot in ((0.6, 0, 0), (0, 0, -0.7)):
        result = stitch(STAND, STAND, Options(mark=Mark(spot, AHEAD)))
        assert result.clean
        assert result.seconds < 2.3
        assert np.abs(rot.headings(result.clip.world()[1][:, 0])).max() < 0.8


def test_a_run_brakes_and_comes_back_to_a_mark_beside_it():
    spot = RUN.translations[-1, 0] * rot.GROUND + [0.5, 0, 0]
    result = stitch(RUN, STAND, Options(mark=Mark(spot, AHEAD)))
    way = result.clip.translations[result.start : result.stop, 0] * rot.GROUND
    assert result.clean
    assert result.seconds < 3.5
    assert rot.length(way - spot).max() < 2


def test_someone_who_stands_walks_to_a_far_mark_and_does_not_run():
    result = stitch(STAND, STAND, Options(mark=Mark((0, 0, 5), AHEAD)))
    speeds = np.diff(result.clip.translations[result.start : result.stop, 0, 2]) * STAND.fps
    assert 1 < speeds.max() < 2.2


def test_a_mark_that_is_too_far_for_a_length_is_given_the_length_that_does():
    mark = Mark((2, 0, 2), AHEAD)
    (said,) = re.findall(
        r"takes about ([\d.]+) s", " ".join(stitch(WALK, STAND, Options(mark=mark, length=0.6)).warnings)
    )
    assert 1.5 < float(said) < 4
    assert stitch(WALK, STAND, Options(mark=mark, length=float(said))).warnings == ()


def test_a_runner_turns_round_sooner_than_the_capture_does():
    sprint = clips.walk(1.2, speed=5.0, stride=0.4)
    result = stitch(sprint, sprint, Options(direction="back"))
    ends, generated = result.workings.candidate.ends, len(result.workings.candidate.poses) / 60 - 2 * 16 / 60
    assert result.seconds - (ends.start.played + ends.goal.played) / 30 < 0.95 * generated


def test_a_run_that_bounces_high_keeps_its_strides_to_a_far_mark():
    run = clips.walk(37 / 30, speed=3.2, stride=0.6)
    run.translations[:, 0, 1] += 0.5 * np.sin(np.pi * np.arange(len(run)) / 9) ** 2
    result = stitch(run, STAND, Options(mark=Mark((4, 0, 22), AHEAD)))
    way = np.diff(result.clip.translations[result.start : result.stop, 0] * rot.GROUND, axis=0)
    assert way[: len(way) // 2, 0].sum() > 1.5  # it makes for the mark from the start, and not in its last steps


def test_the_first_variations_show_two_ways_up_from_the_back():
    lying = clips.stand()
    lying.rotations[:, 0] = rot.about(np.eye(3)[0], np.array(-np.pi / 2))
    lying.translations[:, 0, 1] = 0.11
    results = [stitch(lying, STAND, Options(variation=number, up="Y")) for number in (1, 2, 3, 4)]
    rolled = [one for one in results if one.clip.world()[1][:, 0, 1, 2].min() < -0.85]
    assert 0 < len(rolled) < 4
    assert rolled[0].clean
