"""The order of forward kinematics: a tree's joints by depth, so that each depth is one product of matrices."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .rotations import Array


class Chain(NamedTuple):
    """Some joints and all that they hang from."""

    joints: Array  # by depth
    asked: Array  # where in `joints` each of those is that were asked for
    depths: list[tuple[slice, Array]]  # those under the root: their part of `joints`, and where their parents are

    def composed(self, local: Array) -> Array:
        """(joints, ..., 4, 4) in this order, each in its parent's space -> the same array, in the world."""
        for part, parents in self.depths:
            local[part] = local[parents] @ local[part]
        return local


@lru_cache(maxsize=128)
def chain_of(parents: tuple[int, ...], asked: tuple[int, ...]) -> Chain:
    """For a tree with -1 as its root's parent, and some of its joints. Parents may come after their children."""
    depth = {-1: -1}
    for joint in asked:
        line = [joint]
        while line[-1] not in depth:
            line.append(parents[line[-1]])
        for own in line[-2::-1]:
            depth[own] = depth[parents[own]] + 1
    joints = sorted(set(depth) - {-1}, key=lambda joint: (depth[joint], joint))
    place = {joint: index for index, joint in enumerate(joints)}
    edges = np.cumsum(np.bincount([depth[joint] for joint in joints], minlength=1))
    parts = map(slice, edges[:-1], edges[1:])
    depths = [(part, np.array([place[parents[joint]] for joint in joints[part]])) for part in parts]
    return Chain(np.array(joints, int), np.array([place[joint] for joint in asked], int), depths)
