"""Bending a stitch onto a route. In: a stitch that travels. Out: the same steps along the route, with their feet held.

Only the stretch in which the body is on its way is bent. Getting up before it stays as it is, and all after it moves
as one piece.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..check.measure import Inspector
from ..finish.floor import Posing, floors_of
from ..finish.limbs import hold_limbs
from ..finish.placement import Place
from ..finish.seams import MARGIN, margin_frames
from ..finish.supports import measured_supports
from ..finish.transition import Finished
from ..join.ends import boundary_blocks
from ..join.options import Options
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, moved, path_of
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.resample import ramp, smooth
from ..motion.rotations import Array
from ..result import Stitch, rig_of
from .route import Route, distances_along, route_over

_SWAY = 0.25  # seconds; what the hips do faster than this is their sway, and not their way
_OWN_ROUNDING = 0.6  # metres over which the stitch's own heading is smoothed
_RISEN = 0.75  # of the height at which the hips cover most of the way; lower, the body is getting up or down
_ONSET = 0.3  # seconds in which a change of stride, and a lean, set in
_TURN_ONSET = 0.1  # seconds
_GRAVITY = 9.81  # m/s^2
_MOST_LEAN, _LEAN_BLUR = 0.45, 0.12  # radians; seconds


class Track(NamedTuple):
    """The way that a stitch goes by itself, in stage space."""

    frames: slice  # of the stitch; the first and the last are not changed in themselves
    distances: Array  # (frames,) along the route
    route: Route
    beyond: Array  # (3,) from the route's end to the second clip's hips


def track_of(result: Stitch) -> Track:
    """That of a stitch which travels."""
    rig, fps = rig_of(result), result.clip.fps
    reach = round(3 * _SWAY * fps)
    hips = path_of(rig.to_stage(result.clip[result.start - 1 : result.stop + 1]), rig.joints["Hips"])
    outwards = np.arange(1, reach + 1)[:, None]
    longer = np.vstack(
        [hips[0] + (hips[0] - hips[1]) * outwards[::-1], hips, hips[-1] + (hips[-1] - hips[-2]) * outwards]
    )
    way = smooth(longer * rot.GROUND, _SWAY * fps)[reach:-reach]
    heights = hips[:, 1] - result.workings.ends.start.floor
    risen = np.flatnonzero(heights >= _RISEN * np.average(heights[1:], weights=np.diff(distances_along(way)) + 1e-9))
    first, last = (int(risen[0]), int(risen[-1])) if len(risen) > 2 * MARGIN else (0, len(hips) - 1)
    way = way[first : last + 1]
    frames = slice(result.start - 1 + first, result.start + last)
    return Track(frames, distances_along(way), route_over(way, _OWN_ROUNDING), hips[-1] * rot.GROUND - way[-1])


def bent(result: Stitch, track: Track, route: Route, options: Options) -> Stitch:
    """A stitch whose own track is laid onto a route that starts as it does. Its strides grow or shrink to fit."""
    rig, fps, frames = rig_of(result), result.clip.fps, track.frames
    carrier, staged = rig.skeleton.names.index(result.carrier), rig.to_stage(result.clip)
    steps = np.diff(track.distances)
    inside = ramp(np.minimum(np.arange(len(steps)), np.arange(len(steps))[::-1]) + 0.5, _ONSET * fps, 0)
    steps = steps + (route.length - track.route.length) * steps * inside / (steps @ inside)
    (own_points, own_headings), (points, headings) = (
        track.route.at(track.distances),
        route.at(np.append(0, steps.cumsum())),
    )
    # The body must face the way that it goes, or its feet would cross. Only the jolt at each end is rounded off.
    turns = headings - own_headings - (headings[0] - own_headings[0])
    held = turns[np.clip(np.arange(1 - MARGIN, len(turns) + MARGIN - 1), 0, len(turns) - 1)]
    smoothness = PenaltyTerm(2, (_TURN_ONSET * fps) ** 4, -np.diff(held, 2)[:, None])
    turns += fit_curve((len(held), 1), [PenaltyTerm(0, 1.0), smoothness], MARGIN)[MARGIN - 1 : 1 - MARGIN, 0]
    matrices = rot.turn(turns)
    shifts = points - rot.rotate(matrices, own_points)
    each = (np.arange(len(staged)) - frames.start).clip(0, len(turns) - 1)
    laid = rig.from_stage(moved(staged, matrices[each], shifts[each], carrier))
    laid.translations[: frames.start + 1], laid.rotations[: frames.start + 1] = (
        result.clip.translations[: frames.start + 1],
        result.clip.rotations[: frames.start + 1],
    )

    before, after = laid[: frames.start + 1], laid[frames.stop - 1 :]
    ends = boundary_blocks(before, after, replace(options, root_motion="travel"), rig, pinned=True)
    leaving, arriving = margin_frames(len(before), len(after))
    window = np.concatenate([leaving, np.arange(len(before), frames.stop - 1), frames.stop - 1 + arriving])
    floors = floors_of(ends)
    straight, posing = (Posing(_bare(result, clip[window]), ends, floors) for clip in (result.clip, laid))
    push = np.append(0, steps * np.diff(turns) * fps**2)[(window - frames.start).clip(0, len(steps))]
    _lean(posing, push, headings[(window - frames.start).clip(0, len(steps))])
    if options.lock_contacts:
        hold_limbs(posing, measured_supports(straight))
    finished = Finished(posing.clip(), posing.grips, Place(0.0, np.zeros(3)))
    made = rig.bare.from_stage(finished.window[MARGIN:-MARGIN])
    rows = np.ix_(window[MARGIN:-MARGIN], rig.bare_joints)
    laid.translations[rows], laid.rotations[rows] = made.translations, made.rotations

    moments = Inspector(ends, floors, options.briskness).worst_moments(finished, len(before))
    outside = [fault for fault in result.faults if fault.last < frames.start or fault.first >= frames.stop]
    faults = sorted([*outside, *(one for one in moments if one.severity > 1)], key=lambda fault: -fault.severity)
    onward = np.eye(4)
    onward[:3, :3], onward[:3, 3] = rig.upright.T @ matrices[-1] @ rig.upright, shifts[-1] @ rig.upright / rig.scale
    return replace(result, clip=laid, placement=onward @ result.placement, faults=tuple(faults))


def _bare(result: Stitch, clip: Clip) -> Clip:
    rig = rig_of(result)
    return rig.bare.to_stage(rig.bared(clip))


def _lean(posing: Posing, push: Array, headings: Array) -> None:
    """Tilt the body about its hips into a bend that pushes it to the left by (frames,) m/s^2. Its feet stay level."""
    angles = _MOST_LEAN * np.tanh(smooth(push, _LEAN_BLUR * posing.fps) / _GRAVITY / _MOST_LEAN)
    angles *= posing.away_from_seams(_ONSET)
    turns = -angles[:, None] * rot.turn(headings)[..., 2]
    posing.turn(posing.mover, turns)
    posing.move(((np.cos(angles) - 1) * (posing.positions[:, posing.mover, 1] - posing.floors))[:, None] * rot.UP)
    for foot in posing.rig.limb(body.both("Foot")):
        posing.turn(foot, -turns)
