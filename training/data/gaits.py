"""Gaits as games have them: single cycles repeated into takes, and runs that are faster than a person's."""

from __future__ import annotations

import numpy as np

from nms_core.model import features
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import Clip, moved
from nms_core.motion.loops import cycle_travel, loop_period, play_loop
from nms_core.motion.resample import cubic, ramp, runs, sample, smooth, widen
from nms_core.motion.rotations import Array
from nms_core.retarget.rig import Rig
from nms_core.retarget.transfer import to_body

REPEATED_SECONDS = 4.0  # that a single cycle is repeated to: two of the generator's longest windows
FASTEST_RUN = 9.5  # m/s
_SLOWEST_GAIT = 0.3  # m/s
_RUNNING = 2.2  # m/s
_GAINING = (2.8, 1.0)  # m/s at which a take gets the whole gain, and none; so its starts and stops lead to a sprint
_AROUND_A_RUN = 60  # frames
_AIRBORNE = (0.045, 0.02)  # metres of clearance: surely in the air, surely not
_HALF_A_STEP = 12  # frames
_LEAPING = (0.9, 0.65)  # of the step's widest split of the feet: the body is taken off the floor, it is left on it
_LEAP_GAINS = (1.4, 1.1)  # at which that is done in full, and not at all
_LEAP_HEIGHT = 0.09  # metres added for each unit of gain above 1
_FLIGHT_STRETCH = 0.3  # a leap lasts the gain to this power times as long


def repeat_gait(rig: Rig, clip: Clip) -> Clip:
    """A stage clip that is a short loop of a gait, repeated to `REPEATED_SECONDS`; any other clip as it is."""
    frames = round(REPEATED_SECONDS * clip.fps)
    if len(clip) >= frames:
        return clip
    positions = to_body(rig, clip).world()[0]
    period = loop_period(positions, clip.fps)
    if period is None:
        return clip
    travel = cycle_travel(positions[:, 0], period)
    if rot.length(travel) * clip.fps / period < _SLOWEST_GAIT:
        return clip
    return play_loop(clip, period, travel, np.arange(frames, dtype=float))


def running_spans(clip: Clip) -> list[slice]:
    """Where a 22-joint clip at 60 FPS runs upright, with the starts and stops around that."""
    running = (_ground_speed(clip) > _RUNNING) & (clip.translations[:, 0, 1] > 0.6)
    return [span for span in runs(widen(running, _AROUND_A_RUN)) if running[span].sum() >= features.BLOCK]


def faster_run(clip: Clip, contacts: Array, gain: float) -> tuple[Clip, Array]:
    """A 22-joint run at 60 FPS that covers ground `gain` times as fast, with its new (frames, 8) contacts.

    The middle of each contact is played faster by the gain, so a planted foot stays planted. The rest of the step
    becomes a leap and is played slower, which lengthens the stride and leaves the cadence about as it was.
    """
    speed, positions = _ground_speed(clip), clip.world()[0]
    gains = 1 + (min(gain, max(1, FASTEST_RUN / speed.max())) - 1) * ramp(speed, *_GAINING)
    split = rot.length(np.subtract(*positions[:, body.both("Foot")].swapaxes(0, 1)) * rot.GROUND)
    in_air = ramp(split / widen(split, _HALF_A_STEP).clip(0.01), *_LEAPING) * ramp(gains, *_LEAP_GAINS)
    in_air = smooth(np.maximum(in_air, ramp(body.clearance(positions), *_AIRBORNE)), 1)
    durations = (1 - in_air) / gains + in_air * gains**_FLIGHT_STRETCH  # new frames for each old one
    times = np.concatenate([[0], ((durations[1:] + durations[:-1]) / 2).cumsum()])
    at = smooth(np.interp(np.arange(times[-1]), times, np.arange(len(clip))), 1)[3:-3]
    played = sample(clip, at, body.FPS)
    steps = cubic(np.gradient(clip.translations[:, 0] * rot.GROUND, axis=0) * gains[:, None], (at[1:] + at[:-1]) / 2)
    shift = np.concatenate([np.zeros((1, 3)), steps.cumsum(0)]) - played.translations[:, 0] * rot.GROUND
    shift[:, 1] = _LEAP_HEIGHT * (cubic(gains, at) - 1) * smooth(cubic(in_air, at), 3) ** 3
    return moved(played, np.eye(3), shift), cubic(contacts * (1 - in_air[:, None]), at)


def _ground_speed(clip: Clip) -> Array:
    return smooth(rot.length(np.gradient(clip.translations[:, 0] * rot.GROUND, axis=0)), 10) * body.FPS
