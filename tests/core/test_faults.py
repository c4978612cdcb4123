"""Finding a finished transition's faults, choosing by them, and saying what is left."""

from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips
from nms_core import Fault, Mark, Options, Skin, StitchError, choose, load_model, stitch, stitch_all
from nms_core.check.measure import Inspector
from nms_core.finish.avoid import avoid_collisions
from nms_core.finish.floor import Posing, floors_of
from nms_core.finish.limits import limit_joints
from nms_core.finish.placement import Place
from nms_core.finish.seams import across
from nms_core.finish.transition import Finished
from nms_core.generate.best_first import best_first
from nms_core.generate.candidates import generate
from nms_core.generate.ranking import sound
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.capsules import distance_between
from nms_core.motion.clip import moved
from nms_core.search.paths import find_paths

from . import rigs

WALK, CROUCH, STAND = clips.walk(), clips.crouch(), clips.stand(2)
HERE, FRAMES = np.eye(3), 60
BUMP = np.sin(np.pi * across(FRAMES))[:, None] ** 2  # from 0 on both margins to 1 in the middle
STILL = STAND[np.zeros(FRAMES, int)]
ENDS = boundary_blocks(STILL, STILL, Options())


def turned(clip, joint, turns):
    """With a joint turned further, by (frames, 3) rotation vectors in its parent's space."""
    rotations = clip.rotations.copy()
    rotations[:, body.INDEX[joint]] = rot.multiply(
        rot.to_quaternion(rot.from_vector(turns)), rotations[:, body.INDEX[joint]]
    )
    return replace(clip, rotations=rotations)


def faults_of(window):
    finished = Finished(window, Posing(window, ENDS, floors_of(ENDS)).grips, Place(0.0, np.zeros(3)))
    return {one.kind: one for one in Inspector(ENDS, floors_of(ENDS)).worst_moments(finished, 100) if one.severity > 1}


def through_the_thigh():
    return turned(STILL, "LeftArm", BUMP * [0, 0, -0.55])


SPOILED = {
    "skate": (moved(STILL, HERE, BUMP * [0.3, 0, 0]), None),
    "dig": (moved(STILL, HERE, BUMP * [0, -0.09, 0]), 0.09),
    "hang": (moved(STILL, HERE, np.sqrt(BUMP) * [0, 0.2, 0]), None),
    "through": (through_the_thigh(), None),
    "pop": (moved(STILL, HERE, (np.arange(FRAMES) == 30)[:, None] * [0, 0.025, 0]), 4.5),
    "topple": (moved(STILL, rot.from_vector(np.sqrt(BUMP) * [-0.75, 0, 0]), np.zeros(3)), None),
}


def test_standing_still_has_no_fault():
    assert faults_of(STILL) == {}


@pytest.mark.parametrize("kind", SPOILED)
def test_each_kind_is_found_with_its_frames_and_size(kind):
    window, size = SPOILED[kind]
    fault = faults_of(window)[kind]
    assert 100 <= fault.first <= fault.last < 100 + FRAMES - 6
    if size:
        assert fault.size == pytest.approx(size, rel=0.1)
        assert fault.first <= 127 <= fault.last


def test_one_knee_that_snaps_is_found_though_the_body_is_still():
    flick = (np.arange(FRAMES) == 30)[:, None] * [-0.045, 0, 0]
    fault = faults_of(turned(turned(STILL, "LeftUpLeg", flick), "LeftLeg", -2 * flick))["pop"]
    assert (fault.part, fault.first) == ("left knee", 127)


def test_an_arm_is_led_round_the_body_smoothly():
    posing = Posing(through_the_thigh(), ENDS, floors_of(ENDS))
    avoid_collisions(posing, np.zeros((FRAMES, 4)))
    assert faults_of(posing.clip()) == {}
    assert np.allclose(posing.positions[[2, -3]], STILL.world()[0][:2])


@pytest.mark.parametrize("backwards", [0.5, 1.9])
def test_an_elbow_is_stopped_or_left_rolled_over_but_never_flipped(backwards):
    posing = Posing(turned(STILL, "LeftForeArm", BUMP * [0, backwards, 0]), ENDS, floors_of(ENDS))
    hand = posing.positions[:, body.INDEX["LeftHand"]]
    before = hand.copy()
    limit_joints(posing)
    assert (np.abs(hand - before).max() > 0.01) == (backwards < 1)
    assert rot.length(np.diff(hand, 2, axis=0)).max() * STILL.fps**2 < 12


