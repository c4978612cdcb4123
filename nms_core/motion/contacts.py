"""Which feet, knees and hands are planted, and the shifts along the floor that keep them still.

Points are (frames, 8, 3) stage positions of `body.CONTACT_JOINTS`; contacts are (frames, 8), from 0 to 1.
"""

from __future__ import annotations

import numpy as np

from . import body
from . import rotations as rot
from .curves import BandSolver, PenaltyTerm, fit_curve, solve_in_blocks
from .resample import ramp, smooth
from .rotations import Array

RADII = body.RADII[body.CONTACT_JOINTS]
FEET = ([0, 2], [1, 3])  # each foot's heel and toe
KNEES, HANDS = [4, 5], [6, 7]

TOUCH_HEIGHT = (0.03, 0.06)  # metres over the floor: surely touching, surely not
STILL_SPEED = (0.2, 0.45)  # metres a second: surely planted, surely not
_ROLLING = 0.4  # by this share those speeds grow for each m/s of the body
_OVERHANG = (0.2, 0.04)  # metres from the centre of mass to the support: surely off balance, surely not
_LOW_HIPS = (0.68, 0.82)  # metres over the floor: surely low, surely not
_SLOW_BODY = (0.7, 1.4)  # m/s: surely without momentum, surely with
_NEARLY_STRAIGHT, _STRAIGHT = 0.97, 0.999  # of a limb's length

# The weights of the least-squares fits, against 1 for the speed of a planted point.
_BODY_SHIFT = 0.25
_BODY_SMOOTHING = 0.12  # seconds
_LIMB_SHIFT = 0.03
_LIMB_RETURN = 0.3  # seconds in which a lifted limb goes back to where it was
_LIMB_SMOOTHING = 0.06  # seconds


def detect(points: Array, heights: Array, fps: float, pace: Array | float = 0.0) -> Array:
    """The contacts of points that are (frames, 8) `heights` over the floor.

    `pace` is the body's speed in m/s (frames,): a runner's planted foot rolls faster than a walker's.
    """
    speed = rot.length(np.gradient(points, axis=0)) * fps if len(points) > 1 else np.zeros(heights.shape)
    allowance = 1 + _ROLLING * np.asarray(pace)[..., None]
    return ramp(heights, *TOUCH_HEIGHT) * ramp(smooth(speed, fps / 60) / allowance, *STILL_SPEED)


def unsupported(positions: Array, pace: Array) -> Array:
    """From 0 to 1: whether a low, slow body hangs beside its support, as if on a chair that is not there.

    `positions` are (..., 22, 3) over a floor at zero, and `pace` (...) is the hips' speed along it in m/s.
    """
    return ramp(body.overhang(positions), *_OVERHANG) * ramp(positions[..., 0, 1], *_LOW_HIPS) * ramp(pace, *_SLOW_BODY)


def body_shift(points: Array, contacts: Array, fps: float, margin: int, solve: BandSolver = solve_in_blocks) -> Array:
    """(frames, 3) along the floor, for the whole body, that takes out what the planted points slide together.

    It is zero on the first `margin` frames and steady on the last `margin`.
    """
    weight, slip = _slip(points, contacts)
    terms = [
        PenaltyTerm(0, weight, -slip),
        PenaltyTerm(0, _BODY_SHIFT),
        PenaltyTerm(1, _BODY_SHIFT * (_BODY_SMOOTHING * fps) ** 2),
    ]
    steps = fit_curve(slip.shape, terms, max(0, margin - 1), solve)
    return np.concatenate([np.zeros((1, 3)), steps.cumsum(0)])


def limb_shift(points: Array, contacts: Array, fps: float, margin: int, solve: BandSolver = solve_in_blocks) -> Array:
    """(frames, 3) along the floor that holds one limb's (frames, n, 3) points while planted; zero on the margins."""
    weight, slip = _slip(points, contacts)
    terms = [
        PenaltyTerm(1, weight, -slip),
        PenaltyTerm(0, _LIMB_SHIFT / (_LIMB_RETURN * fps) ** 2),
        PenaltyTerm(1, _LIMB_SHIFT),
        PenaltyTerm(2, _LIMB_SHIFT * (_LIMB_SMOOTHING * fps) ** 2),
    ]
    return fit_curve((len(points), 3), terms, margin, solve)


def _slip(points: Array, contacts: Array) -> tuple[Array, Array]:
    """How firmly any point is planted over each step (frames - 1,), and the planted points' mean step."""
    held = np.minimum(contacts[1:], contacts[:-1]) ** 2
    steps = np.diff(points, axis=0) * rot.GROUND
    return held.max(1), (held[..., None] * steps).sum(1) / np.maximum(held.sum(1), 1e-9)[:, None]


def within_reach(top: Array, targets: Array, current: Array, length: Array) -> Array:
    """(frames, 3) targets for a limb's end, drawn in where they would snap it straight; `current` stays as it is."""
    wanted, now = rot.length(targets - top), rot.length(current - top)
    start = np.maximum(now, _NEARLY_STRAIGHT * length)
    room = np.maximum(_STRAIGHT * length - start, 1e-6)
    eased = np.where(wanted > start, start + room * np.tanh((wanted - start) / room), wanted)
    return top + rot.unit(targets - top) * eased[:, None]
