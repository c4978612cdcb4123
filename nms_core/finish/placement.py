"""Where and when a candidate plays. In: a candidate. Out: its place on the floor, the second clip's, and its timing."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..constraints.window import MARGIN
from ..generate.candidates import Candidate
from ..join.options import Options
from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, moved
from ..motion.rotations import Array
from . import pace

_MOST_AT_SEAMS = 1.8  # times its mean speed, at which a transition that is stretched to a length plays at its seams


class Place(NamedTuple):
    """A turn about the stage's origin, and then a (3,) shift."""

    turn: float
    shift: Array

    def of(self, clip: Clip, joint: int = 0) -> Clip:
        """A clip, put there by means of one of its joints."""
        return moved(clip, rot.turn(self.turn), self.shift, joint)


def places(candidate: Candidate) -> tuple[Place, Place]:
    """The place that lays a candidate onto the first clip's end, and the one that lays the second clip onto it."""
    start, goal = candidate.ends.start, candidate.ends.goal
    positions, headings = features.root_path(candidate.poses[:, features.ROOT].astype(float))
    spin = start.heading - headings[BLOCK - 1]
    offset = start.position - rot.turn(spin) @ (positions[BLOCK - 1] * rot.GROUND)
    turn = float(rot.wrap(headings[-BLOCK] + spin - goal.heading))
    shift = rot.turn(spin) @ (positions[-BLOCK] * rot.GROUND) + offset - rot.turn(turn) @ goal.position
    return Place(spin, offset), Place(turn, shift)


def timing(candidate: Candidate, options: Options, slowing: Array | float = 1.0) -> Array:
    """The candidate's fractional frame for each frame of its window, at the clips' rate.

    Unless the options fix the length, each of its steps takes the time that it needs, times its `slowing`.
    """
    fps, durations = candidate.ends.first.fps, np.full(len(candidate.poses) - 2 * BLOCK + 1, 1 / body.FPS)
    if not options.length:
        durations = pace.durations(candidate, options.pace) * slowing
    times = np.concatenate([[0], durations.cumsum()]) * fps
    count = max(1, round(options.length * fps) if options.length else round(times[-1]) - 1)
    # Fitting into whole frames is made up for away from the seams, unless the middle would then stand still.
    steps, speed = np.arange(1 - MARGIN, count + MARGIN + 1), min(1, _MOST_AT_SEAMS * times[-1] / (count + 1))
    share = np.clip(steps / (count + 1), 0, 1)
    at = steps * speed + (times[-1] - (count + 1) * speed) * share * share * (3 - 2 * share)
    return BLOCK - 1 + np.interp(at, times, np.arange(len(times))) + (at - at.clip(0, times[-1])) * body.FPS / fps
