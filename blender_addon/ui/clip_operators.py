"""The operators of the panel's list of clips: their order, their ranges, and the lengths of their joins."""

# mypy: disable-error-code="valid-type"
from typing import Any

from bpy.props import IntProperty
from bpy.types import Context, Operator

from ..preview import state as preview
from ..read.sources import scene_fps
from ..settings import recipe
from ..settings.properties import clips_of
from .context import settings_of
from .timeline import transitions_shown

_OF_A_CLIP = (*recipe.CLIP_VALUES, "use_range", "expanded")


def _exchange(first: Any, second: Any, names: tuple[str, ...]) -> None:
    for name in names:
        values = getattr(first, name), getattr(second, name)
        if values[0] != values[1]:
            setattr(first, name, values[1])
            setattr(second, name, values[0])


class _OnAClip:
    bl_options: Any = {"UNDO", "INTERNAL"}
    index: IntProperty(min=0, description="The clip's place in the list, from 0")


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


CLASSES = (NMS_OT_swap, NMS_OT_move_clip, NMS_OT_add_clip, NMS_OT_remove_clip, NMS_OT_use_range, NMS_OT_set_length)
