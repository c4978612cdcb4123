"""The operators about the rig itself: its bone map, and its actions as takes to train on."""

# mypy: disable-error-code="valid-type"
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.props import StringProperty
from bpy.types import Context, Object, Operator, Scene
from bpy_extras.io_utils import ExportHelper, ImportHelper

from nms_core import Clip, RigError, StitchError, save_bvh
from nms_core.host import SLOTS, bind, completed, file_name, load_bone_map, moved, save_bone_map, to_body, treadmill

from ..animation import actions
from ..read.layout import layout_of
from ..read.sources import Source, scene_fps
from ..read.stand_in import stand_in
from ..read.takes import read_takes, stored_bone_map
from ..request import checked
from ..settings import recipe
from .context import character_of, reported

# From Blender 4.5, a property must say that its path may start with //.
BESIDE_THE_FILE: Any = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def found_bones(scene: Scene, armature: Object, bone_map: dict[str, str] | None) -> dict[str, str]:
    """The bone for each slot, as a stitch would have it. The panel's clips help where they are picked and fit."""
    settings: Any = scene.nms  # type: ignore[attr-defined]
    sources = [Source(clip.action, armature=clip.armature) for clip in (settings.first, settings.second) if clip.action]
    with stand_in(armature) as double:
        try:
            read = completed(read_takes(double, sources, scene_fps(scene), bone_map, loop=False))
            clips = [take.clip for take in read.takes]
        except StitchError:
            clips = []
        world = double.world()[None]
        rig = bind(clips or [layout_of(double, world, bone_map).clip(world, 1)], bone_map, "Z")
    return {slot: rig.skeleton.names[rig.joints[slot]] if slot in rig.joints else "" for slot in SLOTS}


def _fill(armature: Any, found: dict[str, str], stated: dict[str, str]) -> None:
    """Rows are reused, since those that a library override has from its library cannot be removed."""
    for slot in SLOTS:
        row = armature.nms_bone_map.get(slot) or armature.nms_bone_map.add()
        if row.name != slot:
            row.name = slot
        row.found, row.bone = found.get(slot, ""), stated.get(slot, found.get(slot, ""))


class NMS_OT_find_bones(Operator):
    """Find which bone plays which part of the body, forgetting any corrections"""

    bl_idname = "nms.find_bones"
    bl_label = "Find Bones"
    bl_options = {"UNDO"}

    def execute(self, context: Context) -> Any:
        """If they cannot be found, the rows are there to be filled in by hand."""

        def work() -> None:
            armature = checked(character_of(context))
            try:
                _fill(armature, found_bones(context.scene, armature, None), {})
            except RigError as error:
                _fill(armature, {}, stored_bone_map(armature) or {})
                self.report({"WARNING"}, str(error))

        return reported(self, work)


class NMS_OT_export_bone_map(Operator, ExportHelper):  # type: ignore[misc]
    """Save the bone map as JSON, for other files and for --bone-map"""

    bl_idname = "nms.export_bone_map"
    bl_label = "Export Bone Map"
    filename_ext = ".json"
    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options=BESIDE_THE_FILE)
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def execute(self, context: Context) -> Any:
        """With the corrections."""

        def work() -> None:
            armature = checked(character_of(context))
            save_bone_map(
                found_bones(context.scene, armature, stored_bone_map(armature)),
                bpy.path.abspath(self.properties["filepath"]),
            )

        return reported(self, work)


class NMS_OT_import_bone_map(Operator, ImportHelper):  # type: ignore[misc]
    """Load a bone map from JSON"""

    bl_idname = "nms.import_bone_map"
    bl_label = "Import Bone Map"
    bl_options = {"UNDO"}
    filepath: StringProperty(name="File Path", subtype="FILE_PATH", options=BESIDE_THE_FILE)
    filter_glob: StringProperty(default="*.json", options={"HIDDEN"})

    def execute(self, context: Context) -> Any:
        """Only one that fits."""

        def work() -> None:
            armature = checked(character_of(context))
            stated = found_bones(context.scene, armature, load_bone_map(bpy.path.abspath(self.properties["filepath"])))
            try:
                found = found_bones(context.scene, armature, None)
            except RigError:
                found = {}
            _fill(armature, found, stated)

        return reported(self, work)


class NMS_OT_export_takes(Operator):
    """Write the armature's actions to a folder as BVH, to train a model on. Its NLA tracks say which, if it has any"""

    bl_idname = "nms.export_takes"
    bl_label = "Export Actions for Training"

    directory: StringProperty(subtype="DIR_PATH", options=BESIDE_THE_FILE)

    def invoke(self, context: Context, _event: bpy.types.Event) -> Any:
        """Ask for the folder."""
        context.window_manager.fileselect_add(self)
        return {"RUNNING_MODAL"}

    def execute(self, context: Context) -> Any:
        """Stitches and actions that do not fit are left out."""
        return reported(self, lambda: self._export(context, checked(character_of(context))))

    def _export(self, context: Context, armature: Object) -> None:
        in_tracks = armature.animation_data and armature.animation_data.nla_tracks
        chosen = dict.fromkeys(action for action, _ in actions.uses(armature)) if in_tracks else bpy.data.actions
        bone_map, written = stored_bone_map(armature), set()
        with stand_in(armature) as double:
            for number, action in enumerate([action for action in chosen if not action.get(recipe.KEY)]):
                try:
                    source = Source(action, armature=armature)
                    read = completed(read_takes(double, [source], scene_fps(context.scene), bone_map, loop=True))
                except StitchError as error:
                    self.report({"WARNING"}, str(error))
                    continue
                name = f"{file_name(armature.name).replace('_', '-')}_{file_name(action.name)}"
                name += f"_{number}" * (name.lower() in written)
                save_bvh(
                    _travelling(read.takes[0].clip, bone_map), Path(bpy.path.abspath(self.directory), f"{name}.bvh")
                )
                written.add(name.lower())
        self.report({"INFO"}, f"Wrote {len(written)} takes")


def _travelling(clip: Clip, bone_map: dict[str, str] | None) -> Clip:
    """Y up, and with the travel of its feet: a clip that runs in place would teach the model to slide."""
    rig = bind([clip], bone_map, "Z")
    staged = rig.to_stage(clip)
    way = treadmill(to_body(rig, staged).world()[0], clip.fps).cumsum(0) / clip.fps
    rest = rig.to_stage(clip.skeleton.rest())
    skeleton = type(clip.skeleton)(clip.skeleton.names, clip.skeleton.parents, rest.translations[0], rest.rotations[0])
    return moved(Clip(skeleton, clip.fps, staged.translations, staged.rotations), np.eye(3), way)


CLASSES = (NMS_OT_find_bones, NMS_OT_export_bone_map, NMS_OT_import_bone_map, NMS_OT_export_takes)
