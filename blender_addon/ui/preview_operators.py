"""The operators of the preview."""

# mypy: disable-error-code="valid-type"
from dataclasses import replace
from typing import Any

import bpy
from bpy.props import IntProperty
from bpy.types import Context, Operator
from mathutils import Vector

from nms_core import StitchError
from nms_core.host import Steps, as_part, mark_at_end, rig_of

from ..preview import state as preview
from ..settings.properties import clips_of
from .clip_operators import own_options
from .context import character_of, reported, select_alone, settings_of
from .stepping import Stepping

_MARK_SIZE = 0.5  # metres on a person


class NMS_OT_preview(Stepping, Operator):
    """Show the stitch on the character, with the other directions on the floor, before anything is kept"""

    bl_idname = "nms.preview"
    bl_label = "Preview"

    def steps(self, context: Context) -> Steps[None]:
        """It lasts until Apply or Cancel."""
        return preview.begin(context.scene, character_of(context))

    def execute(self, context: Context) -> Any:
        """A script gets the other directions at once; after a click, they appear as they are ready."""
        state = super().execute(context)
        preview.prepare_choices()
        return state


class NMS_OT_preview_update(Stepping, Operator):
    """Bring the preview up to date"""

    bl_idname = "nms.preview_update"
    bl_label = "Preview"
    bl_options = {"INTERNAL"}

    def steps(self, _context: Context) -> Steps[None]:
        """The preview's timer calls this."""
        return preview.update()


class NMS_OT_preview_play(Operator):
    """Play the previewed stitch, or pause it"""

    bl_idname = "nms.preview_play"
    bl_label = "Play"
    bl_options = {"INTERNAL"}

    def execute(self, _context: Context) -> Any:
        """It goes back onto the character, if the artist has assigned another action meanwhile."""
        return reported(self, preview.toggle_playing)


class NMS_OT_preview_cancel(Operator):
    """End the preview and keep nothing"""

    bl_idname = "nms.preview_cancel"
    bl_label = "Cancel"

    def execute(self, _context: Context) -> Any:
        """Also when there is none."""
        preview.end_for_file()
        return {"FINISHED"}


class NMS_OT_choose_variation(Operator):
    """Show this variation. A red one has a fault"""

    bl_idname = "nms.choose_variation"
    bl_label = "Variation"
    bl_options = {"INTERNAL"}

    number: IntProperty(min=1)

    def execute(self, context: Context) -> Any:
        """The preview follows the option."""
        settings_of(context).variation = self.number
        return {"FINISHED"}


class NMS_OT_add_mark(Stepping, Operator):
    """Add an empty where the next clip now starts. Move or turn it, and the preview follows"""

    bl_idname = "nms.add_mark"
    bl_label = "Add Mark"
    bl_options = {"UNDO"}

    index: IntProperty(default=1, min=1, description="The clip that it is for, from 0", options={"HIDDEN", "SKIP_SAVE"})

    def steps(self, context: Context) -> Steps[None]:
        """A preview is started if there is none. Clips that stay in place get the mark where they would travel to."""
        settings = settings_of(context)
        if self.index >= len(clips_of(settings)):
            raise StitchError(f"there is no clip {self.index + 1} to add a mark for")
        if settings.root_motion == "IN_PLACE":
            raise StitchError("a transition in place cannot reach a mark; set the root motion to auto or travel")
        if preview.current is None or preview.current.keyed is None:
            yield from as_part(preview.begin(context.scene, preview.armature() or character_of(context)), 0, 0.7)
        state: Any = preview.current
        joins = state.keyed.joins
        if joins[0].in_place:
            travelling = [replace(one, root_motion="travel") for one in state.options]
            joins = yield from as_part(state.choices.stitched(travelling), 0.7, 1)
        place: Any = mark_at_end(joins[self.index - 1])
        mark: Any = bpy.data.objects.new("Mark", None)
        mark.location, mark.rotation_euler = (
            Vector(place.position),
            Vector(place.facing).to_track_quat("-Y", "Z").to_euler(),
        )
        mark.empty_display_type, mark.empty_display_size = "ARROWS", _MARK_SIZE / rig_of(joins[0]).scale
        mark.show_in_front, mark.lock_rotation = True, (True, True, False)
        mark.lock_location[2] = settings.surroundings is None
        context.scene.collection.objects.link(mark)
        context.view_layer.update()
        settings.character, own_options(settings, self.index).mark = state.armature, mark
        select_alone(context, mark)


CLASSES = (
    NMS_OT_preview,
    NMS_OT_preview_update,
    NMS_OT_preview_play,
    NMS_OT_preview_cancel,
    NMS_OT_choose_variation,
    NMS_OT_add_mark,
)
