"""Where a gait may be left or entered. In: the two ends. Out: the same ends at other phases of their loops.

A run can only stop or change from the right moment of its stride. So a first clip that loops may play on past its last
frame, and a second one may be entered before its first. Those frames are part of the transition.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import join, moved
from ..motion.loops import cycle_travel, loop_period, play_loop
from ..motion.resample import cubic
from ..motion.rotations import Array
from ..retarget.transfer import body_world
from .ends import End, Ends, end_of
from .root_motion import carrier_of

_PHASES = 8  # of a stride that are tried, at least
_SLOWEST_GAIT = 0.2  # m/s
_STEADY = 0.5  # of its mean speed, which a gait has at the wrap too; a roll or a dodge starts from rest
_MOST_BOB = 0.55  # metres that the hips rise and sink in a gait
_MOST_STRIDES = 4  # in one loop
_SHORTEST_STRIDE = 0.25  # seconds


class Gait(NamedTuple):
    """A loop that travels. Times are frames at 60 FPS, from the clip's own frame at the join."""

    frames: float  # the loop's period at the clip's rate
    cycle: Array  # (n, 142): the features of one period and a few frames more
    period: float
    stride: float  # in which each foot steps once
    phase: float  # strides since the left foot last swung fastest, at the join

    def poses(self, times: Array) -> Array:
        """(n, 142) features at (n,) times, which may lie outside the loop."""
        return cubic(self.cycle, 1 + times % self.period).astype(np.float32)


class Side(NamedTuple):
    """The phases at which one clip may meet the generated motion. The first is the clip as it is."""

    gait: Gait | None
    played: Array  # (phases,) frames of the loop, at the clip's rate
    blocks: Array  # (phases, 16, 142) beside the generated motion
    shifts: Array  # (phases, 3): about how far those frames travel, seen from the clip's heading at the join


class Phases:
    """The first clip's `exits` and the second one's `entries`. A side that is switched off is met only as it is."""

    def __init__(self, ends: Ends, *, exits: bool = True, entries: bool = True) -> None:
        self.ends = ends
        self.exits, self.entries = (
            _side(end, _gait(end, at) if len(clip) == len(end.clip) else None, at, loops=loops)
            for clip, end, at, loops in ((ends.first, ends.start, -1, exits), (ends.second, ends.goal, 0, entries))
        )
        self._made = {(-1, 0): ends.start, (0, 0): ends.goal}

    def ends_at(self, leaving: int, entering: int) -> Ends:
        """The two ends, with each loop played on to one of its phases."""
        for at, phase in ((-1, leaving), (0, entering)):
            if (at, phase) not in self._made:
                self._made[at, phase] = self._played_on(at, phase)
        return replace(self.ends, start=self._made[-1, leaving], goal=self._made[0, entering])

    def _played_on(self, at: int, phase: int) -> End:
        ends = self.ends
        end, side = (ends.start, self.exits) if at else (ends.goal, self.entries)
        assert side.gait
        count, period, given = int(side.played[phase]), side.gait.frames, ends.as_given(end)
        steps = np.arange(1.0, count + 1) if at else np.arange(-count, 0.0)
        own = cycle_travel(end.positions[:, 0] - end.travel, period)
        more = play_loop(given, period, own, steps - at * (len(given) - 1), carrier_of(ends.rig, [given], ends.mover))
        further = steps[:, None] * cycle_travel(end.travel, period) / period
        more = moved(more, np.eye(3), further, ends.carrier)
        clip = join([end.clip, more] if at else [more, end.clip])
        travel = np.concatenate([end.travel, further] if at else [further, end.travel])
        return end_of(clip, body_world(ends.rig, *clip.world()), travel, end.floor, at, ends.holds, count)


def _side(end: End, gait: Gait | None, at: int, *, loops: bool) -> Side:
    if gait is None or not loops:
        return Side(gait, np.zeros(1, int), end.block[None], np.zeros((1, 3)))
    stride = gait.stride * end.clip.fps / body.FPS
    played = np.arange(0, max(1, int(stride)), max(1, int(stride / _PHASES)))
    shifts = played[:, None] * body.FPS / end.clip.fps
    times = np.arange(1 - BLOCK, 1) + shifts if at else np.arange(BLOCK) - shifts
    blocks = gait.poses(times.ravel()).reshape(len(played), BLOCK, -1)
    blocks[0] = end.block
    return Side(gait, played, blocks, played[:, None] / end.clip.fps * end.velocity @ rot.turn(end.heading))


def _gait(end: End, at: int) -> Gait | None:
    """The gait of a whole clip whose frame `at`, -1 or 0, is at the join; None if it is no loop that travels."""
    fps, hips = end.clip.fps, end.positions[:, 0]
    frames = loop_period(end.positions, fps)
    if frames is None:
        return None
    travel = cycle_travel(hips, frames)
    at_wrap = (hips[1] - hips[0] + hips[-1] - hips[-2]) @ rot.unit(travel) / 2
    step = float(rot.length(travel)) / frames
    if step * fps < _SLOWEST_GAIT or at_wrap < _STEADY * step or np.ptp(hips[:, 1]) > _MOST_BOB:
        return None
    period = frames * body.FPS / fps
    times = np.arange(-1, period + 3)
    loop = play_loop(end.motion, frames, travel, times * fps / body.FPS - at * (len(hips) - 1))
    cycle = features.pose_features(loop)
    cycle[:, features.HEIGHT] -= end.floor
    # The feet overtake each other once a stride, whichever way the body goes.
    lead = np.subtract(*loop.world()[0][:, body.both("Foot")].swapaxes(0, 1)) @ rot.unit(travel)
    within = (times >= 0) & (times < period)
    counts = np.arange(1, max(1, min(_MOST_STRIDES, int(frames / fps / _SHORTEST_STRIDE))) + 1)
    waves = np.exp(-2j * np.pi * counts[:, None] * times[within] / period) @ (lead[within] - lead[within].mean())
    best = int(np.abs(waves).argmax())
    return Gait(frames, cycle, period, period / counts[best], float(np.angle(1j * waves[best]) / (2 * np.pi)))
