"""Least-squares curves over frames: the one tool behind the seams and the held contacts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from .rotations import Array

# Takes a symmetric matrix as (bands, frames) lower diagonals and (frames, n) right-hand sides.
BandSolver = Callable[[Array, Array], Array]


class Wish(NamedTuple):
    """That a curve's difference of some order be near a target."""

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


def fit_curve(shape: tuple[int, ...], wishes: Sequence[Wish], margin: int, solve: BandSolver = solve_dense) -> Array:
    """The (frames, n) curve that best meets the wishes and is zero on `margin` frames at each end."""
    count = shape[0]
    bands, right = np.zeros((max(wish.order for wish in wishes) + 1, count)), np.zeros(shape)
    for order, weight, target in wishes:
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
