"""Bones that are no part of the body. One that rides on another in both clips, such as an IK helper or a weapon's
socket, rides on it in between. One that swings in both, such as a tail or a cape, keeps swinging. Others ease across.

Clips here are on the whole rig, in its own world.
"""

from __future__ import annotations

import numpy as np

from ..constraints.window import MARGIN, MOMENT, bridged, bridged_rotations, margin_frames
from ..join.ends import Ends
from ..motion import rotations as rot
from ..motion.clip import Clip, join, relative_to
from ..motion.resample import ease
from ..motion.rotations import Array
from ..retarget.shape import slots_of

_RIDING = 0.03  # metres within which a bone keeps its place on another, for a person's size
_SWINGING = 0.05  # radians over which a bone ranges
_PERIODS = (0.4, 2.0)  # seconds that a swing may take


def carry_extras(clip: Clip, start: int, stop: int, ends: Ends, *, swing: bool = True) -> list[int]:
    """Pose those bones from frame `start` up to `stop` of a stitched clip, in place. Returns the ones that it posed."""
    rig, reach = ends.whole_rig, round(_PERIODS[1] * clip.fps) + 1
    extras = [joint for joint, slot in enumerate(slots_of(rig)) if not slot and rig.skeleton.can_turn(joint)]
    if not extras:
        return []
    before, after = clip[max(0, start - reach) : start], clip[stop : stop + reach]
    hosts, mover = _hosts(join([before, after]), extras, ends), rig.bare_joints[ends.mover]
    own = [joint for joint in extras if swing and joint not in hosts and mover in rig.skeleton.lineage(joint)]
    turns = rot.continuous(np.concatenate([before.rotations[:, own], after.rotations[:, own]]))
    sides = turns[: len(before)], turns[len(before) :][::-1]
    swings = np.min([2 * rot.length(np.ptp(side, axis=0)) for side in sides], 0) > _SWINGING
    swinging = [joint for joint, does in zip(own, swings, strict=True) if does]
    if swinging:
        # The two are mixed only for a moment, since swings that are out of step would cancel each other.
        leaving, arriving = (_played_on(side[:, swings], stop - start, clip.fps) for side in sides)
        mixing = min(stop - start + 1, 2 * MOMENT * clip.fps)
        share = ease(0.5 + (np.arange(stop - start) - (stop - start - 1) / 2) / mixing)[:, None, None]
        clip.rotations[start:stop, swinging] = rot.unit(leaving + share * (arriving[::-1] - leaving))
    if hosts:
        first, last = margin_frames(start, len(clip) - stop)
        positions, matrices = world = clip[np.r_[first, start:stop, stop + last]].world()
        for joint, host in hosts.items():
            rotations, offsets = relative_to(world, joint, host)
            matrices[:, joint] = matrices[:, host] @ bridged_rotations(rotations, clip.fps)
            positions[:, joint] = positions[:, host] + rot.rotate(matrices[:, host], bridged(offsets, clip.fps))
            rotations, offsets = (
                part[MARGIN:-MARGIN] for part in relative_to(world, joint, rig.skeleton.parents[joint])
            )
            clip.rotations[start:stop, joint], clip.translations[start:stop, joint] = (
                rot.to_quaternion(rotations),
                offsets,
            )
    return [*swinging, *hosts]


def _hosts(clips: Clip, extras: list[int], ends: Ends) -> dict[int, int]:
    """For those of the extras that keep their place on a bone of the body which they do not hang from: that bone."""
    rig, (positions, matrices) = ends.whole_rig, clips[:: 1 + len(clips) // 30].world()
    bare, hosts, near = rig.bare_joints, dict[int, int](), _RIDING * ends.surface.size / rig.scale
    offsets = (positions[:, None, extras] - positions[:, bare, None]) @ matrices[:, bare]  # (frames, bare, extras, 3)
    strays, distances = rot.length(offsets - offsets.mean(0)).max(0), rot.length(offsets[0])
    for column, joint in enumerate(extras):
        line = rig.skeleton.lineage(joint)
        turns = rot.inverse(matrices[:, bare]) @ matrices[:, [joint]]
        best = int(
            (
                strays[:, column]
                + distances[:, column] / 10
                + near * rot.angle_of(turns @ rot.inverse(turns[0])).max(0)
            ).argmin()
        )
        own = bare.index(next(above for above in line[::-1] if above in bare))
        # Between still clips, everything keeps its place on everything. There, a helper shows by sitting on its joint.
        follows = strays[own, column] > near / 3 + 2 * strays[best, column]
        sits = distances[best, column] < 2 * near and bare[ends.mover] not in line
        if best != own and strays[best, column] < near and (follows or sits) and rig.skeleton.can_move(joint):
            hosts[joint] = bare[best]
        elif rig.skeleton.parents[joint] in hosts and rig.skeleton.can_move(joint):
            hosts[joint] = rig.skeleton.parents[joint]  # so that it is placed anew before what hangs from it
    return hosts


def _played_on(values: Array, count: int, fps: float) -> Array:
    """`count` frames that follow (frames, ...) values, by repeating the last stretch that best leads back to itself."""
    flat = values.reshape(len(values), -1)
    states = np.hstack([flat, np.gradient(flat, axis=0) * MOMENT * fps])[::-1]
    shortest = min(round(_PERIODS[0] * fps), len(values) - 1) or 1
    period = shortest + int(rot.length(states[shortest:] - states[0]).argmin())
    cycle = values[-period:] + np.linspace(1, 0, period + 1)[1:, None, None] * (values[-1] - values[-period - 1])
    return cycle[np.arange(count) % period]
