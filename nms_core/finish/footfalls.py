"""Where the feet come down. In: steps on a level floor, and the same frames carried along a way. Out: each one's spot.

A footfall may move a little along the way or to the side, so that the whole sole has ground under it: on a tread, and
not across its edge. All are chosen together, so that the steps stay as even as they can.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..constraints.pose import Pose
from ..constraints.window import MARGIN, MOMENT
from ..join.surface import ON_FEET
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import runs, smooth
from ..motion.rotations import Array
from ..world.ground import HIGHEST_STEP, surfaces_at
from .supports import slip_speeds, slips_of

_ALONG, _ASIDE = np.linspace(-0.3, 0.3, 41), np.array([0, -0.1, 0.1])  # metres by which a footfall may move
_TOE_ROOM = 0.025  # metres between a shoe and a riser
# Along a sole from its heel to its toe, and how much it matters that there is ground there.
_SHARES, _BEARS = np.array([0, 0, 0.15, 0.5, 0.85, 1, 1]), np.array([0, 0.15, 1, 3, 1, 0.15, 0])
_HOLLOW = 0.05  # metres under a sole, from which it has no ground
# Metres that cost as much as the ball of a foot without ground: moving, moving unlike the step before, and rising.
_MOVING, _UNEVEN, _RISING = 0.6, 0.16, 0.27
_SOLE_HEIGHT = 0.04  # metres over its lowest point, for a person's size
_SHORTEST_SWING = 0.15  # seconds
_STILL, _CREEP = 0.25, 0.1  # of the body's speed, and m/s, at which a foot may slip while it is down
_IN_PLACE = 0.03  # metres
_WALKING = 0.3  # m/s


class Footfall(NamedTuple):
    """The frames in which a foot stays put, and how it is moved there from the level floor: turned, then shifted."""

    side: int
    frames: slice
    turn: Array  # (3, 3)
    shift: Array  # (3,)
    middle: int  # the frame in which it is flattest, or the one at its seam
    down: bool  # or the foot is in the air there, and only goes with the body
    offset: Array = np.zeros(3)  # what the ground has added to where the way alone would put it


def stances_of(level: Pose, supports: Array) -> Array:
    """(frames, 7) supports in which each foot is either down or up, and comes down once for each step.

    A toe that brushes the floor just after it has left it is no step.
    """
    supports, fps, slips = supports.copy(), level.fps, slip_speeds(slips_of(level), level.fps)
    for side, foot in zip(ON_FEET, level.surface.rig.limb(body.both("Foot")), strict=True):
        kept: list[slice] = []
        for span in runs(supports[:, side] > 0.5):
            if not kept or span.start - kept[-1].stop > _SHORTEST_SWING * fps:
                kept.append(span)
            elif (
                rot.length(level.positions[span.start, foot, ::2] - level.positions[kept[-1].stop - 1, foot, ::2])
                < _IN_PLACE
            ):
                kept[-1] = slice(kept[-1].start, span.stop)
            else:
                kept[-1] = max(kept[-1], span, key=lambda one: one.stop - one.start)
        supports[:, side] = 0
        for span in kept:
            still = span.start + np.flatnonzero(
                slips[span, side] <= np.maximum(_STILL * level.speeds[span], slips[span, side].min() + _CREEP)
            )
            supports[still[0] : still[-1] + 1, side] = 1
    return supports


def footfalls_of(level: Pose, carried: Pose, supports: Array) -> list[Footfall]:
    """Both feet's, in order of time. A foot that is in the air at a seam has one there too, on the margin alone."""
    count, found, free = len(level), list[Footfall](), list[tuple[int, slice, int]]()
    for side in ON_FEET:
        down = supports[:, side] > 0.5
        flatness = level.elevations[:, level.surface.soles[side]].mean(1)
        spans = runs(down)
        first = next((span.stop for span in spans if span.start < MARGIN), MARGIN)
        last = next((span.start for span in spans if span.stop > count - MARGIN), count - MARGIN)
        first, last = (MARGIN, count - MARGIN) if first > last else (max(first, MARGIN), min(last, count - MARGIN))
        for frames, frame, edge in ((slice(0, first), 0, first - 1), (slice(last, count), -1, last)):
            found.append(Footfall(side, frames, *_as_carried(level, carried, side, frame), frame, bool(down[edge])))
        free += [
            (side, span, span.start + int(flatness[span].argmin()))
            for span in spans
            if span.start >= first and span.stop <= last
        ]
    found += _on_the_ground(level, carried, sorted(free, key=lambda one: one[2])) if free else []
    return sorted(found, key=lambda one: one.frames.start)


def _as_carried(level: Pose, carried: Pose, side: int, frame: int) -> tuple[Array, Array]:
    """The turn about the up axis and the shift that take a foot from the level floor to where it is carried."""
    foot, hips = level.surface.rig.limb(body.both("Foot"))[side], level.surface.rig.joints["Hips"]
    turn = rot.turn(rot.twist(carried.matrices[frame, foot] @ level.matrices[frame, foot].T))
    shift = carried.positions[frame, foot] - turn @ level.positions[frame, foot]
    shift[1] = carried.positions[frame, hips, 1] - level.positions[frame, hips, 1]
    return turn, shift


