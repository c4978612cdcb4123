"""Carrying a take's rhythm across a gap. In: the seconds on both sides of it. Out: a draft, and how far to trust it.

The generator reads a quarter second of each side, which is less than a step. But a walk or a dance repeats itself, as
it is or with left and right exchanged. So each side is played on by its own latest repeat, at the tempo that brings it
into step with the other side. Such a draft has the performer's own stride and style.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..join.aim import Aim
from ..join.ends import End, Ends
from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import cubic, ramp, resample
from ..motion.rotations import Array

_SHORTEST_REPEAT = 14  # frames at 60 FPS, as are the next three
_LEAST_COMPARED, _MOST_COMPARED = 8, 24  # with their repeat, at the seam
_ARRIVING = 12  # of the other side, that the repeats must meet
_TEMPOS, _OFF_TEMPO = np.linspace(0.85, 1.15, 13), 0.05  # that are tried; square metres, times the square of the change
_STEP_AS_POSE = 10  # frames: a difference in speed counts as the distance that it opens up in this time
_RHYTHMIC = (0.15, 0.9)  # of the sides' own variance, by which a repeat misses: it surely is one, surely not
_EXACT, _MOST_KEPT = (0.03, 0.35), 0.8  # the same for a repeat as exact as a loop's; how much of such a draft is kept
_ASTRAY, _ASTRAY_SHARE, _ASTRAY_TURN = 0.15, 0.35, 0.8  # off the aim: metres, a share of the way on top, and radians
_ROUNDING = 1e-6  # square metres


class Rhythm(NamedTuple):
    """See the module."""

    poses: Array  # (frames, 142)
    trust: float  # from 0 to 1
    kept: float  # see `Path`


def rhythm_across(ends: Ends, aim: Aim, seconds: float, blocks: int) -> Rhythm | None:
    """For a gap of so many seconds, spread over whole blocks.

    None if its sides do not repeat themselves, or if going on as they do would not lead to the aim.
    """
    before, after = _features_of(ends.start, from_end=True), _features_of(ends.goal, from_end=False)
    if min(len(before), len(after)) <= _SHORTEST_REPEAT + _LEAST_COMPARED:
        return None
    span, share = seconds * body.FPS + 1, np.arange(1, blocks * BLOCK + 1) / (blocks * BLOCK + 1)
    onwards, first_miss = _played_on(before, after, span, share)
    backwards, second_miss = _played_on(after[::-1], before[::-1], span, 1 - share)
    variance = _looks(np.concatenate([before, after])).var(0).sum() + _ROUNDING
    miss = np.sqrt(first_miss * second_miss) / variance
    if miss >= _RHYTHMIC[1]:
        return None
    # Each side counts for more near its own seam, and the better it repeats itself.
    weights = share * first_miss / (share * first_miss + (1 - share) * second_miss)
    poses = onwards + weights[:, None] * (backwards - onwards)
    poses[:, features.STEP] *= span / (blocks * BLOCK + 1)
    hips, headings = features.root_path(poses[None, :, features.ROOT])
    (turn,), (shift,) = aim.misses(headings[:, -1], hips[:, -1] * rot.GROUND)
    if abs(turn) > _ASTRAY_TURN or rot.length(shift) > _ASTRAY + _ASTRAY_SHARE * rot.length(hips[0, -1] * rot.GROUND):
        return None
    return Rhythm(poses.astype(np.float32), float(ramp(miss, *_RHYTHMIC)), _MOST_KEPT * float(ramp(miss, *_EXACT)))


def _features_of(end: End, *, from_end: bool) -> Array:
    poses = features.pose_features(resample(end.motion, body.FPS, from_end=from_end))
    poses[:, features.HEIGHT] -= end.floor
    return poses


def _looks(poses: Array) -> Array:
    """(frames, size), whose squared distances are the mean square metres between two poses, and those of the speed."""
    offsets = features.joint_offsets(poses).reshape(len(poses), -1) / len(body.NAMES) ** 0.5
    return np.hstack([offsets, _STEP_AS_POSE * poses[:, features.STEP]])


def _played_on(own: Array, other: Array, span: float, shares: Array) -> tuple[Array, float]:
    """A side's poses at (n,) shares of the `span` of frames to the other side, and the square metres that they miss by.

    The (frames, 142) `own` side ends at its seam, and the `other` one starts at its.
    """
    versions = own, features.mirrored(own)
    looks, wanted, repeats = list(map(_looks, versions)), _looks(other[:_ARRIVING]), []
    for lag in range(_SHORTEST_REPEAT, len(own) - _LEAST_COMPARED + 1):
        count = min(_MOST_COMPARED, len(own) - lag)
        for version, earlier in enumerate(looks):
            repeats.append((np.square(looks[0][-count:] - earlier[-lag - count : -lag]).sum() / count, lag, version))
    arrivals = (_TEMPOS[:, None] * span + np.arange(_ARRIVING) - 1).round().astype(int)
    best = (np.inf, 0, 0, 1.0)
    for leaving, lag, version in sorted(repeats):
        if leaving > best[0]:
            break
        cycle = np.concatenate([looks[version][-lag:], looks[0][-lag:]])
        misses = np.square(cycle[arrivals % len(cycle)] - wanted).sum(2).mean(1) + _OFF_TEMPO * (_TEMPOS - 1) ** 2
        best = min(best, (leaving + misses.min(), lag, version, _TEMPOS[misses.argmin()]))
    miss, lag, version, tempo = best
    # Each repeat starts from where the one before it ended, and eases into its own way.
    fading, repeated = ramp(np.arange(1, lag + 1), 0, lag)[:, None], versions[version]
    first, second = (
        one[-lag:] + fading * (last[-1] - one[-lag - 1]) for one, last in ((repeated, own), (own, repeated))
    )
    cycle = np.concatenate([own[-2:], first, second, first[:2]])
    return cubic(cycle, 2 + (tempo * span * shares - 1) % (2 * lag)), float(miss) + _ROUNDING
