"""What an artist can do with a stitch once it is made: find it, play its transitions, and load it into the panel."""

# mypy: disable-error-code="valid-type"
from typing import Any

import bpy
from bpy.types import Action, Context, Object, Operator

from ..outcome import Outcome
from ..preview import playback
from ..settings import recipe
from ..settings.properties import clips_of
from ..settings.report import edits_in, report_of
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
        report = report_of(action)
        playback.play_around(context.scene, report.transitions or [report.span], report.span)
        return {"FINISHED"}


class NMS_OT_fit_range(OnResult, Operator):
    """Set the scene's frame range to that of the whole stitch"""

    bl_idname = "nms.fit_range"
    bl_label = "Fit Scene Range"

    def execute(self, context: Context) -> Any:
        """The preview range is switched off, since it would hide that."""
        action: Any = remembered(character_of(context))
        scene, (first, last) = context.scene, report_of(action).span
        scene.use_preview_range, scene.frame_start, scene.frame_end = False, first, last
        return {"FINISHED"}


class NMS_OT_edit(OnResult, Operator):
    """Load this stitch into the panel. The next Stitch then replaces it, and keeps your key poses"""

    bl_idname = "nms.edit"
    bl_label = "Edit"

    def execute(self, context: Context) -> Any:
        """See the class."""
        action: Any = remembered(character_of(context))

        def work() -> None:
            recipe.to_panel(recipe.recall(action), settings_of(context))
            settings_of(context).editing = action

        return reported(self, work)


def replace_edited(settings: Any, outcome: Outcome) -> str:
    """Put a new stitch in the place of the one that is being edited, wherever that is used.

    One in which the animator has changed keys stays in the file, and what is returned says so.
    """
    old, made, settings.editing = settings.editing, outcome.actions, None
    inputs = [clip.action for clip in clips_of(settings)]
    if not (old and old.get(recipe.KEY) and not old.library and old not in inputs and len(made) == 1):
        return ""
    same_clips, name, edits = (
        old.name.startswith(made[0].name.rsplit(".", 1)[0]),
        old.name,
        edits_in(old, outcome.armature),
    )
    old.user_remap(made[0])
    note = ""
    if edits and edits.changed:
        old.name, old.use_fake_user = f"{name} (edited)", True
        poses = f"Your poses on {len(edits.frames)} frame(s) of the transitions were kept. " * bool(edits.frames)
        note = f"{poses}All the keys that you changed are still in {old.name!r}"
    else:
        bpy.data.actions.remove(old)
    made[0].name = name if same_clips else made[0].name
    return note


CLASSES = (NMS_OT_play_transition, NMS_OT_fit_range, NMS_OT_edit)
