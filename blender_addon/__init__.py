"""Neural Motion Stitching: join two actions with a generated transition."""

from typing import Any

import bpy
from bpy.props import CollectionProperty, PointerProperty

from .batch import command
from .preview import state as preview
from .settings import properties, rates
from .ui import (
    arrows,
    clip_operators,
    operators,
    panel,
    pins,
    preferences,
    preview_operators,
    results,
    rig_operators,
    shot_operators,
    start_operators,
    timeline,
)

_CLASSES: tuple[Any, ...] = (
    *properties.CLASSES,
    *operators.CLASSES,
    *clip_operators.CLASSES,
    *preview_operators.CLASSES,
    *arrows.CLASSES,
    *shot_operators.CLASSES,
    *start_operators.CLASSES,
    *results.CLASSES,
    *rig_operators.CLASSES,
    *panel.CLASSES,
    *pins.CLASSES,
    *preferences.CLASSES,
)
_FILE_EVENTS = ("load_pre", "load_post", "save_pre", "undo_pre", "undo_post", "redo_pre", "redo_post")
_AFTER_FILE_EVENTS = [event for event in _FILE_EVENTS if event.endswith("post")]
_commands: list[Any] = []


def register() -> None:
    """No model is loaded until the first stitch."""
    for one in _CLASSES:
        bpy.utils.register_class(one)
    types: Any = bpy.types
    types.Scene.nms = PointerProperty(type=properties.NMS_PG_settings)
    types.Object.nms_bone_map = CollectionProperty(
        type=properties.NMS_PG_bone, override={"LIBRARY_OVERRIDABLE", "USE_INSERTION"}
    )
    types.NLA_MT_strips.append(panel.nla_menu)
    for event in _FILE_EVENTS:
        getattr(bpy.app.handlers, event).append(preview.end_for_file)
    timeline.register()
    rates.start_anew()
    bpy.app.handlers.depsgraph_update_post.append(rates.note_new_actions)
    for event in _AFTER_FILE_EVENTS:
        getattr(bpy.app.handlers, event).append(rates.start_anew)
    properties.listeners.append(preview.follow_changes)
    _commands.append(bpy.utils.register_cli_command(command.NAME, command.main))


def unregister() -> None:
    """Nothing is left behind."""
    preview.end_for_file()
    timeline.unregister()
    bpy.app.handlers.depsgraph_update_post.remove(rates.note_new_actions)
    for event in _AFTER_FILE_EVENTS:
        getattr(bpy.app.handlers, event).remove(rates.start_anew)
    properties.listeners.remove(preview.follow_changes)
    bpy.utils.unregister_cli_command(_commands.pop())
    for event in _FILE_EVENTS:
        getattr(bpy.app.handlers, event).remove(preview.end_for_file)
    types: Any = bpy.types
    types.NLA_MT_strips.remove(panel.nla_menu)
    del types.Object.nms_bone_map, types.Scene.nms
    for one in reversed(_CLASSES):
        bpy.utils.unregister_class(one)
