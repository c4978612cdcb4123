"""Checking what was written. In: a new action. Out: a warning if Blender plays it otherwise than it was meant."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from bpy.types import Action

from nms_core import Stitch
from nms_core.host import body, rig_of, rot

from ..read.stand_in import StandIn
from ..read.takes import Takes
from .timeline import Piece

_SAME = 0.001 / body.LEG_LENGTH  # of a leg's length: a millimetre on a person
_UNTURNED = 1e-3  # radians, times the share by which the object is stretched


def differences(
    double: StandIn,
    read: Takes,
    pieces: Sequence[Piece],
    joins: Sequence[Stitch],
    action: Action,
    length: Callable[[float], str],
) -> list[str]:
    """Have Blender play each clip's first and last frame in the action, which are also the seams."""
    whole, rig, checked = joins[0].clip, rig_of(joins[0]), []
    for piece in pieces:
        take = piece.take
        # Stepped keys hold where the core saw motion, and how near a rig's controls come is said elsewhere.
        if take.reading.steps is None and (take.poses or not read.layout.controlled) and piece.at < len(whole):
            own = piece.on_timeline(take.frames[piece.kept])
            checked += [(piece, float(own[index]), piece.at + index) for index in sorted({0, len(own) - 1})]
    if not checked:
        return []
    owners, frames, rows = zip(*checked, strict=True)
    joints = read.layout.bones_among(sorted(rig.joints.values()))
    played = double.glimpsed(action, frames, [read.layout.nodes[joint] for joint in joints])[..., :3, 3]
    misses = rot.length(played - whole[np.array(rows)].world()[0][:, joints])
    found = _stretched(double, joins)
    if misses.max() > _SAME * body.LEG_LENGTH / rig.scale:
        worst, joint = np.unravel_index(misses.argmax(), misses.shape)
        found.append(
            f"in frame {frames[worst]:.0f}, Blender plays {owners[worst].take.reading.action.name!r} with "
            f"{whole.skeleton.names[joints[joint]]!r} {length(float(misses.max()))} from where it was meant; "
            "bake any constraint or driver that follows another object, and apply uneven scales"
        )
    return found


def _stretched(double: StandIn, joins: Sequence[Stitch]) -> list[str]:
    """A clip that is turned within an object that is stretched along the floor is stretched another way."""
    axes = np.abs(np.array(double.original.matrix_world.to_3x3().normalized())[2]) < 0.9
    stretch = float(np.ptp(np.abs(double.unevenness[axes])))
    turns = [abs(one.placement[1, 0]) for one in joins if one.carrier != one.clip.skeleton.names[0]]
    warning = (
        f"{double.original.name!r} is scaled unevenly along the floor, so a clip that is turned changes its shape; "
        "apply the scale"
    )
    return [warning] * bool(stretch * max(turns, default=0) > _UNTURNED)
