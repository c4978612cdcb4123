"""Least-squares curves over frames: the one tool behind the seams and the held contacts."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .rotations import Array

# Takes a symmetric matrix as (bands, frames) lower diagonals and (frames, n) right-hand sides.
BandSolver = Callable[[Array, Array], Array]
_BLOCK = 48  # frames


class PenaltyTerm(NamedTuple):
    """A least-squares term: the weighted squared distance of a curve's values or differences from a target."""

    order: int  # 0 for the values, 1 for their change from frame to frame, and so on
    weight: Array | float  # (frames - order,)
    target: Array | float = 0.0  # (frames - order, n)


def solve_in_blocks(bands: Array, right: Array) -> Array:
    """A `BandSolver` on NumPy alone. A long curve is cut into blocks, so that the time grows only with its length."""
    count, reach = bands.shape[1], len(bands) - 1
    if count <= 3 * _BLOCK or not reach:
        return np.linalg.solve(_matrix(bands), right) if reach else right / bands.T
    edges = np.linspace(0, count, count // _BLOCK + 1).astype(int).tolist()
    # Each block's solution is found in terms of the next one's first rows, and then they are filled in from the end.
    solved, into_next = list[Array](), np.zeros((reach, reach))
    for start, stop in pairwise(edges):
        size, around = stop - start, _matrix(bands[:, start : stop + reach])
        matrix, sides = around[:size, :size], np.hstack([around[:size, size:], right[start:stop]])
        if solved:
            known = into_next.T @ solved[-1][-reach:]
            matrix[:reach, :reach] -= known[:, :reach]
            sides[:reach, -right.shape[1] :] -= known[:, reach:]
        solved.append(np.linalg.solve(matrix, sides))
        into_next = around[size - reach : size, size:]
    parts = [solved.pop()]
    for block in solved[::-1]:
        parts.append(block[:, reach:] - block[:, :reach] @ parts[-1][:reach])
    return np.concatenate(parts[::-1])


def _matrix(bands: Array) -> Array:
    """The symmetric matrix with (bands, frames) lower diagonals."""
    count = bands.shape[1]
    entries = np.zeros(count * count)
    for distance, band in enumerate(bands[:count]):
        for start in (distance, distance * count):
            entries[start :: count + 1][: count - distance] = band[: count - distance]
    return entries.reshape(count, count)


def fit_curve(
    shape: tuple[int, ...], terms: Sequence[PenaltyTerm], margin: int, solve: BandSolver = solve_in_blocks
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
