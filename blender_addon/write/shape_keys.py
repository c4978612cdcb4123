"""A face in a stitch. In: the clips' places on the timeline. Out: the keys of the shape keys that their actions play.

From Blender 4.4 on, an action can have a slot for a mesh's shape keys. Their values ease across a transition.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from bpy.types import Object

from nms_core.host import Array, ease

from ..animation import actions, keys
from ..animation.channels import Address
from ..animation.keys import Keys
from ..read.skin import shape_keys_of
from .timeline import Piece


def shape_key_curves(
    armature: Object, pieces: Sequence[Piece], gaps: Sequence[Array]
) -> dict[str, dict[Address, Keys]]:
    """By the name of each mesh's shape keys. `gaps` are the frames between the pieces. An unkeyed shape is off."""
    found = {}
    for owner in shape_keys_of(armature) if actions.SLOTTED else []:
        own = [
            {
                (curve.data_path, curve.array_index): curve
                for curve in actions.curves_of(piece.take.reading.action, owner)
            }
            for piece in pieces
        ]
        readings = [replace(piece.take.reading, curves=curves) for piece, curves in zip(pieces, own, strict=True)]
        addressed = {}
        for address in dict.fromkeys(address for curves in own for address in curves):
            parts: list[Keys] = []
            for piece, reading, frames in zip(pieces, readings, [np.zeros(0), *gaps], strict=True):
                span = keys.distinct(np.array(piece.span))
                part = keys.plain(span, 0 * span)
                if address in reading.curves:
                    part = reading.keys(address, piece.start, piece.stop).mapped(time=(1 / reading.step, piece.offset))
                if len(frames):
                    (start, last), (stop, first) = parts[-1].points[-1, 0], part.points[0, 0]
                    parts.append(keys.plain(frames, last + (first - last) * ease((frames - start) / (stop - start))))
                parts.append(part)
            addressed[address] = keys.joined(parts)
        if addressed:
            found[owner.name] = addressed
    return found
