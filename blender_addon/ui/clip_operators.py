"""The operators of the panel's list of clips: their actions, order and ranges, and their joins."""

# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty
from bpy.types import Action, Context, Event, Operator, Scene

from ..animation import actions
from ..animation.channels import bone_of
from ..preview import state as preview
from ..read.names import short_name, travels
from ..read.sources import owner_of, scene_fps
from ..settings import recipe
from ..settings.properties import DIRECTIONS, clips_of
from ..settings.rates import other_rate_of
from .context import character_of, settings_of
from .timeline import transitions_shown

_NONE = "<none>"
_offered: list[tuple[str, str, str]] = []  # Blender does not keep the texts of a list that changes
_OF_A_CLIP = (*recipe.CLIP_VALUES, "use_range", "expanded")


def _exchange(first: Any, second: Any, names: tuple[str, ...]) -> None:
    for name in names:
        values = getattr(first, name), getattr(second, name)
        if values[0] != values[1]:
            setattr(first, name, values[1])
            setattr(second, name, values[0])


def own_options(settings: Any, index: int) -> Any:
    """What holds the options of the join into a clip. A later join gets its own, which start as the panel's."""
    clip = clips_of(settings)[index]
    if index > 1 and not clip.own_join:
        for name in recipe.JOIN_OPTIONS:
            setattr(clip, name, getattr(settings, name))
        clip.own_join = True
    return clip if index > 1 else settings


def _choices(_operator: Operator, context: Context) -> list[tuple[str, str, str]]:
    """The actions that key bones, each with its length and whether it travels. Results come last."""
    armature, rows = character_of(context), []
    for action in sorted(bpy.data.actions, key=lambda one: (bool(one.get(recipe.KEY)), short_name(one).lower())):
        owner = owner_of(action, armature) if armature else None
        if action.get(recipe.PLAYING) or (
            owner and not any(bone_of(c.data_path) for c in actions.curves_of(action, owner))
        ):
            continue
        way = f", {'travels' if travels(action, owner) else 'in place'}" if owner else ""
        rows.append(
            (action.name_full, f"{short_name(action)}  ({seconds_of(action, context.scene):.1f} s{way})", action.name)
        )
    _offered[:] = [*rows, (_NONE, "(No clip)", "")]
    return _offered


def seconds_of(action: Action, scene: Scene) -> float:
    """An action's length, at the rate at which it was made."""
    return float(action.frame_range[1] - action.frame_range[0]) / (other_rate_of(action, scene) or scene_fps(scene))


class _OnAClip:
    bl_options: Any = {"UNDO", "INTERNAL"}
    index: IntProperty(min=0, description="The clip's place in the list, from 0")


