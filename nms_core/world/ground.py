"""The ground, as something to ask: how high is it under a point, which way does it face, and what stands on it?"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from .grid import NO_WALLS, Walls

HIGHEST_STEP = 0.36  # metres, for legs of `body.LEG_LENGTH`; a chair's seat is higher


class Ground(Protocol):
    """Whatever can be stood on, in stage space (see `Rig`)."""

    @property
    def walls(self) -> Walls:
        """All that is too steep to stand on. Those that are near each other share a number as their `cells`."""

    def under(self, points: Array, ceiling: Array | float = np.inf) -> tuple[Array, Array]:
        """The (...) heights and the (..., 3) unit normals of the ground under (..., 3) points.

        A surface that is up to `HIGHEST_STEP` over a point is its ground too, unless it is over the `ceiling`, or
        the point is only just inside the wall under its edge.
        """


class LevelFloor(NamedTuple):
    """An endless, level floor."""

    height: float = 0.0

    @property
    def walls(self) -> Walls:
        """None."""
        return NO_WALLS

    def under(self, points: Array, ceiling: Array | float = np.inf) -> tuple[Array, Array]:
        """See `Ground`."""
        return np.full(points.shape[:-1], self.height), np.broadcast_to(rot.UP, points.shape)


def surfaces_at(ground: Ground, points: Array) -> tuple[Array, Array]:
    """`Ground.under` right up to every edge, for planning where to step."""
    return ground.under(points + HIGHEST_STEP * rot.UP, points[..., 1] + HIGHEST_STEP)


def heights_along(ground: Ground, points: Array, start: float) -> Array:
    """The (n,) heights of the ground at (n, 3) points close together, for a walker who sets out at height `start`.

    Where there are several floors, they are those of the walker's own. Over a drop that is no step, the height is kept.
    """
    heights, done, level = np.zeros(len(points)), 0, start
    while done < len(points):
        found = surfaces_at(ground, points[done:] * rot.GROUND + level * rot.UP)[0]
        found[found < level - HIGHEST_STEP] = level
        count = 1 + int(np.append(np.abs(found[:-1] - level) > HIGHEST_STEP / 4, True).argmax())
        heights[done : done + count], done, level = found[:count], done + count, float(found[count - 1])
    return heights
