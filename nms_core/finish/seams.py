"""Continuity at the two seams. In: a transition that roughly meets the clips. Out: one that meets them exactly.

A "window" is a transition with `MARGIN` frames of each clip around it. Those frames are its "margins".
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..join.ends import Ends
from ..motion import rotations as rot
from ..motion.clip import Clip, world_of
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.resample import ease
from ..motion.rotations import Array

MARGIN = 3  # frames: enough for a position, a velocity and an acceleration
COAST = 0.1  # seconds in which the speed at a seam dies away

_SEAM_REACH = 0.045  # seconds beside a seam in which it is smoothed
_STIFFNESS = 0.04  # seconds over which a correction spreads
_JERK_WEIGHT = 3.0  # beside a seam
_BESIDE = 0.25  # seconds of a clip that show how quiet it is
_NOTICEABLE = 1.0  # m/s^2
_QUIET_WEIGHT = 25.0  # of the acceleration beside a seam, for each time that it exceeds the clip's own,
_MOST_EXCESS = 6  # up to so many times


def margin_frames(before: int, after: int) -> tuple[Array, Array]:
    """Which frames of two clips of these lengths are a window's margins. One that is too short holds its far end."""
    return np.arange(before - MARGIN, before).clip(0), np.arange(MARGIN).clip(0, after - 1)


def margins(first: Clip, second: Clip) -> tuple[Clip, Clip]:
    """The last `MARGIN` frames of one clip and the first of the next. One that is too short holds its far end."""
    leaving, arriving = margin_frames(len(first), len(second))
    return first[leaving], second[arriving]


def accelerations(positions: Array, fps: float) -> Array:
    """The size of each joint's acceleration: (frames, joints, n) -> (frames - 2, joints)."""
    return rot.length(np.diff(positions, 2, axis=0)) * fps**2


def across(frames: int) -> Array:
    """(frames,) weights that ease from 0 on a window's first margin to 1 on its last."""
    return ease((np.arange(frames) - MARGIN + 1) / (frames - 2 * MARGIN + 1))


def bridge(before: Array, after: Array, count: int, fps: float) -> Array:
    """(count, ...) values between (2 or more, ...) others: each side coasts on while it gives way to the other."""
    steps = np.arange(1, count + 1).reshape(-1, *[1] * (before.ndim - 1))
    frames = min(COAST * fps, (count + 1) / 2)
    coasted = frames * np.tanh(steps / frames)
    leaving, arriving = (
        before[-1] + (before[-1] - before[-2]) * coasted,
        after[0] + (after[0] - after[1]) * coasted[::-1],
    )
    return leaving + ease(steps / (count + 1)) * (arriving - leaving)


def ease_between(before: Clip, after: Clip, count: int) -> Clip:
    """The window in which every joint eases from one margin to the other in `count` frames, the short way round."""
    sides = rot.continuous(np.concatenate([before.rotations, after.rotations]))
    turns = rot.unit(bridge(sides[:MARGIN], sides[MARGIN:], count, before.fps))
    shifts = bridge(before.translations, after.translations, count, before.fps)
    return replace(
        before,
        translations=np.concatenate([before.translations, shifts, after.translations]),
        rotations=np.concatenate([sides[:MARGIN], turns, sides[MARGIN:]]),
    )


def close_seams(window: Clip, before: Clip, after: Clip) -> Clip:
    """`window` with exactly the given margins. What they differ by is eased across the whole transition."""

    def gap(own: Clip, wanted: Clip) -> Clip:
        turns = rot.multiply(rot.conjugate(own.rotations), wanted.rotations)
        return replace(own, translations=wanted.translations - own.translations, rotations=turns)

    offsets = ease_between(gap(window[:MARGIN], before), gap(window[-MARGIN:], after), len(window) - 2 * MARGIN)
    rotations = rot.multiply(window.rotations, offsets.rotations)
    return replace(window, translations=window.translations + offsets.translations, rotations=rotations)


def smooth_seams(window: Clip, quiet: tuple[float, float] = (0.0, 0.0)) -> Clip:
    """`window` with the jumps in velocity and acceleration at its seams taken up by the transition's nearest frames.

    `quiet` holds a weight for each seam, which also holds down the acceleration itself there.
    """
    values = np.concatenate([window.translations, rot.continuous(window.rotations)], -1).reshape(len(window), -1)
    stiffness = _STIFFNESS * window.fps

    def near_seams(order: int, weights: tuple[float, float]) -> PenaltyTerm:
        nearness = nearness_to_seam(len(window), order, window.fps)
        weight = stiffness ** (2 * order) * (weights[0] * nearness + weights[1] * nearness[::-1])
        return PenaltyTerm(order, weight, -np.diff(values, order, axis=0))

    terms = [
        PenaltyTerm(0, 1.0),
        PenaltyTerm(2, stiffness**4),
        near_seams(2, quiet),
        near_seams(3, (_JERK_WEIGHT, _JERK_WEIGHT)),
    ]
    values = (values + fit_curve(values.shape, terms, MARGIN)).reshape(len(window), -1, 7)
    return replace(window, translations=values[..., :3], rotations=rot.unit(values[..., 3:]))


def usual_accelerations(ends: Ends) -> tuple[float, float]:
    """The mean m/s^2 of each clip's joints beside its seam, and on top of it the least that is noticed."""
    fps, joints = ends.first.fps, list(ends.rig.joints.values())
    reach = round(_BESIDE * fps) + 2
    first, second = (
        _NOTICEABLE + (float(accelerations(side[:, joints], fps).mean()) if len(side) > 2 else 0.0)
        for side in (ends.start.world[0][-reach:], ends.goal.world[0][:reach])
    )
    return first, second


def nearness_to_seam(frames: int, order: int, fps: float) -> Array:
    """(frames - order,) weights for a window's differences of some order: 1 up to the first seam, and then soon 0."""
    inside = (np.arange(frames - order) + order / 2 - (MARGIN - 1)).clip(0)
    return np.exp(-((inside / max(_SEAM_REACH * fps, 1)) ** 2))


def quieten_seams(window: Clip, ends: Ends) -> Clip:
    """`window`, smoothed so that beside a quiet clip the transition starts or ends as quietly."""
    own, joints = usual_accelerations(ends), list(ends.rig.joints.values())
    made = accelerations(world_of(window, joints)[0], window.fps).mean(1)
    leaving, arriving = (
        _QUIET_WEIGHT * min(max(0, side[MARGIN - 2 : MARGIN].max() / level - 1), _MOST_EXCESS)
        for side, level in zip((made, made[::-1]), own, strict=True)
    )
    return smooth_seams(window, (leaving, arriving)) if leaving or arriving else window
