"""Staying put on the ground: what is planted does not slip, and whatever else carries the body does not skate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from ..retarget.shape import HELD, PART_NAMES
from .constraint import Constraint, Flaw, Pulls, force_at, most_within
from .pose import Context, Pose
from .window import MARGIN, MOMENT

TOUCHING = 0.019  # metres over the ground, for a person's size
_CREEP, _CREEP_SHARE = 0.02, 0.014  # m/s that nobody sees, and the share of the body's speed on top
_SKATE = 0.07  # metres within a `MOMENT` that pass, for a person's size
_SWINGING, _CLEAR = 1.5, 0.06  # m/s; metres over the ground at which more than that counts for nothing, likewise
_OWN_SKATE = 1.05  # times what a skinned character's clips slide themselves passes too


@dataclass(frozen=True, eq=False, kw_only=True)
class Planted(Constraint):
    """The m/s along X, and then along Z, of a point in each patch of the surface."""

    span = 2
    points: Array  # (frames - 1, patches)

    def values(self, pose: Pose) -> Array:
        return steps_of(pose, self.points)[..., ::2].reshape(len(self.points), -1) * pose.fps

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        return _pulls_along(pose, rows, self.points[rows, columns // 2], np.eye(3)[columns % 2 * 2])


@dataclass(frozen=True, eq=False, kw_only=True)
class Skating(Constraint):
    """The m/s of the slowest point that touches the ground, at most. It is zero while the body is in the air.

    What is faster than a swinging foot counts for less the higher the point is. So a foot that creeps is stopped, and
    one in full swing is lifted.
    """

    span = 2
    is_limit = True
    limit: float  # metres within a `MOMENT`

    def values(self, pose: Pose) -> Array:
        points, steps = _slowest_touching(pose, strict=True)
        speeds, raised = steps * pose.fps, _raised(pose, np.arange(len(steps)), points).max(1)
        return (speeds - (speeds - _SWINGING).clip(0) * raised)[:, None]

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        points = _slowest_touching(pose, strict=True)[0][rows]
        steps = (pose.points[rows + 1, points] - pose.points[rows, points]) * rot.GROUND
        raised, swing = _raised(pose, rows, points), (rot.length(steps) * pose.fps - _SWINGING).clip(0)
        along = (1 - raised.max(1) * (swing > 0))[:, None, None] * rot.unit(steps)[:, None] * [[-pose.fps], [pose.fps]]
        frames, lift = rows[:, None] + np.arange(2), np.eye(2)[raised.argmax(1)] * swing[:, None]
        centres = pose.centres(frames, points[:, None])
        normals = pose.ground.under(centres, pose.ceiling[frames])[1]
        upwards = lift[..., None] * normals / normals[..., 1:2] / (_CLEAR * pose.surface.size)
        return Pulls(pose.surface.shares[points], force_at(centres, along - upwards))

    def flaws(self, pose: Pose) -> list[Flaw]:
        points, steps = (own[MARGIN - 1 : 1 - MARGIN] for own in _slowest_touching(pose))
        size, span = most_within(steps, max(1, round(MOMENT * pose.fps)))
        part = pose.surface.shape.parts[points[span][steps[span].argmax()]]
        return [Flaw("skate", PART_NAMES[part], slice(span.start + MARGIN - 1, span.stop + MARGIN), size, self.limit)]


def planted(pose: Pose, supports: Array) -> Planted:
    """Hold a window's (frames, supports) where they touch. A heel and a ball that both touch hold a foot's heading."""
    points, bearing = bearing_points(pose)
    firm = np.minimum(supports[1:], supports[:-1])
    weights = (firm[..., None] * bearing).max(1) / (_CREEP + _CREEP_SHARE * pose.speeds[1:, None])
    return Planted(points=points, weights=np.repeat(weights * (weights > 1), 2, 1))


def not_skating(pose: Pose, context: Context) -> Skating:
    """Hold whatever carries a window's body, also where no contact was planned."""
    limit = _SKATE * pose.surface.size + pose.surface.doubt * 5 / 3
    passing = limit / MOMENT
    if pose.surface.shape.skinned:
        moment = max(1, round(MOMENT * pose.fps))
        limit = max(limit, *(_OWN_SKATE * most_within(_slowest_touching(clip)[1], moment)[0] for clip in context.clips))
    return Skating(goals=passing / 3, weights=np.full((len(pose) - 1, 1), 8 / passing), limit=limit)


def in_the_air(pose: Pose, above: float = 0.0) -> Array:
    """(frames,): whether all of the body is off the ground, by so many metres more than it takes to touch it."""
    lowest = pose.heights[:, pose.surface.patch_parts < HELD[0]].min(1)
    return lowest > (TOUCHING + above) * pose.surface.size + 2 * pose.surface.doubt


def bearing_points(pose: Pose) -> tuple[Array, Array]:
    """For each step from a frame to the next: the (steps, patches) lowest points, and how much they bear.

    The second is (steps, supports, patches): 1 for a support's lowest patch, and less for one that is lifted.
    """
    elevations = np.maximum(pose.elevations[1:], pose.elevations[:-1])
    points = pose.surface.least_in_patches(elevations)
    own = pose.surface.support_patches & (pose.surface.patch_parts < HELD[0])
    heights = np.where(own, np.take_along_axis(elevations, points, 1)[:, None], np.inf)
    return points, np.exp((heights.min(2, keepdims=True) - heights) / (TOUCHING / 2 * pose.surface.size))


def steps_of(pose: Pose, points: Array) -> Array:
    """(frames - 1, n, 3): how (frames - 1, n) points of the surface move from each frame to the next."""
    frames = np.arange(len(points))[:, None]
    return pose.points[frames + 1, points] - pose.points[frames, points]


def _slowest_touching(pose: Pose, *, strict: bool = False) -> tuple[Array, Array]:
    """For each step from a frame to the next: the slowest point on the ground, and the metres that it moves.

    The solver is `strict`, so that its result passes the check with room. It minds a body that skims a little higher,
    and does not let a foot that is only about to land excuse one that brushes the ground.
    """
    surface = pose.surface
    heights = np.maximum(pose.elevations[1:], pose.elevations[:-1])
    heights[:, surface.tips] = np.inf
    # A body that only just skims the ground is still carried by it, and one that is in it by its deepest part.
    lowest, touching = heights.min(1), TOUCHING * surface.size
    skimming = np.minimum(lowest, touching * (1 if strict else 0.5) + pose.soles.max() - pose.soles[1:])
    carrying = np.minimum(skimming, (lowest - touching / 2).clip(0)) if strict else skimming
    frames, points = np.nonzero(heights < (touching + carrying + 3 * surface.doubt)[:, None])
    steps = np.full(heights.shape, np.inf)
    steps[frames, points] = rot.length(pose.points[frames + 1, points, ::2] - pose.points[frames, points, ::2])
    return steps.argmin(1), np.where(lowest < touching + skimming + surface.doubt, steps.min(1), 0)


def _raised(pose: Pose, rows: Array, points: Array) -> Array:
    """(n, 2), before and after (n,) steps: 0 for a point on the ground, and 1 for one that is well clear of it."""
    return pose.elevations[rows[:, None] + np.arange(2), points[:, None]] / (_CLEAR * pose.surface.size)


def _pulls_along(pose: Pose, rows: Array, points: Array, directions: Array) -> Pulls:
    centres = pose.centres(rows[:, None] + np.arange(2), points[:, None])
    return Pulls(pose.surface.shares[points], force_at(centres, directions[:, None] * [[-pose.fps], [pose.fps]]))
