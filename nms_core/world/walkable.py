"""Where a body can walk. In: a part of the set. Out: the spots that it can stand on, and the steps between them.

A spot is a surface in a cell of a coarse grid, with room over it for the body. A cell can have several, one on each
floor. Spots that are too steep or blocked, and steps that are too high, are kept, so that a failure can be explained.
"""

from __future__ import annotations

from functools import partial
from typing import NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from .grid import STEEPEST, Surfaces, Walls, joined, on_grid, only, spread_out, top_down
from .ground import HIGHEST_STEP
from .terrain import Scenery

SIDES = np.array([(1, 0), (1, 1), (0, 1), (-1, 1), (-1, 0), (-1, -1), (0, -1), (1, -1)])  # of a cell, along X and Z
_CELL, _PERSON = 0.1, 1.8  # metres, for a body of this height
_SNAP = 16  # cells; a region starts and ends on a multiple of these, so that a small edit finds it made already
_TRIPPING = 0.06  # metres by which something may stand out of the ground, and be walked over
_COMFORT = 0.25  # metres that a walker likes to have beside the body


class Walker(NamedTuple):
    """The room that a body takes, in stage metres. A width is measured from its middle."""

    height: float
    shoulders: float  # it can squeeze past what is this near,
    width: float  # and past what is this near it need not mind its arms and its props
    step: float = HIGHEST_STEP

    @property
    def comfort(self) -> float:
        """How far it likes to keep from things."""
        return self.width + _COMFORT * self.height / _PERSON


class Spots(NamedTuple):
    """Sorted by cell."""

    cell: float  # metres
    first: Array  # (2,): the first cell, counted from the set's zero
    shape: tuple[int, int]
    cells: Array  # (n,)
    points: Array  # (n, 3) in the set
    slopes: Array  # (n,) rise over run; zero for a mere bevel
    blocked: Array  # (n,) by a wall
    beside: Array  # (n, 8): on each of `SIDES`, the spot that is nearest in height; -1 for none
    steps: Array  # (n, 8): whether that can be stepped onto
    edges: Array  # (n, 3): the way to the nearest wall or drop, or one that is further than the walker minds

    def nearest(self, points: Array) -> Array:
        """For (n, 3) points, the spot of their cell that is nearest in height; -1 for none."""
        return _nearest(self, (points[:, ::2] / self.cell).round().astype(int) - self.first, points[:, 1])


def spots_in(scenery: Scenery, low: Array, high: Array, walker: Walker) -> Spots:
    """Those in the box between two (3,) corners in the set, and a little more."""
    walker = Walker._make([*(round(value / 0.05) * 0.05 for value in walker[:3]), walker.step])
    cell = _CELL * max(1, walker.height / _PERSON) ** 0.5
    low, high = np.floor(low / cell / _SNAP) * _SNAP, np.ceil(high / cell / _SNAP) * _SNAP
    key = (low.tobytes(), high.tobytes(), walker, scenery.floor and round(scenery.floor, 2))
    return scenery.staged.remembered(key, partial(_spots, scenery, low, high, cell, walker))


def _spots(scenery: Scenery, low: Array, high: Array, cell: float, walker: Walker) -> Spots:
    first, shape = low[::2].astype(int), (int(high[0] - low[0]), int(high[2] - low[2]))
    surfaces, walls = on_grid(scenery.staged.within((low - 1) * cell, high * cell), first, shape, cell)
    if scenery.floor is not None:
        bare = np.setdiff1d(
            np.arange(shape[0] * shape[1]), surfaces.cells[surfaces.heights < scenery.floor + _TRIPPING]
        )
        surfaces = top_down(
            joined([surfaces, Surfaces(bare, np.full(len(bare), scenery.floor), np.zeros((len(bare), 2)))])
        )
    roomy = (np.diff(surfaces.cells, prepend=-1) > 0) | (-np.diff(surfaces.heights, prepend=0) > walker.height)
    cells, heights, slopes = only(surfaces, roomy)
    places = np.column_stack(np.divmod(cells, shape[1]))
    points = np.insert((places + first) * cell, 1, heights, axis=1)
    spots = Spots(cell, first, shape, cells, points, *[np.zeros(0)] * 5)
    beside = np.column_stack([_nearest(spots, places + side, heights) for side in SIDES])
    rises = np.where(beside < 0, np.inf, heights[beside] - heights[:, None])
    steps, slopes = np.abs(rises) <= walker.step, rot.length(slopes)
    slopes *= (slopes <= STEEPEST) | ((slopes[beside] > STEEPEST).sum(1) > len(SIDES) / 2)
    blocked = _blocked(cells, heights + np.where(steps, rises, 0).max(1, initial=0), heights + walker.height, walls)
    sound = ~blocked & (slopes <= STEEPEST)
    steps &= sound[beside]
    steps[:, 1::2] &= steps[:, ::2] & np.roll(steps[:, ::2], -1, 1)  # no squeezing between two corners
    edges = _edges(beside, steps, int(walker.comfort / cell) + 1) * cell * sound[:, None]
    return spots._replace(slopes=slopes, blocked=blocked, beside=beside, steps=steps, edges=edges)


def _nearest(spots: Spots, places: Array, heights: Array) -> Array:
    """In the cells at (n, 2) places, the spots that are nearest to (n,) heights; -1 for none."""
    cells = np.where(((places >= 0) & (places < spots.shape)).all(1), places[:, 0] * spots.shape[1] + places[:, 1], -1)
    starts, stops = (np.searchsorted(spots.cells, cells, side) for side in ("left", "right"))  # type: ignore[call-overload]
    found, least = np.full(len(cells), -1), np.full(len(cells), np.inf)
    for floor in range((stops - starts).max(initial=0)):
        spot = (starts + floor).clip(0, len(spots.cells) - 1)
        gaps = np.where(spot < stops, np.abs(spots.points[spot, 1] - heights), np.inf)
        found, least = np.where((gaps < least) & (starts < stops), spot, found), np.minimum(gaps, least)
    return found


def _blocked(cells: Array, treads: Array, heads: Array, walls: Walls) -> Array:
    """Whether a wall stands in each of (n,) cells, between the highest tread beside it and the height of a head."""
    spots, strips = spread_out(np.searchsorted(walls.cells, cells), np.searchsorted(walls.cells, cells, "right"))
    in_the_way = (walls.tops[strips] > treads[spots] + _TRIPPING) & (walls.feet[strips, 1] < heads[spots])
    return np.bincount(spots[in_the_way], minlength=len(cells)) > 0


def _edges(beside: Array, steps: Array, reach: int) -> Array:
    """For each spot, the (n, 3) cells to the nearest one that cannot be stepped onto, looking `reach` cells far."""
    sides = SIDES @ [1, 1j]
    ways, front = np.full(len(beside), 4.0 * reach + 0j), np.flatnonzero(~steps.all(1))
    for _ in range(reach):
        tried = sides + np.where(steps[front], ways[beside[front]], 0)
        best = np.take_along_axis(tried, np.abs(tried).argmin(1)[:, None], 1)[:, 0]
        nearer = np.abs(best) < np.minimum(np.abs(ways[front]), 2 * reach)
        ways[front[nearer]] = best[nearer]
        front = np.unique(beside[front[nearer]][steps[front[nearer]]])
    return np.column_stack([ways.real, np.zeros(len(ways)), ways.imag])
