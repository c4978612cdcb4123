"""What carries the body in each frame, how it slips, and the steps that a foot must take instead of slipping too far.

"Supports" are (frames, 7), from 0 to 1: both feet, both hands, both knees, and the trunk.
A "slip" is (frames - 1, 3): how the lowest points of a part move along the floor from each frame to the next. It is
zero for a sole that rolls from heel to toe.
"""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.resample import ramp, runs
from ..motion.rotations import Array
from ..retarget.shape import TRUNK
from .floor import Posing
from .seams import MARGIN

ON_FEET, ON_HANDS, ON_KNEES, ON_TRUNK = (0, 1), (2, 3), (4, 5), 6
_PREDICTED = (0.6, 0.3)  # a predicted contact: surely one, surely none
_NEAR = (0.08, 0.16)  # metres over the floor, on the 22 joints: it can be one, it cannot
_SLOW = (0.9, 1.8)  # m/s of slip: it can be one, it cannot
_SLIP_PER_PACE = 0.3  # by this share those speeds grow for each m/s of the body
_GROUNDED = (0.025, 0.05)  # metres over the floor, on the 22 joints: something surely carries the body, surely not
_SEATED = (0.04, 0.1)  # the same for the trunk
_TRUNK_JOINTS = [body.INDEX[name] for name in ("Hips", "Spine", "Spine1", "Spine2")] + body.both("UpLeg", "Arm")
_OWN_CONTACT = (0.015, 0.035)  # metres over the floor of the character's own surface: it is surely on it, surely not
_OWN_SLIP = (0.75, 1.0)  # of the body's speed: such a foot is surely planted, surely not
_AT_REST = 0.2  # m/s, as which the speed of a slower body counts

_SOLE_DEPTH = 0.008  # metres over a part's lowest point within which others touch too, for a person's size
_STEP_SECONDS = 0.27
_TURN_AS_SLIP = 0.12  # metres that a toe slides when its foot turns by a radian
_UNSEEN = 0.035  # metres that a foot may slip over a whole transition in which it is never lifted
_HOLDABLE = 0.22  # metres that a leg can hold against, and give back when the foot is lifted
_CALM_STEP, _LONGEST_STEP = 1.3, 0.5  # a calm step's metres for the square of its seconds; seconds
_AROUND_A_STEP = 0.13  # seconds on each side, whose slip the step has to make up for
_STANDING = 0.7  # how firmly something else must be planted while a foot steps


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
    seated = ramp(heights[:, _TRUNK_JOINTS].min(1), *_SEATED)
    supports = np.column_stack([*feet, believed[:, touch.HANDS], believed[:, touch.KNEES], seated])
    # Where nothing is predicted and the body is on the floor all the same, the slowest foot there carries it.
    able = np.stack([(ramp(near, *_GROUNDED) * ramp(speeds, *_SLOW))[:, foot].max(1) for foot in touch.FEET], 1)
    slowest = np.stack([speeds[:, foot].min(1) for foot in touch.FEET], 1) - able
    rows, foot = np.arange(len(able)), slowest.argmin(1)
    supports[rows, foot] += able[rows, foot] * (1 - supports.max(1))
    return supports


def with_played_frames(predicted: Array, posing: Posing, before: int, after: int) -> Array:
    """The supports of a whole window, in which the loops play on for so many frames around the generated motion."""
    supports = np.pad(predicted, ((before, after), (0, 0)))
    if before or after:
        own = np.ones(len(supports), bool)
        own[before + MARGIN * bool(before) : len(own) - after - MARGIN * bool(after)] = False
        supports[own] = measured_supports(posing)[own]
    return supports


def measured_supports(posing: Posing) -> Array:
    """The supports of a window that is on its feet, as its soles show them."""
    supports = np.zeros((len(posing), ON_TRUNK + 1))
    pace = rot.length(np.gradient(posing.positions[:, posing.rig.joints["Hips"]] * rot.GROUND, axis=0))
    for foot in ON_FEET:
        sole = posing.sole(foot)
        slips = np.pad(rot.length(slip_of(sole, posing.size)), 1, "edge")
        slow = ramp(np.minimum(slips[1:], slips[:-1]) / np.maximum(pace, _AT_REST / posing.fps), *_OWN_SLIP)
        supports[:, foot] = ramp(sole[..., 1].min(1) / posing.size, *_OWN_CONTACT) * slow
    return supports


