"""The rate at which each imported action was made.

Blender's FBX importer sets the scene's rate to each file's in turn, and the clips that came before then play too slow
or too fast. So the scene notes its rate whenever such an action turns up. The actions themselves are left alone.
"""

from __future__ import annotations

from typing import Any

import bpy
from bpy.types import Action, Scene

from ..read.sources import scene_fps

_seen: set[int] | None = None  # the actions that have been looked at since the file was opened


@bpy.app.handlers.persistent
def note_new_actions(scene: Any, *_arguments: object) -> None:
    """A handler for every update of the scene."""
    global _seen
    if _seen is not None and len(_seen) == len(bpy.data.actions):
        return
    for action in bpy.data.actions if _seen is not None else ():
        if action.session_uid not in (_seen or ()) and action.name.count("|") and " > " not in action.name:
            row = scene.nms.rates.get(action.name) or scene.nms.rates.add()
            row.name, row.fps = action.name, scene_fps(scene)
    _seen = {action.session_uid for action in bpy.data.actions}


@bpy.app.handlers.persistent
def start_anew(*_arguments: object) -> None:
    """A handler for a file that has been opened, and for undo: what is there was not made at the present rate."""
    global _seen
    _seen = {action.session_uid for action in bpy.data.actions} if isinstance(bpy.data, bpy.types.BlendData) else None


def other_rate_of(action: Action | None, scene: Scene) -> float:
    """The rate at which an action was imported, if the scene has another one now; otherwise 0."""
    row = scene.nms.rates.get(action.name) if action else None  # type: ignore[attr-defined]
    return float(row.fps) if row and abs(row.fps / scene_fps(scene) - 1) > 1e-3 else 0.0
