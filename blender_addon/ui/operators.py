"""The operators that stitch. Each is a thin skin on `stitching.stitch_steps`."""

# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bl_operators.presets import AddPresetBase
from bpy.props import BoolProperty, StringProperty
from bpy.types import Context, Object, Operator

from nms_core import StitchError
from nms_core.host import Steps

from ..outcome import Outcome
from ..preview import playback
from ..preview import state as preview
from ..settings import recipe
from ..settings.properties import VERSION, StitchOptions
from ..settings.rates import other_rate_of
from ..settings.recipe import Recipe
from ..settings.report import report_of
from ..stitching import stitch_steps
from .context import character_of, character_with_a_mesh, sentence, settings_of
from .results import OnResult, remembered, replace_edited
from .stepping import Stepping

PRESETS = "neural_motion_stitching"


def run_recipe(operator: Operator, context: Context, armature: Object | None, wanted: Recipe) -> Steps[Outcome]:
    """End any preview, stitch what a recipe says unless the preview has, and report. Raises `StitchError`."""
    outcome = preview.applied(context.scene, wanted) if armature == preview.armature() else None
    if outcome is None:
        preview.end()
        outcome = yield from stitch_steps(context.scene, armature, recipe.request_of(wanted, context.scene, armature))
    if character := character_with_a_mesh(context.scene, armature):
        outcome.warnings.append(f"{outcome.armature.name!r} has no mesh; to see the result, select {character.name!r}")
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


def named_set(operator: Any) -> dict[str, Any]:
    """The option of a recipe for the collection that an operator names, if it does. Raises `StitchError`."""
    return {recipe.SET: _named("collection", operator.surroundings)} if operator.surroundings else {}


class NMS_OT_stitch(Stepping, Operator, StitchOptions):
    """Make a new action: the first clip, a generated transition, then the second clip"""

    bl_idname = "nms.stitch"
    bl_label = "Stitch"
    bl_options = {"REGISTER", "UNDO"}

    action_a: StringProperty(
        name="First", description="The first action's name; without names, the panel's clips are used"
    )
    action_b: StringProperty(name="Second", description="The second action's name")
    mark: StringProperty(name="Mark", description="The name of an empty at which the second clip starts")
    path: StringProperty(name="Path", description="The name of a curve to walk or run along")
    surroundings: StringProperty(name="Surroundings", description="The name of the collection that holds the set")

    def invoke(self, context: Context, event: bpy.types.Event) -> Any:
        """A click uses the panel, and not what the last run left in the operator."""
        self.action_a = self.action_b = self.mark = self.path = self.surroundings = ""
        for name in recipe.OPTIONS:
            setattr(self, name, getattr(settings_of(context), name))
        return super().invoke(context, event)

    def draw(self, _context: Context) -> None:
        """Adjust Last Operation."""
        self.layout.use_property_split = True
        for name in (
            "direction",
            *["angle"] * (self.direction == "ANGLE"),
            "length",
            "pace",
            "arms",
            "variation",
            "lock_contacts",
        ):
            self.layout.prop(self, name)

    def steps(self, context: Context) -> Steps[None]:
        """Stitch on the armature that is being previewed, or else on the active one."""
        from_panel = not (self.action_a or self.action_b)
        armature = preview.armature() if preview.current and from_panel else character_of(context)
        outcome = yield from run_recipe(self, context, armature, self._recipe(context))
        if from_panel:
            if kept := replace_edited(settings_of(context), outcome):
                self.report({"WARNING"}, kept)
            playback.show_result(context.scene, report_of(outcome.actions[0]))

    def _recipe(self, context: Context) -> Recipe:
        if self.action_a or self.action_b:
            names = [self.action_a, self.action_b][: 1 if self.loop and not self.action_b else 2]
            chosen = [_named("action", name) for name in names]
            clips = [{"action": action, "fps": other_rate_of(action, context.scene)} for action in chosen]
            wanted: Recipe = {"version": VERSION, "options": recipe.values_of(self, recipe.OPTIONS), "clips": clips}
        else:
            wanted = recipe.from_panel(settings_of(context))
            wanted["options"] |= recipe.values_of(self, filter(self.properties.is_property_set, recipe.OPTIONS))
        wanted["options"] |= {kind: _named("object", name) for kind in recipe.GUIDES if (name := getattr(self, kind))}
        return wanted | {"options": wanted["options"] | named_set(self)}


class NMS_OT_stitch_again(OnResult, Stepping, Operator):
    """Stitch this action's clips again, to take up edits to them. Poses that you have keyed in a transition are kept"""

    bl_idname = "nms.stitch_again"
    bl_label = "Stitch Again"

    travel: BoolProperty(
        name="Travel", description="Give clips in place the travel of their feet", options={"SKIP_SAVE"}
    )

    def steps(self, context: Context) -> Steps[Outcome]:
        """The old result stays, in case it was edited."""
        action: Any = remembered(character_of(context))
        wanted = recipe.recall(action) | {"earlier": action}
        if self.travel:
            wanted["options"]["root_motion"] = settings_of(context).root_motion = "TRAVEL"
        return (yield from run_recipe(self, context, character_of(context), wanted))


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


CLASSES = (NMS_OT_stitch, NMS_OT_stitch_again, NMS_OT_preset_add)
