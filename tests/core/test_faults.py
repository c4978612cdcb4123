"""Finding a finished transition's faults, choosing by them, and saying what is left."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from docs.example import clips
from nms_core import Fault, Mark, Options, Skin, StitchError, choose, fill, load_model, stitch, stitch_all
from nms_core.check.measure import worst_moments
from nms_core.constraints.pose import Context
from nms_core.constraints.window import across
from nms_core.finish.transition import Haste, meet_constraints
from nms_core.generate.best_first import best_first
from nms_core.generate.candidates import generate
from nms_core.generate.ranking import plausible
from nms_core.generate.supply import costs_for
from nms_core.join.aim import Aim
from nms_core.join.ends import boundary_blocks
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join, moved
from nms_core.search.paths import find_paths

from . import rigs
from .windows import BUMP, FRAMES, SPIKE, STILL, context_of, shifted, turned, with_a_sword

WALK, CROUCH, STAND, HERE = clips.walk(), clips.crouch(), clips.stand(2), np.eye(3)


def faults_of(window):
    """Those of a window as it is, held against the constraints of a transition between its margins."""
    context = context_of(window[np.zeros(FRAMES, int)])
    pose = context.pose_of(window)
    constraints = meet_constraints(pose, None, context, 0.0)[1]
    return {one.kind: one for one in worst_moments(pose, constraints, context, 100) if one.severity > 1}


def test_limbs_that_stop_are_a_stall_even_if_the_body_goes_on():
    walk, frames = clips.walk(4), np.arange(FRAMES)
    context = context_of(walk)
    frozen = replace(walk[:FRAMES], rotations=walk.rotations[np.where(np.abs(frames - 30) < 6, 30, frames)])
    stalls = [
        next(one for one in worst_moments(context.pose_of(window), [], context, 100) if one.kind == "stall")
        for window in (walk[:FRAMES], frozen)
    ]
    assert stalls[0].severity < 0.5
    assert stalls[1].severity > 2
    assert 120 <= stalls[1].first <= stalls[1].last <= 133


SPOILED = {
    "skate": (shifted(STILL, BUMP * [0.3, 0, 0]), None),
    "dig": (shifted(STILL, BUMP * [0, -0.09, 0]), 0.09),
    "hang": (shifted(STILL, np.sqrt(BUMP) * [0, 0.2, 0]), None),
    "through": (turned(STILL, "LeftArm", BUMP * [0, 0, -0.55]), None),
    "pop": (shifted(STILL, SPIKE * [0, 0.025, 0]), 45 / 11),
    "topple": (moved(STILL, rot.from_vector(np.sqrt(BUMP) * [-0.75, 0, 0]), np.zeros(3)), None),
    "bend": (turned(STILL, "LeftLeg", BUMP * [-1.0, 0, 0]), 40),
    "grip": (turned(clips.aiming(STILL), "LeftArm", BUMP * [0.2, 0, 0]), 0.1),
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


def test_a_prop_in_the_floor_is_a_fault_of_the_hand_that_holds_it():
    fault = faults_of(turned(with_a_sword(STILL), "RightHand", BUMP * [0, -0.9, 0]))["dig"]
    assert fault.part == "prop in the right hand"
    assert fault.first < 127 < fault.last


def test_one_knee_that_snaps_is_found_though_the_body_is_still():
    flick = SPIKE * [-0.045, 0, 0]
    fault = faults_of(turned(turned(STILL, "LeftUpLeg", flick), "LeftLeg", -2 * flick))["pop"]
    assert (fault.part, fault.first, fault.last) == ("left knee", 126, 128)


def test_a_fault_reads_as_a_sentence():
    fault = Fault("skate", "left foot", 60, 65, 0.14, 1.7)
    assert fault.sentence(lambda size: f"{100 * size:.0f} cm", 1) == "the left foot slides 14 cm in frames 61 to 66"


def test_what_is_left_is_data_and_words_in_the_rigs_unit_and_the_sequences_frames():
    first, second = (rigs.transformed(clip, HERE, 100) for clip in (WALK, STAND))
    last = stitch_all(
        [second, first, second], [Options(), Options(mark=Mark((900, 0, 0)), length=0.5, lock_contacts=False)]
    )[-1]
    skate = next(fault for fault in last.faults if fault.kind == "skate")
    assert not last.clean
    assert last.start <= skate.first <= skate.last < last.stop
    assert skate.size == pytest.approx(9.5 * skate.severity, rel=0.02)  # the centimetres that pass
    assert [fault.severity for fault in last.faults] == sorted((fault.severity for fault in last.faults), reverse=True)
    assert f"{skate.sentence()}; turn Lock Contacts on" in last.warnings


def spoil(monkeypatch, which):
    """Makes the finish sink those candidates into the floor that `which(number, candidate)` picks. Returns all."""
    seen, finish = [], choose.finish

    def spoiling(candidate, *rest):
        seen.append(candidate)
        made = finish(candidate, *rest)
        sinking = 0.2 * np.sin(np.pi * across(len(made.pose)))[:, None, None] * rot.UP * which(len(seen), candidate)
        return replace(made, pose=replace(made.pose, positions=made.pose.positions - sinking))

    monkeypatch.setattr(choose, "finish", spoiling)
    return seen


def test_a_candidate_with_a_fault_gives_way_to_the_next(monkeypatch):
    seen = spoil(monkeypatch, lambda number, _: number == 1)
    result = stitch(WALK, CROUCH)
    assert result.clean
    assert result.workings.candidate in seen[1:]


def test_a_forearm_that_the_generator_rolls_over_in_one_frame_does_not_flip():
    made = stitch(STAND, CROUCH).workings
    poses, arm = made.candidate.poses.copy(), [body.INDEX["LeftForeArm"], body.INDEX["LeftHand"]]
    poses[30:-30, 16:].reshape(-1, 21, 6)[:, arm[0] - 1, 3:] *= -1
    matrices = choose.finish(replace(made.candidate, poses=poses), Context(made.ends), Options()).pose.matrices[:, arm]
    assert not np.array_equal(poses, made.candidate.poses)
    assert rot.angle_of(matrices[1:] @ rot.inverse(matrices[:-1])).max() < 0.4


def test_each_variation_differs_from_those_before_it():
    outlines = [stitch(STAND, CROUCH, Options(variation=number)).workings.candidate.outline for number in range(1, 6)]
    assert min(rot.length(first - second).mean() for first, second in combinations(outlines, 2)) > 0.05


def test_a_hasty_moment_is_slowed_where_it_is_though_a_loop_plays_on_first():
    ends, options = boundary_blocks(clips.walk(1.1), CROUCH, Options()), Options()
    model, context = load_model(), Context(ends)
    costs = costs_for(model, ends, Aim(), options)
    path = max(find_paths(model, costs, Aim(), options, 4), key=lambda one: len(one.clusters))
    candidate = generate(model, costs.phases, [path._replace(leaving=len(costs.phases.exits.played) - 1)], Aim())[0]
    played = candidate.ends.start.played
    early, late = (
        choose.finish(candidate, context, options, Haste(at, at + 1, 3.0)).pose for at in (played + 3, played + 33)
    )
    plain, until = choose.finish(candidate, context, options).pose, played + 12
    assert played > 20
    assert min(len(early), len(late)) > len(plain)
    strays = [rot.length(one.positions[:until] - plain.positions[:until]).max() for one in (early, late)]
    assert strays[0] > 3 * strays[1]


def test_another_variation_is_advised_only_if_it_was_found_clean(monkeypatch):
    first = stitch(STAND, CROUCH).workings.candidate
    spoil(monkeypatch, lambda _, candidate: not np.array_equal(candidate.poses, first.poses))
    assert stitch(STAND, CROUCH, Options(variation=2)).warnings[0].endswith("; variation 1 has no fault")
    spoil(monkeypatch, lambda *_: True)
    for number in (1, 20):
        result = stitch(STAND, CROUCH, Options(variation=number))
        assert result.warnings[0] == result.faults[0].sentence()


def test_a_fill_is_advised_what_a_fill_can_do():
    (result,) = fill(join([STAND, shifted(STAND, np.array([1.0, 0, 0]))]), 55, 64)
    assert result.warnings[0].endswith("; fill a wider range, or keep fewer poses in it")
    assert not any("length" in warning for warning in result.warnings)


def test_the_advice_to_lengthen_or_to_lock_contacts_helps():
    mark = Mark((0, 0, 1.2), (0, 0, 1))
    assert "lengthen it" in stitch(STAND, STAND, Options(mark=mark, length=0.4)).warnings[0]
    assert stitch(STAND, STAND, Options(mark=mark)).clean
    unlocked = stitch(STAND, STAND, Options(mark=Mark((0.4, 0, 0), (0, 0, 1)), length=0.8, lock_contacts=False))
    assert unlocked.warnings[0].endswith("; turn Lock Contacts on")
    assert stitch(STAND, STAND, Options(mark=Mark((0.4, 0, 0), (0, 0, 1)), length=0.8)).clean


def test_options_take_numpy_arrays():
    assert Mark(np.array([1, 0, 2]), np.ones(3)) == Mark((1, 0, 2), (1, 1, 1))
    assert Options(path=np.eye(3)) == Options(path=[(1, 0, 0), (0, 1, 0), (0, 0, 1)])
    with pytest.raises(StitchError, match="three finite numbers"):
        Options(path=np.ones((3, 2)))


def test_a_dear_path_is_generated_only_once_the_cheaper_candidates_are_used_up():
    model, aim = load_model(), Aim()
    costs = costs_for(model, boundary_blocks(WALK, CROUCH, Options()), aim, Options())
    paths = find_paths(model, costs, aim, Options())
    unusable = paths[0]._replace(cost=1000.0, clusters=np.array([len(model.clusters) + 1]))
    found = best_first(model, costs.phases, [unusable, *paths], aim, [])
    every = plausible(generate(model, costs.phases, paths, aim), aim)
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
