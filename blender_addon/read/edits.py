"""Keys that the animator has changed in a stitch. A result keeps one number for each frame, by which they are found."""

from __future__ import annotations

import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from bpy.types import Action, Object

from nms_core.host import Array

from ..animation import actions, keys
from ..animation.channels import Address
from ..animation.keys import Keys
from ..animation.straight import along_lines

_CHANGED = 3e-4  # of a channel's value


class Edits(NamedTuple):
    """An earlier result, and what the animator has keyed in it."""

    action: Action
    transitions: list[tuple[int, int]]  # each one's first and last frame
    frames: list[int]  # that hold the animator's own poses, within those
    changed: bool  # whether any key is not as it was made


def signature_of(curves: Mapping[Address, Keys], first: int, last: int) -> list[float]:
    """For each frame from `first` to `last`: a sum of all channels, which changes if one of them does."""
    keyed = {address: own.points[:, 0] for address, own in curves.items() if len(own.points)}
    if not keyed:
        return [0.0] * (last - first + 1)
    weights = 1 + np.array([zlib.crc32(path.encode(), index) for path, index in keyed]) / 2**32
    points = np.concatenate(list(keyed.values()), dtype=np.float32).astype(float)  # as Blender stores them
    edges = np.cumsum([0, *map(len, keyed.values())])
    return list((weights @ along_lines(points, edges, np.arange(first, last + 1))).tolist())


def curves_in(action: Action, armature: Object) -> dict[Address, Keys]:
    """The keys that an armature plays."""
    return {(curve.data_path, curve.array_index): keys.read(curve) for curve in actions.curves_of(action, armature)}


def changed_frames(action: Action, armature: Object, first: int, signature: Sequence[float]) -> list[int]:
    """The frames with a key on which an action is not as its signature says, which starts at `first`."""
    curves = curves_in(action, armature)
    now: Array = np.array(signature_of(curves, first, first + len(signature) - 1))
    changed = first + np.flatnonzero(np.abs(now - signature) > _CHANGED)
    keyed = np.concatenate([own.frames for own in curves.values()] or [np.zeros(0)]).round()
    return list((changed[np.isin(changed, keyed)] if np.isin(changed, keyed).any() else changed).tolist())
