"""Triangles on a grid. In: triangles, and a patch of square cells. Out: the surfaces and the walls in each cell.

The triangles are cut along the lines through the cells' middles, in both directions. So the work follows the area that
they cover, and a wall needs no thickness to be found. Y is up, and which way a triangle faces is never asked.
"""

from __future__ import annotations

from typing import NamedTuple, TypeVar

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array

STEEPEST = 1.0  # the rise over the run of what can be stood on; a steeper triangle is a wall too
_UPRIGHT = 0.02  # a triangle whose normal has less of Y than this has no surface
_OFF_THE_LINES = np.array([1.3e-3, 0, 1.7e-3])  # cells; sets are built on round numbers, and so are grids
_JOINED = 0.01  # metres between two pieces of a wall that are one
_AT_ONCE = 100_000  # triangles


class Surfaces(NamedTuple):
    """Where triangles cross the middles of cells, sorted by cell and then from the top down."""

    cells: Array  # (n,) counted along Z first
    heights: Array  # (n,)
    slopes: Array  # (n, 2): the rise for each metre along X and along Z


class Walls(NamedTuple):
    """Upright strips, each about a cell wide, sorted by cell."""

    cells: Array  # (n,)
    feet: Array  # (n, 3): the middle of each one's lower edge
    tops: Array  # (n,) heights
    normals: Array  # (n, 3), level and of unit length, to either side


Rows = TypeVar("Rows", Surfaces, Walls)
NO_SURFACES = Surfaces(np.zeros(0, int), np.zeros(0), np.zeros((0, 2)))
NO_WALLS = Walls(np.zeros(0, int), np.zeros((0, 3)), np.zeros(0), np.zeros((0, 3)))


def joined(parts: list[Rows]) -> Rows:
    """The rows of several, one after another."""
    return type(parts[0])(*map(np.concatenate, zip(*parts, strict=True)))


def only(rows: Rows, chosen: Array) -> Rows:
    """Some of the rows."""
    return type(rows)(*(column[chosen] for column in rows))


def spread_out(starts: Array, stops: Array) -> tuple[Array, Array]:
    """For (n,) ranges of whole numbers: which range each number comes from, and the numbers."""
    counts = (stops - starts).clip(0).astype(int)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts.astype(int) - counts.cumsum() + counts)[owners]


def top_down(surfaces: Surfaces) -> Surfaces:
    """In their proper order."""
    return only(surfaces, np.lexsort((-surfaces.heights, surfaces.cells)))


def on_grid(triangles: Array, first: Array, shape: tuple[int, int], cell: float) -> tuple[Surfaces, Walls]:
    """For (n, 3, 3) triangles, and so many cells along X and Z. The `first` one's middle is (2,) cells from zero."""
    surfaces, walls, origin = [NO_SURFACES], [NO_WALLS], np.array([first[0], 0, first[1]]) + _OFF_THE_LINES
    for start in range(0, len(triangles), _AT_ONCE):
        corners = triangles[start : start + _AT_ONCE] / cell - origin
        normals = rot.unit(rot.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        lying, steep = np.abs(normals[:, 1]) > _UPRIGHT, rot.length(normals[:, ::2]) > STEEPEST * np.abs(normals[:, 1])
        surfaces.append(_surfaces(corners[lying], normals[lying], shape))
        walls += _walls(corners[steep], rot.unit(normals[steep] * rot.GROUND), shape)
    found, strips = top_down(joined(surfaces)), joined(walls)
    strips = strips._replace(feet=(strips.feet + origin) * cell, tops=strips.tops * cell)
    return found._replace(heights=found.heights * cell), _merged(strips)


def _cuts(corners: Array, axis: int, lines: int) -> tuple[Array, Array, Array]:
    """Where triangles cross whole numbers on an axis: each cut's triangle and its two (n, 3) ends, the lower first."""
    ordered = np.take_along_axis(corners, corners[..., axis].argsort(1)[..., None], 1)
    owners, at = spread_out(np.ceil(ordered[:, 0, axis]).clip(0), np.ceil(ordered[:, 2, axis]).clip(None, lines))
    low, middle, high = ordered[owners].swapaxes(0, 1)
    other = np.where((at < middle[:, axis])[:, None], low, high)
    ends = [a + (b - a) * ((at - a[:, axis]) / (b - a)[:, axis])[:, None] for a, b in ((low, high), (middle, other))]
    swapped = (ends[0][:, 2 - axis] > ends[1][:, 2 - axis])[:, None]
    return owners, np.where(swapped, ends[1], ends[0]), np.where(swapped, ends[0], ends[1])


def _surfaces(corners: Array, normals: Array, shape: tuple[int, int]) -> Surfaces:
    owners, starts, stops = _cuts(corners, 0, shape[0])
    slopes = -normals[owners][:, ::2] / normals[owners][:, 1:2]
    cuts, z = spread_out(np.ceil(starts[:, 2]).clip(0), (np.floor(stops[:, 2]) + 1).clip(None, shape[1]))
    heights = starts[cuts, 1] + slopes[cuts, 1] * (z - starts[cuts, 2])
    return Surfaces(starts[:, 0].round().astype(int)[cuts] * shape[1] + z, heights, slopes[cuts])


def _walls(corners: Array, normals: Array, shape: tuple[int, int]) -> list[Walls]:
    def strips(middles: Array, bottoms: Array, tops: Array, facing: Array) -> Walls:
        x, z = middles[:, ::2].round().astype(int).T
        found = Walls(x * shape[1] + z, middles * rot.GROUND + bottoms[:, None] * rot.UP, tops, facing)
        return only(found, (x >= 0) & (x < shape[0]) & (z >= 0) & (z < shape[1]))

    found, missed = [], np.ones(len(corners), bool)
    for axis in (0, 2):
        owners, starts, stops = _cuts(corners, axis, shape[axis // 2])
        missed[owners], along = False, 2 - axis
        cuts, at = spread_out(
            starts[:, along].round().clip(0), (stops[:, along].round() + 1).clip(None, shape[along // 2])
        )
        start, way = starts[cuts], (stops - starts)[cuts]
        run = np.maximum(way[:, along], 1e-9)
        a, b = (start + way * ((at + side - start[:, along]) / run).clip(0, 1)[:, None] for side in (-0.5, 0.5))
        found.append(strips((a + b) / 2, np.minimum(a, b)[:, 1], np.maximum(a, b)[:, 1], normals[owners[cuts]]))
    thin = corners[missed]  # as a post is, that stands between the lines
    return [*found, strips(thin.mean(1), thin[..., 1].min(1), thin[..., 1].max(1), normals[missed])]


def _merged(walls: Walls) -> Walls:
    """Strips of a cell that overlap in height, as one. It stands where the tallest of them does."""
    if not len(walls.cells):
        return walls
    walls = only(walls, np.lexsort((walls.feet[:, 1], walls.cells)))
    apart = walls.cells * (walls.tops.max() - walls.feet[:, 1].min() + 1)  # lifts each cell over the one before
    begins = np.append(True, (walls.feet[:, 1] + apart)[1:] > np.maximum.accumulate(walls.tops + apart)[:-1] + _JOINED)
    starts = np.flatnonzero(begins)
    merged = only(walls, np.lexsort((walls.feet[:, 1] - walls.tops, begins.cumsum()))[starts])
    merged.feet[:, 1] = walls.feet[starts, 1]
    return merged._replace(tops=np.maximum.reduceat(walls.tops, starts))
