"""Products of matrices that are fast also in a NumPy without BLAS."""

from __future__ import annotations

import time
from functools import cache

import numpy as np

from .rotations import Array


@cache
def _has_blas() -> bool:
    """Whether `@` is the fast way to multiply. Some Blender builds lack BLAS, and `einsum` is then far faster."""
    left, right = np.ones((16, 128), np.float32), np.ones((96, 128), np.float32)  # too small to start threads
    best = [np.inf, np.inf]
    for _ in range(9):
        for index, multiply in enumerate((lambda: left @ right.T, lambda: np.einsum("ik,jk->ij", left, right))):
            start = time.perf_counter()
            multiply()
            best[index] = min(best[index], time.perf_counter() - start)
    return best[0] < 1.5 * best[1]  # a near tie must not be decided by chance, since the last digits differ


def dot_rows(left: Array, right: Array) -> Array:
    """(..., n, k) by (..., m, k) -> (..., n, m)."""
    if _has_blas():
        return left @ np.swapaxes(right, -1, -2)
    return np.einsum("...ik,...jk->...ij", np.ascontiguousarray(left), np.ascontiguousarray(right))
