"""Steering: where a transition should end, seen from where the first clip ends (at the origin, facing +Z)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..ends import Ends
from ..model import features
from ..model.features import BLOCK
from ..motion import rotations as rot
from ..motion.rotations import Array
from ..options import Options

_STANDING = 0.25  # m/s; a slower clip has no direction of travel
_TURN_SLIDE = 0.5  # metres of shift that are as bad as a radian of added turn
_CURVING_ROUNDS, _MOST_CURVING = 2, 0.7  # and the radians that each may add, to either side together


@dataclass(frozen=True, eq=False)
class Aim:
    """What is None is left to the search."""

    heading: float | None = None  # of the second clip's first frame
    position: Array | None = None  # (3,) of its hips, on the ground plane

    def __bool__(self) -> bool:
        return self.heading is not None or self.position is not None

    def misses(self, headings: Array, positions: Array) -> tuple[Array, Array]:
        """The turns (...) and the shifts (..., 3) still needed after the given ones."""
        turns = np.zeros_like(headings) if self.heading is None else rot.wrap(self.heading - headings)
        return turns, np.zeros_like(positions) if self.position is None else (self.position - positions) * rot.GROUND


def aim_of(ends: Ends, options: Options) -> Aim:
    """The aim that the options ask for. In place, the second clip itself is the mark."""
    start, goal = ends.start, ends.goal

    def seen_from_start(point: Array) -> Array:
        return (point - start.position) * rot.GROUND @ rot.turn(start.heading)

    if options.mark:
        rig, facing = ends.rig, options.mark.facing
        spot = options.mark.position
        position = None if spot is None else seen_from_start(rig.upright @ spot * rig.scale)
        x, _, z = rig.upright @ (facing or (0, 0, 0))
        return Aim(float(np.arctan2(x, z)) - start.heading if np.hypot(x, z) > 1e-9 else None, position)
    on_treadmill = start.travel.any() or goal.travel.any()
    if options.degrees is not None:
        x, _, z = goal.velocity
        leaves = np.arctan2(x, z) - goal.heading if np.hypot(x, z) > _STANDING else 0.0
        stays = ends.in_place and not on_treadmill
        return Aim(float(np.radians(options.degrees) - leaves), seen_from_start(goal.position) if stays else None)
    if ends.in_place:
        return Aim(goal.heading - start.heading, None if on_treadmill else seen_from_start(goal.position))
    return Aim()


def arrival(poses: Array) -> tuple[Array, Array]:
    """The heading (n,) and the position (n, 3) at which (n, frames, 142) windows reach the second clip."""
    positions, headings = features.root_path(poses[:, BLOCK : 1 - BLOCK, features.ROOT].astype(float))
    return headings[:, -1], positions[:, -1] * rot.GROUND


def bent(poses: Array, aim: Aim, beyond: Array | float = 0.0) -> Array:
    """(n, frames, 142) windows with what their paths miss of the aim spread over the gap, most where the legs move.

    They turn further by `beyond` (n,) radians.
    """
    if not aim:
        return poses
    poses = poses.copy()
    gap = poses[:, BLOCK : 1 - BLOCK]
    pace = rot.length(gap[..., features.STEP]) + 0.003  # metres a frame, so that a body at rest has a share too
    share = pace * np.sin(np.linspace(0, np.pi, gap.shape[1] + 2)[1:-1]) ** 2
    share /= share.sum(1, keepdims=True)
    turns = features.turns_of(gap).astype(float)
    if aim.heading is not None:
        turns += share * (rot.wrap(aim.heading - turns.sum(1)) + beyond)[:, None]
        gap[..., features.TURN] = features.to_6d(rot.turn(turns))
    if aim.position is not None:
        for _ in range(_CURVING_ROUNDS):
            turns += _curving(gap, share, aim)
            gap[..., features.TURN] = features.to_6d(rot.turn(turns))
        shifts = aim.misses(*arrival(poses))[1]
        gap[..., features.STEP] += features.turned(share[..., None] * shifts[:, None], -turns.cumsum(1))
    return poses


def _curving(gap: Array, share: Array, aim: Aim) -> Array:
    """(n, frames) turns that bring a path's end towards the aim. Over a long way, that slides less than a shift."""
    way = features.root_path(gap[..., features.ROOT].astype(float))[0]
    levers = (way[:, -1:] - way)[..., [2, 0]] * [1, -1]  # how a turn in each frame moves the end, in X and Z
    if aim.heading is not None:
        levers -= (share[..., None] * levers).sum(1, keepdims=True)
    reach = np.einsum("nf,nfi,nfj->nij", share, levers, levers) + _TURN_SLIDE**2 * np.eye(2)
    pull = np.linalg.solve(reach, (aim.position - way[:, -1])[:, ::2, None])
    turns = share * (levers @ pull)[..., 0]
    return turns / np.maximum(np.abs(turns).sum(1, keepdims=True) / _MOST_CURVING, 1)
