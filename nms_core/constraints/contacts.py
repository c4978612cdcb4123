"""Staying put on the ground: what is planted does not slip, and whatever else carries the body does not skate."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from ..retarget.shape import HELD, PART_NAMES
from .constraint import Constraint, Flaw, Pulls, force_at, most_within
from .pose import Context, Pose
from .window import MARGIN, MOMENT

TOUCHING = 0.019  # metres over the ground, for a person's size
_SKIMMING, _FADING = 1.5 * TOUCHING, 0.012  # likewise: up to which the ground carries a body, and over which that ends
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
        _, speeds, raised, carrying = _skating(pose)
        return ((speeds - (speeds - _SWINGING).clip(0) * raised.max(1)) * carrying)[:, None]

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        points, speeds, raised, carrying = (own[rows] for own in _skating(pose))
        frames, swing, size = rows[:, None] + np.arange(2), (speeds - _SWINGING).clip(0), pose.surface.size
        ways = rot.unit((pose.points[rows + 1, points] - pose.points[rows, points]) * rot.GROUND)
        by_speed = carrying * (1 - raised.max(1) * (swing > 0))
        by_height = carrying * swing / (_CLEAR * size)
        by_height += (carrying < 1) * (speeds - swing * raised.max(1)) / (_FADING * size)
        centres = pose.centres(frames, points[:, None])
        normals = pose.ground.under(centres, pose.ceiling[frames])[1]
        along = by_speed[:, None, None] * ways[:, None] * [[-pose.fps], [pose.fps]]
        upwards = (np.eye(2)[raised.argmax(1)] * by_height[:, None])[..., None] * normals / normals[..., 1:2]
        return Pulls(pose.surface.shares[points], force_at(centres, along - upwards))

    def flaws(self, pose: Pose) -> list[Flaw]:
        points, steps = (own[MARGIN - 1 : 1 - MARGIN] for own in _sliding(pose))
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
        limit = max(limit, *(_OWN_SKATE * most_within(_sliding(clip)[1], moment)[0] for clip in context.clips))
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


def _sliding(pose: Pose) -> tuple[Array, Array]:
    """For each step from a frame to the next: the slowest point that carries the body, and the metres that it moves."""
    heights, skimming = _heights_in_steps(pose)
    lowest = heights.min(1)
    top = np.minimum(lowest + TOUCHING * pose.surface.size, skimming)
    points, steps = _slowest_under(pose, heights, top)
    return points, np.where(lowest < skimming + pose.surface.doubt, steps, 0)


@lru_cache(maxsize=1)
def _skating(pose: Pose) -> tuple[Array, Array, Array, Array]:
    """`_sliding` as the solver sees it, so that its result passes the check with room.

    For each step: the point; its m/s; how far it is raised before and after, where 1 is well clear of the ground; and
    a share that fades from 1 to 0 as a body that skims the ground takes off. With a sudden drop there, the solver would
    let the body in and out of the air by turns. A foot that is only about to land excuses none that brushes the ground.
    """
    (heights, skimming), size = _heights_in_steps(pose), pose.surface.size
    lowest, touching = heights.min(1), TOUCHING * size
    points, steps = _slowest_under(pose, heights, np.clip(touching, lowest + touching / 2, lowest + touching))
    raised = pose.elevations[np.arange(len(points))[:, None] + np.arange(2), points[:, None]] / (_CLEAR * size)
    carrying = (1 - (lowest - skimming - pose.surface.doubt) / (_FADING * size)).clip(0, 1)
    return points, steps * pose.fps, raised, carrying


def _heights_in_steps(pose: Pose) -> tuple[Array, Array]:
    """The (steps, n) elevations of what can carry the body, and the (steps,) ones up to which it skims the ground."""
    heights = np.maximum(pose.elevations[1:], pose.elevations[:-1])
    heights[:, pose.surface.tips] = np.inf
    return heights, _SKIMMING * pose.surface.size + pose.soles.max() - pose.soles[1:]


def _slowest_under(pose: Pose, heights: Array, top: Array) -> tuple[Array, Array]:
    """For each step: the slowest point that is lower than its `top`, and the metres that it moves along the floor."""
    frames, points = np.nonzero(heights < (top + 3 * pose.surface.doubt)[:, None])
    steps = np.full(heights.shape, np.inf)
    steps[frames, points] = rot.length(pose.points[frames + 1, points, ::2] - pose.points[frames, points, ::2])
    return steps.argmin(1), steps.min(1)


def _pulls_along(pose: Pose, rows: Array, points: Array, directions: Array) -> Pulls:
    centres = pose.centres(rows[:, None] + np.arange(2), points[:, None])
    return Pulls(pose.surface.shares[points], force_at(centres, directions[:, None] * [[-pose.fps], [pose.fps]]))
