"""More sharp turns than the capture has: its own turns, bent onto tighter curves and played faster."""

from __future__ import annotations

import numpy as np

from nms_core.model import features
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import Clip, moved
from nms_core.motion.resample import runs, smooth, widen
from nms_core.motion.rotations import Array

from .cleaning import steadied

_TURNING = 1.2  # rad/s of the hips' heading
_ON_FOOT = 0.55  # metres up to the hips
_AROUND_A_TURN = 50  # frames
_SWAY = 12  # frames; what the hips do faster than this is their sway, and no turn
_MOST_ADDED = 1.5  # rad/s; a planted foot cannot be held against more


def turning_spans(clip: Clip) -> list[slice]:
    """Where a 22-joint clip at 60 FPS turns on its feet, with the steps that lead into and out of the turn."""
    turning = (np.abs(_turn_rates(clip)) > _TURNING) & (clip.translations[:, 0, 1] > _ON_FOOT)
    return [span for span in runs(widen(turning, _AROUND_A_TURN)) if turning[span].sum() >= features.BLOCK]


def tighter_turn(clip: Clip, contacts: Array, gain: float) -> Clip:
    """A 22-joint clip at 60 FPS that turns `gain` times as far in the same steps, with its (frames, 8) contacts held.

    The body leans further into the curve, by as much as the added turn pushes it sideways.
    """
    added = _MOST_ADDED * np.tanh((gain - 1) * _turn_rates(clip) / _MOST_ADDED)
    turns, hips = rot.turn(added.cumsum() / body.FPS), clip.translations[:, 0]
    steps = rot.rotate(turns, np.gradient(hips * rot.GROUND, axis=0))
    velocity = smooth(steps, _SWAY) * body.FPS
    turns = rot.from_vector(-velocity * added[:, None] / body.GRAVITY) @ turns
    way = steps.cumsum(0) + hips * rot.UP
    return steadied(moved(clip, turns, way - rot.rotate(turns, hips)), contacts)


def _turn_rates(clip: Clip) -> Array:
    """(frames,) rad/s by which the hips turn to the left."""
    return smooth(np.gradient(rot.headings(rot.to_matrix(clip.rotations[:, 0]))), _SWAY) * body.FPS
