"""The operators that work inside a shot: on the strips of the NLA, and on a range of the active action."""

# mypy: disable-error-code="valid-type"
import math
from itertools import pairwise
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty, StringProperty
from bpy.types import Context, Operator

from nms_core import StitchError
from nms_core.host import MOST_VARIATIONS, Steps

from ..animation import actions
from ..outcome import Outcome
from ..preview import state as preview
from ..read.sources import scene_fps
from ..request import checked, ranges_around
from ..settings import recipe
from ..settings.properties import OUTPUTS, VERSION
from ..settings.recipe import Recipe
from .context import character_of, settings_of
from .operators import named_set, run_recipe
from .stepping import Stepping

_NEAR = 0.02  # frames


def _set_name() -> object:
    description = "The name of the collection that holds the set; without it, the Stitch tab's is used"
    return StringProperty(name="Surroundings", description=description, options={"SKIP_SAVE"})


class NMS_OT_stitch_strips(Stepping, Operator):
    """Join the active armature's selected strips with generated transitions, using the Stitch tab's options"""

    bl_idname = "nms.stitch_strips"
    bl_label = "Stitch Strips"
    bl_options = {"REGISTER", "UNDO"}

    output: EnumProperty(name="Output", items=OUTPUTS)
    keep_timing: BoolProperty(
        name="Keep Timing", description="Fill the gaps exactly, so that no strip moves in time", options={"SKIP_SAVE"}
    )
    keep_place: BoolProperty(name="Keep Place", description="With Keep Timing, no strip moves on the floor either")
    surroundings: _set_name()

    def steps(self, context: Context) -> Steps[Outcome]:
        """Each strip's own range, speed and start are used."""
        return (yield from run_recipe(self, context, character_of(context), self._recipe(context)))

    def _recipe(self, context: Context) -> Recipe:
        armature = character_of(context)
        data = armature.animation_data if armature else None
        strips = (
            [strip for track in data.nla_tracks for strip in track.strips if strip.select and strip.action]
            if data
            else []
        )
        strips.sort(key=lambda strip: strip.frame_start)
        options = (
            recipe.values_of(settings_of(context), recipe.PANEL_OPTIONS) | named_set(self) | {"output": self.output}
        )
        if len(strips) < 2 - options["loop"]:
            raise StitchError("select two or more action strips of the active armature")
        for strip in strips:
            if strip.use_reverse or strip.use_animated_time:
                raise StitchError(f"strip {strip.name!r} is reversed or has animated time; bake it to an action first")
        clips = [
            {
                "action": strip.action,
                "frame_start": strip.action_frame_start,
                "frame_end": strip.action_frame_end,
                "fps": scene_fps(context.scene) / strip.scale,
                "repeat": strip.repeat,
            }
            for strip in strips
        ]
        wanted = {"version": VERSION, "options": options, "clips": clips, "start": strips[0].frame_start}
        if not self.keep_timing:
            return wanted
        gaps = [math.ceil(b.frame_start - _NEAR) - math.floor(a.frame_end + _NEAR) - 1 for a, b in pairwise(strips)]
        if min(gaps, default=0) < 1:
            raise StitchError("Keep Timing needs a frame or more between each two of the strips; move them apart")
        return recipe.with_timing(wanted, gaps, pinned=self.keep_place)


class NMS_OT_fill(Stepping, Operator):
    """Make a copy of the active action in which a range is generated again. Selected keys within it are kept"""

    bl_idname = "nms.fill"
    bl_label = "Fill Preview Range"
    bl_options = {"REGISTER", "UNDO"}

    frame_start: IntProperty(name="Start", description="The first frame to generate")
    frame_end: IntProperty(name="End", description="The last frame to generate")
    keep_selected: BoolProperty(name="Keep Selected Keys", description="Hit the selected keys' poses", default=True)
    variation: IntProperty(name="Variation", default=1, min=1, max=MOST_VARIATIONS)
    surroundings: _set_name()

    def invoke(self, context: Context, event: bpy.types.Event) -> Any:
        """A click takes the Timeline's preview range."""
        if not context.scene.use_preview_range:
            self.report({"ERROR"}, "There is no preview range; press P in the Timeline and mark the frames to fill")
            return {"CANCELLED"}
        self.frame_start, self.frame_end = context.scene.frame_preview_start, context.scene.frame_preview_end
        return super().invoke(context, event)

    def steps(self, context: Context) -> Steps[Outcome]:
        """Fill the active armature's action."""
        preview.end()
        return (yield from run_recipe(self, context, character_of(context), self._recipe(context)))

    def _recipe(self, context: Context) -> Recipe:
        armature, first, last = checked(character_of(context)), self.frame_start, self.frame_end
        action = armature.animation_data.action if armature.animation_data else None
        if action is None:
            raise StitchError(f"{armature.name!r} has no active action to fill")
        keep = actions.selected_frames(action, armature, first, last) if self.keep_selected else []
        # An importer leaves every key selected, and that is no choice of key poses.
        ranges, gaps = ranges_around(action, first, last, keep if 2 * len(keep) <= last - first + 1 else [])
        options = recipe.values_of(settings_of(context), (*recipe.OPTIONS, recipe.SET)) | named_set(self)
        options |= {"output": "ACTION", "variation": self.variation}
        clips = [{"action": action, "frame_start": float(start), "frame_end": float(stop)} for start, stop in ranges]
        wanted = {"version": VERSION, "options": options, "clips": clips, "name": f"{action.name} (filled)"}
        return recipe.with_timing(wanted, gaps, pinned=True)


CLASSES = (NMS_OT_stitch_strips, NMS_OT_fill)
