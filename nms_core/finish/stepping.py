"""Stepping onto the ground. In: steps on a level floor, and the same frames carried along a way. Out: those steps there.

Each foot goes from one footfall to the next, and over what lies between. The hips rise and sink with the feet, and the
trunk leans into a climb. This is the solver's first guess, which it could not find by small changes.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ..constraints.clearance import STEP_HEIGHT
from ..constraints.pose import Pose
from ..constraints.window import INSTANT, MARGIN, MOMENT, away_from_seams
from ..join.surface import ON_FEET
from ..motion import body
from ..motion import rotations as rot
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import descendants, reach_for, turn_joint
from ..motion.resample import ramp, smooth, widen
from ..motion.rotations import Array
from ..world.ground import HIGHEST_STEP, heights_along
from .footfalls import Footfall, footfalls_of

_LEVEL = 0.003  # metres
_RISER = 0.06  # metres between two footfalls beyond what their slope explains
_HOLDING_BACK = 0.8  # how much later a foot moves forward when it must clear a riser, and sooner when it steps down
_BEFORE_EDGES = 0.03  # metres ahead of a swinging sole and behind it, at which the ground is cleared too
_CLEARING_ROUNDS = 4
_STRAIGHTEST = 0.985  # of a leg's length
_LEAN = 0.2  # radians of the trunk for a climb of 45 degrees; captured stairs of 28 degrees have 6 degrees


def is_level(level: Pose, in_set: Pose) -> bool:
    """Whether the set's ground is the level floor, wherever a window's feet go."""
    feet = level.points[:, np.concatenate(level.surface.soles)]
    floors = [pose.ground.under(feet)[0] + pose.soles[:, None] for pose in (level, in_set)]
    return bool(np.abs(floors[0] - floors[1]).max() < _LEVEL)


def rises(level: Pose, laid: Pose, *, movable: bool) -> Array:
    """(frames,) metres by which to lift a window that is `laid` along its way, for it to follow the ground.

    Its first margin stays. Its last one stands on the ground if it is `movable`, and otherwise stays too.
    """
    feet, floors = laid.surface.rig.limb(body.both("Foot")), level.ground.under(level.positions[:, 0])[0] + level.soles
    heights = heights_along(laid.ground, laid.positions[:, feet].mean(1), float(floors[0]))
    lifts = smooth(heights + laid.soles - floors, MOMENT / 2 * laid.fps)
    last = (_ground_at(level, laid, -MARGIN, heights[-MARGIN]) + laid.soles[-1] - floors[-1]) * movable
    since = np.arange(len(laid)) - MARGIN + 1
    near = ramp(since, 0, min(2 * MOMENT * laid.fps, since[-MARGIN]))
    return lifts + near * (0 - lifts) + near[::-1] * (last - lifts)


def _ground_at(level: Pose, laid: Pose, frame: int, height: float) -> float:
    """The mean height of the ground, near some `height`, under those parts of the soles that are down in a frame."""
    soles = np.concatenate(level.surface.soles)
    ground = laid.ground.under(laid.points[frame, soles] * rot.GROUND + height * rot.UP)[0]
    down = np.exp(-level.elevations[frame, soles].clip(0, 1) / STEP_HEIGHT) * (ground > height - HIGHEST_STEP)
    return float(np.average(ground, weights=down)) if down.any() else height


def lifted_by(pose: Pose, lifts: Array) -> Pose:
    """A window, raised by (frames,) metres."""
    return replace(pose, positions=pose.positions + lifts[:, None, None] * rot.UP)


def onto_ground(level: Pose, carried: Pose, supports: Array, mover: int) -> Pose:
    """The `carried` window with its feet on its ground. On the `level` floor they stay put on their (frames, 7) supports."""
    rig, footfalls = level.surface.rig, footfalls_of(level, carried, supports)
    feet = [_foot(level, carried, [one for one in footfalls if one.side == side]) for side in ON_FEET]
    positions, matrices, moved = carried.positions.copy(), carried.matrices.copy(), descendants(rig.skeleton, mover)
    positions[:, moved] += _hips_offsets(level, carried, footfalls)[:, None]
    positions[:, moved, 1] -= _out_of_reach(level, positions, [ankles for ankles, _ in feet])[:, None]
    turn_joint(rig.skeleton, positions, matrices, rig.spine[0], _lean(level, positions))
    for (limb, hinge), (ankles, turns) in zip(body.LEGS, feet, strict=True):
        leg = rig.limb(limb)
        reach_for(rig.skeleton, positions, matrices, leg, rig.offsets[leg[0]] @ hinge, ankles)
        turn_joint(rig.skeleton, positions, matrices, leg[2], turns @ rot.inverse(matrices[:, leg[2]]))
    margins = np.r_[:MARGIN, -MARGIN:0]
    positions[margins], matrices[margins] = carried.positions[margins], carried.matrices[margins]
    return replace(carried, positions=positions, matrices=matrices)


def _foot(level: Pose, carried: Pose, footfalls: list[Footfall]) -> tuple[Array, Array]:
    """One foot's (frames, 3) ankles and (frames, 3, 3) rotations, through its footfalls."""
    side, count = footfalls[0].side, len(level)
    foot = level.surface.rig.limb(body.both("Foot"))[side]
    own, swinging = level.positions[:, foot], np.zeros(count, bool)
    ankles, turns = np.zeros((count, 3)), np.zeros((count, 3, 3))
    for one in footfalls:
        ankles[one.frames], turns[one.frames] = own[one.frames] @ one.turn.T + one.shift, one.turn
    for before, after in pairwise(footfalls):
        frames = slice(before.frames.stop - 1, after.frames.start + 1)
        ankles[frames], turns[frames] = _swing(own[frames], before, after)
        swinging[frames][1:-1] = True
    soles = level.surface.soles[side]
    points = ankles[:, None] + (level.points[:, soles] - own[:, None]) @ rot.inverse(turns)
    ankles[:, 1] += _clearing(carried, points, np.minimum(level.elevations[:, soles], STEP_HEIGHT), swinging)
    return ankles, turns @ level.matrices[:, foot]


