"""Adding an FBX, glTF or BVH file to the scene, by Blender's own importers."""

from __future__ import annotations

import logging
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import addon_utils
import bpy

from nms_core import Clip, StitchError, load_bvh, save_bvh
from nms_core.host import anatomy_of, bind

from ..read.sources import scene_fps
from .gltf_clips import with_a_skeleton

GLTF = (".glb", ".gltf", ".vrma")
IMPORTERS = {".fbx": "io_scene_fbx", ".bvh": "io_anim_bvh"} | dict.fromkeys(GLTF, "io_scene_gltf2")


def enable_importer(path: Path) -> None:
    """Turn on the add-on of Blender's that reads and writes this kind of file."""
    if (module := IMPORTERS.get(path.suffix.lower())) and not addon_utils.check(module)[1]:
        addon_utils.enable(module, default_set=True)


def import_file(path: Path) -> float:
    """Returns the rate of the file's actions. The scene's own may have been changed. Raises `StitchError`."""
    suffix = path.suffix.lower()
    if suffix not in IMPORTERS:
        raise StitchError(f"{path}: the file must be one of {', '.join(IMPORTERS)}")
    if not path.is_file():
        raise StitchError(f"{path}: there is no such file")
    enable_importer(path)
    try:
        with tempfile.TemporaryDirectory() as folder:
            if suffix == ".bvh":
                return _import_bvh(path, Path(folder))
            if suffix == ".fbx":
                bpy.ops.import_scene.fbx(filepath=str(path))
            else:
                bpy.context.scene.render.fps_base = 1  # which the importer would multiply by, where it should divide
                readable = str(with_a_skeleton(path, Path(folder)))
                bpy.ops.import_scene.gltf(
                    filepath=readable, loglevel=logging.ERROR, disable_bone_shape=True, bone_heuristic="BLENDER"
                )
    except RuntimeError as error:
        raise StitchError(f"{path}: Blender cannot read it: {last_line(error)}") from None
    return scene_fps(bpy.context.scene)


def is_y_up(clip: Clip) -> bool:
    """For a clip from a BVH file, which may also have Z up."""
    anatomy = anatomy_of(clip, None)
    return bool(bind([anatomy.onto(clip) if anatomy else clip]).upright[1, 1])


def _import_bvh(path: Path, folder: Path) -> float:
    """Through our own reader, which takes the files that Blender's refuses and knows their up axis."""
    clip = load_bvh(path)
    axes: Any = ("Y", "-Z") if is_y_up(clip) else ("Z", "Y")
    save_bvh(_with_whole_channels(clip), folder / path.name)
    bpy.ops.import_anim.bvh(filepath=str(folder / path.name), axis_up=axes[0], axis_forward=axes[1])
    return clip.fps


def _with_whole_channels(clip: Clip) -> Clip:
    """Blender's reader needs all three rotations of a joint or none, and the same of its positions."""

    def whole(names: tuple[str, ...]) -> tuple[str, ...]:
        kinds = [kind for kind in ("position", "rotation") if any(name.endswith(kind) for name in names)]
        return (*names, *(axis + kind for kind in kinds for axis in "XYZ" if axis + kind not in names))

    channels = tuple(names and whole(names) for names in clip.skeleton.channels)
    return replace(clip, skeleton=replace(clip.skeleton, channels=channels))


def last_line(error: RuntimeError) -> str:
    """The cause in an error from one of Blender's operators."""
    return [line for line in str(error).strip().splitlines() if not line.startswith("Location")][-1].removeprefix(
        "Error: "
    )
