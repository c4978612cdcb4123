"""A curve's keys as arrays, read and written in bulk."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from bpy.types import FCurve

from nms_core.host import Array

from .actions import scratch_curve

# Blender's numbers for interpolations and handle types
CONSTANT, LINEAR, BEZIER = 0, 1, 2
FREE, VECTOR, ALIGNED = 0, 2, 3
NEAR = 1e-3  # frames

_STYLES = ("interpolation", "handle_left_type", "handle_right_type", "easing", "type", "back", "amplitude", "period")
_WHOLE = 5  # of the styles are whole numbers
_PLAIN = np.array([[LINEAR, FREE, FREE, 0, 0, 1.70158, 0.8, 4.1]])
_HANDLES = np.array([[0, 0], [-0.3, 0], [0.3, 0]])


class Keys(NamedTuple):
    """In order of time. Captured and imported motion has no shape beyond its keys, and is much faster without one."""

    points: Array  # (n, 1, 2) keys as frame and value; with styles (n, 3, 2), each key followed by its two handles
    styles: Array | None = None  # (n, 8), see `_STYLES`; None for straight lines

    @property
    def frames(self) -> Array:
        """(n,)."""
        return self.points[:, 0, 0]

    @property
    def values(self) -> Array:
        """(n,)."""
        return self.points[:, 0, 1]

    def part(self, index: slice | Array) -> Keys:
        """Some of the keys."""
        return Keys(self.points[index], None if self.styles is None else self.styles[index])

    def mapped(self, *, time: tuple[float, float] = (1, 0), value: tuple[float, float] = (1, 0)) -> Keys:
        """The same shape, with frames and values each multiplied and then added to."""
        points = self.points.copy()
        for axis, (factor, offset) in enumerate((time, value)):
            if factor != 1:
                points[..., axis] *= factor
            if offset:
                points[..., axis] += offset
        return Keys(points, self.styles)

    def shaped(self) -> tuple[Array, Array]:
        """Copies of the points with their handles, and of the styles."""
        if self.styles is not None:
            return self.points.copy(), self.styles.copy()
        return self.points + _HANDLES, _PLAIN.repeat(len(self.points), 0)

    def stepped(self, which: slice = slice(None)) -> Keys:
        """With some keys holding their value until the next."""
        points, styles = self.shaped()
        styles[which, 0] = CONSTANT
        return Keys(points, styles)


def plain(frames: Array | Sequence[float], values: Array | Sequence[float]) -> Keys:
    """Keys with straight lines between them."""
    return Keys(np.array([frames, values], float).T[:, None])


def plain_columns(frames: Array, values: Array) -> list[Keys]:
    """`plain` for each column of (frames, n) values."""
    points = np.empty((values.shape[1], len(frames), 1, 2))
    points[..., 0, 0], points[..., 0, 1] = frames, values.T
    return list(map(Keys, points))


def joined(parts: Sequence[Keys]) -> Keys:
    """One after another."""
    straight = [points for points, styles in parts if styles is None]
    if len(straight) == len(parts):
        return Keys(np.concatenate(straight))
    return Keys(*map(np.concatenate, zip(*(part.shaped() for part in parts), strict=True)))


def read(curve: FCurve) -> Keys:
    """All of a curve's keys."""
    source = curve.keyframe_points
    count = len(source)
    points, kinds = np.empty((3, 2 * count), np.float32), np.empty((_WHOLE, count), np.int32)
    source.foreach_get("co", points[0])
    source.foreach_get("interpolation", kinds[0])
    source.foreach_get("type", kinds[4])
    if kinds[0].tolist().count(LINEAR) == kinds[4].tolist().count(0) == count:
        return Keys(points[0].reshape(count, 1, 2).astype(float))
    if max(kinds[0].tolist()) < BEZIER:
        shaped, styles = Keys(points[0].reshape(count, 1, 2)).shaped()
        styles[:, 0], styles[:, 4] = kinds[0], kinds[4]
        return Keys(shaped, styles)
    easings = np.empty((3, count), np.float32)
    for name, row in zip(("handle_left", "handle_right", *_STYLES), [*points[1:], *kinds, *easings], strict=True):
        source.foreach_get(name, row)
    return Keys(points.reshape(3, count, 2).swapaxes(0, 1).astype(float), np.vstack([kinds, easings]).T)