def _swing(own: Array, before: Footfall, after: Footfall) -> tuple[Array, Array]:
    """The (frames, 3) ankles and the turns of a foot that swings along its `own` on the level floor."""
    time, steps = np.linspace(0, 1, len(own)), rot.length(np.diff(own * rot.GROUND, axis=0)) + 1e-4
    eased, share = ramp(time, 1, 0), np.append(0, steps.cumsum()) / steps.sum()
    if before.frames.stop == MARGIN or (after.offset is None and after.frames.stop - after.frames.start == MARGIN):
        share = ramp(share, 1, 0)  # a foot that is in the air at a seam keeps its speed there
    leaving, arriving = (own @ one.turn.T + one.shift for one in (before, after))
    ankles, way = leaving + share[:, None] * (arriving - leaving), arriving[-1] - leaving[0]
    normal = rot.unit(before.turn[:, 1] + after.turn[:, 1])
    riser = float((after.turn @ own[-1] + after.shift - before.turn @ own[0] - before.shift) @ normal - own[-1, 1] + own[0, 1])
    # A foot rises before it goes over a riser, and is past an edge before it comes down.
    held_back = _HOLDING_BACK * ramp(np.abs(riser), 2 * _RISER, _RISER / 2) * np.sign(riser)
    ankles -= (held_back * share * (1 - share) * (1 - eased if riser > 0 else eased) * 2)[:, None] * way * rot.GROUND
    change = rot.to_vector(rot.to_quaternion(after.turn @ before.turn.T))
    return ankles, rot.from_vector(eased[:, None] * change) @ before.turn


