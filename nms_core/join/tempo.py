"""The tempo of a join. In: the two ends. Out: how fast the transition's joints should move.

Between leisurely clips a transition should take its time, and between lively ones keep up. A "rate" is the mean speed
at which the joints turn about the hips, in about radians a second: 0.1 when standing, 1.5 in a walk, 4 in a run.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import ramp
from ..motion.rotations import Array
from .aim import Aim
from .ends import Ends

GETTING_UP = 0.45  # metres that the hips rise or sink, from which a join goes to or from the floor
_FROM_THE_FLOOR = 0.6  # metres of that, from which it always takes its time

_STILL_RATE = 0.1  # added to every rate, so that ratios between nearly still motions mean little
_SLOWEST_RATE = 0.6  # is allowed even between two held poses,
_RATE_PER_METRE = 2.0  # and this much more for each metre that the hips rise or sink, up to `GETTING_UP`
_BRAKING_SHARE = 0.55  # of the livelier clip's rate is always allowed: a sprint takes some stopping
_GAIT_SHARE = 0.95  # of the rate of a clip that travels is allowed too: it starts and stops with steps like its own
_TRAVELLING = (0.6, 0.25)  # m/s: surely, surely not
_RESTING_SHARE = 0.8  # of the highest right rate: a slower moment counts as this fast, when haste is measured
_CALM_AND_LIVELY = (1.3, 2.6)  # rates of clips
_CHANGE_SHARES = (0.65, 1.25)  # of the rate of such clips, at which a change to another action is aimed
_ANOTHER_ACTION = (0.6, 0.35)  # radians between two poses: surely another action, only another moment of a gait
# A generated transition's rate, by least squares on tuning pairs: so much of its clusters' own rate, of the rate that
# the change of pose takes, and of the clips' own.
_FROM_CLUSTERS, _FROM_CHANGE, _FROM_CLIPS = 0.59, 0.85, 0.17
_WALKING_RATE = 1.5  # is the least at which a character goes to a mark or turns round, however calm the clips are
_A_WALK, _A_TURN = (1.5, 0.5), (2.0, 0.5)  # metres to a mark and radians to a heading: surely takes steps, surely not
_DIRECT_FROM_CLIPS = 0.7  # the last of those, where no clusters lie between the clips


def joint_rates(poses: Array) -> Array:
    """(..., frames, 142) -> (..., frames - 1): how fast the joints turn about the hips, in about radians a second."""
    return _pose_distance(poses[..., 1:, :], poses[..., :-1, :]) * body.FPS


def _pose_distance(first: Array, second: Array) -> Array:
    gaps = (first - second)[..., features.ROOT.stop :]
    return rot.length(gaps.reshape(*gaps.shape[:-1], -1, 6)).mean(-1)


class Tempo(NamedTuple):
    """The range of joint rates that suits one join, and what it follows from."""

    least: float
    most: float
    clips: float  # the two clips' mean rate
    change: float  # radians from the first clip's last pose to the second one's first, as a mean over the joints
    height_change: float = 0.0  # metres of the hips, up or down
    stepping: float = 0.0  # from 0 to 1: whether the aim takes steps of its own

    def towards(self, aim: Aim) -> Tempo:
        """This tempo, raised to a walk's where an aim is too far off to be met without steps."""
        distance = np.array(0.0 if aim.position is None else rot.length(aim.position))
        stepping = float(max(ramp(distance, *_A_WALK), ramp(np.abs(rot.wrap(aim.heading or 0)), *_A_TURN)))
        walk = stepping * _WALKING_RATE
        return self._replace(least=max(self.least, _RESTING_SHARE * walk), most=max(self.most, walk), stepping=stepping)

    def miss(self, rates: Array) -> Array:
        """For a transition's (..., n) rates: the square of the log of how many times too fast, or too slow, it is."""
        # A rest must not make up for a rush, or transitions would be padded with standing about.
        hurried = np.maximum(rates + _STILL_RATE, _RESTING_SHARE * self.most).mean(-1) / self.most
        slack = (rates.mean(-1) + _STILL_RATE) / self.least
        return np.log(np.maximum(hurried, 1)) ** 2 + np.log(np.minimum(slack, 1)) ** 2

    def path_miss(self, rates: Array) -> Array:
        """How far off tempo to expect the motion that is generated from clusters with these (n, blocks) rates."""
        own = _FROM_CHANGE * self._rate_of_change(rates.shape[1]) + _FROM_CLIPS * self.clips
        return self.miss(_FROM_CLUSTERS * rates + own)

    def direct_miss(self, blocks: int) -> float:
        """How far off tempo to expect so many blocks that are generated with no clusters between the clips."""
        return float(self.miss(np.hypot([self._rate_of_change(blocks)], _DIRECT_FROM_CLIPS * self.clips)))

    def _rate_of_change(self, blocks: int) -> float:
        return self.change * body.FPS / (blocks * BLOCK)


def tempo_of(ends: Ends) -> Tempo:
    """The tempo that suits two clips. It follows the geometric mean of their rates, so the calmer one counts more."""
    leaving, arriving = ends.start.block[-1], ends.goal.block[0]
    rates = joint_rates(np.stack([ends.start.poses, ends.goal.poses])).mean(1)
    change = _pose_distance(leaving, arriving)
    height_change, own = abs(float(leaving[0] - arriving[0])), float(np.sqrt((rates + _STILL_RATE).prod()))
    on_foot = float(np.interp(own, _CALM_AND_LIVELY, _CHANGE_SHARES))
    share = np.interp(height_change, [GETTING_UP, _FROM_THE_FLOOR], [on_foot, _CHANGE_SHARES[0]])
    own *= float(1 + (share - 1) * ramp(change, *_ANOTHER_ACTION))
    speeds = np.array([rot.length(end.velocity) for end in (ends.start, ends.goal)])
    gaits = _GAIT_SHARE * (rates + _STILL_RATE) * ramp(speeds, *_TRAVELLING) * (height_change < GETTING_UP)
    most = max(
        own,
        _SLOWEST_RATE + _RATE_PER_METRE * min(height_change, GETTING_UP),
        _BRAKING_SHARE * float(rates.max()),
        float(gaits.max()),
        _WALKING_RATE * bool(ends.holds.arms),  # whoever holds an aim or a guard still is not idle, but ready
    )
    return Tempo(own, most, float(rates.mean()), float(change), height_change)
