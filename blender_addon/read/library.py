"""The character's other actions, as clips for the search to pass through. Each is kept until it changes."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import bpy
import numpy as np
from bpy.types import Action

from nms_core import Clip, StitchError
from nms_core.host import Steps, as_part

from ..animation import actions
from .sources import Source, settle
from .stand_in import StandIn, unkeyed_values
from .takes import Takes

_read: dict[str, tuple[Hashable, Clip | None]] = {}  # by the action's name


def library_of(double: StandIn, read: Takes, chosen: Sequence[Action], fps: float) -> Steps[Mapping[str, Clip]]:
    """The clips of those `chosen` actions that were made for the armature, on the layout of its `read` takes."""
    armature, skeleton, found = double.original, read.layout.skeleton, {}
    rest = (fps, skeleton.names, np.round(skeleton.rest_translations, 4).tobytes())
    for index, action in enumerate(chosen):
        yield index / len(chosen)
        key = (rest, action.frame_range[:], actions.checksum(action, armature, quickly=True))
        if _read.get(action.name, (None,))[0] != key:
            steps = _clip_of(double, read, action, fps)
            _read[action.name] = key, (yield from as_part(steps, index / len(chosen), (index + 1) / len(chosen)))
        if clip := _read[action.name][1]:
            found[action.name] = clip
    for gone in _read.keys() - set(bpy.data.actions.keys()):
        del _read[gone]
    return found


def _clip_of(double: StandIn, read: Takes, action: Action, fps: float) -> Steps[Clip | None]:
    try:
        reading = settle(Source(action), double.original, fps)
    except StitchError:  # it animates something else
        return None
    if reading.owner != double.original:
        return None
    poses = yield from double.play(
        reading, reading.frames(from_end=False), read.unkeyed | unkeyed_values(double.original, [reading])
    )
    return read.layout.clip(poses.world, fps)
