"""The operators that stitch. Each is a thin skin on `stitching.stitch_actions`."""

# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import IntProperty, StringProperty
from bpy.types import Context, Object, Operator

from nms_core import StitchError

from ..preview import state as preview
from ..settings import recipe
from ..settings.properties import VERSION, StitchOptions
from ..settings.recipe import Recipe
from ..stitching import Outcome, stitch_actions
from .context import character_of, reported, sentence, settings_of
from .results import OnResult, remembered, replace_edited

PRESETS = "neural_motion_stitching"


def run_recipe(operator: Operator, context: Context, armature: Object | None, wanted: Recipe) -> Outcome:
    """End any preview, stitch what a recipe says, and report how it went. Raises `StitchError`."""
    preview.end()
    outcome = stitch_actions(context.scene, armature, recipe.request_of(wanted, context.scene))
    recipe.remember(outcome, wanted)
    for warning in outcome.warnings:
        operator.report({"WARNING"}, sentence(warning))
    # The status line shows only the last report.
    notes = f". Note: {outcome.warnings[0]}" if outcome.warnings else ""
    operator.report({"WARNING" if notes else "INFO"}, outcome.summary() + notes)
    return outcome


def _named(kind: str, name: str) -> Any:
    found = getattr(bpy.data, f"{kind}s").get(name)
    if found is None:
        raise StitchError(f"there is no {kind} named {name!r}; check the name, or pick one in the Stitch tab")
    return found


class NMS_OT_stitch(Operator, StitchOptions):
    """Make a new action: the first clip, a generated transition, then the second clip"""

    bl_idname = "nms.stitch"
    bl_label = "Stitch"
    bl_options = {"REGISTER", "UNDO"}

    action_a: StringProperty(
        name="First", description="The first action's name; without names, the panel's clips are used"
    )
    action_b: StringProperty(name="Second", description="The second action's name")
    mark: StringProperty(name="Mark", description="The name of an empty at which the second clip starts")

    def invoke(self, context: Context, _event: bpy.types.Event) -> Any:
        """A click uses the panel, and not what the last run left in the operator."""
        self.action_a = self.action_b = self.mark = ""
        for name in recipe.OPTIONS:
            setattr(self, name, getattr(settings_of(context), name))
        return self.execute(context)

    def draw(self, _context: Context) -> None:
        """Adjust Last Operation."""
        self.layout.use_property_split = True
        for name in (
            "direction",
            *["angle"] * (self.direction == "ANGLE"),
            "length",
            "pace",
            "variation",
            "lock_contacts",
        ):
            self.layout.prop(self, name)

    def execute(self, context: Context) -> Any:
        """Stitch on the armature that is being previewed, or else on the active one."""
        from_panel = not (self.action_a or self.action_b)
        armature = preview.armature() if preview.current and from_panel else character_of(context)

        def work() -> None:
            outcome = run_recipe(self, context, armature, self._recipe(context))
            if from_panel:
                replace_edited(settings_of(context), outcome.actions)

        return reported(self, work)

    def _recipe(self, context: Context) -> Recipe:
        if self.action_a or self.action_b:
            names = [self.action_a, self.action_b][: 1 if self.loop and not self.action_b else 2]
            clips = [{"action": _named("action", name)} for name in names]
            wanted: Recipe = {"version": VERSION, "options": recipe.values_of(self, recipe.OPTIONS), "clips": clips}
        else:
            wanted = recipe.from_panel(settings_of(context))
            wanted["options"] |= recipe.values_of(self, filter(self.properties.is_property_set, recipe.OPTIONS))
        if self.mark:
            wanted["options"]["mark"] = _named("object", self.mark)
        return wanted


class NMS_OT_stitch_again(OnResult, Operator):
    """Stitch this action's clips again with the same options, to take up edits to them"""

    bl_idname = "nms.stitch_again"
    bl_label = "Stitch Again"

    def execute(self, context: Context) -> Any:
        """The old result stays, in case it was edited."""
        action: Any = remembered(character_of(context))
        return reported(self, lambda: run_recipe(self, context, character_of(context), recipe.recall(action)))


class NMS_OT_swap(Operator):
    """Exchange the first and the second clip"""

    bl_idname = "nms.swap"
    bl_label = "Swap"
    bl_options = {"UNDO"}

    def execute(self, context: Context) -> Any:
        """Ranges and rates go with their clips."""
        first, second = settings_of(context).first, settings_of(context).second
        for name in ("action", "armature", "use_range", "frame_start", "frame_end", "fps"):
            values = getattr(first, name), getattr(second, name)
            setattr(first, name, values[1])
            setattr(second, name, values[0])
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

    index: IntProperty(min=0)

    def execute(self, context: Context) -> Any:
        """One of `more`."""
        settings_of(context).more.remove(self.index)
        preview.follow_changes()
        return {"FINISHED"}


class NMS_OT_preview(Operator):
    """Show each direction's path on the floor, and ghost poses along the chosen one, before any key is written"""

    bl_idname = "nms.preview"
    bl_label = "Preview"

    def execute(self, context: Context) -> Any:
        """It lasts until Apply or Cancel."""
        return reported(self, lambda: preview.begin(context.scene, character_of(context)))


class NMS_OT_preview_play(Operator):
    """Play the previewed stitch on the character, or stop"""

    bl_idname = "nms.preview_play"
    bl_label = "Play"
    bl_options = {"INTERNAL"}

    def execute(self, _context: Context) -> Any:
        """With an action that is gone again afterwards."""
        return reported(self, preview.toggle_playing)


class NMS_OT_preview_cancel(Operator):
    """End the preview and keep nothing"""

    bl_idname = "nms.preview_cancel"
    bl_label = "Cancel"

    def execute(self, _context: Context) -> Any:
        """Also when there is none."""
        preview.end()
        return {"FINISHED"}


class NMS_OT_preset_add(AddPresetBase, Operator):
    """Save the direction and the options as a preset, or remove the chosen one"""

    bl_idname = "nms.preset_add"
    bl_label = "Add Stitch Preset"
    preset_menu = "NMS_MT_presets"
    preset_subdir = PRESETS
    # Whole paths, since Blender's `preset_defines` do not work on Python 3.13.
    preset_values = [
        f"bpy.context.scene.nms.{name}" for name in ("version", *recipe.JOIN_OPTIONS, "lock_contacts", "root_motion")
    ]


CLASSES = (
    NMS_OT_stitch,
    NMS_OT_stitch_again,
    NMS_OT_swap,
    NMS_OT_add_clip,
    NMS_OT_remove_clip,
    NMS_OT_preview,
    NMS_OT_preview_play,
    NMS_OT_preview_cancel,
    NMS_OT_preset_add,
)
