"""Clips that repeat: finding a clip's cycle, and playing it on past either end.

Positions are (frames, joints, 3) in metres with Y up, and joint 0 is the hips.
"""

from __future__ import annotations

import numpy as np

from . import rotations as rot
from .clip import Clip, join, moved
from .resample import sample
from .rotations import Array

SHORTEST_CYCLE = 0.3  # seconds; quicker than any sprinter's stride
_CLOSING = 0.6  # frames of motion by which a cycle may miss its own start; importers cut loops between frames
_EXACT = 0.08  # frames of its mean motion within which a last frame is the first one again
_LONGEST_GAP = 2.0  # frames that may be missing between a loop's last frame and its first
_NEARLY_WHOLE = 0.15  # frames; a period this near to a whole number is that number
_STILL = 0.004  # metres by which the joints of a loop that hardly moves may miss its start, on average
_KINK = 1.7  # the change of velocity at the wrap, over the velocity there; at 2 the motion turns back on itself
_WRAP_FRAMES = 4  # that a cubic needs beyond a clip's last frame


def loop_period(positions: Array, fps: float) -> float | None:
    """The fractional frames after which a whole clip starts over, or None if its end does not lead back to its start.

    A loop whose last frame repeats its first has a period of one frame less than its length.
    """
    count = len(positions)
    if count < max(4, SHORTEST_CYCLE * fps):
        return None
    poses = (positions - positions[:, :1] * rot.GROUND).reshape(count, -1)
    leaving, entering = poses[-1] - poses[-2], poses[1] - poses[0]
    step, gap = (leaving + entering) / 2, poses[0] - poses[-1]
    missing = float(np.clip(gap @ step / max(step @ step, 1e-12), 0, _LONGEST_GAP))
    speed, tolerance = float(rot.length(step)), _STILL * positions.shape[1] ** 0.5
    if rot.length(gap) < _EXACT * rot.length(np.diff(poses, axis=0)).mean():
        return count - 1.0  # keyed as a loop, however its curves ease into the wrap
    closes = rot.length(gap - missing * step) < _CLOSING * speed + tolerance
    if not closes or rot.length(leaving - entering) > _KINK * speed + tolerance:
        return None
    return count - 1 + (round(missing) if abs(missing - round(missing)) < _NEARLY_WHOLE else missing)


def cycle_travel(hips: Array, period: float) -> Array:
    """The (3,) way along the floor that a loop covers in one period, from its (frames, 3) hips."""
    step = (hips[-1] - hips[-2] + hips[1] - hips[0]) / 2
    return (hips[-1] - hips[0] + (period - len(hips) + 1) * step) * rot.GROUND


def play_loop(clip: Clip, period: float, travel: Array, at: Array, carrier: int = 0) -> Clip:
    """A loop's poses at (n,) fractional frames, which may lie before its first and after its last.

    Each cycle starts `travel` further on than the one before, by means of the `carrier` joint.
    """
    cycles, within = np.divmod(at, period)
    # The frames from its last to the end of the period are read off its start, one period on.
    onward = moved(sample(clip, len(clip) + np.arange(_WRAP_FRAMES) - period, clip.fps), np.eye(3), travel, carrier)
    return moved(sample(join([clip, onward]), within, clip.fps), np.eye(3), cycles[:, None] * travel, carrier)
