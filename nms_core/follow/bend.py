"""Bending a stitch onto a route. In: a stitch that travels on the level. Out: the same steps along the route's ground.

Only its track is bent. Getting up before it stays as it is, and all after it moves as one piece.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..check.measure import worst_moments
from ..constraints.pose import Context, Pose
from ..constraints.window import MARGIN, away_from_seams, margin_frames
from ..finish.stepping import lifted_by, rises
from ..finish.supports import measured_supports
from ..finish.transition import meet_on_ground
from ..join.ends import boundary_blocks
from ..join.options import Options
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, moved, path_of
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import turn_joint
from ..motion.resample import runs, smooth
from ..motion.rotations import Array
from ..result import Stitch, rig_of
from ..world.terrain import Scenery
from .route import Route
from .track import Track

ONSET = 0.3  # seconds in which a change of stride, and a lean, set in
_TURN_ONSET = 0.1  # seconds
_MOST_LEAN, _LEAN_BLUR = 0.45, 0.12  # radians; seconds
_ON_FOOT = 0.6 * body.LEG_LENGTH  # metres up to the hips


def warp_to_route(
    result: Stitch, track: Track, route: Route, distances: Array, scenery: Scenery | None, options: Options
) -> Stitch:
    """A stitch whose track is laid onto a route that starts as it does, each frame at one of (frames,) distances."""
    rig, fps, frames = rig_of(result), result.clip.fps, _on_foot(result, track.frames)
    (own_points, own_headings), (points, headings) = track.route.at(track.distances), route.at(distances)
    turns = _rounded_off(headings - own_headings - (headings[0] - own_headings[0]), fps)
    along = (np.arange(len(result.clip)) - track.frames.start).clip(0, len(turns) - 1)
    matrices, shifts = rot.turn(turns)[along], (points - rot.rotate(rot.turn(turns), own_points))[along]

    before, after = result.clip[: frames.start + 1], result.clip[frames.stop - 1 :]
    ends = boundary_blocks(before, after, replace(options, root_motion="travel", surroundings=None), rig, pinned=True)
    context = Context(replace(ends, pinned=False, scenery=scenery), options.briskness)
    leaving, arriving = margin_frames(len(before), len(after))
    window = np.concatenate([leaving, np.arange(len(before), frames.stop - 1), frames.stop - 1 + arriving])
    level = context.pose_of(rig.bare.to_stage(rig.bared(result.clip[window])))
    positions = level.positions @ rot.inverse(matrices[window]) + shifts[window, None]
    laid = context.in_set(replace(level, positions=positions, matrices=matrices[window, None] @ level.matrices))
    lifts = rises(level, laid, movable=True) if scenery else np.zeros(len(window))
    shifts[:, 1] = np.interp(np.arange(len(shifts)), window, lifts)
    push = np.append(0, np.diff(distances) * np.diff(turns) * fps**2) * (np.arange(len(turns)) < len(turns) - 1)
    carried = _leaning(lifted_by(laid, lifts), ends.mover, push[along[window]], headings[along[window]])
    supports = measured_supports(level)
    pose, constraints = meet_on_ground(level, carried, supports, context, 1.0, lock=options.lock_contacts)

    clip = _placed(result, matrices, shifts, len(before))
    made, rows = _under_own_roots(clip[window], pose, result), np.ix_(window[MARGIN:-MARGIN], rig.bare_joints)
    clip.translations[rows], clip.rotations[rows] = made.translations[MARGIN:-MARGIN], made.rotations[MARGIN:-MARGIN]
    moments = worst_moments(pose, constraints, context, len(before))
    outside = [fault for fault in result.faults if fault.last < frames.start or fault.first >= frames.stop]
    # Where a way climbs or bends, the body is slowed on purpose.
    inside = [one for one in moments if one.severity > 1 and one.kind != "stall"]
    onward = np.eye(4)
    onward[:3, :3], onward[:3, 3] = rig.upright.T @ matrices[-1] @ rig.upright, shifts[-1] @ rig.upright / rig.scale
    faults = tuple(sorted([*outside, *inside], key=lambda fault: -fault.severity))
    workings = result.workings._replace(solved_whole=frames == slice(result.start - 1, result.stop + 1))
    return replace(result, clip=clip, placement=onward @ result.placement, faults=faults, workings=workings)


def _on_foot(result: Stitch, track: slice) -> slice:
    """The frames of a track, with those of the transition around it in which the body is not down on the floor."""
    rig, first = rig_of(result), result.start - 1
    hips = path_of(rig.to_stage(result.clip[first : result.stop + 1]), rig.joints["Hips"])
    up = hips[:, 1] - result.workings.ends.start.floor > _ON_FOOT
    up[track.start - first : track.stop - first] = True
    span = next(span for span in runs(up) if span.stop > track.start - first)
    return slice(first + span.start, first + span.stop)


def _rounded_off(turns: Array, fps: float) -> Array:
    """(frames,) turns without a jolt at either end. No more is smoothed, or the feet would cross."""
    held = turns[np.clip(np.arange(1 - MARGIN, len(turns) + MARGIN - 1), 0, len(turns) - 1)]
    smoothness = PenaltyTerm(2, (_TURN_ONSET * fps) ** 4, -np.diff(held, 2)[:, None])
    return turns + fit_curve((len(held), 1), [PenaltyTerm(0, 1.0), smoothness], MARGIN)[MARGIN - 1 : 1 - MARGIN, 0]


def _placed(result: Stitch, matrices: Array, shifts: Array, kept: int) -> Clip:
    """A stitch's clip, turned by (frames, 3, 3) and shifted by (frames, 3) on the stage, after its `kept` frames."""
    rig, own = rig_of(result), result.clip
    turns, carrier = rig.upright.T @ matrices @ rig.upright, rig.skeleton.names.index(result.carrier)
    clip = moved(own, turns, shifts @ rig.upright / rig.scale, carrier)
    clip.translations[:kept], clip.rotations[:kept] = own.translations[:kept], own.rotations[:kept]
    return clip


def _under_own_roots(window: Clip, pose: Pose, result: Stitch) -> Clip:
    """A pose on the bare rig in its own world, with what its body hangs from placed as in a window of the whole rig."""
    rig = rig_of(result)
    roots = rig.bare.skeleton.lineage(result.workings.ends.mover)[:-1]
    positions, matrices = pose.positions.copy(), pose.matrices.copy()
    positions[:, roots], matrices[:, roots] = (own[:, roots] for own in rig.bare.to_stage(rig.bared(window)).world())
    return rig.bare.from_stage(replace(pose, positions=positions, matrices=matrices).clip())


def _leaning(pose: Pose, mover: int, push: Array, headings: Array) -> Pose:
    """A body tilted about its hips into a bend that pushes it to the left by (frames,) m/s^2. Its feet stay level.

    That swings the feet outwards, to where they must come down. The solver's balance only trims it.
    """
    rig, positions, matrices = pose.surface.rig, pose.positions.copy(), pose.matrices.copy()
    angles = _MOST_LEAN * np.tanh(smooth(push, _LEAN_BLUR * pose.fps) / body.GRAVITY / _MOST_LEAN)
    angles *= away_from_seams(len(pose), ONSET * pose.fps)
    turns = rot.from_vector(-angles[:, None] * rot.turn(headings)[..., 2])
    turn_joint(rig.skeleton, positions, matrices, mover, turns)
    for foot in rig.limb(body.both("Foot")):
        turn_joint(rig.skeleton, positions, matrices, foot, rot.inverse(turns))
    return replace(pose, positions=positions, matrices=matrices)
