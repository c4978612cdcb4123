"""The tempo of a join. Between leisurely clips a transition should take its time, and between lively ones keep up."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..ends import Ends
from ..finish.contacts import ramp
from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array

# Rates are those of `turning`.
_STILL = 0.1  # added to every rate, so that ratios between nearly still motions mean little
_SLOWEST = 0.6  # even between two held poses, a change may be made at this rate,
_RISING = 2.0  # and at this much more for each metre that the hips rise or sink, up to `GETTING_UP`
_SLOWING = 0.55  # of the livelier clip's rate is always allowed: a sprint takes some stopping
_RESTING = 0.8  # of the tempo
# A change to another action is aimed at these shares of these tempos of the clips: between calm clips it takes its
# time, and between lively ones it is over quickly. Getting to or from the floor always takes its time.
_SHARES, _TEMPOS = (0.65, 1.25), (1.3, 2.6)
GETTING_UP, _FROM_THE_FLOOR = 0.45, 0.6  # metres that the hips rise or sink
_ANOTHER_ACTION = (0.6, 0.35)  # `Tempo.change`: it surely is one, it is only another moment of a gait
# A generated transition's rate, by least squares on our tuning pairs: so much of its clusters' own rate, of the rate
# that the change of pose takes, and of the clips' own.
_FROM_CLUSTERS, _FROM_CHANGE, _FROM_CLIPS = 0.59, 0.85, 0.17
_DIRECT_FROM_CLIPS = 0.7


def turning(poses: Array) -> Array:
    """(..., frames, 142) -> (..., frames - 1): how fast the joints turn about the hips, in about radians a second."""
    return _apart(poses[..., 1:, :], poses[..., :-1, :]) * body.FPS


def _apart(first: Array, second: Array) -> Array:
    gaps = (first - second)[..., features.ROOT.stop :]
    return rot.length(gaps.reshape(*gaps.shape[:-1], -1, 6)).mean(-1)


class Tempo(NamedTuple):
    """See `tempo_of`."""

    least: float  # the rates between which a transition is right
    most: float
    clips: float  # their own mean rate
    change: float  # from the one clip's pose to the other's, as a rate times seconds
    rise: float = 0.0  # metres of the hips, up or down

    def miss(self, rates: Array) -> Array:
        """For a transition's (..., n) rates: the square of the log of how many times too fast, or too slow, it is."""
        # A rest must not make up for a rush, or transitions would be padded with standing about.
        hurried = np.maximum(rates + _STILL, _RESTING * self.most).mean(-1) / self.most
        slack = (rates.mean(-1) + _STILL) / self.least
        return np.log(np.maximum(hurried, 1)) ** 2 + np.log(np.minimum(slack, 1)) ** 2

    def path_miss(self, rates: Array) -> Array:
        """The `miss` to expect of paths whose clusters have these (n, blocks) rates."""
        own = _FROM_CHANGE * self._needed(rates.shape[1]) + _FROM_CLIPS * self.clips
        return self.miss(_FROM_CLUSTERS * rates + own)

    def direct_miss(self, blocks: int) -> float:
        """The `miss` to expect of an interpolation."""
        return float(self.miss(np.hypot([self._needed(blocks)], _DIRECT_FROM_CLIPS * self.clips)))

    def _needed(self, blocks: int) -> float:
        return self.change * body.FPS / (blocks * BLOCK)


def tempo_of(ends: Ends) -> Tempo:
    """The calmer clip counts more."""
    leaving, arriving = ends.start.block[-1], ends.goal.block[0]
    rates, change = turning(np.stack([ends.start.poses, ends.goal.poses])).mean(1), _apart(leaving, arriving)
    rise, own = abs(float(leaving[0] - arriving[0])), float(np.sqrt((rates + _STILL).prod()))
    on_foot = float(np.interp(own, _TEMPOS, _SHARES))
    share = np.interp(rise, [GETTING_UP, _FROM_THE_FLOOR], [on_foot, _SHARES[0]])
    own *= float(1 + (share - 1) * ramp(change, *_ANOTHER_ACTION))
    most = max(own, _SLOWEST + _RISING * min(rise, GETTING_UP), _SLOWING * float(rates.max()))
    return Tempo(own, most, float(rates.mean()), float(change), rise)
