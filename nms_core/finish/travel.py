"""Which joint carries a rig's travel, and keeping it under the body."""

from __future__ import annotations

import numpy as np

from ..motion import rotations as rot
from ..motion.clip import Clip, from_world, join, moved, path_of, world_of
from ..motion.ik import descendants
from ..motion.resample import smooth
from ..motion.rotations import Array
from ..retarget.rig import Rig
from .seams import MARGIN, bridge

_ROOT_TRAVELS = 0.02  # metres that a joint above the hips must cover to be the one that carries travel
_HIPS_TRAVEL = 0.35  # metres from a clip's first frame to its last; less is sway
_SWAY = 0.2  # seconds; what the hips do faster than this is kept when travel is taken out


def carrier(rig: Rig, clips: list[Clip], mover: int) -> int:
    """The highest joint that takes one of the stage clips along the floor; failing that a root bone, or the mover."""
    skeleton = rig.skeleton
    if skeleton.travels_on is not None:
        return skeleton.travels_on
    line = [joint for joint in skeleton.lineage(mover) if skeleton.can_move(joint) and skeleton.can_turn(joint)] or [
        mover
    ]
    spans = np.max([np.ptp(world_of(clip, line)[0] * rot.GROUND, axis=0).max(1) for clip in clips], 0)
    for joint, span in zip(line[:-1], spans, strict=False):
        if span > _ROOT_TRAVELS:
            return joint
    ends = path_of(join([clip[np.array([0, -1])] for clip in clips]), mover) * rot.GROUND
    hips_travel = rot.length(ends[1::2] - ends[::2]).max() > _HIPS_TRAVEL
    # Joint 0 of a rig from Blender is the object itself, which is for the artist to place.
    bones = [joint for joint in line[:-1] if joint or skeleton.channels]
    return bones[0] if bones and not hips_travel else line[-1]


def root_under_body(window: Clip, root: int, mover: int) -> Clip:
    """`window` with `root` moved along under the body, which stays as it is."""
    positions, matrices = window.world()
    offsets = (positions[:, root] - positions[:, mover]) * rot.GROUND
    wanted = bridge(offsets[:MARGIN], offsets[-MARGIN:], len(window) - 2 * MARGIN, window.fps)
    riders = sorted(set(descendants(window.skeleton, root)) - set(descendants(window.skeleton, mover)))
    positions[MARGIN:-MARGIN, riders] += (wanted - offsets[MARGIN:-MARGIN])[:, None]
    return from_world(window.skeleton, window.fps, positions, matrices)


def remove_travel(window: Clip, margins: Array, mover: int) -> Clip:
    """`window` without its travel: it sways as it did, about a path between (2 * MARGIN, 3) mover positions."""
    path, count = path_of(window, mover) * rot.GROUND, len(window) - 2 * MARGIN
    reach = round(3 * _SWAY * window.fps)
    outwards = np.arange(1, reach + 1)[:, None]
    longer = [path[0] + (path[0] - path[1]) * outwards[::-1], path, path[-1] + (path[-1] - path[-2]) * outwards]
    trend = smooth(np.concatenate(longer), _SWAY * window.fps)[reach:-reach]
    sway = path - trend
    rests = margins * rot.GROUND - np.concatenate([sway[:MARGIN], sway[-MARGIN:]])
    centre = np.concatenate([rests[:MARGIN], bridge(rests[:MARGIN], rests[MARGIN:], count, window.fps), rests[MARGIN:]])
    return moved(window, np.eye(3), centre - trend, mover)