def write(curve: FCurve, keys: Keys) -> None:
    """Fill an empty curve."""
    target, count = curve.keyframe_points, len(keys.points)
    target.add(count)
    target.foreach_set("co", keys.points[:, 0].astype(np.float32).ravel())
    if keys.styles is None:
        target.foreach_set("interpolation", _straight(count))
    else:
        curved = keys.styles[:, 0].max() >= BEZIER
        for column, name in enumerate(("handle_left", "handle_right") if curved else (), 1):
            target.foreach_set(name, keys.points[:, column].astype(np.float32).ravel())
        for column in range(len(_STYLES)) if curved else (0, 4):
            target.foreach_set(
                _STYLES[column], keys.styles[:, column].astype(np.int32 if column < _WHOLE else np.float32)
            )
    curve.update()


@lru_cache(maxsize=16)
def _straight(count: int) -> Array:
    return np.full(count, LINEAR, np.int32)


def evaluate(keys: Keys, frames: Array) -> Array:
    """The values that Blender gives the keys at (n,) frames."""
    if keys.styles is None:
        return np.interp(frames, keys.frames, keys.values)
    with scratch_curve() as curve:
        write(curve, keys)
        return np.array([curve.evaluate(frame) for frame in frames])


def excerpt(curve: FCurve, own: Keys | None, start: float, stop: float, step: float) -> Keys:
    """Keys that play as the curve does from `start` to `stop`, whatever is keyed before and after them.

    They are its `own` where possible; that is None if they do not say all. A segment that the range cuts is baked at
    `step` frames.
    """
    if own is None:
        keyed = read(curve).frames
        return _baked(curve, np.concatenate([_grid(start, stop, step), keyed[(keyed > start) & (keyed < stop)]]))
    frames = own.frames
    if own.styles is None and abs(frames[0] - start) < NEAR and abs(frames[-1] - stop) < NEAR:
        return own
    first, end = np.searchsorted(frames, [start - NEAR, stop + NEAR])
    if first == end:
        return _baked(curve, _grid(start, stop, step if 0 < first < len(frames) else np.inf))
    parts = [_detached(own.part(slice(first, end)), holds=frames[end - 1] < stop - NEAR)]
    if frames[first] > start + NEAR:
        parts.insert(0, _baked(curve, _grid(start, frames[first], step if first else np.inf)[:-1]))
    if frames[end - 1] < stop - NEAR:
        parts.append(_baked(curve, _grid(frames[end - 1], stop, step if end < len(frames) else np.inf)[1:]))
    return joined(parts)


def _detached(keys: Keys, *, holds: bool) -> Keys:
    """Keys that keep their shape beside any others. Automatic handles would follow their new neighbours."""
    if keys.styles is None:
        return keys
    points, styles = keys.shaped()
    handles = styles[:, 1:3]
    handles[(handles != FREE) & (handles != VECTOR)] = ALIGNED
    handles[[0, -1]] = FREE
    if not (holds and styles[-1, 0] == CONSTANT):
        styles[-1, 0] = LINEAR
    return Keys(points, styles)


def _grid(start: float, stop: float, step: float) -> Array:
    """Both ends, and the multiples of `step` between them."""
    if step == np.inf:
        return np.array([start, stop])
    inner = np.arange(np.floor(start / step) + 1, np.ceil(stop / step)) * step
    return np.concatenate([[start], inner[(inner > start + NEAR) & (inner < stop - NEAR)], [stop]])


def _baked(curve: FCurve, frames: Array) -> Keys:
    frames = distinct(frames)
    return plain(frames, [curve.evaluate(frame) for frame in frames])


def distinct(frames: Array) -> Array:
    """In order, without those so near to the one before that Blender would merge them."""
    frames = np.sort(frames)
    return frames[np.diff(frames, prepend=-np.inf) > 0.011]


def thinned(frames: Array, values: Array, tolerance: float) -> Array:
    """The indices of few (frames, n) values whose straight lines stay within `tolerance` of all, with the ends."""
    kept, spans = {0, len(frames) - 1}, [(0, len(frames) - 1)]
    while spans:
        first, last = spans.pop()
        if last - first > 1:
            share = ((frames[first:last] - frames[first]) / (frames[last] - frames[first]))[:, None]
            errors = np.abs(values[first] + share * (values[last] - values[first]) - values[first:last]).max(1)
            if errors.max() > tolerance:
                kept.add(worst := first + int(errors.argmax()))
                spans += [(first, worst), (worst, last)]
    return np.array(sorted(kept))
