"""The layers of both networks, in NumPy. Weights have torch's names and layouts."""

from __future__ import annotations

import time
from collections.abc import Mapping
from functools import cache

import numpy as np

from ..motion.rotations import Array

Weights = Mapping[str, Array]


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


def linear(weights: Weights, name: str, x: Array) -> Array:
    """(..., inputs) -> (..., outputs)."""
    matrix = weights[f"{name}.weight"]
    # With the weights on the left, BLAS is a third faster on the few rows that a stitch has.
    result = np.add(
        dot_rows(matrix.reshape(len(matrix), -1), x.reshape(-1, x.shape[-1])).T, weights[f"{name}.bias"], order="C"
    )
    return result.reshape(*x.shape[:-1], -1)


def convolve(weights: Weights, name: str, x: Array, stride: int = 1) -> Array:
    """(batch, frames, inputs) -> (batch, frames / stride, outputs), with one frame of zeros at each end."""
    count, frames, channels = x.shape
    size = weights[f"{name}.weight"].shape[-1]
    padded = np.zeros((count, frames + 2, channels), x.dtype)
    padded[:, 1:-1] = x
    windows = padded[:, np.arange(0, frames + 3 - size, stride)[:, None] + np.arange(size)].swapaxes(2, 3)
    return linear(weights, name, windows.reshape(*windows.shape[:2], -1))


def gelu(x: Array) -> Array:
    """The tanh form, since NumPy has no erf."""
    return 0.5 * x * (1 + np.tanh(x * (0.7978845608 + 0.0356774081 * x * x)))


def layer_norm(weights: Weights, name: str, x: Array) -> Array:
    """Over the last axis."""
    centred = x - (np.einsum("...i->...", x) / x.shape[-1])[..., None]
    centred *= ((np.einsum("...i,...i->...", centred, centred) / x.shape[-1] + 1e-5) ** -0.5)[..., None]
    return centred * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def softmax(x: Array) -> Array:
    """Over the last axis."""
    powers = np.exp(x - x.max(-1, keepdims=True))
    return powers / powers.sum(-1, keepdims=True)
