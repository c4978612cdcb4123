"""A "window" is a transition with `MARGIN` frames of each clip around it. Those frames are its "margins"."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..motion import rotations as rot
from ..motion.clip import Clip
from ..motion.resample import ease, ramp
from ..motion.rotations import Array

MARGIN = 3  # frames: enough for a position, a velocity and an acceleration
MOMENT = 0.25  # seconds in which a limb changes what it does, and over which an animator sees a fault
INSTANT = 0.1  # seconds in which the speed at a seam dies away, and a foot leaves the floor


def margin_frames(before: int, after: int) -> tuple[Array, Array]:
    """Which frames of two clips of these lengths are a window's margins. One that is too short holds its far end."""
    return np.arange(before - MARGIN, before).clip(0), np.arange(MARGIN).clip(0, after - 1)


def margins(first: Clip, second: Clip) -> tuple[Clip, Clip]:
    """The last `MARGIN` frames of one clip and the first of the next. One that is too short holds its far end."""
    leaving, arriving = margin_frames(len(first), len(second))
    return first[leaving], second[arriving]


def across(frames: int) -> Array:
    """(frames,) weights that ease from 0 on a window's first margin to 1 on its last."""
    return ease((np.arange(frames) - MARGIN + 1) / (frames - 2 * MARGIN + 1))


def away_from_seams(frames: int, reach: float) -> Array:
    """(frames,) weights that are 0 on a window's margins, and ease up to 1 within `reach` frames of them."""
    return ramp(np.minimum(np.arange(frames), np.arange(frames)[::-1]) - MARGIN + 1, reach, 0)


def bridge(before: Array, after: Array, count: int, fps: float, coast: float = INSTANT) -> Array:
    """(count, ...) values between (2 or more, ...) others: each side coasts on while it gives way to the other."""
    steps = np.arange(1, count + 1).reshape(-1, *[1] * (before.ndim - 1))
    frames = min(coast * fps, (count + 1) / 2)
    coasted = frames * np.tanh(steps / frames)
    leaving = before[-1] + (before[-1] - before[-2]) * coasted
    arriving = after[0] + (after[0] - after[1]) * coasted[::-1]
    return leaving + ease(steps / (count + 1)) * (arriving - leaving)


def bridged(values: Array, fps: float, coast: float = INSTANT) -> Array:
    """A window's (frames, ...) values, with a `bridge` between its margins in place of its own."""
    before, after = values[:MARGIN], values[-MARGIN:]
    return np.concatenate([before, bridge(before, after, len(values) - 2 * MARGIN, fps, coast), after])


def bridged_rotations(matrices: Array, fps: float, coast: float = INSTANT) -> Array:
    """`bridged` for (frames, 3, 3) rotations, the short way round."""
    turns, own = np.zeros((len(matrices), 4)), np.r_[:MARGIN, -MARGIN:0]
    turns[own] = rot.continuous(rot.to_quaternion(matrices[own]))
    return rot.to_matrix(bridged(turns, fps, coast))


def ease_between(before: Clip, after: Clip, count: int, coast: float = INSTANT) -> Clip:
    """The window in which every joint eases from one margin to the other in `count` frames, the short way round."""
    frames = np.r_[:MARGIN, np.zeros(count, int), -MARGIN:0]
    turns = rot.continuous(np.concatenate([before.rotations, after.rotations]))[frames]
    shifts = np.concatenate([before.translations, after.translations])[frames]
    shifts, turns = (bridged(values, before.fps, coast) for values in (shifts, turns))
    return replace(before, translations=shifts, rotations=rot.unit(turns))
