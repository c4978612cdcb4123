"""The finish. In: a candidate on the 22 joints. Out: the transition on the artist's own rig, at their own rate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..generate.candidates import Candidate
from ..join.aim import Aim, warp_to_aim
from ..join.ends import Ends
from ..join.options import Options
from ..model import features
from ..model.features import BLOCK
from ..motion import rotations as rot
from ..motion.clip import Clip, join, moved
from ..motion.resample import cubic, sample, widen
from ..motion.rotations import Array
from ..retarget.transfer import from_body
from . import pace, seams, travel
from .floor import Posing
from .limits import limit_joints, share_wrist_roll
from .placement import Place, places, timing
from .planting import lock_contacts
from .seams import MARGIN
from .smoothing import smooth_to_match_clips
from .supports import predicted_supports, with_played_frames

BLEND_SECONDS = 0.5
_CALMING = 2.0  # times too violent, as which a stretch is slowed that was asked to be calm
_RETRIES = 3  # of a finish that is too violent, each slower


@dataclass(frozen=True, eq=False)
class Finished:
    """A transition on the bare rig, in stage space (see `Rig`). It travels, even if it is to stay in place."""

    window: Clip  # see `seams`
    grips: Array  # (frames, 2, 3) of the window; see `Surface`
    place: Place  # of the second clip


@dataclass(frozen=True, eq=False)
class Transition:
    """All frames between the two clips as they were given, on the bare rig in stage space."""

    clip: Clip
    grips: Array  # (frames, 2, 3); see `Surface`
    place: Place  # of the second clip, by means of the carrier joint


def finish(
    candidate: Candidate,
    given: Ends,
    options: Options,
    floors: tuple[float, float],
    calm: tuple[float, float] | None = None,
) -> Finished:
    """Retarget a candidate, slowed where it is violent, add what the loops play on, and hold the contacts of it all.

    `calm` is a stretch that is slowed in any case, from one share of the transition to another.
    """
    ends, aim = candidate.ends, candidate.aim
    poses = warp_to_aim(smooth_to_match_clips(candidate)[None], aim)[0]  # smoothing moves the end by a hair
    own_place, place = places(replace(candidate, poses=poses))
    motion = own_place.of(features.to_clip(poses))
    steps = BLOCK - 0.5 + np.arange(len(poses) - 2 * BLOCK + 1)
    slowing, shares = np.ones(len(steps)), np.linspace(0, 1, len(steps))
    if calm:
        slowing = pace.slow_around_peaks(
            slowing, _CALMING * (np.abs(shares - np.clip(shares, *calm)) <= 1 / len(steps))
        )
    for _ in range(1 + _RETRIES):
        at = timing(candidate, options, slowing)
        window = _on_rig(sample(motion, at[MARGIN:-MARGIN], ends.first.fps), ends, place)
        window = seams.quieten_seams(window, ends)
        window, excess = pace.limit_acceleration(window, ends, candidate.tempo.stepping, options.briskness)
        if excess.max() <= 1 or options.length:
            break
        slowing = pace.slow_around_peaks(slowing, np.interp(steps, at, widen(excess, 1)))
    before, after = ends.start.played, ends.goal.played
    if before or after:
        leaving, arriving = _margins(given.start.clip, given.goal.clip, place, ends.carrier)
        run_out, run_up = ends.start.clip[len(given.start.clip) :], place.of(ends.goal.clip, ends.carrier)[:after]
        window = join([leaving, run_out, window[MARGIN:-MARGIN], run_up, arriving])
    posing = Posing(window, given, floors)
    limit_joints(posing)
    if options.lock_contacts:
        predicted = predicted_supports(
            cubic(candidate.contacts, at), cubic(features.world_positions(poses), at), window.fps
        )
        supports = with_played_frames(predicted, posing, before, after)
        place = Place(place.turn, place.shift + lock_contacts(posing, supports, free_end=aim.position is None))
    share_wrist_roll(posing)
    return Finished(posing.clip(), posing.grips, place)


def blend(ends: Ends, aim: Aim, options: Options, floors: tuple[float, float]) -> Finished:
    """An inertialized blend, for when the model has nothing sound to offer."""
    start, goal, fps = ends.start, ends.goal, ends.first.fps
    count = max(1, round((options.length or BLEND_SECONDS) * fps))
    turn = start.heading + (aim.heading or 0.0) - goal.heading
    coasted = (start.velocity + rot.turn(turn) @ goal.velocity) / 2 * (count + 1) / fps
    reached = start.position + (coasted if aim.position is None else rot.turn(start.heading) @ aim.position)
    place = Place(turn, reached - rot.turn(turn) @ goal.position)
    window = seams.ease_between(*_margins(start.clip, goal.clip, place, ends.carrier), count)
    return Finished(window, Posing(window, ends, floors).grips, place)


def transition_of(finished: Finished, ends: Ends, options: Options) -> Transition:
    """A finished window without its margins, and with its root under it or else on the spot."""
    window, place, carrier = finished.window, finished.place, ends.carrier
    if ends.in_place:
        # The second clip stays where it is, turned on its spot if a direction was asked for.
        turn = 0.0 if options.degrees is None else place.turn
        place = Place(turn, ends.pivot - rot.turn(turn) @ ends.pivot)
        margins = _margins(ends.as_given(ends.start), ends.as_given(ends.goal), place, carrier)
        window = travel.remove_travel(window, *margins, ends.mover)
    elif carrier != ends.mover:
        margins = _margins(ends.start.clip, ends.goal.clip, place, carrier)
        window = travel.root_under_body(window, *margins, carrier, ends.mover)
    return Transition(window[MARGIN:-MARGIN], finished.grips[MARGIN:-MARGIN], place)


def _on_rig(gap: Clip, ends: Ends, place: Place) -> Clip:
    """The window for 22-joint motion over a floor at zero, with the second clip in its `place`."""
    start, goal = ends.start, ends.goal
    floors = start.floor + (goal.floor - start.floor) * seams.across(len(gap) + 2 * MARGIN)
    leaving, arriving = _margins(start.motion, goal.motion, place, 0)
    motion = join([leaving, moved(gap, np.eye(3), floors[MARGIN:-MARGIN, None] * rot.UP), arriving])
    before, after = _margins(start.clip, goal.clip, place, ends.carrier)
    window = from_body(ends.rig, motion, seams.ease_between(before, after, len(gap)), ends.mover)
    return seams.smooth_seams(seams.close_seams(window, before, after))


def _margins(first: Clip, second: Clip, place: Place, carrier: int) -> tuple[Clip, Clip]:
    """A window's two margins, with the second clip in its place."""
    before, after = seams.margins(first, second)
    return before, place.of(after, carrier)