class NMS_OT_pick_clip(_OnAClip, Operator):
    """Choose the clip. Type to search"""

    bl_idname = "nms.pick_clip"
    bl_label = "Pick Clip"
    bl_property = "action"

    action: EnumProperty(name="Action", items=_choices)

    def invoke(self, context: Context, _event: Event) -> Any:
        """Show the list."""
        context.window_manager.invoke_search_popup(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> Any:
        """An index just past the last clip adds one."""
        settings, name = settings_of(context), self.action
        if self.index > len(clips_of(settings)) or (name == _NONE and self.index == len(clips_of(settings))):
            return {"CANCELLED"}
        clip = settings.more.add() if self.index == len(clips_of(settings)) else clips_of(settings)[self.index]
        clip.action = next((action for action in bpy.data.actions if action.name_full == name), None)
        if context.area:
            context.area.tag_redraw()
        return {"FINISHED"}


class NMS_OT_steer_join(_OnAClip, Operator):
    """Choose the direction of this join alone"""

    bl_idname = "nms.steer_join"
    bl_label = "Direction"

    direction: EnumProperty(name="Direction", items=DIRECTIONS)

    def execute(self, context: Context) -> Any:
        """For the join into the clip. It takes the place of that join's mark or path."""
        settings = settings_of(context)
        if not 0 < self.index < len(clips_of(settings)):
            return {"CANCELLED"}
        for later in range(2, len(clips_of(settings))) if self.index == 1 else ():
            own_options(settings, later)  # or they would follow the first
        holder = own_options(settings, self.index)
        holder.direction, holder.mark, holder.path = self.direction, None, None
        return {"FINISHED"}


class NMS_OT_swap(Operator):
    """Exchange the first and the second clip"""

    bl_idname = "nms.swap"
    bl_label = "Swap"
    bl_options = {"UNDO"}

    def execute(self, context: Context) -> Any:
        """Ranges and rates go with their clips."""
        _exchange(settings_of(context).first, settings_of(context).second, _OF_A_CLIP)
        return {"FINISHED"}


class NMS_OT_move_clip(_OnAClip, Operator):
    """Exchange this clip with the one above it"""

    bl_idname = "nms.move_clip"
    bl_label = "Move Clip Up"

    def execute(self, context: Context) -> Any:
        """The joins' options stay where they are."""
        clips = clips_of(settings_of(context))
        if not 0 < self.index < len(clips):
            return {"CANCELLED"}
        _exchange(clips[self.index - 1], clips[self.index], _OF_A_CLIP)
        return {"FINISHED"}


class NMS_OT_add_clip(Operator):
    """Add a clip to the end of the sequence"""

    bl_idname = "nms.add_clip"
    bl_label = "Add Clip"
    bl_options = {"UNDO", "INTERNAL"}

    def execute(self, context: Context) -> Any:
        """An empty one."""
        settings_of(context).more.add()
        return {"FINISHED"}


class NMS_OT_remove_clip(Operator):
    """Take this clip out of the sequence"""

    bl_idname = "nms.remove_clip"
    bl_label = "Remove Clip"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(min=-2, description="Its place among the clips after the second; -2 and -1 are the first two")

    def execute(self, context: Context) -> Any:
        """Those after it move up."""
        settings = settings_of(context)
        if not -2 * bool(settings.more) <= self.index < len(settings.more):
            return {"CANCELLED"}
        clips = clips_of(settings)
        for place in range(self.index + 2, 2):
            _exchange(clips[place], clips[place + 1], _OF_A_CLIP)
        settings.more.remove(max(self.index, 0))
        preview.follow_changes()
        return {"FINISHED"}


class NMS_OT_use_range(_OnAClip, Operator):
    """Use only a part of the action. It starts as the whole"""

    bl_idname = "nms.use_range"
    bl_label = "Range"

    def execute(self, context: Context) -> Any:
        """Switch it on or off."""
        clip = clips_of(settings_of(context))[self.index]
        if clip.action and not clip.use_range:
            clip.frame_start, clip.frame_end = clip.action.frame_range
        clip.use_range = not clip.use_range
        return {"FINISHED"}


class NMS_OT_set_length(_OnAClip, Operator):
    """Give the transition an exact length, which starts as its present one, or leave it free again"""

    bl_idname = "nms.set_length"
    bl_label = "Exact Length"

    def execute(self, context: Context) -> Any:
        """For the join into the clip, which has the panel's options unless it has its own."""
        settings = settings_of(context)
        clip = clips_of(settings)[self.index]
        holder = clip if self.index > 1 and clip.own_join else settings
        shown = [last - first + 1 for first, last in transitions_shown(context)][self.index - 1 :]
        holder.length = 0 if holder.length else next(iter(shown), round(scene_fps(context.scene)))
        return {"FINISHED"}


CLASSES = (
    NMS_OT_pick_clip,
    NMS_OT_steer_join,
    NMS_OT_swap,
    NMS_OT_move_clip,
    NMS_OT_add_clip,
    NMS_OT_remove_clip,
    NMS_OT_use_range,
    NMS_OT_set_length,
)
