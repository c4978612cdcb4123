"""Small sets to stitch in, in metres with Y up. A character sets out from the origin along +Z.

A solid is the (8, 3) corners of a convex block, so how deep a point is in one is known exactly.
"""

from __future__ import annotations

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array

FACES = np.array([(0, 1, 3, 2), (4, 6, 7, 5), (0, 4, 5, 1), (2, 3, 7, 6), (0, 2, 6, 4), (1, 5, 7, 3)])
WIDE = (-10.0, 10.0)
Span = tuple[float, float]


def block(x: Span, z: Span, top: float, bottom: float = -2.0, rise: float = 0.0, lean: float = 0.0) -> Array:
    """A solid whose top gains `rise` along Z and `lean` along X."""
    heights = [[(bottom, top + rise * far + lean * side) for far in (0, 1)] for side in (0, 1)]
    return np.array([(x[side], heights[side][far][up], z[far]) for side in (0, 1) for up in (0, 1) for far in (0, 1)])


def floor(height: float = 0.0, z: Span = (-10.0, 20.0)) -> Array:
    """A wide, level solid."""
    return block(WIDE, z, height, height - 2)


def stairs(start: float, steps: int, riser: float, tread: float, base: float = 0.0, x: Span = WIDE) -> list[Array]:
    """The treads of a flight from height `base`, with its first edge at Z = `start`. The top one has no end."""
    edges = start + tread * np.arange(steps)
    if riser > 0:
        return [block(x, (edge, 20.0), base + riser * (1 + index)) for index, edge in enumerate(edges)]
    return [block(x, (-10.0, edge), base + riser * index, -5.0) for index, edge in enumerate(edges)]


def ramp(z: Span, rise: float) -> list[Array]:
    """A slope between two level floors."""
    low, high = (floor(min(0, rise)), floor(rise, (z[1], 20.0)) if rise > 0 else floor(0, (-10.0, z[0])))
    return [low, high, block(WIDE, z, 0, -5.0, rise)]


def wall_with_door(z: float, opening: Span, thickness: float = 0.2) -> list[Array]:
    """A wall across the way, with a lintel over its opening."""
    depth = (z, z + thickness)
    sides = [block((WIDE[0], opening[0]), depth, 2.6), block((opening[1], WIDE[1]), depth, 2.6)]
    return [*sides, block(opening, depth, 2.6, 2.1)]


def chair(spot: Array, facing: float, seat: float = 0.42) -> list[Array]:
    """A seat, a back and four legs on a (3,) spot, for someone who faces so many radians to the left of +Z."""
    legs = [block((x, x + 0.04), (z, z + 0.04), seat - 0.02, 0) for x in (-0.22, 0.18) for z in (-0.3, 0.14)]
    parts = [
        block((-0.22, 0.22), (-0.3, 0.18), seat, seat - 0.05),
        block((-0.22, 0.22), (-0.31, -0.27), 0.9, seat),
        *legs,
    ]
    return placed(parts, spot, facing)


def placed(solids: list[Array], spot: Array, turn: float = 0.0) -> list[Array]:
    """Solids that are turned to the left by so many radians, and then moved to a (3,) spot."""
    return [solid @ rot.turn(turn).T + spot for solid in solids]


def small_shot() -> tuple[list[Array], Array, float]:
    """Stairs, a pillar and a chair: the solids, and the (3,) spot and the facing in radians of whoever sits down."""
    spot, facing, width = np.array([0.0, 0.68, 6.4]), -2.0, (-1.6, 1.6)
    treads = [block(width, (1.2 + 0.3 * step, 7.4), 0.17 * (step + 1), 0.17 * step) for step in range(4)]
    pillar = block((-0.25, 0.25), (4.0, 4.5), 2.7, 0.68)
    return [block(width, (-2.6, 7.4), 0, -0.1), *treads, pillar, *chair(spot, facing)], spot, facing


def triangles_of(solids: list[Array]) -> Array:
    """(n, 3, 3)."""
    return np.array(solids)[:, FACES[:, [[0, 1, 2], [0, 2, 3]]]].reshape(-1, 3, 3)


def heights_over(solids: list[Array], points: Array) -> Array:
    """How far (..., 3) points are outside the nearest solid; negative inside one."""
    found = []
    for solid in solids:
        a, b, c = solid[FACES[:, :3]].swapaxes(0, 1)
        normals = rot.unit(np.cross(b - a, c - a))
        normals *= np.sign(((a - solid.mean(0)) * normals).sum(1))[:, None]
        found.append((points @ normals.T - (normals * a).sum(1)).max(-1))
    return np.asarray(np.min(found, 0))
