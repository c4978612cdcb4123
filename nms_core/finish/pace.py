"""Giving a transition the time that it needs, so that it is no more violent than the clips around it."""

from __future__ import annotations

import numpy as np

from ..constraints.smoothness import HEADROOM, always_allowed
from ..constraints.window import INSTANT
from ..generate.candidates import Candidate
from ..join.ends import Ends
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import relative_to
from ..motion.contacts import STILL_SPEED
from ..motion.resample import accelerations, cubic, ramp, smooth, widen
from ..motion.rotations import Array

_LASTING = 85  # the percentile of the acceleration that counts as lasting; single spikes are rounded off later
_MOST_SLOWING, _MOST_AT_PEAKS = 1.4, 1.8  # times as long for that, and again around a peak that is too high
_RISING, _BENDING = 0.85, 2.2  # m/s of the hips and rad/s of the back that a body manages near the floor
_NEAR_THE_FLOOR = (0.65, 0.85)  # metres up to the hips: surely, surely not
_WITHOUT_MOMENTUM = (1.2, 2.2)  # m/s along the floor: surely, surely not
_RUNNING, _QUICKEST = (4.5, 2.5), 0.8  # m/s: surely, surely not; the least share of its time for a turn or a mark then
_TRAVELLING = (1.2, 0.8)  # m/s of a clip: surely, surely not
_LINGERING = (0.3, 0.8)  # m/s of the joints between two such clips, likewise
_EASING = 9.0  # the peak acceleration of a hand that eases along an arc, in its way over the square of its time
_MOST_FOR_HASTE = 2.5  # times as long


def durations(candidate: Candidate, pace: float = 1.0) -> Array:
    """The seconds to give each step of a candidate's generated motion, so that none is hurried.

    Away from the seams, all is then done `pace` times as fast.
    """
    gap, ends, fps = candidate.positions[BLOCK - 1 : 1 - BLOCK], candidate.ends, candidate.ends.first.fps
    clips = ends.start.positions[::-1], ends.goal.positions
    allowed = always_allowed(candidate.tempo.stepping, ends)
    allowed = max(allowed, *(HEADROOM * accelerations(clip, fps).max(initial=0) for clip in clips))
    made = accelerations(cubic(gap, np.arange(0, len(gap) - 1, body.FPS / fps)), fps)
    hurry = np.sqrt(np.percentile(made.max(1), _LASTING) / allowed) if len(made) else 1.0
    # The cheapest paths to and from the floor are made of the quickest blocks, which nobody manages in a row.
    velocity, back = np.diff(gap[:, 0], axis=0) * body.FPS, rot.unit(gap[:, body.INDEX["Neck"]] - gap[:, 0])
    haste = np.hypot(velocity[:, 1] / _RISING, rot.length(np.diff(back, axis=0)) * body.FPS / _BENDING)
    haste *= ramp(gap[1:, 0, 1], *_NEAR_THE_FLOOR) * ramp(rot.length(velocity * rot.GROUND), *_WITHOUT_MOMENTUM)
    # A runner who is sent round a corner brakes and pushes off as hard as they run, and so sooner than a lab's does.
    running = ramp(rot.length(np.array([ends.start.velocity, ends.goal.velocity])).max(), *_RUNNING)
    least = 1 - (1 - _QUICKEST) * running * candidate.tempo.stepping
    slowing = np.maximum(widen(haste, BLOCK // 4).clip(least, _MOST_FOR_HASTE), min(hurry, _MOST_SLOWING))
    slowing, since = smooth(slowing, INSTANT * body.FPS) * _without_lingering(gap, ends) / pace, np.arange(len(slowing))
    for frames, clip in zip((since, since[::-1]), clips, strict=True):
        # The speed at a seam is the clip's own, unless that is next to nothing.
        still = ramp(rot.length(clip[0] - clip[:2][-1]).mean() * fps, *STILL_SPEED)
        slowing = 1 + (slowing - 1) * ramp(frames, 1 + (1 - still) * BLOCK / 2, -still)
    return slowing / body.FPS * max(1.0, _time_for_kept_arms(ends, allowed) / pace * body.FPS / slowing.sum())


def _without_lingering(gap: Array, ends: Ends) -> Array:
    """(steps,) shares of their time for the steps of (frames, 22, 3) positions, less than 1 where they all but rest.

    A roll or a dodge ends at rest. On the way to another clip that travels, the body should not stay so.
    """
    on_its_way = ramp(rot.length(np.array([ends.start.velocity, ends.goal.velocity])).min(), *_TRAVELLING)
    resting = ramp(rot.length(np.diff(gap, axis=0)).mean(1) * body.FPS, *_LINGERING)
    return np.asarray(1 - on_its_way * max(resting[0], resting[-1]) * resting / 2)  # a turning point is no rest


def _time_for_kept_arms(ends: Ends, allowed: float) -> float:
    """The seconds in which the kept hands can ease across at some m/s^2. The model does not see them move."""
    hands, chest = ends.rig.limb(body.both("Hand")), ends.rig.joints["Spine2"]
    ways = [
        relative_to(ends.goal.world, hands[side], chest)[1][0]
        - relative_to(ends.start.world, hands[side], chest)[1][-1]
        for side in ends.holds.arms
    ]
    return float(np.sqrt(_EASING * max(map(rot.length, ways), default=0.0) / allowed))


def slow_around_peaks(slowing: Array, excess: Array) -> Array:
    """(steps,) factors on each step's duration, raised around those whose acceleration is `excess` times too high."""
    wanted = smooth(widen(np.sqrt(excess.clip(1)), 2 * BLOCK), BLOCK * 2 / 3)
    return np.minimum(slowing * wanted, _MOST_AT_PEAKS)
