"""Pins in the panel: a hand or a foot that stays on an empty for some frames, as on a rail or a table."""

# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bpy.props import EnumProperty, IntProperty
from bpy.types import Context, Operator, Panel

from nms_core.host import PINNED_PARTS

from ..preview import state as preview
from ..read.sources import scene_fps
from ..read.takes import stored_bone_map
from ..request import checked
from ..settings.properties import PARTS
from .context import character_of, reported, select_alone, settings_of
from .panel import Folded
from .rig_operators import found_bones
from .timeline import transitions_shown

_SECONDS, _SIZE = 0.3, 0.05  # that a new pin holds for; of the character's size


class NMS_OT_add_pin(Operator):
    """Add an empty where a hand or a foot is now, and hold it there from this frame of the transition on"""

    bl_idname = "nms.add_pin"
    bl_label = "Add Pin"
    bl_options = {"UNDO"}

    part: EnumProperty(name="Part", items=PARTS)

    def execute(self, context: Context) -> Any:
        """For the transition that is nearest to the playhead."""
        return reported(self, lambda: self._add(context))

    def _add(self, context: Context) -> None:
        armature, settings, now = (
            checked(preview.armature() or character_of(context)),
            settings_of(context),
            context.scene.frame_current,
        )
        name = self.part.lower().replace("_", " ")
        bone: Any = armature.pose.bones.get(
            found_bones(context.scene, armature, stored_bone_map(armature))[PINNED_PARTS[name]]
        )
        empty: Any = bpy.data.objects.new(f"Pin for the {name}", None)
        empty.location = armature.matrix_world @ bone.head if bone else armature.matrix_world.translation
        empty.empty_display_type, empty.empty_display_size = "SPHERE", _SIZE * max(armature.dimensions[:])
        empty.show_in_front = True
        context.scene.collection.objects.link(empty)
        context.view_layer.update()
        shown = transitions_shown(context) or [(now, now)]
        join = min(range(len(shown)), key=lambda index: max(shown[index][0] - now, now - shown[index][1]))
        pin = settings.pins.add()
        pin.part, pin.join, pin.frame_start = self.part, join + 1, max(min(now, shown[join][1]) - shown[join][0], 0) + 1
        pin.frame_end = pin.frame_start + round(_SECONDS * scene_fps(context.scene))
        settings.character, pin.target = armature.name, empty
        select_alone(context, empty)


class NMS_OT_remove_pin(Operator):
    """Let go of this pin. Its empty stays"""

    bl_idname = "nms.remove_pin"
    bl_label = "Remove Pin"
    bl_options = {"UNDO", "INTERNAL"}

    index: IntProperty(min=0)

    def execute(self, context: Context) -> Any:
        """The preview follows."""
        settings_of(context).pins.remove(self.index)
        preview.follow_changes()
        return {"FINISHED"}


class NMS_PT_pins(Folded, Panel):
    """A box for each pin."""

    bl_label = "Pins"

    def draw(self, context: Context) -> None:
        """Frames count from the transition's first."""
        settings = settings_of(context)
        self.layout.operator_menu_enum("nms.add_pin", "part", icon="PINNED")
        for index, pin in enumerate(settings.pins):
            column = self.layout.box().column(align=True)
            row = column.row(align=True)
            row.prop(pin, "part", text="")
            row.operator("nms.remove_pin", text="", icon="X").index = index  # type: ignore[attr-defined]
            column.prop(pin, "target", text="")
            if settings.more:
                column.prop(pin, "join")
            row = column.row(align=True)
            row.prop(pin, "frame_start")
            row.prop(pin, "frame_end")


CLASSES = (NMS_OT_add_pin, NMS_OT_remove_pin, NMS_PT_pins)
