"""Reading motion between its frames, and changing its rate."""

from __future__ import annotations

import numpy as np

from . import rotations as rot
from .clip import Clip, in_pieces
from .rotations import Array

_CUBIC_REACH = 4  # frames to either side that a reading depends on


def cubic(values: Array, at: Array) -> Array:
    """(frames, ...) read at fractional frames (n,), clamped to its range. The curve passes through every frame."""
    if len(values) < 2:
        return np.repeat(values, len(at), 0)
    at = np.clip(at, 0, len(values) - 1)
    if (at == at.round()).all():
        return values[at.astype(int)].astype(np.result_type(values, at))
    # Five-point slopes keep the acceleration nearly continuous, where three-point ones would ripple it at every frame.
    slopes = np.gradient(values, axis=0, edge_order=2 if len(values) > 2 else 1)
    slopes[2:-2] = (8 * (values[3:-1] - values[1:-3]) - (values[4:] - values[:-4])) / 12
    index = np.minimum(at.astype(int), len(values) - 2)
    t = (at - index).reshape(-1, *[1] * (values.ndim - 1))
    start, change = values[index], values[index + 1] - values[index]
    return start + t * change + t * (1 - t) * ((1 - t) * (slopes[index] - change) - t * (slopes[index + 1] - change))


def sample(clip: Clip, at: Array, fps: float) -> Clip:
    """The poses at fractional frames (n,), as a clip of the given rate."""
    rotations = rot.unit(cubic(rot.continuous(clip.rotations), at))
    return Clip(clip.skeleton, fps, cubic(clip.translations, at), rotations)


def same_rate(first: float, second: float) -> bool:
    """Whether two rates differ only by how a file rounded its frame time."""
    return abs(first / second - 1) < 2e-4


def resample(clip: Clip, fps: float, *, from_end: bool = False) -> Clip:
    """The same motion at another rate. The first frame is kept exactly, or the last one with `from_end`."""
    if same_rate(clip.fps, fps):
        return Clip(clip.skeleton, fps, clip.translations, clip.rotations)
    step = clip.fps / fps
    at = np.arange(int((len(clip) - 1) / step + 1e-3) + 1) * step
    at += len(clip) - 1 - at[-1] if from_end else 0

    def piece(frames: slice) -> Clip:
        start = max(0, int(at[frames][0]) - _CUBIC_REACH)
        return sample(clip[start : int(at[frames][-1]) + _CUBIC_REACH + 1], at[frames] - start, fps)

    return in_pieces(len(at), piece)


def accelerations(positions: Array, fps: float) -> Array:
    """The size of each point's acceleration: (frames, points, 3) -> (frames - 2, points)."""
    return rot.length(np.diff(positions, 2, axis=0)) * fps**2


def smooth(values: Array, frames: float) -> Array:
    """(frames, ...) under a Gaussian whose deviation is `frames`; the end values are held."""
    reach = int(3 * frames + 0.5)
    if reach < 1:
        return values.astype(float)
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) / frames) ** 2)
    return _windows(values, reach) @ (kernel / kernel.sum())


def widen(values: Array, reach: int) -> Array:
    """The largest of (frames, ...) within `reach` frames of each frame."""
    return _windows(values, reach).max(-1)


def runs(flags: Array) -> list[slice]:
    """The stretches in which (frames,) flags are true."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False)).tolist()
    return list(map(slice, edges[::2], edges[1::2]))


def _windows(values: Array, reach: int) -> Array:
    padded = values[np.clip(np.arange(-reach, len(values) + reach), 0, len(values) - 1)]
    shape, strides = (*values.shape, 2 * reach + 1), (*padded.strides, padded.strides[0])
    return np.lib.stride_tricks.as_strided(padded, shape, strides, writeable=False)


def ease(t: Array) -> Array:
    """From 0 to 1 as `t` goes from 0 to 1, with no speed or acceleration at either end."""
    t = np.clip(t, 0, 1)
    return t**3 * (10 - 15 * t + 6 * t * t)


def ramp(values: Array, full: Array | float, none: Array | float) -> Array:
    """A smooth step: 1 where `values` are at `full` or beyond, 0 where they are at `none` or beyond."""
    t = np.minimum(np.maximum((values - none) / (full - none), 0), 1)  # `np.clip` takes three times as long
    return t * t * (3 - 2 * t)
