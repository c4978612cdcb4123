"""The curves of an action that are straight lines between their keys, all in one array.

An imported or captured action has hundreds of them, and one at a time they would take longer than the stitch.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import compress
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve

from nms_core.host import Array

from .channels import Address
from .keys import CONSTANT, LINEAR, NEAR, Keys


class Straight(NamedTuple):
    """See the module."""

    rows: dict[Address, int]
    points: Array  # (keys, 1, 2), as in `Keys`, one curve after another
    edges: Array  # (curves + 1,): where each starts
    holds: Array  # (curves,): whether it keeps its end values beyond its keys

    def keys(self, address: Address) -> Keys:
        """One curve's."""
        row = self.rows[address]
        return Keys(self.points[self.edges[row] : self.edges[row + 1]])

    def at(self, frames: Array) -> dict[Address, Array]:
        """The values at (n,) frames of the curves that hold their ends."""
        if not self.rows:
            return {}
        tracks = along_lines(self.points[:, 0], self.edges, frames)
        return dict(compress(zip(self.rows, tracks, strict=True), self.holds.tolist()))

    def spanning(self, start: float, stop: float, *, time: tuple[float, float]) -> dict[Address, Keys]:
        """The curves that run from `start` to `stop`, as `Keys.mapped` gives them."""
        own, edges, points = self.points[:, 0, 0], self.edges.tolist(), Keys(self.points).mapped(time=time).points
        fitting = (np.abs(own[self.edges[:-1]] - start) < NEAR) & (np.abs(own[self.edges[1:] - 1] - stop) < NEAR)
        rows = compress(self.rows.items(), fitting.tolist())
        return {address: Keys(points[edges[row] : edges[row + 1]]) for address, row in rows}


def along_lines(points: Array, edges: Array, frames: Array) -> Array:
    """(curves, n) values at (n,) frames, for (keys, 2) frames and values of curves that start at their `edges`."""
    own, values = points.T
    first, last = own[edges[:-1], None], own[edges[1:] - 1, None]
    # Laid end to end, all curves are one.
    shifts = np.cumsum(last - first + 1)[:, None] - last
    return np.asarray(np.interp(frames.clip(first, last) + shifts, own + shifts.repeat(np.diff(edges)), values))


def read_straight(curves: Mapping[Address, FCurve]) -> Straight:
    """From curves that have keys. A stepped one that never changes counts as straight."""
    sources = [curve.keyframe_points for curve in curves.values()]
    counts = np.array(list(map(len, sources)), int)
    starts = counts.cumsum() - counts
    points, (kinds, types) = np.empty(2 * counts.sum(), np.float32), np.empty((2, counts.sum()), np.int32)
    for source, start, stop in zip(sources, starts.tolist(), counts.cumsum().tolist(), strict=True):
        source.foreach_get("co", points[2 * start : 2 * stop])
        source.foreach_get("interpolation", kinds[start:stop])
        source.foreach_get("type", types[start:stop])
    flat = np.minimum.reduceat(points[1::2], starts) == np.maximum.reduceat(points[1::2], starts)
    plain = (types == 0) & ((kinds == LINEAR) | ((kinds == CONSTANT) & flat.repeat(counts)))
    kept = np.logical_and.reduceat(plain, starts)
    chosen = dict(compress(curves.items(), kept.tolist()))
    return Straight(
        {address: row for row, address in enumerate(chosen)},
        points.reshape(-1, 1, 2).compress(kept.repeat(counts), 0).astype(float),
        np.append(0, counts[kept].cumsum()),
        np.array([curve.extrapolation == "CONSTANT" for curve in chosen.values()], bool),
    )
