"""What carries the body in each frame, and the steps that a foot must take instead of slipping too far.

"Supports" are (frames, 7), from 0 to 1: both feet, both hands, both knees, and the trunk.
A "slip" is how a support's lowest points move along the floor from one frame to the next. It is zero for a sole that
rolls from heel to toe.
"""

from __future__ import annotations

import numpy as np

from ..constraints.contacts import TOUCHING, bearing_points, steps_of
from ..constraints.pose import Pose
from ..constraints.window import INSTANT, MARGIN, MOMENT, across, away_from_seams
from ..join.surface import ON_FEET, ON_HANDS, ON_TRUNK
from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.resample import ramp, runs, smooth
from ..motion.rotations import Array

_PREDICTED = (0.6, 0.3)  # a predicted contact: surely one, surely none
_NEAR = (0.08, 0.16)  # metres over the floor, on the 22 joints: it can be one, it cannot
_SLOW = (0.9, 1.8)  # m/s of slip: it can be one, it cannot
_SLIP_PER_PACE = 0.3  # by this share those speeds grow for each m/s of the body
_TRUNK_JOINTS = [body.INDEX[name] for name in ("Hips", "Spine", "Spine1", "Spine2")] + body.both("UpLeg", "Arm")
_OWN_SLIP = (0.75, 1.0)  # of the body's speed: a foot in the artist's own motion is surely planted, surely not
_TURN_AS_SLIP = 0.12  # metres that a toe slides when its foot turns by a radian
_UNSEEN = 0.035  # metres that a foot may slip over a whole transition in which it is never lifted
_HOLDABLE = 0.22  # metres that a leg can hold against, and give back when the foot is lifted
_CALM_STEP = 1.3  # a calm step's metres for the square of its seconds
_MOST_STEPS = 3  # that are added


def predicted_supports(predicted: Array, generated: Array, fps: float) -> Array:
    """The supports for the generator's (frames, 8) contacts and its (frames, 22, 3) positions over a floor at zero.

    A predicted contact is not believed if it is plainly in the air or in full swing.
    """
    points, heights = generated[:, body.CONTACT_JOINTS], generated[..., 1] - body.RADII
    pace = 1 + _SLIP_PER_PACE * rot.length(np.gradient(generated[:, 0] * rot.GROUND, axis=0)) * fps
    speeds = rot.length(np.gradient(points, axis=0)) * fps / pace[:, None]
    near = heights[:, body.CONTACT_JOINTS]
    believed = ramp(predicted, *_PREDICTED) * ramp(near, *_NEAR) * ramp(speeds, *_SLOW)
    feet = [believed[:, foot].max(1) for foot in touch.FEET]
    seated = ramp(2 * heights[:, _TRUNK_JOINTS].min(1), *_NEAR)
    supports = np.column_stack([*feet, believed[:, touch.HANDS], believed[:, touch.KNEES], seated])
    # Where nothing is predicted and the body is on the floor all the same, the slowest foot there carries it.
    able = ramp(near, *touch.TOUCH_HEIGHT) * ramp(speeds, *_SLOW)
    able = np.stack([able[:, foot].max(1) for foot in touch.FEET], 1)
    slowest = np.stack([speeds[:, foot].min(1) for foot in touch.FEET], 1) - able
    rows, foot = np.arange(len(able)), slowest.argmin(1)
    supports[rows, foot] += able[rows, foot] * (1 - supports.max(1))
    return supports


def touching(pose: Pose) -> Array:
    """(frames, 7): whether each support of the character's own surface is on the ground, slipping or not."""
    heights = pose.lowest_of(pose.surface.support_patches) / pose.surface.size
    return ramp(heights, TOUCHING * 2 / 3, TOUCHING * 3 / 2)


def measured_supports(pose: Pose) -> Array:
    """The supports of a window that is on its feet, as its soles show them."""
    pace = np.maximum(pose.speeds, touch.STILL_SPEED[0])[:, None]
    slow = ramp(slip_speeds(slips_of(pose), pose.fps) / pace, *_OWN_SLIP)
    return touching(pose) * slow * np.isin(range(ON_TRUNK + 1), ON_FEET)


def slip_speeds(slips: Array, fps: float) -> Array:
    """(frames, 7) m/s: the slower of each support's slips into a frame and out of it."""
    speeds = np.pad(rot.length(slips), ((1, 1), (0, 0)), "edge") * fps
    return np.minimum(speeds[1:], speeds[:-1])


