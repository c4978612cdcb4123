"""What to call a clip. Importers name every Mixamo clip alike, as in "Armature.002|mixamo.com|Layer0"."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from bpy.types import Action, Object

from ..animation import actions
from ..animation.channels import bone_of

_NO_NAME = re.compile(
    r"(mixamo\.com|(base ?)?layer ?\d*|take ?\d+|unreal take|animation|anim_?\d*|scene|action)(\.\d+)?", re.I
)
_TRAVELS = 0.15  # of the armature's size


def take_of(name: str, armature: Object | None) -> str:
    """The part of an action's name that is its take's own; nothing if the take has no name that says anything."""
    owner, *takes = name.split("|")
    parts = takes or [owner.removesuffix(f"_{armature.name}") if armature else owner]
    return next((part for part in parts if not _NO_NAME.fullmatch(part)), "")


def short_name(action: Action) -> str:
    """A name that tells it from others in little room: its take's, or else that of the armature that it came with."""
    name, (owner, bar, _) = action.name, action.name.partition("|")
    number = re.search(r"\.\d{3}$", name)
    return (take_of(name, None) or owner + (number.group() if number else "")) if bar else name


def travels(action: Action, armature: Object) -> bool:
    """Whether an action ends somewhere else on the floor than it starts, judged by its location keys alone."""
    first, last = action.frame_range[:]
    world, ways = armature.matrix_world.to_3x3(), dict[str, np.ndarray]()
    for curve in actions.curves_of(action, armature):
        if curve.data_path.endswith("location") and curve.array_index < 3:
            ways.setdefault(curve.data_path, np.zeros(3))[curve.array_index] = curve.evaluate(last) - curve.evaluate(
                first
            )
    bones, size = armature.pose.bones, max(armature.dimensions[:])
    for path, way in ways.items():
        bone: Any = bones.get(bone_of(path) or "")
        if bone is None or len(bone.parent_recursive) < 3:
            along = np.array(world @ bone.bone.matrix_local.to_3x3()) @ way if bone else way
            if np.hypot(*along[:2]) > _TRAVELS * size:
                return True
    return False
