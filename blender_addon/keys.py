"""A curve's keys as arrays, read and written in bulk."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from bpy.types import FCurve

from nms_core.motion.rotations import Array

from .actions import scratch_curve

# Blender's numbers for interpolations and handle types
CONSTANT, LINEAR, BEZIER = 0, 1, 2
FREE, VECTOR, ALIGNED = 0, 2, 3
NEAR = 1e-3  # frames

_POINTS = ("handle_left", "co", "handle_right")
_STYLES = ("interpolation", "handle_left_type", "handle_right_type", "easing", "type")
_EASINGS = ("back", "amplitude", "period")


@dataclass(frozen=True, eq=False)
class Keys:
    """In order of time."""

    points: Array  # (n, 3, 2): the left handle, the key and the right handle, each as frame and value
    styles: Array  # (n, 5): see `_STYLES`
    easings: Array  # (n, 3): see `_EASINGS`

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, index: slice | Array) -> Keys:
        return Keys(self.points[index], self.styles[index], self.easings[index])

    @property
    def frames(self) -> Array:
        """(n,)."""
        return self.points[:, 1, 0]

    def mapped(self, *, time: tuple[float, float] = (1, 0), value: tuple[float, float] = (1, 0)) -> Keys:
        """The same shape, with frames and values each multiplied and then added to."""
        return replace(self, points=self.points * (time[0], value[0]) + (time[1], value[1]))

    def with_values(self, values: Array) -> Keys:
        """The same timing, with (n, 3) values for the handles and keys."""
        return replace(self, points=np.stack([self.points[..., 0], values], -1))


def plain(frames: Array | Sequence[float], values: Array | Sequence[float], interpolation: int = LINEAR) -> Keys:
    """Keys without shape."""
    points = np.column_stack([frames, values])[:, None] + np.array([[-0.3, 0], [0, 0], [0.3, 0]])
    styles = np.tile([interpolation, FREE, FREE, 0, 0], (len(points), 1))
    return Keys(points, styles, np.tile([1.70158, 0.8, 4.1], (len(points), 1)))


def joined(parts: Sequence[Keys]) -> Keys:
    """One after another."""
    return Keys(*(np.concatenate([getattr(part, name) for part in parts]) for name in ("points", "styles", "easings")))


def read(curve: FCurve) -> Keys:
    """All of a curve's keys."""
    source, count = curve.keyframe_points, len(curve.keyframe_points)
    points, styles = np.empty((3, 2 * count), np.float32), np.empty((len(_STYLES), count), np.int32)
    easings = np.zeros((len(_EASINGS), count), np.float32) + np.array([[1.70158], [0.8], [4.1]], np.float32)
    for name, row in zip(_POINTS + _STYLES, [*points, *styles], strict=True):
        source.foreach_get(name, row)
    if count and styles[0].max() > BEZIER:
        for name, row in zip(_EASINGS, easings, strict=True):
            source.foreach_get(name, row)
    return Keys(points.reshape(3, count, 2).swapaxes(0, 1).astype(float), styles.T, easings.T)


def write(curve: FCurve, keys: Keys) -> None:
    """Fill an empty curve."""
    target = curve.keyframe_points
    target.add(len(keys))
    for name, row in zip(_STYLES, keys.styles.T, strict=True):
        target.foreach_set(name, row.astype(np.int32))
    for name, row in zip(_POINTS, keys.points.swapaxes(0, 1), strict=True):
        target.foreach_set(name, row.astype(np.float32).ravel())
    if keys.styles[:, 0].max() > BEZIER:
        for name, row in zip(_EASINGS, keys.easings.T, strict=True):
            target.foreach_set(name, row.astype(np.float32))
    curve.update()


def evaluate(keys: Keys, frames: Array) -> Array:
    """The values that Blender gives the keys at (n,) frames."""
    if (keys.styles[:-1, 0] == LINEAR).all():
        return np.interp(frames, keys.frames, keys.points[:, 1, 1])
    with scratch_curve() as curve:
        write(curve, keys)
        return np.array([curve.evaluate(frame) for frame in frames])


def excerpt(curve: FCurve, start: float, stop: float, step: float) -> Keys:
    """Keys that play as the curve does from `start` to `stop`, whatever is keyed before and after them.

    They are the curve's own where possible. Modifiers, and a segment that the range cuts, are baked at `step` frames.
    """
    own = read(curve)
    if not len(own) or any(not modifier.mute for modifier in curve.modifiers):
        within = own.frames[(own.frames > start) & (own.frames < stop)]
        return _baked(curve, np.concatenate([_grid(start, stop, step), within]))
    inside = np.flatnonzero((own.frames >= start - NEAR) & (own.frames <= stop + NEAR))
    if not len(inside):
        moving = own.frames[0] < start and own.frames[-1] > stop
        return _baked(curve, _grid(start, stop, step) if moving else np.array([start, stop]))
    first, last = inside[0], inside[-1]
    kept = own[first : last + 1] if first or last < len(own) - 1 else own
    handles = kept.styles[:, 1:3]
    # Automatic handles would follow their new neighbours, and change the motion.
    handles[(kept.styles[:, :1] == BEZIER).any() & (handles != FREE) & (handles != VECTOR)] = ALIGNED
    handles[[0, -1]] = FREE
    parts = [kept]
    if kept.frames[0] > start + NEAR:
        parts.insert(0, _baked(curve, _grid(start, kept.frames[0], step if first else np.inf)[:-1]))
    if kept.frames[-1] < stop - NEAR:
        parts.append(_baked(curve, _grid(kept.frames[-1], stop, step if last < len(own) - 1 else np.inf)[1:]))
    if kept.styles[-1, 0] != CONSTANT or len(parts[-1]) == len(kept):
        kept.styles[-1, 0] = LINEAR
    return joined(parts) if len(parts) > 1 else kept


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
    """The indices of the fewest (frames, n) values whose straight lines stay within `tolerance` of all; ends are kept."""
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
