"""From the chosen candidate to the transition on the artist's own rig, at their own rate."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..generate.candidates import Candidate
from ..join.aim import Aim, warp_to_aim
from ..join.ends import End, Ends
from ..join.options import Options
from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, join, moved, path_of, world_of
from ..motion.resample import cubic, sample, widen
from ..motion.rotations import Array
from ..retarget.transfer import from_body, mover
from . import pace, seams, travel
from .planting import Soles, lock_contacts
from .seams import MARGIN
from .smoothing import smooth_to_match_clips

BLEND_SECONDS = 0.5
_RETRIES = 3


@dataclass(frozen=True, eq=False)
class Transition:
    """In stage space (see `Rig`)."""

    clip: Clip
    turn: float  # the second clip is turned by this about the origin,
    shift: Array  # and then moved by this (3,) along the floor,
    carrier: int  # by means of this joint


def finish(candidate: Candidate, ends: Ends, aim: Aim, options: Options) -> Transition:
    """Retarget a candidate, close its seams and hold its contacts. Where that is violent, do it again, slower."""
    rig, start, goal = ends.rig, ends.start, ends.goal
    moving = mover(rig, join([start.clip, goal.clip]))
    carrier = _carrier(ends, moving)
    poses = warp_to_aim(smooth_to_match_clips(candidate, ends)[None], aim)[0]  # smoothing moves the end by a hair
    motion, turn, free_shift = placed(replace(candidate, poses=poses), start, goal)
    steps = BLOCK - 0.5 + np.arange(len(candidate.poses) - 2 * BLOCK + 1)
    slowing = np.ones(len(steps))
    for _ in range(1 + _RETRIES):
        at = timing(candidate, ends, options, slowing)
        window = _on_rig(sample(motion, at[MARGIN:-MARGIN], ends.first.fps), ends, (turn, free_shift), moving, carrier)
        shift = free_shift
        if options.lock_contacts:
            window, slid = _held(window, cubic(candidate.contacts, at), ends, moving, free_end=aim.position is None)
            shift = shift + slid
        joints = list(rig.joints.values())
        window = seams.quieten_seams(window, start.world[0][:, joints], goal.world[0][:, joints], joints)
        window, violence = pace.limit_acceleration(window, ends)
        if violence.max() <= 1 or options.length:
            break
        slowing = pace.slow_around_peaks(slowing, np.interp(steps, at, widen(violence, 1)))
    if ends.in_place:
        return _in_place(window, ends, turn if options.degrees is not None else 0.0, moving, carrier)
    if carrier != moving:
        window = _with_root(window, *_margins(start.clip, goal.clip, turn, shift, carrier), carrier, moving)
    return Transition(window[MARGIN:-MARGIN], turn, shift, carrier)


def _on_rig(gap: Clip, ends: Ends, place: tuple[float, Array], moving: int, carrier: int) -> Clip:
    """The window for 22-joint motion over a floor at zero, with the second clip turned and shifted to its `place`."""
    start, goal = ends.start, ends.goal
    floors = start.floor + (goal.floor - start.floor) * seams.across(len(gap) + 2 * MARGIN)
    leaving, arriving = _margins(start.motion, goal.motion, *place, 0)
    motion = join([leaving, moved(gap, np.eye(3), floors[MARGIN:-MARGIN, None] * rot.UP), arriving])
    before, after = _margins(start.clip, goal.clip, *place, carrier)
    window = from_body(ends.rig, motion, seams.ease_between(before, after, len(gap)), moving)
    return seams.smooth_seams(seams.close_seams(window, before, after))


def _held(window: Clip, contacts: Array, ends: Ends, moving: int, *, free_end: bool) -> tuple[Clip, Array]:
    """`planted`, on the floors that the rig's own joints show."""
    start, goal, soles = ends.start, ends.goal, Soles(ends.rig, *ends.start.world)
    first = soles.floor(start.world[0][::-1], start.world[1][::-1], window.fps, start.floor)
    last = soles.floor(*goal.world, window.fps, goal.floor)
    return lock_contacts(
        soles, window, contacts, first + (last - first) * seams.across(len(window)), moving, free_end=free_end
    )


def timing(candidate: Candidate, ends: Ends, options: Options, slowing: Array | float = 1.0) -> Array:
    """The candidate's fractional frame for each of a window's (see `seams`), at the clips' rate."""
    fps, gap = ends.first.fps, candidate.positions[BLOCK - 1 : 1 - BLOCK]
    durations = np.full(len(gap) - 1, 1 / body.FPS)
    if not options.length:
        durations = pace.durations(gap, [ends.start.positions, ends.goal.positions], fps) * slowing
    times = np.concatenate([[0], durations.cumsum()]) * fps
    count = max(1, round(options.length * fps) if options.length else round(times[-1]) - 1)
    # Fitting into whole frames is made up for away from the seams, unless the middle would then stand still.
    steps, speed = np.arange(1 - MARGIN, count + MARGIN + 1), min(1, 1.8 * times[-1] / (count + 1))
    share = np.clip(steps / (count + 1), 0, 1)
    at = steps * speed + (times[-1] - (count + 1) * speed) * share * share * (3 - 2 * share)
    return BLOCK - 1 + np.interp(at, times, np.arange(len(times))) + (at - at.clip(0, times[-1])) * body.FPS / fps


