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


def least_squares(
    firsts: Array, factors: Array, targets: Array, bands: Array, right: Array, zeros: int = 0
) -> tuple[Array, float]:
    """The (points, n) values x that best meet some equations, while x' B x - 2 x' `right` is least for the bands B.

    Equation i says that `factors[i]`, which is (width, n), times the points from `firsts[i]` on is `targets[i]`. So
    many `zeros` at the start stay zero. Also returns by how much the sum of squares is lower than for zeros throughout.
    """
    (count, size), order = right.shape, firsts.argsort(kind="stable")
    whole, edges = factors.shape[1] * size, np.searchsorted(firsts[order], np.arange(count + 1)).tolist()
    equations, targets = factors.reshape(len(factors), whole)[order].T, targets[order]
    channels = np.tile(np.arange(size), len(bands))
    # The normal equations of the next few points, and their right side. One point at a time is eliminated.
    left, left_side, solved, saving = np.zeros((0, 0)), np.zeros(0), [], 0.0
    for point in range(count):
        span, reach = slice(edges[point], edges[point + 1]), min(whole, (count - point) * size)
        own, banded = equations[:reach, span], np.arange(min(reach, len(channels)))
        front, side = dot_rows(own, own), own @ targets[span]
        front[: len(left), : len(left)] += left
        front[channels[banded], banded] += bands[:, point].ravel()[banded]
        side[: len(left)] += left_side
        side[:size] += right[point]
        left, left_side = front[size:, size:], side[size:]
        if point >= zeros:
            inverse, later = np.linalg.inv(front[:size, :size]), front[:size, size:].T.copy()
            alone, following = inverse @ side[:size], dot_rows(later, inverse)
            left, left_side = left - dot_rows(later, following), left_side - later @ alone
            solved.append((point * size, alone, following))
            saving += float(alone @ side[:size])
    values = np.zeros(count * size)
    for start, alone, following in solved[::-1]:
        values[start : start + size] = alone - values[start + size : start + size + len(following)] @ following
    return values.reshape(count, size), saving
