"""The body's weight stays over what carries it, so it leans into a curve, and back as it brakes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import ramp, runs, smooth
from ..motion.rotations import Array
from .clearance import as_at_seams
from .constraint import Constraint, Flaw, Pulls, force_at, most_within
from .contacts import TOUCHING, in_the_air
from .pose import Context, Pose
from .window import INSTANT, MARGIN, MOMENT

_TOPPLE = 0.29  # metres from the centre of pressure to the support that pass, as a mean over a `MOMENT`
_JOGGING = 3.0  # m/s; beside a faster clip more passes, since games start and stop harder than people can
_SUPPORTING = (0.08, 0.04)  # metres over the lowest point, for a person's size: on foot, and near the floor
_LOW_HIPS = (0.35, 0.45)  # metres over the ground: surely near the floor, surely on foot
_UNSEEN_WHEN_LOW = 0.012  # metres, for a person's size
_SIDES = rot.turn(np.linspace(0, 2 * np.pi, 16, endpoint=False))[..., 2]
_AIMED_AT, _UNSEEN = 0.6, 0.04  # shares of what passes


@dataclass(frozen=True, eq=False, kw_only=True)
class Balance(Constraint):
    """The metres by which the centre of pressure is outside all that touches the ground, at most; zero in the air."""

    span = 3
    is_limit = True
    limit: float  # as a mean over a `MOMENT`

    def values(self, pose: Pose) -> Array:
        return _off_balance(pose)[0][1:-1, None]

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        frames, joints = rows[:, None] + np.arange(3), list(pose.surface.rig.joints.values())
        sides, levers = (own[rows + 1, None] for own in _off_balance(pose)[1:])
        outwards = (pose.points[rows + 1] * sides * rot.GROUND).sum(2)
        edge = np.where(_touching(pose)[rows + 1], outwards, -np.inf).argmax(1)
        # One force on each joint's mass, by its place and its acceleration, and the opposite one on the support's edge.
        now, pushes = np.array([[0], [1], [0]]), levers[..., None] * np.array([[1], [-2], [1]]) * pose.fps**2
        on_joints = force_at(np.moveaxis(pose.positions[frames][:, :, joints], 2, 0), (now - pushes) * sides)
        on_edge = force_at(pose.centres(frames, edge[:, None]), -now * sides)
        masses = np.eye(pose.positions.shape[1])[joints] * pose.surface.masses[:, None]
        shares = [masses[:, None].repeat(len(rows), 1), pose.surface.shares[None, edge]]
        return Pulls(np.concatenate(shares), np.concatenate([on_joints, on_edge[None]]))

    def flaws(self, pose: Pose) -> list[Flaw]:
        size, span = _worst(pose, slice(MARGIN, -MARGIN))
        return [Flaw("topple", "body", slice(span.start + MARGIN, span.stop + MARGIN), size, self.limit)]


def balanced(pose: Pose, context: Context) -> Balance:
    """Keep a window's weight as near to its support as a person's is, or as the clips have it."""
    fastest = max(float(rot.length(end.velocity)) for end in (context.ends.start, context.ends.goal))
    limit = _TOPPLE * pose.surface.size**0.5 * max(context.haste, fastest / _JOGGING)
    if _worst(pose)[0] > limit / 2:  # the clips take time to measure, and seldom matter
        limit = max(limit, *(1.1 * _worst(clip)[0] for clip in context.clips))
    # Near the floor there is no next step to catch the body, so its weight must be right over its support.
    low, unseen = _lowness(pose), _UNSEEN * limit
    weights = 1 / (unseen + low * (_UNSEEN_WHEN_LOW * pose.surface.size - unseen))
    for span in runs(low > 0):  # leaning would only hide from the check that nothing at all carries a get-up
        weights[span] *= _worst(pose, span)[0] < limit
    as_clips = as_at_seams(_off_balance(pose)[0][:, None], pose.fps)
    goals = _AIMED_AT * limit * (1 - low[:, None]) + as_clips * low[:, None]
    return Balance(goals=goals[1:-1], weights=weights[1:-1, None], limit=limit)


def _lowness(pose: Pose) -> Array:
    """(frames,): 1 where the body is down on the floor or slowly gets up from it, and 0 where it is on its feet."""
    hips = pose.positions[:, pose.surface.rig.joints["Hips"]]
    return ramp(hips[:, 1] - pose.ground.under(hips)[0], *_LOW_HIPS)


def _worst(pose: Pose, frames: slice = slice(None)) -> tuple[float, slice]:
    moment = max(1, round(MOMENT * pose.fps))
    return most_within(_off_balance(pose)[0][frames] / moment, moment)


def _touching(pose: Pose) -> Array:
    heights = np.where(pose.surface.tips, np.inf, pose.elevations)
    reach = np.interp(_lowness(pose), (0, 1), _SUPPORTING)
    return heights <= heights.min(1, keepdims=True) + reach[:, None] * pose.surface.size


@lru_cache(maxsize=1)
def _off_balance(pose: Pose) -> tuple[Array, Array, Array]:
    """For each frame: the metres off balance, their slope by the centre of mass, and its lever in s^2."""
    centres, pushes = pose.centre_of_mass, np.zeros((len(pose), 3))
    if len(pose) > 2:
        pushes = np.pad(np.diff(centres, 2, axis=0), ((1, 1), (0, 0)), "edge") * pose.fps**2
        pushes = smooth(pushes, INSTANT / 2 * pose.fps)
    frames, columns = np.nonzero(_touching(pose))
    starts, points = np.searchsorted(frames, range(len(pose))), pose.points[frames, columns]
    weights = (body.GRAVITY + pushes[:, 1]).clip(0.4 * body.GRAVITY)
    levers = (centres[:, 1] - np.minimum.reduceat(points[:, 1], starts)) / weights
    outside = (centres - levers[:, None] * pushes) @ _SIDES.T - np.maximum.reduceat(points @ _SIDES.T, starts)
    sides = _SIDES[outside.argmax(1)]
    sides[:, 1] = -(pushes * sides).sum(1) / weights
    return outside.max(1).clip(0) * ~in_the_air(pose, TOUCHING / 2), sides, levers
