"""Keeping a transition no more violent than the clips around it: by giving it time, then by rounding off its peaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..join.ends import Ends
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, world_of
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import descendants
from ..motion.resample import cubic, ramp, smooth, widen
from ..motion.rotations import Array
from .seams import MARGIN, accelerations

_HEADROOM = 1.4  # times the clips' own peak acceleration
_ALWAYS_ALLOWED = 12.0  # m/s^2 that any joint may reach, even between two still clips
_WALKING = 25.0  # m/s^2 that a foot reaches in a walk
_SPIN_ALLOWED = 120.0  # rad/s^2 that a joint of the upper body may reach; more is an arm that flips over
_BESIDE = 1.0  # seconds of each clip that show its own peak
_AT_REST = 0.6  # seconds for which a clip is calm at the join, for what it does further off not to count
_ARMS_AS_FEET = 0.4  # of a clip's peak anywhere is allowed in the upper body
_TO_THE_FINGERS = 0.13  # metres from a wrist
_BUILD_UP = 0.35  # seconds from a calm clip, in which the transition may become as lively as the other one
_SPIN_BESIDE = 1 / 3  # seconds of each clip that show its own spin

_LASTING = 85  # the percentile of the acceleration that counts as lasting; single spikes are rounded off later
_MOST_FOR_HURRY = 1.35  # times as long
_RISING, _BENDING = 0.85, 2.2  # m/s of the hips and rad/s of the back that a body manages near the floor
_NEAR_THE_FLOOR = (0.65, 0.85)  # metres up to the hips: surely, surely not
_WITHOUT_MOMENTUM = (1.2, 2.2)  # m/s along the floor: surely, surely not
_MOST_FOR_HASTE = 2.5  # times as long
_HASTE_REACH, _SLOWING_BLUR = 4, 6  # frames at 60 FPS
_LEAP_FRAMES = 14  # at 60 FPS beside a seam, in which a mismatch with the clusters is made up
_FROM_STILLNESS, _MOST_FOR_A_LEAP = 14.0, 2.8  # m/s^2 that a joint may reach there beside a still clip; times as long
_SLOWING_ONSET, _ONSET_SAVED = 10, 9  # frames beside a seam over which slowing sets in; so many fewer if it is still
_STILL_SEAM = (0.1, 0.4)  # m/s of the joints: surely still, surely not

_MOST_FOR_PEAK = 1.45  # times as long again, around a peak that cannot be rounded off
_PEAK_RESERVE = 1.2  # times the slowing that would just do
_AROUND_A_PEAK = 30  # frames at 60 FPS, on each side
_ROUNDS = 6
_STIFFNESS = 0.04  # seconds over which a peak is spread
_GROWTH_MARGIN, _MOST_GROWTH = 0.25, 2.5  # added to a peak's ratio, and its limit; a round's weight grows by its cube
_SEAM_STIFFENING = 3  # times the greatest weight, so that rounding off a peak leaves no kink at a seam


def durations(gap: Array, clips: list[Array], fps: float, stepping: float, pace: float = 1.0) -> Array:
    """The seconds to give each step of a transition's (frames, 22, 3) positions at 60 FPS, so that none is hurried.

    `clips` are the two clips' positions at `fps`, which show how much acceleration is in character. `stepping`, from 0
    to 1, also allows what a walk has. Away from the seams, all is then done `pace` times as fast.
    """
    allowed = max(_least_allowed(stepping), *(_HEADROOM * accelerations(clip, fps).max(initial=0) for clip in clips))
    made = accelerations(cubic(gap, np.arange(0, len(gap) - 1, body.FPS / fps)), fps)
    hurry = np.sqrt(np.percentile(made.max(1), _LASTING) / allowed) if len(made) else 1.0
    # The cheapest paths to and from the floor are made of the quickest blocks, which nobody manages in a row.
    velocity = np.diff(gap[:, 0], axis=0) * body.FPS
    back = rot.unit(gap[:, body.INDEX["Neck"]] - gap[:, 0])
    haste = np.hypot(velocity[:, 1] / _RISING, rot.length(np.diff(back, axis=0)) * body.FPS / _BENDING)
    haste *= ramp(gap[1:, 0, 1], *_NEAR_THE_FLOOR) * ramp(rot.length(velocity * rot.GROUND), *_WITHOUT_MOMENTUM)
    slowing = np.maximum(widen(haste, _HASTE_REACH).clip(1, _MOST_FOR_HASTE), min(hurry, _MOST_FOR_HURRY))
    steps, forces = np.arange(len(slowing)), np.pad(accelerations(smooth(gap, 1), body.FPS).max(1), (0, 1), "edge")
    beside_seams = clips[0][-2:], clips[1][:2]
    speeds = [rot.length(side[-1] - side[0]).mean() * fps for side in beside_seams]
    sides = [
        (distance, ramp(speed, *_STILL_SEAM)) for distance, speed in zip((steps, steps[::-1]), speeds, strict=True)
    ]
    # From a pose that no cluster is like, the generator leaps to one that is. Out of stillness, that can take its time.
    for distance, still in sides:
        beside = distance < _LEAP_FRAMES
        leap = np.clip(np.sqrt(forces[beside].max() / _FROM_STILLNESS), 1, _MOST_FOR_A_LEAP)
        slowing = np.maximum(slowing, 1 + still * (leap - 1) * ramp(distance, _LEAP_FRAMES / 2, 1.5 * _LEAP_FRAMES))
    slowing = smooth(slowing, _SLOWING_BLUR) / pace
    # The speed at a seam is the clip's own, unless that is next to nothing.
    for distance, still in sides:
        slowing = 1 + (slowing - 1) * ramp(distance, _SLOWING_ONSET - _ONSET_SAVED * still, -still)
    return slowing / body.FPS


def _least_allowed(stepping: float) -> float:
    return _ALWAYS_ALLOWED + stepping * (_WALKING - _ALWAYS_ALLOWED)


def _watched_points(clip: Clip, ends: Ends) -> Array:
    """(frames, joints, 3) of the mapped joints. On a skin a hand counts at its fingers, which its wrist whips about."""
    joints = list(ends.rig.joints.values())
    positions, matrices = world_of(clip, joints)
    if ends.surface.shape.skinned:
        for hand, palm in zip(map(joints.index, ends.rig.limb(body.both("Hand"))), ends.surface.palms, strict=True):
            positions[:, hand] += matrices[:, hand] @ palm[:, 0] * _TO_THE_FINGERS
    return positions


def _since_at_rest(forces: Array, fps: float) -> Array:
    """A clip's (frames, joints) accelerations from the join outwards; only the nearest, if it is at rest there.

    The impact of a fall is no measure for the body that then lies still.
    """
    near = forces[: round(_AT_REST * fps)]
    return near if near.max(initial=0) < _ALWAYS_ALLOWED / _HEADROOM else forces


def _allowed(ends: Ends, frames: int, upper: Array, stepping: float) -> Array:
    """The (frames - 2, joints) m/s^2 that are in character for a window, whose (joints,) `upper` are the upper body's.

    Quick feet in a clip allow slower arms. Beside the calmer clip, the livelier one's level is reached only gradually.
    """
    fps = ends.first.fps
    sides = ends.start.clip[-round(_BESIDE * fps) :], ends.goal.clip[: round(_BESIDE * fps)]
    leaving, arriving = (accelerations(_watched_points(side, ends), fps) for side in sides)
    peaks = np.array([_since_at_rest(forces, fps).max(0, initial=0) for forces in (leaving[::-1], arriving)])
    anywhere = peaks.max(1, keepdims=True)
    arms = np.maximum(peaks[:, upper].max(1, keepdims=True), _ARMS_AS_FEET * anywhere)
    first, second = _HEADROOM * np.where(upper, arms, anywhere)
    beside = ramp(np.arange(frames - 2) - MARGIN + 2, 0, _BUILD_UP * fps)[:, None]
    level = np.maximum(first, second)
    level = np.minimum(level + beside * (first - level), level + beside[::-1] * (second - level))
    return np.maximum(level, np.where(upper, _ALWAYS_ALLOWED, _least_allowed(stepping)))


def slow_around_peaks(slowing: Array, excess: Array) -> Array:
    """(steps,) factors on each step's duration, raised around those whose acceleration is `excess` times too high."""
    wanted = np.where(excess > 1, _PEAK_RESERVE * np.sqrt(excess), 1.0)
    return np.minimum(slowing * smooth(widen(wanted, _AROUND_A_PEAK), _AROUND_A_PEAK / 3), _MOST_FOR_PEAK)