def _clearing(pose: Pose, points: Array, clearances: Array, swinging: Array) -> Array:
    """(frames,) metres by which to lift a foot, smoothly, for its (frames, n, 3) points to clear the ground so far."""
    ahead = _BEFORE_EDGES * rot.unit(np.gradient(points.mean(1), axis=0) * rot.GROUND)[:, None]
    grounds = [pose.ground.under(points + side * ahead)[0] for side in (0, -1, 1)]
    ground = np.where(np.max(grounds, 0) > grounds[0] + _RISER, np.max(grounds, 0), grounds[0])
    needed = (ground + pose.soles[:, None] + clearances - points[..., 1]).max(1) * swinging
    lifts, touching = np.zeros(len(points)), np.zeros(len(points), bool)
    for _ in range(_CLEARING_ROUNDS):
        lacking = needed - lifts
        if lacking.max() < _LEVEL:
            break
        touching |= (lacking > _LEVEL) & (lacking >= widen(lacking, round(INSTANT * pose.fps)))
        held = PenaltyTerm(0, 1 + 1e4 * (touching | ~swinging), (needed * touching)[:, None])
        lifts = fit_curve((len(points), 1), [held, PenaltyTerm(2, (INSTANT * pose.fps) ** 4)], MARGIN)[:, 0].clip(0)
    return lifts


def _hips_offsets(level: Pose, carried: Pose, footfalls: list[Footfall]) -> Array:
    """(frames, 3) that keep the hips over the feet, as they are on the level floor."""
    hips, count = level.surface.rig.joints["Hips"], len(level)
    lifts = (carried.positions - level.positions)[:, hips, 1]
    sums, weights = np.zeros((count, 3)), np.full(count, 0.01)
    for one in footfalls:
        middle = level.positions[one.frames, level.surface.rig.limb(body.both("Foot"))[one.side]].mean(0)
        sums[one.frames] += 0 if one.offset is None else one.offset * rot.GROUND
        sums[one.frames, 1] += (one.turn @ middle + one.shift - middle)[1] - lifts[one.frames]
        weights[one.frames] += 1
    terms = [PenaltyTerm(0, weights.clip(0, 1), sums / weights[:, None]), PenaltyTerm(2, (MOMENT / 2 * level.fps) ** 4)]
    return fit_curve((count, 3), terms, MARGIN)


def _out_of_reach(level: Pose, positions: Array, ankles: list[Array]) -> Array:
    """(frames,) metres by which hips at some (frames, joints, 3) positions must sink for both legs to reach their ankles."""
    needed = np.zeros(len(level))
    for (limb, _), targets in zip(body.LEGS, ankles, strict=True):
        leg = level.positions[:, level.surface.rig.limb(limb)]
        longest = np.maximum(_STRAIGHTEST * rot.length(np.diff(leg, axis=1)).sum(1), rot.length(leg[:, 2] - leg[:, 0]))
        way = positions[:, level.surface.rig.limb(limb)[0]] - targets
        needed = np.maximum(needed, way[:, 1] - np.sqrt((longest**2 - rot.length(way * rot.GROUND) ** 2).clip(longest**2 / 4)))
    reach = INSTANT * level.fps
    return smooth(widen(needed, round(reach)), reach * 0.7) * away_from_seams(len(level), MOMENT * level.fps)


def _lean(level: Pose, positions: Array) -> Array:
    """(frames, 3, 3) turns of the trunk into the climb of hips at some (frames, joints, 3) positions."""
    hips = level.surface.rig.joints["Hips"]
    way = positions[:, hips] - level.positions[:, hips] * rot.UP
    velocities = smooth(np.gradient(way, axis=0), MOMENT * level.fps) * level.fps
    grade = (velocities[:, 1] / np.maximum(rot.length(velocities * rot.GROUND), 0.3)).clip(0, 1)
    angles = _LEAN * grade * away_from_seams(len(level), 2 * MOMENT * level.fps)
    return rot.from_vector(angles[:, None] * rot.cross(rot.UP, rot.unit(velocities * rot.GROUND)))
