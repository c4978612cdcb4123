"""Bending a stitch onto a route. In: a stitch that travels. Out: the same steps along the route, with their feet held.

Only the stretch in which the body is on its way is bent. Getting up before it stays as it is, and all after it moves
as one piece.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..check.measure import worst_moments
from ..constraints.pose import Context, Pose
from ..constraints.window import MARGIN, away_from_seams, margin_frames
from ..finish.supports import measured_supports
from ..finish.transition import meet_constraints
from ..join.ends import boundary_blocks
from ..join.options import Options
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, moved, path_of
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import descendants, turn_joint
from ..motion.resample import ramp, smooth
from ..motion.rotations import Array
from ..result import Stitch, rig_of
from .route import Route, distances_along, route_over

_SWAY = 0.25  # seconds; what the hips do faster than this is their sway, and not their way
_OWN_ROUNDING = 0.6  # metres over which the stitch's own heading is smoothed
_RISEN = 0.75  # of the height at which the hips cover most of the way; lower, the body is getting up or down
_ONSET = 0.3  # seconds in which a change of stride, and a lean, set in
_TURN_ONSET = 0.1  # seconds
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


def warp_to_route(result: Stitch, track: Track, route: Route, options: Options) -> Stitch:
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
    context, along = Context(ends, options.briskness), (window - frames.start).clip(0, len(steps))
    straight, pose = (context.pose_of(_bare(result, clip[window])) for clip in (result.clip, laid))
    pose = _leaning(pose, ends.mover, np.append(0, steps * np.diff(turns) * fps**2)[along], headings[along])
    pose, constraints = meet_constraints(
        pose, measured_supports(straight) if options.lock_contacts else None, context, 1.0
    )
    made = rig.bare.from_stage(pose.clip()[MARGIN:-MARGIN])
    rows = np.ix_(window[MARGIN:-MARGIN], rig.bare_joints)
    laid.translations[rows], laid.rotations[rows] = made.translations, made.rotations

    moments = worst_moments(pose, constraints, context, len(before))
    outside = [fault for fault in result.faults if fault.last < frames.start or fault.first >= frames.stop]
    faults = sorted([*outside, *(one for one in moments if one.severity > 1)], key=lambda fault: -fault.severity)
    onward = np.eye(4)
    onward[:3, :3], onward[:3, 3] = rig.upright.T @ matrices[-1] @ rig.upright, shifts[-1] @ rig.upright / rig.scale
    return replace(result, clip=laid, placement=onward @ result.placement, faults=tuple(faults))


def _bare(result: Stitch, clip: Clip) -> Clip:
    rig = rig_of(result)
    return rig.bare.to_stage(rig.bared(clip))


def _leaning(pose: Pose, mover: int, push: Array, headings: Array) -> Pose:
    """A body tilted about its hips into a bend that pushes it to the left by (frames,) m/s^2. Its feet stay level."""
    rig, positions, matrices = pose.surface.rig, pose.positions.copy(), pose.matrices.copy()
    angles = _MOST_LEAN * np.tanh(smooth(push, _LEAN_BLUR * pose.fps) / body.GRAVITY / _MOST_LEAN)
    angles *= away_from_seams(len(pose), _ONSET * pose.fps)
    turns, hips = rot.from_vector(-angles[:, None] * rot.turn(headings)[..., 2]), pose.positions[:, mover]
    turn_joint(rig.skeleton, positions, matrices, mover, turns)
    sinking = (1 - np.cos(angles)) * (hips[:, 1] - pose.ground.under(hips)[0])
    positions[:, descendants(rig.skeleton, mover), 1] -= sinking[:, None]
    for foot in rig.limb(body.both("Foot")):
        turn_joint(rig.skeleton, positions, matrices, foot, rot.inverse(turns))
    return replace(pose, positions=positions, matrices=matrices)
