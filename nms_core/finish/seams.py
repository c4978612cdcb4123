"""Closing the seams. In: a window that roughly meets the clips. Out: one that meets them exactly, without a kink."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.window import MARGIN, ease_between
from ..motion import rotations as rot
from ..motion.clip import Clip
from ..motion.curves import PenaltyTerm, fit_curve

_REACH = 0.042  # seconds beside a seam in which it is smoothed
_JERK_WEIGHT = 3.0  # there, against 1 for keeping the motion as it is


def close_seams(window: Clip, before: Clip, after: Clip) -> Clip:
    """`window` with exactly the given margins. What they differ by is eased across the whole transition."""

    def gap(own: Clip, wanted: Clip) -> Clip:
        turns = rot.multiply(rot.conjugate(own.rotations), wanted.rotations)
        return replace(own, translations=wanted.translations - own.translations, rotations=turns)

    offsets = ease_between(gap(window[:MARGIN], before), gap(window[-MARGIN:], after), len(window) - 2 * MARGIN)
    rotations = rot.multiply(window.rotations, offsets.rotations)
    return replace(window, translations=window.translations + offsets.translations, rotations=rotations)


def smooth_seams(window: Clip) -> Clip:
    """`window` with the jumps in velocity and acceleration at its seams taken up by the transition's nearest frames."""
    values = np.concatenate([window.translations, rot.continuous(window.rotations)], -1).reshape(len(window), -1)
    reach, inside = _REACH * window.fps, (np.arange(len(window) - 3) + 1.5 - (MARGIN - 1)).clip(0)
    nearness = np.exp(-((inside / max(reach, 1)) ** 2))
    jerks = PenaltyTerm(3, _JERK_WEIGHT * reach**6 * (nearness + nearness[::-1]), -np.diff(values, 3, axis=0))
    values = values + fit_curve(values.shape, [PenaltyTerm(0, 1.0), PenaltyTerm(2, reach**4), jerks], MARGIN)
    values = values.reshape(len(window), -1, 7)
    return replace(window, translations=values[..., :3], rotations=rot.unit(values[..., 3:]))