def blend(ends: Ends, aim: Aim, options: Options) -> Transition:
    """An inertialized blend, for when the model has nothing sound to offer."""
    start, goal, fps = ends.start, ends.goal, ends.first.fps
    count = max(1, round((options.length or BLEND_SECONDS) * fps))
    moving = mover(ends.rig, join([start.clip, goal.clip]))
    carrier = _carrier(ends, moving)
    turn = start.heading + (aim.heading or 0.0) - goal.heading
    coasted = (start.velocity + rot.turn(turn) @ goal.velocity) / 2 * (count + 1) / fps
    reached = start.position + (coasted if aim.position is None else rot.turn(start.heading) @ aim.position)
    shift = reached - rot.turn(turn) @ goal.position
    window = seams.ease_between(*_margins(start.clip, goal.clip, turn, shift, carrier), count)
    if ends.in_place:
        return _in_place(window, ends, turn if options.degrees is not None else 0.0, moving, carrier)
    return Transition(window[MARGIN:-MARGIN], turn, shift, carrier)


def _carrier(ends: Ends, moving: int) -> int:
    return travel.carrier(ends.rig, [_as_given(ends.start), _as_given(ends.goal)], moving)


def _as_given(end: End) -> Clip:
    return moved(end.clip, np.eye(3), -end.travel) if end.travel.any() else end.clip


def placed(candidate: Candidate, start: End, goal: End) -> tuple[Clip, float, Array]:
    """The candidate laid onto the first clip's end, and the turn and shift that lay the second clip onto it."""
    spin, offset, turn, shift = placement(candidate, start, goal)
    return moved(features.to_clip(candidate.poses), rot.turn(spin), offset), turn, shift


def placement(candidate: Candidate, start: End, goal: End) -> tuple[float, Array, float, Array]:
    """The turn and the shift of the candidate, then those of the second clip; see `placed`."""
    positions, headings = features.root_path(candidate.poses[:, features.ROOT].astype(float))
    spin = start.heading - headings[BLOCK - 1]
    offset = start.position - rot.turn(spin) @ (positions[BLOCK - 1] * rot.GROUND)
    turn = float(rot.wrap(headings[-BLOCK] + spin - goal.heading))
    shift = rot.turn(spin) @ (positions[-BLOCK] * rot.GROUND) + offset - rot.turn(turn) @ goal.position
    return spin, offset, turn, shift


def _margins(first: Clip, second: Clip, turn: float, shift: Array, carrier: int) -> tuple[Clip, Clip]:
    """A window's two margins, with the second clip placed."""
    before, after = seams.margins(first, second)
    return before, moved(after, rot.turn(turn), shift, carrier)


def _rerooted(window: Clip, before: Clip, after: Clip, moving: int) -> Clip:
    """The same body, under joints above the mover that ease from one margin to the other."""
    skeleton = window.skeleton
    base = seams.ease_between(before, after, len(window) - 2 * MARGIN)
    positions, matrices = (part[:, 0] for part in world_of(window, [moving]))
    above = skeleton.lineage(moving)[:-1]
    translations, rotations = window.translations.copy(), window.rotations.copy()
    translations[:, above], rotations[:, above] = base.translations[:, above], base.rotations[:, above]
    result = replace(window, translations=translations, rotations=rotations)
    now, turned = (part[:, 0] for part in world_of(result, [moving]))
    change = matrices @ rot.inverse(turned)
    return moved(result, change, positions - rot.rotate(change, now), moving)


def _with_root(window: Clip, before: Clip, after: Clip, carrier: int, moving: int) -> Clip:
    return travel.root_under_body(_rerooted(window, before, after, moving), carrier, moving)


def _in_place(window: Clip, ends: Ends, turn: float, moving: int, carrier: int) -> Transition:
    """The second clip stays where it is, turned on its spot if a direction was asked for."""
    pivot = ends.goal.position if carrier == moving else path_of(_as_given(ends.goal)[:1], carrier)[0] * rot.GROUND
    shift = pivot - rot.turn(turn) @ pivot
    before, after = _margins(_as_given(ends.start), _as_given(ends.goal), turn, shift, carrier)
    margins = path_of(join([before, after]), moving)
    own = path_of(window, moving)
    if np.abs(np.concatenate([own[:MARGIN], own[-MARGIN:]]) - margins).max() > 1e-3:
        window = travel.remove_travel(window, margins, moving)
    window = seams.close_seams(_rerooted(window, before, after, moving), before, after)
    return Transition(window[MARGIN:-MARGIN], turn, shift, carrier)