def with_steps(pose: Pose, supports: Array, *, free_end: bool) -> tuple[Array, Array]:
    """The supports with the steps that the feet need, and how far to lift each, as a share of a step's height."""
    supports, slips, fps = supports.copy(), slips_of(pose), pose.fps
    feet = pose.matrices[:, pose.surface.rig.limb(body.both("Foot"))]
    twists = _TURN_AS_SLIP * rot.twist(feet[1:] @ rot.inverse(feet[:-1]))
    for added in range(_MOST_STEPS + 1):
        # What all supports slip together is taken out by moving the body, and needs no step.
        shift = touch.body_shift(np.concatenate([0 * slips[:1], slips.cumsum(0)]), supports, fps, MARGIN)
        left = slips + np.diff(shift - shift[-1] * across(len(pose))[:, None] * (not free_end), axis=0)[:, None]
        left[:, ON_FEET, 1] = twists
        excess, foot, frames = max(_needed_step(supports, foot, left[:, foot], fps) for foot in ON_FEET)
        if excess <= 1 or added == _MOST_STEPS:
            break
        supports[slice(*frames), foot] = 0
    speeds, calm = slip_speeds(left, fps), ramp(smooth(pose.speeds, INSTANT * fps), *_SLOW)
    for foot in ON_FEET:
        free = (np.delete(supports, foot, 1).max(1) > _PREDICTED[0]) & (away_from_seams(len(pose), 1) > 0)
        for span in runs(supports[:, foot] < 0.5):
            start, stop, around = span.start, span.stop, round(MOMENT / 2 * fps)
            if start >= MARGIN and stop <= len(pose) - MARGIN:
                # A calm body's quick step is begun sooner and ended later, while something else carries it.
                way = float(rot.length(left[max(0, start - around) : stop + around, foot].sum(0)))
                seconds = min(2 * MOMENT, (way / _CALM_STEP) ** 0.5) * calm[span].min()
                while stop - start + 1 < seconds * fps and (free[start - 1] or free[stop]):
                    start, stop = start - int(free[start - 1]), stop + int(free[stop])
                supports[start:stop, foot] *= (start, stop) == (span.start, span.stop)
                speeds[start:stop, foot] = np.maximum(speeds[start:stop, foot], way * fps / (stop - start) * 2)
    lifts = ramp(speeds, *touch.STILL_SPEED[::-1]) * ramp(supports, *_PREDICTED[::-1]) * (1 - supports[:, [ON_TRUNK]])
    lifts = ramp(smooth(lifts, INSTANT / 2 * fps), 1, 0.3) * away_from_seams(len(pose), INSTANT * fps)[:, None]
    return supports, lifts * (1 - supports) * np.isin(range(ON_TRUNK + 1), ON_FEET + ON_HANDS)


def slips_of(pose: Pose) -> Array:
    """(frames - 1, 7, 3) metres."""
    points, bearing = bearing_points(pose)
    return bearing @ steps_of(pose, points) / bearing.sum(2, keepdims=True) * rot.GROUND


def _needed_step(supports: Array, foot: int, slip: Array, fps: float) -> tuple[float, int, tuple[int, int]]:
    """How many times too far a planted foot slips, that foot, and the range of frames in which it can step instead."""
    frames, others = len(supports), np.delete(supports, foot, 1).max(1)
    count, found = max(2, round(MOMENT * fps)), [(0.0, foot, (0, 0))]
    for span in runs(supports[:, foot] > 0.5):
        throughout = span.start < MARGIN and span.stop > frames - MARGIN
        excess = float(rot.length(slip[span.start : span.stop - 1].sum(0))) / (_UNSEEN if throughout else _HOLDABLE)
        first, last = max(span.start + count // 2 * (not throughout), MARGIN), min(span.stop, frames - MARGIN)
        length = min(count - 1, last - first)
        if excess > 1 and length >= count // 2:
            windows = np.arange(first, last - length + 1)[:, None] + np.arange(length)
            scores = (rot.length(slip)[windows].sum(1) + 1e-3) * (others[windows].min(1) > _PREDICTED[0])
            start = first + int(scores.argmax())
            found.append((excess * bool(scores.any()), foot, (start, start + length)))
    return max(found)
