"""Steering. In: the options and the two ends. Out: where the second clip should start, and motion warped to get there.

An aim is seen from the first clip's last frame, which stands at the origin and faces +Z.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..model import features
from ..model.features import BLOCK
from ..motion import rotations as rot
from ..motion.rotations import Array
from .ends import Ends
from .options import Options

_A_STEP, _A_TURN = 0.3, 1.0  # metres and radians
_STANDING = 0.25  # m/s; a slower clip has no direction of travel
_ON_FOOT = 0.55  # metres up to the hips
_RESTING_STEP = 0.003  # metres a frame, added to the body's own so that one at rest takes a share of a warp too
_TURN_AS_SHIFT = 0.5  # metres of sideways shift that slide as much as a radian of added turn
_CURVING_ROUNDS = 2
_MOST_CURVING = 0.7  # radians that one round may add, to the left and the right together


@dataclass(frozen=True, eq=False)
class Aim:
    """Where the second clip's first frame should be. What is None is left to the search; an empty aim is false."""

    heading: float | None = None  # radians
    position: Array | None = None  # (3,) of its hips, on the ground plane
    preferred: float | None = None  # a heading that a free aim should keep near, where that costs little

    def __bool__(self) -> bool:
        return self.heading is not None or self.position is not None

    @property
    def directs(self) -> bool:
        """Whether it takes steps of its own to meet: a clear turn, or a way to go."""
        far = self.position is not None and rot.length(self.position) > _A_STEP
        return bool(far or abs(rot.wrap(self.heading or 0)) > _A_TURN)

    def misses(self, headings: Array, positions: Array) -> tuple[Array, Array]:
        """The turns (...) and shifts (..., 3) by which arrivals at these headings and positions miss the aim."""
        turns = np.zeros_like(headings) if self.heading is None else rot.wrap(self.heading - headings)
        return turns, np.zeros_like(positions) if self.position is None else (self.position - positions) * rot.GROUND

    def between(self, ends: Ends, played_on: Ends) -> Aim:
        """The aim that puts the second clip in the same place, for the same ends at other phases of their loops."""
        start, goal = played_on.start, played_on.goal
        drift = ends.start.heading - start.heading + goal.heading - ends.goal.heading
        heading, preferred = (None if one is None else one + drift for one in (self.heading, self.preferred))
        if self.position is None:
            return Aim(heading, None, preferred)
        assert self.heading is not None or not goal.played  # or where the run-up starts would be unknown
        run_up = rot.turn(ends.start.heading + (self.heading or 0) - ends.goal.heading) @ (
            goal.position - ends.goal.position
        )
        spot = ends.start.position + rot.turn(ends.start.heading) @ self.position + run_up
        return Aim(heading, (spot - start.position) @ rot.turn(start.heading), preferred)


def aim_of(ends: Ends, options: Options) -> Aim:
    """The aim that the options ask for.

    With no direction and no mark, clips that were made facing the same way keep that facing, and others prefer to carry
    on straight, unless one is on the floor. In place, the second clip must start where it was animated.
    """
    start, goal = ends.start, ends.goal

    def seen_from_start(point: Array) -> Array:
        return (point - start.position) * rot.GROUND @ rot.turn(start.heading)

    if options.mark:
        rig, facing = ends.rig, options.mark.facing
        spot = options.mark.position
        position = None if spot is None else seen_from_start(rig.upright @ spot * rig.scale - ends.first_travel[-1])
        x, _, z = rig.upright @ (facing or (0, 0, 0))
        return Aim(float(np.arctan2(x, z)) - start.heading if np.hypot(x, z) > 1e-9 else None, position)
    on_treadmill = start.travel.any() or goal.travel.any()
    if options.degrees is not None:
        x, _, z = goal.velocity
        leaves = np.arctan2(x, z) - goal.heading if np.hypot(x, z) > _STANDING else 0.0
        heading = float(np.radians(options.degrees) - leaves)
        turned = ends.pivot + rot.turn(start.heading + heading - goal.heading) @ (goal.position - ends.pivot)
        return Aim(heading, seen_from_start(turned) if ends.in_place and not on_treadmill else None)
    if ends.in_place:
        return Aim(goal.heading - start.heading, None if on_treadmill else seen_from_start(goal.position))
    if ends.alike_turn is not None:
        return Aim(goal.heading + ends.alike_turn - start.heading)
    return Aim(preferred=0.0 if min(start.block[-1, 0], goal.block[0, 0]) > _ON_FOOT else None)


def arrival(poses: Array) -> tuple[Array, Array]:
    """The heading (n,) and the position (n, 3) at which (n, frames, 142) windows reach the second clip."""
    positions, headings = features.root_path(poses[:, BLOCK : 1 - BLOCK, features.ROOT].astype(float))
    return headings[:, -1], positions[:, -1] * rot.GROUND


def warp_to_aim(poses: Array, aim: Aim, overshoot: Array | float = 0.0) -> Array:
    """(n, frames, 142) windows, with their paths turned and stretched so that they end exactly on the aim.

    The change is spread over the transition, most where the body travels fastest, since it shows least there.
    Each window turns on past the aim by `overshoot` (n,) radians.
    """
    if not aim:
        return poses
    poses = poses.copy()
    gap = poses[:, BLOCK : 1 - BLOCK]
    pace = rot.length(gap[..., features.STEP]) + _RESTING_STEP
    share = pace * np.sin(np.linspace(0, np.pi, gap.shape[1] + 2)[1:-1]) ** 2
    share /= share.sum(1, keepdims=True)
    turns = features.turns_of(gap).astype(float)
    if aim.heading is not None:
        turns += share * (rot.wrap(aim.heading - turns.sum(1)) + overshoot)[:, None]
        gap[..., features.TURN] = features.to_6d(rot.turn(turns))
    if aim.position is not None:
        for _ in range(_CURVING_ROUNDS):
            turns += _curve_towards(gap, share, aim)
            gap[..., features.TURN] = features.to_6d(rot.turn(turns))
        shifts = aim.misses(*arrival(poses))[1]
        gap[..., features.STEP] += features.turned(share[..., None] * shifts[:, None], -turns.cumsum(1))
    return poses


def _curve_towards(gap: Array, share: Array, aim: Aim) -> Array:
    """(n, frames) turns that bring a path's end towards the aim. Over a long way, that slides less than a shift."""
    way = features.root_path(gap[..., features.ROOT].astype(float))[0]
    levers = (way[:, -1:] - way)[..., [2, 0]] * [1, -1]  # how a turn in each frame moves the end, in X and Z
    if aim.heading is not None:
        levers -= (share[..., None] * levers).sum(1, keepdims=True)
    reach = np.einsum("nf,nfi,nfj->nij", share, levers, levers) + _TURN_AS_SHIFT**2 * np.eye(2)
    pull = np.linalg.solve(reach, (aim.position - way[:, -1])[:, ::2, None])
    turns = share * (levers @ pull)[..., 0]
    return turns / np.maximum(np.abs(turns).sum(1, keepdims=True) / _MOST_CURVING, 1)
