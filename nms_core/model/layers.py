"""The layers of both networks, in NumPy. Weights have torch's names and layouts."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..motion.products import dot_rows
from ..motion.rotations import Array

Weights = Mapping[str, Array]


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