def test_the_distance_between_segments():
    rng, shares = np.random.default_rng(0), np.linspace(0, 1, 200)[:, None]
    first, second = rng.normal(size=(2, 40, 2, 3))
    first[0, 1], second[1] = first[0, 0], first[1] + 0.3  # a point, and parallel ones
    lines = [ends[:, None, 0] + shares * (ends[:, None, 1] - ends[:, None, 0]) for ends in (first, second)]
    assert np.allclose(
        distance_between(first, second), rot.length(lines[0][:, :, None] - lines[1][:, None]).min((1, 2)), atol=0.01
    )


def test_a_fault_reads_as_a_sentence():
    fault = Fault("skate", "left foot", 60, 65, 0.14, 1.7)
    assert fault.sentence(lambda size: f"{100 * size:.0f} cm", 1) == "the left foot slides 14 cm in frames 61 to 66"


def test_what_is_left_is_data_and_words_in_the_rigs_unit_and_the_sequences_frames():
    first, second = (rigs.transformed(clip, HERE, 100) for clip in (WALK, STAND))
    last = stitch_all([second, first, second], [Options(), Options(mark=Mark((900, 0, 0)), length=0.5)])[-1]
    skate = next(fault for fault in last.faults if fault.kind == "skate")
    assert not last.clean
    assert last.start <= skate.first <= skate.last < last.stop
    assert skate.size > 30
    assert [fault.severity for fault in last.faults] == sorted((fault.severity for fault in last.faults), reverse=True)
    assert last.warnings[0] == f"{last.faults[0].sentence()}; try variation 2 or a longer length"


def test_a_candidate_with_a_fault_gives_way_to_the_next(monkeypatch):
    finished, finish = [], choose.finish

    def spoiling_the_first(candidate, *rest):
        finished.append(candidate)
        made = finish(candidate, *rest)
        sunk = moved(made.window, HERE, -0.2 * np.sin(np.pi * across(len(made.window)))[:, None] * rot.UP)
        return made if len(finished) > 1 else replace(made, window=sunk)

    monkeypatch.setattr(choose, "finish", spoiling_the_first)
    result = stitch(WALK, CROUCH)
    assert result.clean
    assert result.workings.candidate in finished[1:]


def test_a_dear_path_is_generated_only_once_the_cheaper_candidates_are_used_up():
    model, aim = load_model(), Aim()
    costs = choose.costs_for(model, boundary_blocks(WALK, CROUCH, Options()), aim, Options())
    paths = find_paths(model, costs, aim, Options())
    unusable = paths[0]._replace(cost=1000.0, clusters=np.array([len(model.clusters) + 1]))
    found = best_first(model, costs.phases, [unusable, *paths], aim, [])
    every = sound(generate(model, costs.phases, paths, aim), aim)
    assert next(found).cost == pytest.approx(min(one.cost for one in every), rel=1e-3)
    with pytest.raises(IndexError):
        list(found)


def test_a_skin_with_long_shoes_keeps_them_out_of_the_floor():
    def shod(clip):
        rest = body.SKELETON.rest().world()[0][0]
        corners = np.array([[x, y, z] for x in (-0.05, 0.05) for y in (-0.07, 0) for z in (-0.2, 0.45)])
        feet = np.repeat(body.both("Foot"), len(corners))
        skin = Skin(rest[feet] + np.tile(corners, (2, 1)), feet[:, None], np.ones((len(feet), 1)))
        return replace(clip, skeleton=replace(clip.skeleton, skin=skin)), corners

    def lowest(result):
        positions, matrices = (part[:, body.both("Foot")] for part in result.clip[result.start : result.stop].world())
        return (positions[:, :, None] + corners @ rot.inverse(matrices))[..., 1].min()

    (stand, corners), turn = shod(STAND), Options(direction="back", root_motion="travel")
    assert lowest(stitch(STAND, STAND, turn)) < -0.025 < -0.012 < lowest(stitch(stand, stand, turn))


def test_a_skin_that_does_not_fit_is_refused():
    with pytest.raises(StitchError, match="add up to 1"):
        Skin(np.zeros((2, 3)), np.zeros((2, 1), int), np.zeros((2, 1)))
    with pytest.raises(StitchError, match="does not have"):
        replace(body.SKELETON, skin=Skin(np.zeros((1, 3)), np.array([[22]]), np.ones((1, 1))))
