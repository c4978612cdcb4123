"""Lengthening a stitch by whole strides. In: a stitch that travels. Out: a stride of it, and that stride repeated."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, join, moved, world_of
from ..motion.loops import cycle_travel, loop_period, play_loop
from ..motion.rotations import Array
from ..result import Stitch, rig_of

_PERIODS = (0.4, 2.0)  # seconds that a stride may take, where the clip is no loop
_LONGEST_LOOP = 4.0  # seconds
_SLOWEST = 0.2  # m/s
_STEADY = 0.5  # of its mean speed, which a stride has at its ends too
_MOST_BOB = 0.55  # metres that the hips rise and sink in it
_LOOK_AHEAD = 0.1  # seconds; a difference in velocity counts as the distance that it opens up in this time
_CLOSES = 0.09  # metres by which the joints may miss the stride's start, on average
_PLACES = 0.1  # seconds between the places in a transition at which a stride is looked for


class Stride(NamedTuple):
    """A cycle of steps on the whole rig, in its own world, which can be repeated at one frame of a stitch."""

    loop: Clip
    period: float  # frames
    travel: Array  # (3,) in one period
    frame: int  # of the stitch,
    phase: int  # and the same of the loop


def stride_of_a_clip(result: Stitch, sides: tuple[int, ...] = (0, 1)) -> Stride | None:
    """The last stride of the first clip (0), or else the first of the second (1); None if they do not walk or run."""
    reach = round(_LONGEST_LOOP * result.clip.fps)
    before = result.clip[max(0, result.start - reach) : result.start]
    both = (before, result.start - 1, len(before) - 1), (result.clip[result.stop :][:reach], result.stop, 0)
    for clip, frame, phase in (both[side] for side in sides):
        points = _points(result, clip)
        period = loop_period(points, clip.fps) if len(clip) < reach else None
        if period and _is_a_gait(points, clip.fps):
            rig = rig_of(result)
            return Stride(clip, period, cycle_travel(points[:, 0], period) @ rig.upright / rig.scale, frame, phase)
        miss, frames = _best_period(points[::-1] if phase else points, clip.fps)
        if miss < _CLOSES:
            return _closed(result, frame - frames * bool(phase), frames, at_its_end=bool(phase))
    return None


def stride_of_the_transition(result: Stitch) -> Stride | None:
    """The generated stride that comes closest to its own start; None if the transition does not walk."""
    points, fps = _points(result, result.clip[result.start : result.stop]), result.clip.fps
    found = [
        (*_best_period(points[start:], fps), start) for start in range(0, len(points), max(1, round(_PLACES * fps)))
    ]
    miss, frames, start = min(found)
    return _closed(result, result.start + start, frames, at_its_end=False) if miss < 2 * _CLOSES else None


def steps_in(result: Stitch, stride: Stride) -> int:
    """How many steps a stride has: two, unless it is a loop of several cycles."""
    rig = rig_of(result)
    feet = world_of(stride.loop, rig.limb(body.both("Foot")))[0]
    leading = (feet[:, 0] - feet[:, 1]) @ rot.unit(stride.travel)
    leading = (leading - (leading.min() + leading.max()) / 2) / max(float(np.ptp(leading)), 1e-9)
    ahead = leading[np.abs(leading) > 1 / 4] > 0
    return max(2, int((ahead != np.roll(ahead, 1)).sum()))


def with_strides(result: Stitch, stride: Stride, count: int) -> Stitch:
    """A stitch whose transition has so many strides more. All that follows them starts further on."""
    if not count:
        return result
    frames, whole = round(count * stride.period), result.clip
    carrier, shift = whole.skeleton.names.index(result.carrier), count * stride.travel
    at = stride.phase + np.arange(1, frames) * count * stride.period / frames
    more = play_loop(stride.loop, stride.period, stride.travel, at, carrier)
    clip = join([whole[: stride.frame + 1], more, moved(whole[stride.frame :], np.eye(3), shift, carrier)])
    placement = result.placement.copy()
    placement[:3, 3] += shift
    faults = tuple(
        replace(one, first=one.first + frames, last=one.last + frames) if one.first > stride.frame else one
        for one in result.faults
    )
    return replace(result, clip=clip, stop=result.stop + frames, placement=placement, faults=faults)


def _points(result: Stitch, clip: Clip) -> Array:
    """(frames, joints, 3) in stage space, the hips first."""
    rig = rig_of(result)
    return world_of(rig.to_stage(clip), dict.fromkeys([rig.joints["Hips"], *rig.joints.values()]))[0]


def _is_a_gait(points: Array, fps: float) -> bool:
    """Whether (frames, joints, 3) positions travel, and do so at both ends too, without getting up or down."""
    hips = points[:, 0]
    step = (hips[-1] - hips[0]) * rot.GROUND / (len(hips) - 1)
    at_ends = (hips[1] - hips[0] + hips[-1] - hips[-2]) @ rot.unit(step) / 2
    speed = float(rot.length(step))
    return bool(speed * fps > _SLOWEST and at_ends > _STEADY * speed and np.ptp(hips[:, 1]) < _MOST_BOB)


def _best_period(points: Array, fps: float) -> tuple[float, int]:
    """The metres by which (frames, joints, 3) positions miss their first pose at best, and after how many frames."""
    shortest, longest = max(2, round(_PERIODS[0] * fps)), min(round(_PERIODS[1] * fps), len(points) - 1)
    if longest < shortest:
        return np.inf, 0
    points = points[: longest + 2]
    poses, velocities = points - points[:, :1] * rot.GROUND, np.gradient(points, axis=0) * fps * _LOOK_AHEAD
    misses = np.hypot(rot.length(poses - poses[0]), rot.length(velocities - velocities[0])).mean(1)
    # A slow body stays near its first pose for a while, and that is no stride.
    returned = misses < np.maximum.accumulate(misses) / 2
    periods = [
        count for count in range(shortest, longest + 1) if returned[count] and _is_a_gait(points[: count + 1], fps)
    ]
    return min(((float(misses[count]), count) for count in periods), default=(np.inf, 0))


def _closed(result: Stitch, start: int, period: int, *, at_its_end: bool) -> Stride:
    """Some frames of a stitch as a loop. What its ends differ by is spread over it, and one of them stays exact."""
    rig, clip = rig_of(result), result.clip[start : start + period + 1]
    hips = _points(result, clip[::period])[:, 0]
    travel = (hips[1] - hips[0]) * rot.GROUND @ rig.upright / rig.scale
    again = moved(clip[:1], np.eye(3), travel, clip.skeleton.names.index(result.carrier))
    share = (np.linspace(0, 1, period + 1) - at_its_end)[:, None, None]
    turns = rot.to_vector(rot.multiply(rot.conjugate(clip.rotations[-1:]), again.rotations))
    loop = replace(
        clip,
        translations=clip.translations + share * (again.translations - clip.translations[-1:]),
        rotations=rot.multiply(clip.rotations, rot.to_quaternion(rot.from_vector(share * turns))),
    )
    return Stride(loop, period, travel, start + period * at_its_end, period * at_its_end)
