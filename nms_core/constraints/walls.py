"""The body stays out of the set's walls: all that is too steep to stand on, from a pillar to the riser of a stair.

A wall may be a single plane, which has no inside. So a point counts as being in one if the wall lies between it and
the joint that it hangs from.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from ..retarget.shape import PART_NAMES
from ..world.grid import spread_out
from ..world.terrain import CELL
from .clearance import DIG, UNSEEN, as_at_seams
from .constraint import Constraint, Flaw, Pulls, force_at, worst_of
from .pose import Pose
from .window import MARGIN

_WATCHED = 0.05  # metres from a wall, within which the solver minds a point
_STRIP = 0.75 * CELL  # metres to either side of a strip of wall that it covers


class _Nearest(NamedTuple):
    """For each frame and each patch of the surface: its deepest point, and the plane that this must stay before."""

    depths: Array  # (frames, patches), down to `-_WATCHED`
    points: Array
    normals: Array  # (frames, patches, 3), out of the wall


@dataclass(frozen=True, eq=False, kw_only=True)
class OutOfWalls(Constraint):
    """The metres by which a point of each patch is behind the plane of its nearest wall, at most."""

    is_limit = True
    points: Array  # (frames, patches)
    normals: Array  # (frames, patches, 3)
    offsets: Array  # (frames, patches): the planes' distances from the origin

    def values(self, pose: Pose) -> Array:
        return self.offsets - (pose.centres(np.arange(len(pose))[:, None], self.points) * self.normals).sum(2)

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        points = self.points[rows, columns]
        wrenches = force_at(pose.centres(rows, points), -self.normals[rows, columns])
        return Pulls(pose.surface.shares[points], wrenches[:, None])

    def flaws(self, pose: Pose) -> list[Flaw]:
        depths = depths_in_set(pose)
        return [worst_touch(pose, depths - depths[[MARGIN - 1, -MARGIN]].max(0).clip(0), MARGIN)]


def out_of_walls(pose: Pose) -> OutOfWalls:
    """Keep a window out of the walls near it. What a clip has in them at its seam is let out gradually."""
    depths, points, normals = _nearest_walls(pose)
    offsets = depths + (pose.centres(np.arange(len(pose))[:, None], points) * normals).sum(2)
    weights = (depths > -_WATCHED) / (2 * UNSEEN * pose.surface.size)
    goals = as_at_seams(depths.clip(0), pose.fps)
    return OutOfWalls(goals=goals, weights=weights, points=points, normals=normals, offsets=offsets)


def depths_in_set(pose: Pose) -> Array:
    """(frames, patches): how far each patch of the surface is in a wall or a ceiling; zero or less where it is not."""
    depths, frames, highest = _nearest_walls(pose).depths, np.arange(len(pose)), pose.points[..., 1].argmax(1)
    tops = pose.centres(frames, highest) + pose.surface.shape.radii[highest, None] * rot.UP
    over = pose.ground.under(tops, tops[:, 1])[0]
    patches = np.searchsorted(pose.surface.patch_edges, highest, "right") - 1
    depths[frames, patches] = np.where(over > pose.ceiling, tops[:, 1] - over, depths[frames, patches])
    return depths


def worst_touch(pose: Pose, depths: Array, skip: int) -> Flaw:
    """The worst of (frames, patches) depths in the set, without `skip` frames at each end."""
    names = [PART_NAMES[part] for part in pose.surface.patch_parts]
    return worst_of("touch", names, depths, DIG * pose.surface.size + pose.surface.doubt, skip)


def _nearest_walls(pose: Pose) -> _Nearest:
    surface, walls = pose.surface, pose.ground.walls
    shape = (len(pose), len(surface.patch_parts))
    nearest = _Nearest(np.full(shape, -_WATCHED), np.zeros(shape, int), np.zeros((*shape, 3)))
    frames, patches, strips = _near_pairs(pose)
    pairs, points = spread_out(surface.patch_edges[patches], surface.patch_edges[patches + 1])
    frames, patches, strips = frames[pairs], patches[pairs], strips[pairs]
    joints, tips = pose.positions[frames, surface.anchors[points]], pose.centres(frames, points)
    feet, normals = walls.feet[strips], walls.normals[strips]
    normals = normals * np.sign(((joints - feet) * normals).sum(1))[:, None]
    before, beyond = (((one - feet) * normals).sum(1) for one in (joints, tips))
    crossings = joints + (tips - joints) * (before / np.maximum(before - beyond, before + 1e-9))[:, None]
    under_top, depths = walls.tops[strips] - crossings[:, 1], surface.shape.radii[points] - beyond
    hit = (np.abs(rot.cross(crossings - feet, normals)[:, 1]) < _STRIP) & (crossings[:, 1] > feet[:, 1])
    # Just under a wall's top, such as the edge of a seat, the way out is up.
    normals[under_top < depths] = rot.UP
    depths = np.minimum(depths, under_top)
    found = np.flatnonzero(hit & (under_top > 0) & (depths > -_WATCHED))
    found = found[depths[found].argsort()]  # where several are written to one place, the deepest comes last
    for into, values in zip(nearest, (depths, points, normals), strict=True):
        into[frames[found], patches[found]] = values[found]
    return nearest


def _near_pairs(pose: Pose) -> tuple[Array, Array, Array]:
    """The frames, the patches and the strips of wall whose boxes meet. Strips are first looked up by their blocks."""
    walls, surface = pose.ground.walls, pose.surface
    if not len(walls.cells):
        return np.zeros(0, int), np.zeros(0, int), np.zeros(0, int)
    tops = walls.feet * rot.GROUND + walls.tops[:, None] * rot.UP
    starts = np.flatnonzero(np.diff(walls.cells, prepend=-1))
    block_lows, block_highs = np.minimum.reduceat(walls.feet, starts), np.maximum.reduceat(tops, starts)
    corners = np.stack([pose.points, pose.positions[:, surface.anchors]])
    reach = _WATCHED + np.maximum.reduceat(surface.shape.radii, surface.patch_edges[:-1])[:, None]
    lows = np.minimum.reduceat(corners.min(0), surface.patch_edges[:-1], 1) - reach * rot.GROUND
    highs = np.maximum.reduceat(corners.max(0), surface.patch_edges[:-1], 1) + reach

    def meet(low: Array, high: Array, other_low: Array, other_high: Array) -> Array:
        return np.asarray(((low <= other_high) & (high >= other_low)).all(-1))

    frames, blocks = np.nonzero(meet(lows.min(1)[:, None], highs.max(1)[:, None], block_lows, block_highs))
    pairs, patches = np.nonzero(meet(lows[frames], highs[frames], block_lows[blocks, None], block_highs[blocks, None]))
    owners, strips = spread_out(starts[blocks[pairs]], np.append(starts[1:], len(tops))[blocks[pairs]])
    frames, patches = frames[pairs][owners], patches[owners]
    near = meet(lows[frames, patches], highs[frames, patches], walls.feet[strips], tops[strips])
    return frames[near], patches[near], strips[near]