def limit_acceleration(window: Clip, ends: Ends, stepping: float, pace: float) -> tuple[Clip, Array]:
    """Round off the peaks of acceleration that the clips have nothing like. The legs stay for a peak of the arms.

    Returns the new window, and for each frame the ratio of the acceleration that is left to what is allowed. A
    brisk `pace` allows more.
    """
    rig, start, goal, fps = ends.rig, ends.start, ends.goal, window.fps
    joints = list(rig.joints.values())
    upper = np.isin(np.arange(len(rig.skeleton)), descendants(rig.skeleton, rig.spine[0]))

    def spins(clip: Clip) -> Array:
        return 2 * accelerations(rot.continuous(clip.rotations[:, joints]), fps) * upper[joints]

    def peaks(clip: Clip) -> Array:
        """(2, frames - 2, joints): linear and angular accelerations."""
        return np.stack([accelerations(_watched_points(clip, ends), fps), spins(clip)])

    reach = round(_SPIN_BESIDE * fps) + 2
    spin = max(spins(clip).max(initial=0) for clip in (start.clip[-reach:], goal.clip[:reach]))
    linear = _allowed(ends, len(window), upper[joints], stepping)
    allowed = np.stack([linear, np.full(linear.shape, max(_HEADROOM * spin, _SPIN_ALLOWED))]) * max(1, pace) ** 2
    values = np.concatenate([window.translations, rot.continuous(window.rotations)], -1)
    weights, stiffness = np.zeros((2, len(window) - 2)), (_STIFFNESS * window.fps) ** 4
    at_seams = np.isin(
        np.arange(len(window) - 2), [MARGIN - 2, MARGIN - 1, len(window) - MARGIN - 2, len(window) - MARGIN - 1]
    )
    trunk = np.isin(joints, [*rig.spine, *rig.neck])
    linear, angular = peaks(window) / allowed
    for _ in range(_ROUNDS):
        excesses = [np.maximum(linear, angular)[:, upper[joints]].max(1), linear[:, trunk | ~upper[joints]].max(1)]
        if np.max(excesses, 0)[1:-1].max() <= 1:
            break
        smoothed = values.copy()
        for row, part in enumerate((upper, ~upper)):
            ratio = widen(excesses[row], 1)
            growth = np.clip(ratio + _GROWTH_MARGIN * (ratio > 1), 1, _MOST_GROWTH) ** 3
            weights[row] = (weights[row] + (ratio > 1)) * growth
            own_values = values[:, part].reshape(len(values), -1)
            terms = [
                PenaltyTerm(0, 1.0),
                PenaltyTerm(2, stiffness * (1 + at_seams * _SEAM_STIFFENING * weights[row].max())),
                PenaltyTerm(2, stiffness * weights[row], -np.diff(own_values, 2, axis=0)),
            ]
            smoothed[:, part] += fit_curve(own_values.shape, terms, MARGIN).reshape(len(values), -1, 7)
        window = replace(window, translations=smoothed[..., :3], rotations=rot.unit(smoothed[..., 3:]))
        linear, angular = peaks(window) / allowed
    return window, np.pad(linear[1:-1].max(1), 2)
