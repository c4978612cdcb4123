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
    result = dot_rows(x.reshape(-1, x.shape[-1]), matrix.reshape(len(matrix), -1)) + weights[f"{name}.bias"]
    return result.reshape(*x.shape[:-1], -1)


def convolve(weights: Weights, name: str, x: Array, stride: int = 1) -> Array:
    """(batch, frames, inputs) -> (batch, frames / stride, outputs), with one frame of zeros at each end."""
    size = weights[f"{name}.weight"].shape[-1]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(x, ((0, 0), (1, 1), (0, 0))), size, axis=1)[:, ::stride]
    return linear(weights, name, windows.reshape(*windows.shape[:2], -1))


def gelu(x: Array) -> Array:
    """The tanh form, since NumPy has no erf."""
    return 0.5 * x * (1 + np.tanh(x * (0.7978845608 + 0.0356774081 * x * x)))


def layer_norm(weights: Weights, name: str, x: Array) -> Array:
    """Over the last axis."""
    centred = x - x.mean(-1, keepdims=True)
    deviation = np.sqrt((centred * centred).mean(-1, keepdims=True) + 1e-5)
    return centred / deviation * weights[f"{name}.weight"] + weights[f"{name}.bias"]


def softmax(x: Array) -> Array:
    """Over the last axis."""
    powers = np.exp(x - x.max(-1, keepdims=True))
    return powers / powers.sum(-1, keepdims=True)
