"""Rough capture. In: a clip. Out: the same without its jitter, if it has as much as video or a cheap suit leaves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from . import rotations as rot
from .clip import Clip
from .curves import PenaltyTerm, fit_curve

_NOTICEABLE = np.radians(0.25)  # of noise on a joint's turn about each axis
_WHITE = 2.9  # times as large as its second differences, the fourth ones of pure noise are 3.4, and of motion far less
_BLUR, _AT_RATE = 0.043, 30  # seconds, at so many FPS; at a higher rate, more frames even the noise out in less time
_FEWEST_FRAMES = 12


def without_jitter(clip: Clip) -> Clip:
    """The clip itself, unless most of its joints shake from frame to frame."""
    if len(clip) < _FEWEST_FRAMES:
        return clip
    turns = rot.continuous(clip.rotations)
    second, fourth = (np.median(rot.length(np.diff(turns, order, axis=0)), 0) for order in (2, 4))
    noise = 2 * fourth / (70**0.5 * 1.54)  # by the sum of the stencil's squares, and the median length of 3D noise
    moving = second > 0
    if not moving.any() or ((noise > _NOTICEABLE) & (fourth > _WHITE * second))[moving].mean() < 0.5:
        return clip
    values = np.concatenate([clip.translations, turns], -1).reshape(len(clip), -1)
    # Smoothing the jerk keeps a swing's acceleration up to the last frame, where the transition takes it over.
    terms = [PenaltyTerm(0, 1.0, values), PenaltyTerm(3, (_BLUR * clip.fps) ** 6 * _AT_RATE / clip.fps)]
    values = fit_curve(values.shape, terms, 0).reshape(len(clip), -1, 7)
    return replace(clip, translations=values[..., :3], rotations=rot.unit(values[..., 3:]))
