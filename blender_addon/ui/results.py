"""What an artist can do with a stitch once it is made: find it, play its transitions, and load it into the panel."""

# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bpy.types import Action, Context, Object, Operator

from ..preview import playback
from ..settings import recipe
from ..settings.properties import clips_of
from .context import character_of, reported, settings_of


def remembered(armature: Object | None) -> Action | None:
    """The armature's action, or that of a selected strip, if it is a stitch."""
    data = armature.animation_data if armature else None
    strips = [strip.action for track in data.nla_tracks for strip in track.strips if strip.select] if data else []
    return next((action for action in [data and data.action, *strips[::-1]] if action and action.get(recipe.KEY)), None)


class OnResult:
    """For an operator that works on the character's stitch."""

    bl_options: Any = {"REGISTER", "UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        """Only for a stitch."""
        cls.poll_message_set("The active action was not made by Stitch")  # type: ignore[attr-defined]
        return remembered(character_of(context)) is not None


class NMS_OT_play_transition(OnResult, Operator):
    """Play from a second before the transition to a second after it, in the Timeline's preview range"""

    bl_idname = "nms.play_transition"
    bl_label = "Play Transition"

    def execute(self, context: Context) -> Any:
        """All transitions of a sequence, and the clips between them."""
        action: Any = remembered(character_of(context))
        report = recipe.report_of(action)
        playback.play_around(context.scene, report.transitions or [report.span], report.span)
        return {"FINISHED"}


class NMS_OT_fit_range(OnResult, Operator):
    """Set the scene's frame range to that of the whole stitch"""

    bl_idname = "nms.fit_range"
    bl_label = "Fit Scene Range"

    def execute(self, context: Context) -> Any:
        """The preview range is switched off, since it would hide that."""
        action: Any = remembered(character_of(context))
        scene, (first, last) = context.scene, recipe.report_of(action).span
        scene.use_preview_range, scene.frame_start, scene.frame_end = False, first, last
        return {"FINISHED"}


class NMS_OT_edit(OnResult, Operator):
    """Load this stitch's clips and options into the panel. The next Stitch then replaces it"""

    bl_idname = "nms.edit"
    bl_label = "Edit"

    def execute(self, context: Context) -> Any:
        """See the class."""
        action: Any = remembered(character_of(context))

        def work() -> None:
            recipe.to_panel(recipe.recall(action), settings_of(context))
            settings_of(context).editing = action

        return reported(self, work)


def replace_edited(settings: Any, made: list[Action]) -> None:
    """Put a new stitch in the place of the one that is being edited, wherever that is used."""
    old, settings.editing = settings.editing, None
    inputs = [clip.action for clip in clips_of(settings)]
    if old and old.get(recipe.KEY) and not old.library and old not in inputs and len(made) == 1:
        same_clips, name = old.name.startswith(made[0].name.rsplit(".", 1)[0]), old.name
        old.user_remap(made[0])
        bpy.data.actions.remove(old)
        made[0].name = name if same_clips else made[0].name


CLASSES = (NMS_OT_play_transition, NMS_OT_fit_range, NMS_OT_edit)
