"""Least squares along a row of control points, each of which meets only its neighbours, in linear time.

"Bands" are (distances, points, n): for each of n channels, the diagonals of a symmetric matrix over the points.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .products import dot_rows
from .rotations import Array

_LEAD = 0.4  # of a piece that is skipped at each end, so that the frames beside the rim can be moved too
_FEWEST_PIECES = 6  # if there are as many frames


class Spline:
    """A uniform quadratic B-spline over some frames, which is constant up to frame `rim` and as far from its end.

    Its knots are about `spacing` frames apart, and no nearer unless that leaves it too few pieces to take a jolt
    out of a short stretch.
    """

    def __init__(self, frames: int, rim: int, spacing: float) -> None:
        steps = frames - 1 - 2 * rim
        pieces = max(3, min(steps, _FEWEST_PIECES), int(steps / spacing))
        at = ((np.arange(frames + 2) - rim) / steps).clip(0, 1)
        at = np.where(at % 1 > 0, _LEAD + at * (pieces - 2 * _LEAD), at * pieces)
        first = np.minimum(at.astype(int), pieces - 1)
        basis = np.stack([(1 + first - at) ** 2 / 2, 0.5 + (at - first) * (1 + first - at), (at - first) ** 2 / 2], 1)
        self.count, self.spacing = pieces + 2, steps / pieces  # of the control points
        self.first, self._basis = first[:frames], basis[:frames]  # each frame's first control point, and its 3 shares
        # (frames, width, 3): the shares of the control points from a frame's `first` on, in it and in the next two.
        three = np.arange(frames)[:, None] + np.arange(3)
        later = first[three] - first[three[:, :1]]
        self.in_three_frames = np.zeros((frames, 3 + later.max(), 3))
        self.in_three_frames[three[:, :1, None], later[..., None] + np.arange(3), np.arange(3)[:, None]] = basis[three]

    def curves(self, controls: Array) -> Array:
        """(count, n) control points -> (frames, n)."""
        return np.einsum("fk,fkn->fn", self._basis, controls[self.first[:, None] + np.arange(3)])


def stiffness_bands(weights: Sequence[Array]) -> Array:
    """The bands of a weighted sum of squares: of (points, n) values, their first differences, and so on."""
    bands = np.zeros((len(weights), *weights[0].shape))
    for order, weight in enumerate(weights):
        for i in range(order + 1):
            for j in range(i, order + 1):
                bands[j - i, i : i + len(weight)] += (
                    (-1) ** (i + j) * math.comb(order, i) * math.comb(order, j) * weight
                )
    return bands


def band_product(bands: Array, values: Array) -> Array:
    """The bands' matrices times (points, n) values."""
    product = bands[0] * values
    for distance, band in enumerate(bands[1:], 1):
        product[:-distance] += band[:-distance] * values[distance:]
        product[distance:] += band[:-distance] * values[:-distance]
    return product


def least_squares(firsts: Array, factors: Array, targets: Array, bands: Array, right: Array) -> tuple[Array, float]:
    """The (points, n) values x that best meet some equations, while x' B x - 2 x' `right` is least for the bands B.

    Equation i says that `factors[i]`, which is (width, n), times the points from `firsts[i]` on is `targets[i]`.
    Also returns by how much the sum of squares is lower for those values than for zeros.
    """
    (count, size), order = right.shape, firsts.argsort(kind="stable")
    whole, edges = factors.shape[1] * size, np.searchsorted(firsts[order], np.arange(count + 1)).tolist()
    equations = np.concatenate([factors.reshape(len(factors), whole), targets[:, None]], 1)[order].T
    channels, rest = np.tile(np.arange(size), len(bands)), whole - size
    # The normal equations of the next few points, with their right side last. One point at a time is eliminated.
    front, solved, saving = np.zeros((whole + 1, whole + 1)), [], 0.0
    for point in range(count):
        own = equations[:, edges[point] : edges[point + 1]]
        front += dot_rows(own, own)
        front[channels, np.arange(len(channels))] += bands[:, point].ravel()
        front[:size, -1] += right[point]
        later = front[:size, size:].T.copy()
        solved.append(dot_rows(later, np.linalg.inv(front[:size, :size])))
        taken = dot_rows(later, solved[-1])
        left, saving = front[size:, size:] - taken, saving + float(taken[-1, -1])
        front[:] = 0
        front[:rest, :rest], front[:rest, -1] = left[:-1, :-1], left[:-1, -1]
    values = np.zeros(count * size + whole)
    for start, known in zip(range((count - 1) * size, -1, -size), solved[::-1], strict=True):
        values[start : start + size] = known[-1] - values[start + size : start + whole] @ known[:-1]
    return values[: count * size].reshape(count, size), saving
