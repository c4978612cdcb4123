"""The ground of a set. In: surroundings, and where a body goes. Out: a `Ground` that answers all frames at once.

It is a fine grid, made in square tiles. Only the tiles near the body are made, and each is kept for later stitches.
"""

from __future__ import annotations

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from .grid import STEEPEST, Surfaces, Walls, joined, on_grid, only, top_down
from .ground import HIGHEST_STEP
from .surroundings import Staged

CELL = 0.02  # metres
_TILE = 64  # cells along each side
_BLOCK = 8  # cells along each side of a block, whose walls are looked up together
_NOTHING = -1e6  # the height under which every cell ends
_PIT = 3.0  # metres down to what stands for the ground where there is none
_LEAST_REACH = 0.3  # metres
_EDGE = 0.04  # metres: the least drop that makes an edge
_BESIDE = 2 * CELL * np.array([[1, 0, 0], [-1, 0, 0], [0, 0, 1], [0, 0, -1]])


class Scenery(NamedTuple):
    """The set as one join sees it."""

    staged: Staged
    origin: Array  # (3,): where the join's own stage has its zero in the set, if the first clip was given travel
    floor: float | None  # the height of an endless floor, for a set that has none under the character
    drawn: bool = False  # it is only a strip of ground along a path, and nothing that the artist has built

    def place_text(self, point: Array) -> str:
        """A (3,) point of the join's stage, as the artist's coordinates."""
        return self.staged.place_text(point + self.origin)


class _Tile(NamedTuple):
    firsts: Array  # (cells,): the row of each cell's highest surface
    heights: Array  # (rows,)
    normals: Array  # (rows, 3)
    walls: Walls


class Terrain:
    """The `Ground` within `reach` metres of (n, 3) points. Further out there is none."""

    def __init__(self, scenery: Scenery, points: Array, reach: float = 0.0) -> None:
        self._scenery, side = scenery, _TILE * CELL
        reach = max(reach, _LEAST_REACH)
        steps = np.linspace(-reach, reach, 2 + int(2 * reach / side))
        around = (points + scenery.origin)[:, None, ::2] + np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2)
        places = np.floor((around.reshape(-1, 2) + CELL / 2) / side).astype(int)
        self._corner = places.min(0) - 1
        self._table = np.zeros(places.max(0) - self._corner + 2, int)  # each place's tile; the first is empty
        self._table[tuple((places - self._corner).T)] = 1
        places = np.argwhere(self._table)
        self._table[tuple(places.T)] = 1 + np.arange(len(places))
        places += self._corner
        near = cache(partial(scenery.staged.within, *_box(places.min(0), places.max(0))))
        tiles = [_empty_tile()] + [
            scenery.staged.remembered((x, z), lambda x=x, z=z: _tile(near(), np.array([x, z])))  # type: ignore[misc]
            for x, z in places.tolist()
        ]
        starts = np.cumsum([0, *(len(tile.heights) for tile in tiles)])
        self._firsts = np.concatenate([tile.firsts + start for tile, start in zip(tiles, starts, strict=False)])
        self._heights = np.concatenate([tile.heights for tile in tiles])
        self._normals = np.concatenate([tile.normals for tile in tiles])
        walls = [tile.walls._replace(cells=tile.walls.cells + index * _TILE**2) for index, tile in enumerate(tiles)]
        self.walls = joined(walls)._replace(feet=joined(walls).feet - scenery.origin)

    def under(self, points: Array, ceiling: Array | float = np.inf) -> tuple[Array, Array]:
        """See `Ground`."""
        flat, highest = points.reshape(-1, 3), np.minimum(points[..., 1] + HIGHEST_STEP, ceiling).ravel()
        heights, normals = self._first_below(flat, highest)
        # A toe that has only just gone into a riser is in that wall, and not a whole step under the next tread.
        if len(deep := np.flatnonzero(heights - flat[:, 1] > _EDGE)):
            beside = self._first_below((flat[deep, None] + _BESIDE).reshape(-1, 3), highest[deep].repeat(len(_BESIDE)))
            lowest = beside[0].reshape(len(deep), -1).min(1)
            heights[deep] = np.where(lowest < heights[deep] - _EDGE, lowest, heights[deep])
        return heights.reshape(points.shape[:-1]), normals.reshape(points.shape)

    def _first_below(self, points: Array, highest: Array) -> tuple[Array, Array]:
        """The height and the normal of the highest surface at (n, 3) points that is under (n,) heights."""
        start = self._scenery.origin[::2] / CELL - self._corner * _TILE
        x, z = (points[:, 2 * axis] / CELL + start[axis] for axis in (0, 1))
        i, j = (
            (one + 0.5).astype(int).clip(0, count * _TILE - 1)
            for one, count in zip((x, z), self._table.shape, strict=True)
        )
        rows = self._firsts[(self._table[i // _TILE, j // _TILE] * _TILE + i % _TILE) * _TILE + j % _TILE]
        over = np.flatnonzero(self._heights[rows] > highest)
        while len(over):
            rows[over] += 1
            over = over[self._heights[rows[over]] > highest[over]]
        heights, normals, floor = self._heights[rows], self._normals.take(rows, 0), self._scenery.floor
        heights = heights - CELL * ((x - i) * normals[:, 0] + (z - j) * normals[:, 2]) / normals[:, 1]
        return np.where(heights > _NOTHING, heights, highest - _PIT if floor is None else floor), normals


def _box(first: Array, last: Array) -> tuple[Array, Array]:
    """The corners of all that is over and under the tiles between two (2,) places."""
    low, high = (first * _TILE - 1) * CELL, (last + 1) * _TILE * CELL
    return np.array([low[0], _NOTHING, low[1]]), np.array([high[0], -_NOTHING, high[1]])


def _tile(triangles: Array, place: Array) -> _Tile:
    for axis, low, high in zip((0, 2), *(corner[::2] for corner in _box(place, place)), strict=True):
        a, b, c = triangles[..., axis].T
        triangles = triangles[((a >= low) | (b >= low) | (c >= low)) & ((a <= high) | (b <= high) | (c <= high))]
    surfaces, walls = on_grid(triangles, place * _TILE, (_TILE, _TILE), CELL)
    cells = np.arange(_TILE**2)
    surfaces = top_down(joined([surfaces, Surfaces(cells, np.full(len(cells), _NOTHING), np.zeros((len(cells), 2)))]))
    slopes = surfaces.slopes / np.maximum(rot.length(surfaces.slopes) / STEEPEST, 1)[:, None]
    blocks = walls.cells // _TILE // _BLOCK * _TILE + walls.cells % _TILE // _BLOCK
    return _Tile(
        np.searchsorted(surfaces.cells, cells),
        surfaces.heights,
        rot.unit(np.insert(-slopes, 1, 1, axis=1)).astype(np.float32),
        only(walls._replace(cells=blocks), blocks.argsort(kind="stable")),
    )


@cache
def _empty_tile() -> _Tile:
    return _tile(np.zeros((0, 3, 3)), np.zeros(2, int))
