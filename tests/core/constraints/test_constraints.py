"""Each kind of constraint: its derivative, and a small case with a known answer."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pytest

from docs.example import clips, sets
from nms_core.constraints.balance import balanced
from nms_core.constraints.clearance import STEP_HEIGHT, clear_of_ground, lifted, resting_on_ground
from nms_core.constraints.collisions import apart
from nms_core.constraints.contacts import not_skating, planted
from nms_core.constraints.pins import Pin, holding, turned_to
from nms_core.constraints.ranges import in_range
from nms_core.constraints.smoothness import smooth_as_clips
from nms_core.constraints.walls import out_of_walls
from nms_core.constraints.window import MARGIN
from nms_core.finish.freedoms import Freedoms
from nms_core.finish.solver import solve
from nms_core.finish.transition import meet_constraints
from nms_core.join.surface import PAIRS
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.capsules import gap_between
from nms_core.motion.clip import moved, relative_to
from nms_core.motion.ik import reach_for
from nms_core.world.grid import NO_WALLS

from ..windows import BUMP, FRAMES, STILL, context_of, shifted, turned

CONTEXT, AIMING = context_of(STILL), context_of(clips.aiming(STILL))
FEET, (LEFT, RIGHT) = body.both("Foot"), body.both("Hand")
AT_REST = STILL.world()[0]
STANDING, NOTHING = np.tile([1.0, 1, 0, 0, 0, 0, 0], (FRAMES, 1)), np.zeros((FRAMES, 7))


class Slope(NamedTuple):
    """Ground through the origin that rises along +Z, by so many metres for each."""

    grade: float

    walls = NO_WALLS

    def under(self, points, ceiling=None):
        return self.grade * points[..., 2], np.broadcast_to(rot.unit(np.array([0, 1, -self.grade])), points.shape)


KINDS = {
    "clearance": lambda pose: clear_of_ground(pose, CONTEXT),
    "resting": lambda pose: resting_on_ground(pose, STANDING),
    "planted": lambda pose: planted(pose, STANDING),
    "skating": lambda pose: not_skating(pose, CONTEXT),
    "apart": lambda pose: apart(pose, CONTEXT),
    "range": in_range,
    "acceleration": lambda pose: smooth_as_clips(pose, CONTEXT),
    "grip": lambda pose: Pin(LEFT, RIGHT, *relative_to(pose.world, LEFT, RIGHT), weights=np.ones((FRAMES, 6))),
    "turn": lambda pose: turned_to(pose, LEFT, pose.matrices[:, LEFT], np.ones(3)),
}


@pytest.mark.parametrize("grade", [0.0, -0.02], ids=["level", "sloping"])
@pytest.mark.parametrize("kind", KINDS)
def test_derivatives_agree_with_finite_differences(kind, grade):
    rng, freedoms = np.random.default_rng(0), Freedoms(CONTEXT.ends.rig, 0)
    walking = shifted(clips.walk(), np.arange(FRAMES)[:, None] * [0.01, 0, 0])  # its feet slide
    pose = replace(CONTEXT.pose_of(walking), ground=Slope(grade))
    pose = freedoms.moved(pose, rng.normal(0, 0.1, (FRAMES, len(freedoms.eases))) * freedoms.eases)
    constraint, change = KINDS[kind](pose), rng.normal(0, 3e-4, (FRAMES, len(freedoms.eases)))
    more, less = (constraint.values(freedoms.moved(pose, sign * change)) for sign in (1, -1))
    rows, columns = np.nonzero(more != less)
    slopes = freedoms.derivatives(freedoms.twists(pose), rows, constraint.pulls(pose, rows, columns))
    predicted = (slopes * change[rows[:, None] + np.arange(constraint.span)]).sum((1, 2))
    measured = (more - less)[rows, columns] / 2
    assert len(rows) > FRAMES / 2
    # The trunk bends, but is pulled at as if it were rigid.
    measured, predicted = (own[PAIRS[columns, 0] > 0] if kind == "apart" else own for own in (measured, predicted))
    # A value that is a least or a greatest has a kink where another point takes over.
    assert np.percentile(np.abs(predicted - measured), 90) < 0.02 * np.abs(measured).mean()


def test_the_derivative_of_balance_agrees_with_finite_differences_for_a_smooth_change():
    rng, freedoms = np.random.default_rng(0), Freedoms(CONTEXT.ends.rig, 0)
    pose = CONTEXT.pose_of(leaning(0.6))
    balance, change = balanced(pose, CONTEXT), BUMP * rng.normal(0, 3e-3, len(freedoms.eases)) * freedoms.eases
    more, less = (balance.values(freedoms.moved(pose, sign * change))[:, 0] for sign in (1, -1))
    rows = np.flatnonzero(less > 0.05)
    slopes = freedoms.derivatives(freedoms.twists(pose), rows, balance.pulls(pose, rows, 0 * rows))
    predicted, measured = (slopes * change[rows[:, None] + np.arange(3)]).sum((1, 2)), (more - less)[rows] / 2
    assert len(rows) > 10
    assert np.median(np.abs(predicted - measured)) < 0.15 * np.abs(measured).mean()


def test_a_hand_is_kept_out_of_a_wall_and_its_derivative_agrees_with_finite_differences():
    wall = sets.triangles_of([sets.block((0.45, 1), (-2, 2), 2)])
    context, freedoms = context_of(STILL, surroundings=wall), Freedoms(CONTEXT.ends.rig, 0)
    pose = context.in_set(context.pose_of(turned(STILL, "LeftArm", BUMP * [0, 0, 0.45])))
    walls, change = out_of_walls(pose), np.random.default_rng(0).normal(0, 3e-4, (FRAMES, len(freedoms.eases)))
    more, less = (walls.values(freedoms.moved(pose, sign * change)) for sign in (1, -1))
    rows, columns = np.nonzero(walls.weights)
    slopes = freedoms.derivatives(freedoms.twists(pose), rows, walls.pulls(pose, rows, columns))
    assert (slopes[:, 0] * change[rows]).sum(1) == pytest.approx((more - less)[rows, columns] / 2, abs=1e-5)
    assert pose.points[..., 0].max() > 0.55
    assert meet_constraints(pose, STANDING, context, 0.0)[0].points[..., 0].max() < 0.46


def leaning(radians):
    """Straight as a plank, and tipping backwards over its heels and up again."""
    return moved(STILL, rot.from_vector(BUMP * [-radians, 0, 0]), np.zeros(3))


def finished(window, supports, context=CONTEXT):
    return meet_constraints(context.pose_of(window), supports.copy(), context, 0.0)[0]


def test_what_meets_all_constraints_is_left_as_it_is():
    assert np.allclose(finished(STILL, STANDING).positions, AT_REST, atol=1e-4)


def test_a_sunken_body_is_lifted_out_of_the_floor():
    solved = finished(shifted(STILL, BUMP * [0, -0.08, 0]), NOTHING)
    assert solved.heights.min() > -0.005


def test_feet_that_carry_a_hovering_body_come_down_to_the_floor():
    solved = finished(shifted(STILL, BUMP * [0, 0.05, 0]), STANDING)
    assert np.abs(solved.positions - AT_REST)[:, FEET, 1].max() < 0.005


def test_a_swinging_foot_is_lifted_and_the_other_is_not():
    pose = CONTEXT.pose_of(STILL)
    solved = solve(pose, [lifted(pose, BUMP * np.eye(7)[0]), resting_on_ground(pose, STANDING * np.eye(7)[1])], 0)
    assert solved.lowest_of(pose.surface.support_patches)[30, :2] == pytest.approx([STEP_HEIGHT, 0], abs=0.012)


def test_a_planted_foot_stays_while_the_other_one_carries_the_body():
    solved = finished(turned(STILL, "LeftUpLeg", BUMP * [0, 0, 0.1]), STANDING)  # it would slide 9 cm
    assert rot.length(solved.positions - AT_REST)[:, FEET].max() < 0.01


def test_a_body_does_not_skate_where_no_contact_was_planned():
    pose = CONTEXT.pose_of(shifted(STILL, BUMP * [0.2, 0, 0]))
    skating, solved = not_skating(pose, CONTEXT), finished(pose.clip(), NOTHING)
    assert skating.flaws(pose)[0].size > 0.12
    assert skating.flaws(solved)[0].size < 0.05


def test_feet_that_skim_the_floor_at_full_speed_are_lifted_and_not_stopped():
    dash = np.clip((np.arange(FRAMES)[:, None] - 28) / 4, 0, 1) * [0, 0, 1.0]
    pose = CONTEXT.pose_of(shifted(STILL, dash))
    skating = not_skating(pose, CONTEXT)
    solved = solve(pose, [skating], 0)
    assert solved.lowest_of(pose.surface.support_patches)[30, :2].min() > 0.02


def test_feet_that_step_onto_higher_ground_stand_on_it():
    pose = replace(CONTEXT.pose_of(shifted(STILL, BUMP * [0, 0, 0.5])), ground=Slope(0.2))
    solved = solve(pose, [clear_of_ground(pose, CONTEXT), resting_on_ground(pose, STANDING)], 0)
    toes = solved.positions[30, body.both("ToeBase")]
    assert toes[:, 1] - 0.2 * toes[:, 2] == pytest.approx(AT_REST[0, body.both("ToeBase"), 1], abs=0.02)


def test_an_arm_is_led_round_the_thigh_smoothly():
    pose = CONTEXT.pose_of(turned(STILL, "LeftArm", BUMP * [0, 0, -0.55]))
    limbs, solved = apart(pose, CONTEXT), finished(pose.clip(), STANDING)
    assert limbs.flaws(pose)[0].size > 0.07
    assert limbs.flaws(solved)[0].size < 0.035
    assert solved.accelerations.max() < 12


@pytest.mark.parametrize(("backwards", "left"), [(0.7, 0.0), (1.9, 1.65)], ids=["stopped", "rolled over"])
def test_an_elbow_stops_at_straight_unless_the_whole_arm_is_rolled_over(backwards, left):
    solved = finished(turned(STILL, "LeftForeArm", BUMP * [0, backwards, 0]), STANDING)
    bend = rot.to_vector(solved.clip().rotations[:, body.INDEX["LeftForeArm"]])[:, 1]
    assert bend.max() == pytest.approx(left, abs=0.1)


def test_a_body_that_would_topple_brings_its_weight_over_its_feet():
    pose = CONTEXT.pose_of(leaning(0.45))
    balance = balanced(pose, CONTEXT)
    assert balance.flaws(pose)[0].size > 0.35
    assert balance.flaws(finished(pose.clip(), STANDING))[0].size < 0.26


def test_a_squatting_body_has_its_weight_right_over_its_feet():
    def behind_the_heels(pose):
        return (pose.positions[:, FEET, 2].min(1) - pose.centre_of_mass[:, 2]).max()

    squat = clips.stand(3, depth=1.25)[:FRAMES]
    context, (positions, matrices) = context_of(squat), shifted(squat, BUMP * [0, 0, -0.21]).world()
    for limb, hinge in body.LEGS:
        reach_for(body.SKELETON, positions, matrices, limb, hinge, squat.world()[0][:, limb[2]])
    pose = context.pose_at((positions, matrices), 0.0)
    assert behind_the_heels(pose) > 0.1
    assert behind_the_heels(finished(pose.clip(), STANDING, context)) < 0.03


def test_a_step_across_an_acceleration_lengthens_it_as_much_as_predicted():
    freedoms, pose = Freedoms(CONTEXT.ends.rig, 0), CONTEXT.pose_of(clips.walk(3)[:FRAMES])
    smooth, change = smooth_as_clips(pose, CONTEXT), np.zeros((FRAMES, len(freedoms.eases)))
    change[:, :3] = np.random.default_rng(0).normal(0, 1e-5, (FRAMES, 3))
    rows, columns = np.nonzero(smooth.values(pose) > 2)
    more, less = (smooth.values(freedoms.moved(pose, sign * change)) for sign in (1, -1))
    steps = change[rows[:, None] + np.arange(3)]
    slopes = [freedoms.derivatives(freedoms.twists(pose), rows, one) for one in smooth.across(pose, rows, columns)]
    predicted = sum((own * steps).sum((1, 2)) ** 2 for own in slopes)
    assert predicted == pytest.approx((more + less - 2 * smooth.values(pose))[rows, columns], rel=0.01, abs=1e-9)


def test_skating_fades_out_as_a_body_takes_off():
    def skating_at(height):
        pose = CONTEXT.pose_of(shifted(STILL, np.outer(np.arange(FRAMES), (0, 0, 0.1)) + height * rot.UP))
        return not_skating(pose, CONTEXT).values(pose)[30, 0]

    speeds = np.array([skating_at(height) for height in np.arange(0, 0.07, 0.002)])
    assert (speeds[0], speeds[-1]) == (pytest.approx(3, abs=0.2), 0)
    assert np.abs(np.diff(speeds)).max() < 0.5


def test_the_solver_settles_in_a_few_rounds(monkeypatch):
    """The body shakes in circles, so each acceleration that is shortened along itself can grow across."""
    rounds, moved_once = [], Freedoms.moved
    monkeypatch.setattr(Freedoms, "moved", lambda *arguments: rounds.append(1) or moved_once(*arguments))
    circling = 0.04 * BUMP * np.stack([np.sin(np.arange(FRAMES)), np.cos(np.arange(FRAMES)), np.zeros(FRAMES)], 1)
    solved = finished(shifted(STILL, circling), STANDING)
    assert solved.accelerations.max() < CONTEXT.pose_of(shifted(STILL, circling)).accelerations.max() * 0.6
    assert len(rounds) <= 5


def test_a_jolt_is_rounded_off():
    flick = (1 - np.abs(np.arange(FRAMES) - 30) / 6).clip(0)[:, None]
    window = turned(STILL, "LeftArm", flick * [-0.25, 0, 0])
    assert CONTEXT.pose_of(window).accelerations.max() > 35
    assert finished(window, STANDING).accelerations.max() < 20


def test_a_hand_that_lets_go_is_brought_back_to_the_grip():
    pose = AIMING.pose_of(turned(clips.aiming(STILL), "LeftArm", BUMP * [0.5, 0, 0]))
    grip, solved = holding(pose, AIMING)[0], finished(pose.clip(), STANDING, AIMING)
    assert grip.flaws(pose)[0].size > 0.2
    assert np.ptp(relative_to(solved.world, LEFT, RIGHT)[1], axis=0).max() < 0.01


def test_a_hand_is_turned_to_its_pin():
    pose, wanted = CONTEXT.pose_of(STILL), turned(STILL, "LeftHand", BUMP * [0, 0, 0.5]).world()[1][:, LEFT]
    solved = solve(pose, [turned_to(pose, LEFT, wanted, np.ones(3))], 0)
    assert rot.angle_of(solved.matrices[:, LEFT] @ rot.inverse(wanted)).max() < 0.05


def test_the_margins_stay_as_they_are():
    solved = finished(shifted(STILL, np.sqrt(BUMP) * [0.05, -0.05, 0]), STANDING)
    margins = np.r_[:MARGIN, -MARGIN:0]
    assert np.allclose(solved.positions[margins], AT_REST[margins], atol=1e-5)


def test_the_gap_between_segments():
    rng, shares = np.random.default_rng(0), np.linspace(0, 1, 200)[:, None]
    first, second = rng.normal(size=(2, 40, 2, 3))
    first[0, 1], second[1] = first[0, 0], first[1] + 0.3  # a point, and parallel ones
    lines = [ends[:, None, 0] + shares * (ends[:, None, 1] - ends[:, None, 0]) for ends in (first, second)]
    nearest = rot.length(lines[0][:, :, None] - lines[1][:, None]).min((1, 2))
    assert np.allclose(rot.length(gap_between(first, second)[0]), nearest, atol=0.01)


def test_the_solver_minds_a_skim_that_the_check_only_just_passes():
    context = context_of(STILL)
    height = 0.048 - context.pose_of(STILL).heights.min()
    pose = context.pose_of(shifted(STILL, np.outer(np.arange(FRAMES), (0, 0, 0.1)) + height * rot.UP))
    skating = not_skating(pose, context)
    assert skating.flaws(pose)[0].size == 0
    assert skating.residuals(pose).min() > 1
