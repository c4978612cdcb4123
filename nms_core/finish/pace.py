"""Keeping a transition no more violent than the clips around it: by giving it time, then by rounding off its peaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..ends import Ends
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, world_of
from ..motion.curves import Wish, fit_curve
from ..motion.ik import descendants
from ..motion.resample import cubic, smooth, widen
from ..motion.rotations import Array
from .contacts import ramp
from .seams import MARGIN, accelerations

HEADROOM = 1.4  # times the clips' own peak acceleration
QUIET = 8.0  # m/s^2 that any joint may reach, even between two still clips
SPIN = 120.0  # rad/s^2 that a joint of the upper body may reach; more is an arm that flips over
RISING, BENDING = 0.85, 2.2  # m/s of the hips and rad/s of the back, near the floor
MOST_FOR_HURRY, MOST_FOR_HASTE = 1.7, 2.5  # times as long: for lasting acceleration, and for those two
SLOWEST = 1.9  # on top of that, around a peak that cannot be rounded off

_AROUND = 30  # frames at 60 FPS, on each side of such a peak
_ROUNDS = 6
_STIFFNESS = 0.04  # seconds


def durations(gap: Array, clips: list[Array], fps: float) -> Array:
    """The seconds to give each step of (frames, 22, 3) positions at 60 FPS, between clips' positions at `fps`."""
    allowed = max(QUIET, *(HEADROOM * accelerations(clip, fps).max(initial=0) for clip in clips))
    made = accelerations(cubic(gap, np.arange(0, len(gap) - 1, body.FPS / fps)), fps)
    # A single spike is rounded off later; only a hurry that lasts is worth more time.
    hurry = np.sqrt(np.percentile(made.max(1), 85) / allowed) if len(made) else 1.0
    # The cheapest paths to and from the floor are made of the quickest blocks, which nobody manages in a row.
    velocity = np.diff(gap[:, 0], axis=0) * body.FPS
    back = rot.unit(gap[:, body.INDEX["Neck"]] - gap[:, 0])
    haste = np.hypot(velocity[:, 1] / RISING, rot.length(np.diff(back, axis=0)) * body.FPS / BENDING)
    haste *= ramp(gap[1:, 0, 1], 0.65, 0.85) * ramp(rot.length(velocity * rot.GROUND), 1.2, 2.2)
    slowing = smooth(np.maximum(widen(haste, 4).clip(1, MOST_FOR_HASTE), min(hurry, MOST_FOR_HURRY)), 6)
    # The speed at a seam is the clip's own, unless that is next to nothing.
    steps = np.arange(len(slowing))
    for distance, side in ((steps, gap[:2]), (steps[::-1], gap[-2:])):
        speed = rot.length(side[1] - side[0]).mean() * body.FPS
        slowing = 1 + (slowing - 1) * ramp(distance, 10 - 7 * ramp(speed, 0.1, 0.4), 0)
    return slowing / body.FPS


def slower(slowing: Array, violence: Array) -> Array:
    """(steps,) factors on `durations`, raised around the steps where `violence` (see `tamed`) is left."""
    wanted = np.where(violence > 1, 1.2 * np.sqrt(violence), 1.0)
    return np.minimum(slowing * smooth(widen(wanted, _AROUND), _AROUND / 3), SLOWEST)


def tamed(window: Clip, ends: Ends) -> tuple[Clip, Array]:
    """A window (see `seams`) without the peaks that the stage clips have nothing like, and what is left of them.

    That is (frames,) ratios to what is allowed. The legs are left alone for a peak of the arms.
    """
    rig, start, goal, fps = ends.rig, ends.start, ends.goal, window.fps
    joints = list(rig.joints.values())
    upper = np.isin(np.arange(len(rig.skeleton)), descendants(rig.skeleton, rig.spine[0]))

    def spins(clip: Clip) -> Array:
        return 2 * accelerations(rot.continuous(clip.rotations[:, joints]), fps) * upper[joints]

    def peaks(clip: Clip) -> Array:
        """(2, frames - 2, joints): accelerations along and about."""
        return np.stack([accelerations(world_of(clip, joints)[0], fps), spins(clip)])

    reach = round(fps / 3) + 2
    along = max(accelerations(end.world[0][:, joints], fps).max(initial=0) for end in (start, goal))
    about = max(spins(clip).max(initial=0) for clip in (start.clip[-reach:], goal.clip[:reach]))
    allowed = np.array([max(HEADROOM * along, QUIET), max(HEADROOM * about, SPIN)])[:, None, None]
    values = np.concatenate([window.translations, rot.continuous(window.rotations)], -1)
    weights, stiffness = np.zeros((2, len(window) - 2)), (_STIFFNESS * window.fps) ** 4
    at_seams = np.isin(
        np.arange(len(window) - 2), [MARGIN - 2, MARGIN - 1, len(window) - MARGIN - 2, len(window) - MARGIN - 1]
    )
    trunk = np.isin(joints, [*rig.spine, *rig.neck])
    along, about = peaks(window) / allowed
    for _ in range(_ROUNDS):
        excesses = [np.maximum(along, about)[:, upper[joints]].max(1), along[:, trunk | ~upper[joints]].max(1)]
        if np.max(excesses, 0)[1:-1].max() <= 1:
            break
        smoothed = values.copy()
        for row, part in enumerate((upper, ~upper)):
            ratio = widen(excesses[row], 1)
            weights[row] = (weights[row] + (ratio > 1)) * np.clip(ratio + 0.25 * (ratio > 1), 1, 2.5) ** 3
            own_values = values[:, part].reshape(len(values), -1)
            wishes = [
                Wish(0, 1.0),
                Wish(2, stiffness * (1 + at_seams * 3 * weights[row].max())),
                Wish(2, stiffness * weights[row], -np.diff(own_values, 2, axis=0)),
            ]
            smoothed[:, part] += fit_curve(own_values.shape, wishes, MARGIN).reshape(len(values), -1, 7)
        window = replace(window, translations=smoothed[..., :3], rotations=rot.unit(smoothed[..., 3:]))
        along, about = peaks(window) / allowed
    return window, np.pad(along[1:-1].max(1), 2)