def _on_the_ground(level: Pose, carried: Pose, steps: list[tuple[int, slice, int]]) -> list[Footfall]:
    """For some steps, each with its side, its frames, and the frame in which its foot is flattest."""
    hips = carried.positions[:, level.surface.rig.joints["Hips"]] * rot.GROUND
    velocities = smooth(np.gradient(hips, axis=0), MOMENT * level.fps) * level.fps
    moves = [_as_carried(level, carried, side, frame) for side, _, frame in steps]
    soles, offsets = [], []
    for (side, _, frame), (turn, shift) in zip(steps, moves, strict=True):
        soles.append(_sole(level, side, frame) @ turn.T + shift)
        walking = rot.length(velocities[frame]) > _WALKING
        ahead = rot.unit(velocities[frame] if walking else soles[-1][-1, 0] - soles[-1][0, 0])
        offsets.append((_ALONG[:, None, None] * ahead + _ASIDE[:, None] * rot.cross(rot.UP, ahead)).reshape(-1, 3))
    tried = np.array(soles)[:, None] + np.array(offsets)[:, :, None, None]  # (steps, offsets, along, 2, 3)
    heights, normals, unfit = _resting(carried, tried)
    chosen, found = _evenest(np.array(offsets), heights, unfit), []
    for step, ((side, frames, frame), (turn, shift)) in enumerate(zip(steps, moves, strict=True)):
        middle, choice = soles[step].mean((0, 1)), chosen[step]
        offset = offsets[step][choice] + (heights[step, choice] + carried.soles[frame] - middle[1]) * rot.UP
        tilt = rot.swing(rot.UP, normals[step, choice])
        found.append(
            Footfall(side, frames, tilt @ turn, tilt @ (shift - middle) + middle + offset, frame, True, offset)
        )
    return found


def _sole(level: Pose, side: int, frame: int) -> Array:
    """(along, 2, 3) points on the floor, along both edges of a sole. The first and the last are just beyond it."""
    surface, foot = level.surface, level.surface.rig.limb(body.both("Foot"))[side]
    points, radii = level.points[frame, surface.soles[side]], surface.shape.radii[surface.soles[side]]
    left = rot.unit(level.matrices[frame, foot] @ surface.rig.offsets[foot][:, 0] * rot.GROUND)
    ahead = rot.cross(left, rot.UP)
    low = points[:, 1] < max(np.median(points[:, 1]), points[:, 1].min() + _SOLE_HEIGHT * surface.size)
    heel, toe = (points @ ahead - radii)[low].min(), (points @ ahead + radii)[low].max()
    along = heel + _SHARES * (toe - heel) + _TOE_ROOM * np.r_[-1, np.zeros(len(_SHARES) - 2), 1]
    across = np.array([(points @ left - radii / 2)[low].min(), (points @ left + radii / 2)[low].max()])
    floor = level.ground.under(points[0])[0] + level.soles[frame]
    return along[:, None, None] * ahead + across[:, None] * left + floor * rot.UP


def _resting(pose: Pose, soles: Array) -> tuple[Array, Array, Array]:
    """For (..., along, 2, 3) soles: the height of each one's middle on the ground, its normal, and how ill it fits."""
    heights, normals = surfaces_at(pose.ground, soles + HIGHEST_STEP / 3 * rot.UP)
    slopes = np.median(-normals[..., ::2] / normals[..., 1:2], (-3, -2))
    middles = soles.mean((-3, -2))
    heights = heights - ((soles - middles[..., None, None, :])[..., ::2] * slopes[..., None, None, :]).sum(-1)
    rest = heights.max((-2, -1))
    unfit = ((rest[..., None, None] - heights) / _HOLLOW).clip(0, 1).mean(-1) ** 2 @ _BEARS
    # Where there is nothing to step onto, the foot stays on the way, and the check finds it in the air.
    lost = rest < middles[..., 1] - 1.5 * HIGHEST_STEP
    normals = rot.unit(np.insert(-slopes, 1, 1, axis=-1))
    return np.where(lost, middles[..., 1], rest), normals, np.where(lost, 2 * _BEARS.sum(), unfit)


def _evenest(offsets: Array, heights: Array, unfit: Array) -> list[int]:
    """Which of (steps, n, 3) offsets each step takes, given the (steps, n) heights and how ill the sole fits there."""
    own = unfit + (rot.length(offsets) / _MOVING) ** 2
    own[[0, -1]] += (rot.length(offsets[[0, -1]]) / _UNEVEN) ** 2  # beside these, the clips' feet do not move
    totals, befores = own[0], []
    for step in range(1, len(offsets)):
        before, now = offsets[step - 1 : step + 1] / _UNEVEN
        uneven = (now**2).sum(1)[:, None] + (before**2).sum(1) - 2 * np.einsum("ni,mi->nm", now, before)
        tried = totals + uneven + np.square(np.square((heights[step, :, None] - heights[step - 1]) / _RISING)) / 4
        befores.append(tried.argmin(1))
        totals = tried.min(1) + own[step]
    chosen = [int(totals.argmin())]
    for before in befores[::-1]:
        chosen.append(int(before[chosen[-1]]))
    return chosen[::-1]
