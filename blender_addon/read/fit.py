"""Whether an action fits the armature that it is played on, when the one that it was made for is no longer there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nms_core import StitchError
from nms_core.host import Array, rot

from ..animation.posing import Poses
from .sources import Reading

_RESIZED = 3.0  # times as large or as small
_SAMPLES = 30  # frames of each clip
_AFLOAT = 5.0  # times its own size, by which the middle of a body may be over or under its object throughout a clip


def check_sizes(readings: Sequence[Reading], poses: Sequence[Poses | None]) -> None:
    """Raises `StitchError` for a clip in another unit than the others, or than the armature."""
    own = [
        (reading, one[:: 1 + len(one) // _SAMPLES].world) for reading, one in zip(readings, poses, strict=True) if one
    ]
    scales = [float(np.median(rot.length(world[:, 0, :3, 0]))) for _, world in own]
    if not own:
        return
    usual = float(rot.length(np.array(own[0][0].owner.matrix_world)[:3, 0]))
    bones = own[0][0].owner.pose.bones
    size = float(np.ptp([bone.bone.head_local[:] for bone in bones], axis=0).max())
    for (reading, world), scale in zip(own, scales, strict=True):
        resized = not 1 / _RESIZED < scale / max(usual, 1e-12) < _RESIZED or max(scales) > _RESIZED * min(scales)
        if (resized and ("scale", 0) in reading.curves) or _is_afloat(world, size * scale):
            raise StitchError(
                f"action {reading.action.name!r} was made for an armature of another scale than "
                f"{reading.owner.name!r}; import it again, and keep its armature in the file"
            )


def _is_afloat(world: Array, size: float) -> bool:
    heights = np.median(world[:, 1:, 2, 3], 1) - world[:, 0, 2, 3]
    return bool(np.abs(heights).min() > _AFLOAT * size)