def trunk_support(posing: Posing) -> Array:
    """(frames,): whether the character's own seat or back is on the floor. A stout one is long before a person's."""
    return ramp(posing.points(TRUNK)[..., 1].min(1) / posing.size, *_OWN_CONTACT)


def slip_of(points: Array, size: float) -> Array:
    """The slip of (frames, n, 3) points, on a body of some size."""
    heights = np.maximum(points[1:, :, 1], points[:-1, :, 1])
    weights = np.exp((heights.min(1, keepdims=True) - heights) / (_SOLE_DEPTH * size))
    return np.einsum("fn,fni->fi", weights / weights.sum(1, keepdims=True), np.diff(points, axis=0)) * rot.GROUND


def foot_turns(posing: Posing, side: int) -> Array:
    """(frames - 1,) radians by which a foot turns about the up axis from each frame to the next."""
    matrices = posing.matrices[:, posing.rig.limb(body.both("Foot"))[side]]
    return rot.twist(matrices[1:] @ rot.inverse(matrices[:-1]))


def held(contacts: Array) -> Array:
    """How firmly (frames, ...) contacts hold from each frame to the next."""
    return np.minimum(contacts[1:], contacts[:-1]) ** 2


def needed_step(supports: Array, foot: int, slip: Array, turns: Array, fps: float) -> tuple[float, slice | None]:
    """How many times too far a planted foot slips, and the frames in which it can step instead, if there are any.

    `turns` are its `foot_turns`.
    """
    contact, others = supports[:, foot], np.delete(supports, foot, 1).max(1)
    count, worst, step = max(2, round(_STEP_SECONDS * fps)), 1.0, None
    for span in runs(contact > 0.5):
        own = slice(span.start, span.stop - 1)
        throughout = span.start < MARGIN and span.stop > len(contact) - MARGIN
        excess = _way(slip[own], turns[own]) / (_UNSEEN if throughout else _HOLDABLE)
        first, last = max(span.start + count // 2 * (not throughout), MARGIN), min(span.stop, len(contact) - MARGIN)
        length = min(count - 1, last - first)
        if excess <= worst or length < count // 2:
            continue
        windows = np.arange(first, last - length + 1)[:, None] + np.arange(length)
        scores = (rot.length(slip)[windows].sum(1) + 1e-3) * (others[windows].min(1) > _STANDING)
        if scores.any():
            start = first + int(scores.argmax())
            worst, step = excess, slice(start, start + length)
    return worst, step


def unhurried(supports: Array, foot: int, slip: Array, turns: Array, posing: Posing) -> Array:
    """A foot's (frames,) contact, with a calm body's quick steps begun sooner and ended later, while another holds."""
    contact, around = supports[:, foot].copy(), round(_AROUND_A_STEP * posing.fps)
    free = np.delete(supports, foot, 1).max(1) > _STANDING
    free[:MARGIN] = free[-MARGIN:] = False
    for span in runs(contact < 0.5):
        start, stop = span.start, span.stop
        if start < MARGIN or stop > len(contact) - MARGIN:
            continue
        own = slice(max(0, start - around), stop + around)
        seconds = min(_LONGEST_STEP, (_way(slip[own], turns[own]) / _CALM_STEP) ** 0.5) * posing.calm[span].min()
        while stop - start + 1 < seconds * posing.fps and (free[start - 1] or free[stop]):
            start, stop = start - int(free[start - 1]), stop + int(free[stop])
        if (start, stop) != (span.start, span.stop):
            contact[start:stop] = 0
    return contact


def _way(slip: Array, turns: Array) -> float:
    """The metres that a foot is taken by some frames' slip and turns."""
    return float(rot.length(slip.sum(0)) + _TURN_AS_SLIP * abs(turns.sum()))
