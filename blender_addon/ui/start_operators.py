"""The operators of the first minutes: the example, Import Clips, and choosing the character that has the mesh."""

# mypy: disable-error-code="valid-type"
from pathlib import Path
from typing import Any

import bpy
from bpy.props import CollectionProperty, StringProperty
from bpy.types import Context, Operator, OperatorFileListElement
from mathutils import Vector

from nms_core import StitchError
from nms_core.host import completed

from ..importing.clips import import_clips
from ..importing.example import add_example
from ..importing.files import IMPORTERS
from ..preview import state as preview
from ..read.sources import scene_fps
from ..request import checked
from .context import character_of, character_with_a_mesh, reported, select_alone, settings_of
from .rig_operators import BESIDE_THE_FILE

_MIDDLE_OF_THE_SET, _WHOLE_SET = Vector((0, -4, 1)), 13.0  # metres from the example's character; from the view to there


class NMS_OT_add_example(Operator):
    """Add a mannequin with a few clips, and a small set with stairs and a chair. Then click Stitch"""

    bl_idname = "nms.add_example"
    bl_label = "Add Example"
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Context) -> bool:
        """Making an armature changes the mode."""
        cls.poll_message_set("Switch to Object Mode first")
        return context.mode == "OBJECT"

    def execute(self, context: Context) -> Any:
        """It is put beside what is at the origin, such as the default cube, and the view is moved to it."""
        preview.end()
        add_example(settings_of(context), scene_fps(context.scene))
        if view := getattr(context.space_data, "region_3d", None):
            view.view_location, view.view_distance = context.object.location + _MIDDLE_OF_THE_SET, _WHOLE_SET
        return {"FINISHED"}


class NMS_OT_import_clips(Operator):
    """Make each clip in some FBX, glTF or BVH files an action of the selected character"""

    bl_idname = "nms.import_clips"
    bl_label = "Import Clips"
    bl_options = {"UNDO"}

    directory: StringProperty(subtype="DIR_PATH", options={"HIDDEN", "SKIP_SAVE", *BESIDE_THE_FILE})
    filename: StringProperty(options={"HIDDEN", "SKIP_SAVE"})
    files: CollectionProperty(type=OperatorFileListElement, options={"HIDDEN", "SKIP_SAVE"})
    filter_glob: StringProperty(default=";".join(f"*{suffix}" for suffix in IMPORTERS), options={"HIDDEN"})

    def invoke(self, context: Context, _event: bpy.types.Event) -> Any:
        """Ask for the files, once there is a character for them."""
        if reported(self, lambda: checked(character_of(context))) == {"CANCELLED"}:
            return {"CANCELLED"}
        self.filename = ""  # or Blender would offer the .blend file's name
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> Any:
        """With no file chosen, all of the folder's are taken."""
        return reported(self, lambda: self._import(context))

    def _import(self, context: Context) -> None:
        armature, folder = checked(character_of(context)), Path(bpy.path.abspath(self.directory))
        paths = [folder / one.name for one in self.files if one.name]
        paths = paths or sorted(path for path in folder.iterdir() if path.suffix.lower() in IMPORTERS)
        preview.end()
        names, failures = list[str](), list[str]()
        for path in paths:
            try:
                names += [action.name for action in completed(import_clips(context.scene, armature, path))]
            except (StitchError, OSError) as error:
                failures.append(str(error))
        if not names:
            raise StitchError("\n".join(failures) or f"{folder}: holds no FBX, glTF or BVH file")
        for failure in failures:
            self.report({"WARNING"}, failure)
        # The status line shows only the last report.
        left_out = (
            f". Left out: {failures[0]}" + f", and {len(failures) - 1} more" * (len(failures) > 1) if failures else ""
        )
        self.report({"WARNING" if failures else "INFO"}, f"{armature.name} has {len(names)} new clip(s){left_out}")


class NMS_OT_use_character(Operator):
    """The active armature has no mesh. Stitch on the one that has, with the same clips"""

    bl_idname = "nms.use_character"
    bl_label = "Use the Character"
    bl_options = {"UNDO", "INTERNAL"}

    def execute(self, context: Context) -> Any:
        """It becomes the active object."""
        character = character_with_a_mesh(context.scene, character_of(context))
        if character is None:
            return {"CANCELLED"}
        preview.end()
        if context.mode != "OBJECT":
            bpy.ops.object.mode_set(mode="OBJECT")
        select_alone(context, character)
        return {"FINISHED"}


CLASSES = (NMS_OT_add_example, NMS_OT_import_clips, NMS_OT_use_character)
