"""Contacts for a part of the artist's own action. In: its clip. Out: the same poses, neither sliding nor in the floor.

A game's sitting down or getting up is keyed on the spot, so its feet slide to where its seat was, and it lands deep in
the floor. Moving the whole body instead holds it, and changes no pose.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..check.faults import Fault
from ..check.measure import as_faults
from ..constraints.clearance import clear_of_ground
from ..constraints.contacts import not_skating
from ..constraints.pose import Context, Pose
from ..constraints.smoothness import smooth_as_clips
from ..constraints.window import MARGIN
from ..motion import rotations as rot
from ..motion.clip import Clip, moved
from ..motion.resample import ramp, smooth, widen
from ..motion.rotations import Array
from ..retarget.shape import HANDS, HELD

_TOUCHING = 0.02  # metres over the body's lowest point, for a person's size
_GROUNDED = (0.02, 0.04)  # the same over the floor: it surely carries the body, surely not
_SOFT_FLOOR = 0.015  # the same by which it may be deeper than the two clips are
_BLUR = 0.06  # seconds


def held_on_floor(clip: Clip, context: Context) -> Clip:
    """A clip on the whole rig, lifted out of the clips' floors and, unless it stays in place, held still on them."""
    ends, pose = context.ends, _pose_of(clip, context)
    rig, own = ends.whole_rig, ends.surface.shape.parts < HELD[0]
    into_world, lift = rig.upright / rig.scale, _lift(pose, context)
    clip = moved(clip, np.eye(3), lift[:, None] * rot.UP @ into_world, rig.bare_joints[ends.mover])
    if ends.in_place:
        return clip
    points = pose.points[:, own] + (lift - max(context.floors))[:, None, None] * rot.UP
    travel = _slip_as_travel(points, ends.surface.size, clip.fps)
    return moved(clip, np.eye(3), travel @ into_world, rig.bare_joints[ends.carrier])


def faults_of_passage(clip: Clip, context: Context) -> list[Fault]:
    """Where a part of the artist's own action, on the whole rig, slides, digs or jerks more than the two clips.

    Its poses and its balance are the artist's, and no fault. One that stays in place may slide.
    """
    if len(clip) <= 2 * MARGIN:
        return []
    pose = _pose_of(clip, context)
    clearance = clear_of_ground(pose, context)
    # Its own fingers are not known here, and its props are where the artist wants them.
    clearance = replace(clearance, usual=np.where(pose.surface.patch_parts >= HANDS[0], np.inf, clearance.usual))
    flaws = [*clearance.flaws(pose), *smooth_as_clips(pose, context).peaks(pose)]
    flaws += [] if context.ends.in_place else not_skating(pose, context).flaws(pose)
    return [fault for fault in as_faults(flaws, pose, MARGIN) if fault.severity > 1]


def _pose_of(clip: Clip, context: Context) -> Pose:
    """A clip on the whole rig, over the lower of the two floors."""
    world = context.ends.rig.to_stage(context.ends.whole_rig.bared(clip)).world()
    return context.pose_at(world, float(np.argmin(context.floors)))


def _lift(pose: Pose, context: Context) -> Array:
    """(frames,) metres that lift a pose until it is no deeper than the clips are at their seams."""
    parts, reach, (first, second) = pose.surface.patch_parts, _BLUR * pose.fps, context.clips
    at_seams = [(clip.heights[at] + clip.soles[at])[parts < HELD[0]].min() for clip, at in ((first, -1), (second, 0))]
    lowest = pose.heights[:, parts < HANDS[0]].min(1)  # the clip's own fingers are not known here
    depths = min(0.0, min(at_seams) - pose.soles[0]) - _SOFT_FLOOR * pose.surface.size - lowest
    return smooth(widen(depths.clip(0), round(reach)), reach)


def _slip_as_travel(points: Array, size: float, fps: float) -> Array:
    """The (frames, 3) travel that holds the slowest of those (frames, n, 3) points that touch a floor at zero."""
    heights, steps = np.maximum(points[1:, :, 1], points[:-1, :, 1]), np.diff(points, axis=0) * rot.GROUND
    lowest = heights.min(1)
    touching = heights < lowest[:, None] + _TOUCHING * size
    slips = steps[np.arange(len(steps)), np.where(touching, rot.length(steps), np.inf).argmin(1)]
    slips = smooth(slips * ramp(lowest / size, *_GROUNDED)[:, None], _BLUR * fps)
    return np.concatenate([np.zeros((1, 3)), -slips.cumsum(0)])
