"""Least-squares curves over frames: the one tool behind the seams and the held contacts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .rotations import Array

# Takes a symmetric matrix as (bands, frames) lower diagonals and (frames, n) right-hand sides.
BandSolver = Callable[[Array, Array], Array]


class PenaltyTerm(NamedTuple):
    """A least-squares term: the weighted squared distance of a curve's values or differences from a target."""

    order: int  # 0 for the values, 1 for their change from frame to frame, and so on
    weight: Array | float  # (frames - order,)
    target: Array | float = 0.0  # (frames - order, n)


def solve_dense(bands: Array, right: Array) -> Array:
    """A `BandSolver` for the few hundred frames of a transition."""
    count = bands.shape[1]
    entries = np.zeros(count * count)
    for distance, band in enumerate(bands[:count]):
        for start in (distance, distance * count):
            entries[start :: count + 1][: count - distance] = band[: count - distance]
    return np.linalg.solve(entries.reshape(count, count), right)


def fit_curve(
    shape: tuple[int, ...], terms: Sequence[PenaltyTerm], margin: int, solve: BandSolver = solve_dense
) -> Array:
    """The (frames, n) curve with the least sum of penalty terms that is zero on `margin` frames at each end."""
    count = shape[0]
    bands, right = np.zeros((max(term.order for term in terms) + 1, count)), np.zeros(shape)
    for order, weight, target in terms:
        rows = count - order
        if rows <= 0:
            continue
        stencil = [(-1) ** (order - i) * math.comb(order, i) for i in range(order + 1)]
        pull = np.reshape(weight, (-1, 1)) * target if isinstance(target, np.ndarray) or target else None
        for i, factor in enumerate(stencil):
            if pull is not None:
                right[i : i + rows] += factor * pull
            for j in range(i, order + 1):
                bands[j - i, i : i + rows] += factor * stencil[j] * weight
    curve, free = np.zeros(shape), slice(margin, count - margin)
    if count > 2 * margin:
        curve[free] = solve(bands[:, free], right[free])
    return curve
