"""Stepping onto the ground. In: steps on a level floor, and the same carried along a way. Out: those steps there.

Each foot goes from one footfall to the next, and over what lies between. The hips rise and sink with the feet, and the
trunk leans into a climb. This is the solver's first guess, which it could not find by small changes.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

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
from ..world.ground import HIGHEST_STEP, heights_along, surfaces_at
from .footfalls import Footfall, footfalls_of
from .supports import slips_of
from .swings import RISER, over_edges, round_obstacles

_LEVEL = 0.003  # metres
_HOLDING_BACK = 0.3  # metres by which a swing is held back for each that it must rise, or sent ahead for each of a drop
_LONGEST_SWING = 1.3  # seconds
_COASTING = 3.0  # instants in which a foot loses the speed that it had against the body when it was down
_STRAIGHTEST, _MOVED_MUCH = 0.975, 0.06  # of a leg's length; metres
_LEAN = 0.2  # radians of the trunk for a climb of 45 degrees; captured stairs of 28 degrees have 6 degrees


class _Foot(NamedTuple):
    ankles: Array  # (frames, 3)
    turns: Array  # (frames, 3, 3) from its rotation on the level floor
    lifts: Array  # (frames,) metres by which it is raised there, in the middle of a swing
    swinging: Array  # (frames,)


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
    """The `carried` window with its feet on its ground, given its (frames, 7) supports on the `level` floor."""
    rig, footfalls = level.surface.rig, footfalls_of(level, carried, supports)
    positions, matrices, moved = carried.positions.copy(), carried.matrices.copy(), descendants(rig.skeleton, mover)
    offsets = _hips_offsets(level, carried, footfalls)
    positions[:, moved] += offsets[:, None]
    # What a foot slips on the level floor would take it off its tread. At a seam it slips as the clip does.
    slips = slips_of(level) * away_from_seams(len(level) + 1, INSTANT * level.fps)[1:-1, None, None]
    slipped = np.concatenate([0 * slips[:1], slips.cumsum(0)])
    feet = [
        _foot(level, carried, offsets, slipped[:, side], [one for one in footfalls if one.side == side])
        for side in ON_FEET
    ]
    positions[:, moved, 1] -= _out_of_reach(level, positions, feet)[:, None]
    turn_joint(rig.skeleton, positions, matrices, rig.spine[0], _lean(level, positions))
    for side, ((limb, hinge), (ankles, turns, lifts, swinging)) in enumerate(zip(body.LEGS, feet, strict=True)):
        leg, soles = rig.limb(limb), level.surface.soles[side]
        own = level.positions[:, leg[2]]
        # Where the ground has already folded a leg, its foot need not be kicked up as high as on the level.
        folded = (ankles - positions[:, leg[0]] - own + level.positions[:, leg[0]])[:, 1]
        ankles[:, 1] -= smooth(folded.clip(0, lifts), INSTANT / 2 * level.fps) * ramp(lifts, STEP_HEIGHT, 0)
        points = ankles[:, None] + (level.points[:, soles] - own[:, None]) @ rot.inverse(turns)
        aside = round_obstacles(carried.ground, points, swinging)
        clearances = np.minimum(level.elevations[:, soles], STEP_HEIGHT)
        ankles += aside + over_edges(carried, points + aside[:, None], clearances, swinging)[:, None] * rot.UP
        reach_for(rig.skeleton, positions, matrices, leg, rig.offsets[leg[0]] @ hinge, ankles)
        turn_joint(
            rig.skeleton,
            positions,
            matrices,
            leg[2],
            turns @ level.matrices[:, leg[2]] @ rot.inverse(matrices[:, leg[2]]),
        )
    margins = np.r_[:MARGIN, -MARGIN:0]
    positions[margins], matrices[margins] = carried.positions[margins], carried.matrices[margins]
    return replace(carried, positions=positions, matrices=matrices)


def _foot(level: Pose, carried: Pose, hips_offsets: Array, slipped: Array, footfalls: list[Footfall]) -> _Foot:
    """One foot's way through its footfalls. Between them it goes with the body, at an offset that eases across."""
    joint, count = level.surface.rig.limb(body.both("Foot"))[footfalls[0].side], len(level)
    own, with_body = level.positions[:, joint], carried.positions[:, joint] + hips_offsets
    turns = carried.matrices[:, joint] @ rot.inverse(level.matrices[:, joint])

    def offsets_of(one: Footfall, frames: slice) -> Array:
        held = own[frames] - slipped[frames] + slipped[one.middle]
        turned = rot.to_vector(rot.to_quaternion(one.turn @ rot.inverse(turns[frames])))
        return np.hstack([held @ one.turn.T + one.shift - with_body[frames], turned]) * one.down

    offsets, lifts, swinging = np.zeros((count, 6)), np.zeros(count), np.zeros(count, bool)
    flat = np.zeros(count)
    for one in footfalls:
        offsets[one.frames] = offsets_of(one, one.frames)
    for before, after in pairwise(footfalls):
        start, stop = before.frames.stop, after.frames.start
        leaving, arriving = offsets_of(before, slice(start - 2, start)), offsets_of(after, slice(stop, stop + 2))
        offsets[start:stop], swinging[start:stop] = _eased(leaving, arriving, stop - start, level.fps), True
        if before.down and after.down and stop - start < _LONGEST_SWING * level.fps:
            arc = np.sin(np.linspace(0, np.pi, stop - start + 2))[1:-1]
            straight = np.linspace(own[start - 1, 1], own[stop, 1], len(arc) + 2)[1:-1]
            lifts[start:stop] = (own[start:stop, 1] - straight).clip(0) * arc
            ends = np.array([own[start - 1] @ before.turn.T + before.shift, own[stop] @ after.turn.T + after.shift])
            rise, ahead = _risers_between(carried, ends), rot.unit((ends[1] - ends[0]) * rot.GROUND)
            # A foot rises before it goes over a riser, and is past an edge before it comes down. In a step that has
            # been shortened, it does not swing on past its spot.
            beyond = ((with_body + offsets[:, :3] - ends[1])[start - 1 : stop + 1] @ ahead).clip(0)
            held_back = arc**2 * _HOLDING_BACK * rise + smooth(beyond, INSTANT / 2 * level.fps)[1:-1] * ramp(
                arc, 0.5, 0
            )
            offsets[start:stop, :3] -= held_back[:, None] * ahead
            flat[(start + stop) // 2 : after.middle % count + 1] = abs(rise) > RISER
    turns = rot.from_vector(offsets[:, 3:]) @ turns
    shares = smooth(widen(flat, round(INSTANT * level.fps)), INSTANT / 2 * level.fps) * away_from_seams(
        count, MOMENT * level.fps
    )
    rolls, shifts = _toes_down(level, footfalls[0].side, shares)
    return _Foot(with_body + offsets[:, :3] + rot.rotate(turns, shifts), turns @ rolls, lifts, swinging)


def _toes_down(level: Pose, side: int, shares: Array) -> tuple[Array, Array]:
    """The (frames, 3, 3) turns of a foot about its heel that take (frames,) shares out of a heel strike, and how they
    move its ankle. On stairs nobody comes down on the heel.
    """
    joint, sole = level.surface.rig.limb(body.both("Foot"))[side], level.points[:, level.surface.soles[side]]
    axes = level.matrices[:, joint] @ level.surface.rig.offsets[joint]
    flattest = int(level.elevations[:, level.surface.soles[side]].clip(0).mean(1).argmin())
    ahead = rot.cross(rot.unit(axes[flattest, :, 0] * rot.GROUND), rot.UP)
    along = axes @ (ahead @ axes[flattest])
    heels = sole[:, (sole[flattest] @ (ahead + rot.UP)).argmin()] - level.positions[:, joint]
    rolls = rot.from_vector(axes[..., 0] * (shares * np.arcsin(along[:, 1].clip(0, 1)))[:, None])
    return rolls, heels - rot.rotate(rolls, heels)


def _eased(leaving: Array, arriving: Array, count: int, fps: float) -> Array:
    """(count, n) values between two frames of them and two more, with the speeds of both at its ends."""
    steps = np.arange(1, count + 1)[:, None]
    share, coast = ramp(steps / (count + 1), 1, 0), min(INSTANT * fps, count + 1)
    coasted = steps * (1 - steps / (count + 1)) ** 2 * np.exp(-steps / coast / _COASTING)
    eased = leaving[1] + share * (arriving[0] - leaving[1])
    return np.asarray(eased + (leaving[1] - leaving[0]) * coasted - (arriving[1] - arriving[0]) * coasted[::-1])


def _risers_between(pose: Pose, ends: Array) -> float:
    """The metres by which the ground steps up between (2, 3) ankles, to at most one high step; negative for down."""
    way = ends[1] - ends[0]
    line = np.linspace(ends[0], ends[1], 2 + int(rot.length(way) / RISER * 2))
    steps = np.diff(surfaces_at(pose.ground, line)[0])
    rise = steps[(np.abs(steps) > RISER) & (np.abs(steps) < HIGHEST_STEP)].sum()
    return float(np.clip(rise, -HIGHEST_STEP, HIGHEST_STEP))


def _hips_offsets(level: Pose, carried: Pose, footfalls: list[Footfall]) -> Array:
    """(frames, 3) that keep the hips over the feet, as they are on the level floor."""
    hips, count = level.surface.rig.joints["Hips"], len(level)
    lifts = (carried.positions - level.positions)[:, hips, 1]
    sums, weights = np.zeros((count, 3)), np.full(count, 0.01)
    for one in footfalls:
        middle = level.positions[one.frames, level.surface.rig.limb(body.both("Foot"))[one.side]].mean(0)
        sums[one.frames] += one.offset * rot.GROUND
        sums[one.frames, 1] += (one.turn @ middle + one.shift - middle)[1] - lifts[one.frames]
        weights[one.frames] += 1
    terms = [PenaltyTerm(0, weights.clip(0, 1), sums / weights[:, None]), PenaltyTerm(2, (MOMENT / 2 * level.fps) ** 4)]
    return fit_curve((count, 3), terms, MARGIN)


def _out_of_reach(level: Pose, positions: Array, feet: list[_Foot]) -> Array:
    """(frames,) metres by which hips at some (frames, joints, 3) positions must sink for both legs to reach their feet.

    A knee snaps as it straightens, so a leg that has been moved much is kept a little bent.
    """
    needed = np.zeros(len(level))
    for (limb, _), foot in zip(body.LEGS, feet, strict=True):
        leg, way = (
            level.positions[:, level.surface.rig.limb(limb)],
            positions[:, level.surface.rig.limb(limb)[0]] - foot.ankles,
        )
        own, whole = leg[:, 0] - leg[:, 2], rot.length(np.diff(leg, axis=1)).sum(1)
        moved = ramp(np.hypot(way[:, 1] - own[:, 1], rot.length(way[:, ::2]) - rot.length(own[:, ::2])), _MOVED_MUCH, 0)
        longest = np.maximum(_STRAIGHTEST * whole, rot.length(own) - moved * (1 - _STRAIGHTEST) * whole)
        needed = np.maximum(
            needed, way[:, 1] - np.sqrt((longest**2 - rot.length(way[:, ::2]) ** 2).clip(longest**2 / 4))
        )
    reach = INSTANT * level.fps
    return smooth(widen(needed, round(reach)), reach * 0.6) * away_from_seams(len(level), MOMENT * level.fps)


def _lean(level: Pose, positions: Array) -> Array:
    """(frames, 3, 3) turns of the trunk into the climb of hips at some (frames, joints, 3) positions."""
    hips = level.surface.rig.joints["Hips"]
    way = positions[:, hips] - level.positions[:, hips] * rot.UP
    velocities = smooth(np.gradient(way, axis=0), MOMENT * level.fps) * level.fps
    grade = (velocities[:, 1] / np.maximum(rot.length(velocities * rot.GROUND), 0.3)).clip(0, 1)
    angles = _LEAN * grade * away_from_seams(len(level), 2 * MOMENT * level.fps)
    return rot.from_vector(angles[:, None] * rot.cross(rot.UP, rot.unit(velocities * rot.GROUND)))
