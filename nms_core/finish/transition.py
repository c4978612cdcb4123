"""The finish. In: a candidate on the 22 joints. Out: the transition on the artist's own rig, at their own rate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..constraints.balance import balanced
from ..constraints.clearance import clear_of_ground, lifted, resting_on_ground
from ..constraints.collisions import apart
from ..constraints.constraint import Constraint
from ..constraints.contacts import not_skating, planted
from ..constraints.pins import holding, turned_to
from ..constraints.pose import Context, Pose
from ..constraints.ranges import in_range
from ..constraints.smoothness import HEADROOM, allowed_accelerations, smooth_as_clips
from ..constraints.walls import out_of_walls
from ..constraints.window import MARGIN, across, ease_between, margins
from ..generate.candidates import Candidate
from ..join.aim import Aim, warp_to_aim
from ..join.ends import Ends
from ..join.options import Options
from ..join.surface import ON_HANDS, ON_TRUNK
from ..model import features
from ..model.features import BLOCK
from ..motion import rotations as rot
from ..motion.clip import Clip, join, moved
from ..motion.resample import cubic, sample, widen
from ..motion.rotations import Array
from ..retarget.transfer import from_body
from . import pace, seams, travel
from .flips import without_flips
from .footfalls import stances_of
from .hands import flat_palms, with_clips_arms
from .knees import turning_back_at_seams
from .placement import Place, places, timing
from .smoothing import smooth_to_match_clips
from .solver import solve
from .stepping import is_level, lifted_by, onto_ground, rises
from .supports import measured_supports, predicted_supports, touching, with_steps

BLEND_SECONDS = 0.5
_UNMOVED = 1e-5  # metres
_SOLE_TILT = np.array([0.7, 0, 0.7])  # how firmly a sole keeps its tilt about each axis while its leg is moved
_ROUNDED_OFF = 1.8  # times the allowed acceleration, up to which the solver takes a peak out; a higher one is slowed


@dataclass(frozen=True, eq=False)
class Finished:
    """A transition on the bare rig, in stage space (see `Rig`). It travels, even if it is to stay in place."""

    pose: Pose  # of its window
    constraints: list[Constraint]  # that it should meet
    place: Place  # of the second clip


class Haste(NamedTuple):
    """Frames of a transition, counted from its first, whose accelerations are `excess` times too high."""

    first: int
    last: int
    excess: float


@dataclass(frozen=True, eq=False)
class Transition:
    """All frames between the two clips as they were given, on the bare rig in stage space."""

    clip: Clip
    fingers: Array  # (frames, 2, 3); see `Surface`
    place: Place  # of the second clip, by means of the carrier joint


def finish(candidate: Candidate, context: Context, options: Options, hasty: Haste | None = None) -> Finished:
    """Retarget a candidate, slowed where it is violent, add what the loops play on, and meet the constraints on it all.

    What was `hasty` in an earlier finish of the same candidate is slowed too.
    """
    ends, given, stepping = candidate.ends, context.ends, candidate.tempo.stepping
    poses = without_flips(smooth_to_match_clips(candidate))
    poses = warp_to_aim(poses[None], candidate.aim)[0]  # smoothing moves the end by a hair
    own_place, place = places(replace(candidate, poses=poses))
    motion, before, after = own_place.of(features.to_clip(poses)), ends.start.played, ends.goal.played
    steps = BLOCK - 0.5 + np.arange(len(poses) - 2 * BLOCK + 1)

    def timed(slowing: Array) -> tuple[Array, Clip, Pose]:
        at = timing(candidate, options, slowing)
        window = _on_rig(sample(motion, at[MARGIN:-MARGIN], ends.first.fps), ends, place)
        return at, window, context.pose_of(window)

    at, window, pose = timed(slowing := np.ones(len(steps)))
    peaks = (pose.accelerations / allowed_accelerations(len(window), context, stepping)).max(1)
    if peaks[1:-1].max() > _ROUNDED_OFF and not options.length:
        slowing = pace.slow_around_peaks(
            slowing, np.interp(steps, at[2:-2], widen(peaks[1:-1], 1)) * HEADROOM / _ROUNDED_OFF
        )
        at, window, pose = timed(slowing)
    if hasty:
        own = np.clip(np.array([hasty.first - 1, hasty.last + 1]) - before + MARGIN, MARGIN - 1, len(at) - MARGIN)
        at, window, pose = timed(
            pace.slow_around_peaks(slowing, hasty.excess * (np.abs(steps - steps.clip(*at[own])) < 1))
        )
    if before or after:
        leaving, arriving = _margins(given.start.clip, given.goal.clip, place, ends.carrier)
        run_out, run_up = ends.start.clip[len(given.start.clip) :], place.of(ends.goal.clip, ends.carrier)[:after]
        pose = context.pose_of(join([leaving, run_out, window[MARGIN:-MARGIN], run_up, arriving]))
    supports, free_end = None, candidate.aim.position is None
    if options.lock_contacts:
        generated = cubic(candidate.contacts, at), cubic(features.world_positions(poses), at)
        supports = measured_supports(pose) if before or after else np.zeros((len(pose), ON_TRUNK + 1))
        own = slice(MARGIN * bool(before), len(at) - MARGIN * bool(after))
        supports[before:][own] = predicted_supports(*generated, pose.fps)[own]
    laid = context.in_set(pose)
    if laid is pose or is_level(pose, laid):
        solved, constraints = meet_constraints(laid, supports, context, stepping, free_end=free_end)
    else:  # steps are planned onto the ground once they are clean on the level floor
        level = meet_constraints(pose, supports, context, stepping, free_end=free_end)[0]
        laid = context.in_set(level)
        carried = lifted_by(laid, rises(level, laid, movable=given.movable))
        held = measured_supports(level)
        held[:, ON_HANDS[0] :] = 0 if supports is None else supports[:, ON_HANDS[0] :]
        solved, constraints = meet_on_ground(level, carried, held, context, stepping, lock=options.lock_contacts)
    shift = (solved.positions - pose.positions)[-1, ends.mover]
    return Finished(solved, constraints, Place(place.turn, place.shift + shift * (np.abs(shift) > _UNMOVED)))


def meet_on_ground(
    level: Pose, carried: Pose, supports: Array, context: Context, stepping: float, *, lock: bool
) -> tuple[Pose, list[Constraint]]:
    """`meet_constraints` for a window that is clean on the `level` floor, and has been `carried` along its way."""
    supports = stances_of(level, supports)
    stepped = onto_ground(level, carried, supports, context.ends.mover)
    return meet_constraints(stepped, supports if lock else None, context, stepping, planned=True)


def meet_constraints(
    pose: Pose,
    supports: Array | None,
    context: Context,
    stepping: float,
    *,
    free_end: bool = False,
    planned: bool = False,
    pins: Sequence[Constraint] = (),
) -> tuple[Pose, list[Constraint]]:
    """The list of all that must hold in a window, and the window that meets it.

    Without (frames, 7) `supports`, the ground and the body itself are only checked, and not kept clear of. Feet that
    slip are given steps, unless their steps have been `planned`.
    """
    ends = context.ends
    always = [in_range(pose), smooth_as_clips(pose, context, stepping), *holding(pose, context), *pins]
    if supports is None:
        return solve(pose, always, ends.mover), always + _solid_body(pose, context)
    # A stout body's seat or back is on the floor long before a person's, and the model knows of no chair.
    supports = supports.copy()
    supports[:, ON_TRUNK] = np.maximum(supports[:, ON_TRUNK], touching(pose)[:, ON_TRUNK])
    supports[:, [ON_HANDS[side] for side in ends.holds.arms]] = 0
    pose, contacts = flat_palms(pose, supports, ends)
    if not planned:
        supports, lifts = with_steps(pose, supports, free_end=free_end)
        contacts.append(lifted(pose, lifts))
    # A toe that is over an edge would be curled round it, if it did not keep its tilt too.
    tilted = ("Foot", "ToeBase") if planned and ends.scenery else ("Foot",)
    soles = [joint for slot, joint in ends.rig.joints.items() if slot.endswith(tilted)]
    contacts += [turned_to(pose, joint, pose.matrices[:, joint], _SOLE_TILT) for joint in soles]
    constraints = [
        *always,
        planted(pose, supports),
        resting_on_ground(pose, supports),
        *contacts,
        *_solid_body(pose, context),
    ]
    return solve(pose, constraints, ends.mover, free_end=free_end), constraints


def _solid_body(pose: Pose, context: Context) -> list[Constraint]:
    found = [clear_of_ground(pose, context), not_skating(pose, context), apart(pose, context), balanced(pose, context)]
    return [*found, out_of_walls(pose)] if context.ends.scenery else found


def blend(context: Context, aim: Aim, options: Options) -> Finished:
    """An inertialized blend, for when the model has nothing plausible to offer."""
    ends = context.ends
    start, goal, fps = ends.start, ends.goal, ends.first.fps
    count = max(1, round((options.length or BLEND_SECONDS) * fps))
    turn = start.heading + (aim.heading or 0.0) - goal.heading
    coasted = (start.velocity + rot.turn(turn) @ goal.velocity) / 2 * (count + 1) / fps
    reached = start.position + (coasted if aim.position is None else rot.turn(start.heading) @ aim.position)
    place = Place(turn, reached - rot.turn(turn) @ goal.position)
    pose = context.pose_of(ease_between(*_margins(start.clip, goal.clip, place, ends.carrier), count))
    if ends.scenery:
        laid = context.in_set(pose)
        lifts = rises(pose, laid, movable=ends.movable)
        pose, place = lifted_by(laid, lifts), Place(turn, place.shift + lifts[-1] * rot.UP)
    return Finished(pose, [smooth_as_clips(pose, context), *holding(pose, context), *_solid_body(pose, context)], place)


def transition_of(finished: Finished, ends: Ends, options: Options) -> Transition:
    """A finished window without its margins, and with its root under it or else on the spot."""
    window, place, carrier = finished.pose.clip(), finished.place, ends.carrier
    if ends.in_place:
        # The second clip stays where it is, turned on its spot if a direction was asked for.
        turn = 0.0 if options.degrees is None else place.turn
        place = Place(turn, ends.pivot - rot.turn(turn) @ ends.pivot)
        margins = _margins(ends.as_given(ends.start), ends.as_given(ends.goal), place, carrier)
        window = travel.remove_travel(window, *margins, ends.mover)
    elif carrier != ends.mover:
        margins = _margins(ends.start.clip, ends.goal.clip, place, carrier)
        window = travel.root_under_body(window, *margins, carrier, ends.mover)
    return Transition(window[MARGIN:-MARGIN], finished.pose.fingers[MARGIN:-MARGIN], place)


def _on_rig(gap: Clip, ends: Ends, place: Place) -> Clip:
    """The window for 22-joint motion over a floor at zero, with the second clip in its `place`."""
    start, goal = ends.start, ends.goal
    floors = start.floor + (goal.floor - start.floor) * across(len(gap) + 2 * MARGIN)
    leaving, arriving = _margins(start.motion, goal.motion, place, 0)
    motion = join([leaving, moved(gap, np.eye(3), floors[MARGIN:-MARGIN, None] * rot.UP), arriving])
    before, after = _margins(start.clip, goal.clip, place, ends.carrier)
    window = from_body(ends.rig, motion, ease_between(before, after, len(gap)), ends.mover)
    window = seams.smooth_seams(with_clips_arms(seams.close_seams(window, before, after), ends))
    return turning_back_at_seams(window, ends.rig)


def _margins(first: Clip, second: Clip, place: Place, carrier: int) -> tuple[Clip, Clip]:
    """A window's two margins, with the second clip in its place."""
    before, after = margins(first, second)
    return before, place.of(after, carrier)
