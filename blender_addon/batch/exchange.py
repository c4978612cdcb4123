"""The batch's files: opening a job's inputs as one scene, and writing its result."""

from __future__ import annotations

import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import addon_utils
import bpy
import numpy as np
from bpy.types import Action, Object

from nms_core import StitchError, load_bvh, save_bvh
from nms_core.host import FileSet, bind, written_whole

from ..animation import actions, keys
from ..read.sources import scene_fps
from ..stitching import Outcome

FORMATS = {
    ".blend": "",
    ".fbx": "io_scene_fbx",
    ".glb": "io_scene_gltf2",
    ".gltf": "io_scene_gltf2",
    ".bvh": "io_anim_bvh",
}
FILE, RATE = "nms_file", "nms_rate"  # custom properties: the input that something came from, and an action's rate


def check_format(path: Path) -> None:
    """Raises `StitchError` for a kind of file that is not read or written."""
    if path.suffix.lower() not in FORMATS:
        raise StitchError(f"{path}: the file must be one of {', '.join(FORMATS)}")
    if (module := FORMATS[path.suffix.lower()]) and not addon_utils.check(module)[1]:
        addon_utils.enable(module, default_set=True)


class Inputs:
    """Opens inputs. The last ones are kept as a .blend, so that jobs start alike without importing again."""

    def __init__(self, folder: Path) -> None:
        self._kept = folder / "inputs.blend"
        self._paths: tuple[Path, ...] | None = None

    def open(self, paths: Sequence[Path]) -> None:
        """Raises `StitchError`."""
        if self._paths != tuple(paths):
            self._paths = None
            bpy.ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
            for index, path in enumerate(paths):
                _add(path, index)
            bpy.ops.wm.save_as_mainfile(filepath=str(self._kept), copy=True, compress=False)
            self._paths = tuple(paths)
        bpy.ops.wm.open_mainfile(filepath=str(self._kept))


def _add(path: Path, index: int) -> None:
    check_format(path)
    if not path.is_file():
        raise StitchError(f"{path}: there is no such file")
    rate = scene_fps(bpy.context.scene)
    try:
        own_rate = _import(path, first=not index)
    except RuntimeError as error:
        raise StitchError(f"{path}: Blender cannot read it: {_last_line(error)}") from None
    scene = bpy.context.scene
    new = [block for block in [*bpy.data.actions, *bpy.data.objects] if FILE not in block and not block.library]
    for block in new:
        block[FILE] = index
        if isinstance(block, Action):
            block[RATE], block.use_fake_user = own_rate, True
    if not index:  # glTF counts in seconds, so its rate shows only in how far apart its keys are
        rate = own_rate / _key_spacing(new) if path.suffix.lower() in (".glb", ".gltf") else own_rate
    set_rate(scene, rate)


def set_rate(scene: bpy.types.Scene, rate: float) -> None:
    """A whole rate if it is nearly one."""
    scene.render.fps = max(1, round(rate))
    scene.render.fps_base = 1 if abs(scene.render.fps / rate - 1) < 5e-4 else scene.render.fps / rate


def _import(path: Path, *, first: bool) -> float:
    """Add a file to the scene, and return the rate of its actions."""
    suffix = path.suffix.lower()
    if suffix == ".bvh":
        # Through our own reader, which takes the files that Blender's refuses and knows their up axis.
        clip = load_bvh(path)
        axes: Any = ("Y", "-Z") if bind([clip]).upright[1, 1] else ("Z", "Y")
        with tempfile.TemporaryDirectory() as folder:
            save_bvh(clip, Path(folder, path.name))
            bpy.ops.import_anim.bvh(filepath=str(Path(folder, path.name)), axis_up=axes[0], axis_forward=axes[1])
        return clip.fps
    if suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path))
    elif suffix != ".blend":
        bpy.ops.import_scene.gltf(filepath=str(path), loglevel=logging.ERROR, disable_bone_shape=True)
    elif first:
        bpy.ops.wm.open_mainfile(filepath=str(path.resolve()), use_scripts=False)
        _untag()
    else:
        libraries: Any = bpy.data.libraries
        with libraries.load(str(path.resolve())) as (offered, taken):
            taken.actions, taken.scenes = offered.actions, offered.scenes[:1]
        for scene in taken.scenes:
            for armature in [one for one in scene.objects if one.type == "ARMATURE"]:
                bpy.context.scene.collection.objects.link(armature)
            rate = scene_fps(scene)
            bpy.data.scenes.remove(scene)
            return rate
    return scene_fps(bpy.context.scene)


def _key_spacing(blocks: list[Any]) -> float:
    """The frames between neighbouring keys, if the busiest curves are sampled at a common rate, and otherwise 1."""
    owners = [block for block in blocks if isinstance(block, Object) and block.type == "ARMATURE"]
    curves = [
        curve
        for owner in owners
        for action, _ in list(actions.uses(owner))[:5]
        for curve in actions.curves_of(action, owner)
    ]
    busiest = sorted(curves, key=lambda curve: -len(curve.keyframe_points))[:10]
    gaps = np.concatenate([np.diff(keys.read(curve).frames) for curve in busiest] or [np.zeros(0)])
    rate = scene_fps(bpy.context.scene) / np.median(gaps) if len(gaps) else 0
    return next(
        (scene_fps(bpy.context.scene) / common for common in (25, 30, 48, 50, 60, 120) if abs(rate - common) < 0.05),
        1.0,
    )


def _untag() -> None:
    for block in [*bpy.data.actions, *bpy.data.objects]:
        for key in (FILE, RATE):
            if key in block and not block.library:
                del block[key]


def _last_line(error: RuntimeError) -> str:
    return [line for line in str(error).strip().splitlines() if not line.startswith("Location")][-1].removeprefix(
        "Error: "
    )


def write(outcome: Outcome, path: Path, inputs: Sequence[Path]) -> None:
    """A .blend keeps everything. The other formats get the first input's objects and only the new motion.

    Raises `StitchError` before it would replace one of the `inputs`, or a library or texture that they use.
    """
    kept = FileSet([*inputs, *map(Path, bpy.utils.blend_paths(absolute=True))])
    _check_not_kept([path], kept)
    suffix, scene, armature = path.suffix.lower(), bpy.context.scene, outcome.armature
    ranges = np.array([action.frame_range for action in outcome.actions])
    scene.frame_start, scene.frame_end = int(np.ceil(ranges.min() - 0.01)), int(np.ceil(ranges.max() - 0.01))
    if suffix != ".blend":
        if suffix == ".bvh" and len(outcome.actions) > 1:
            raise StitchError(f"{path}: a BVH file holds one clip, and there are {len(outcome.actions)}")
        others = [one for one in bpy.data.objects if one.get(FILE) and one != armature]
        bpy.data.batch_remove(others + [action for action in bpy.data.actions if action not in outcome.actions])
        for data in [one.animation_data for one in bpy.data.objects if one.animation_data and not one.library]:
            for track in list(data.nla_tracks):
                data.nla_tracks.remove(track)
        for action in outcome.actions:
            action.use_frame_range, action.frame_range = True, np.ceil(np.array(action.frame_range) - 0.01)
    _untag()
    bpy.context.view_layer.objects.active = armature
    try:
        with written_whole(path) as scratch:
            _export(scratch, path, kept, several=len(outcome.actions) > 1)
    except RuntimeError as error:
        raise StitchError(f"{path}: Blender cannot write it: {_last_line(error)}") from None


def _check_not_kept(paths: list[Path], kept: FileSet) -> None:
    for path in paths:
        if path in kept:
            raise StitchError(f"{path}: the output would replace an input, or a file that an input uses")


def _export(scratch: Path, path: Path, kept: FileSet, *, several: bool) -> None:
    suffix, scene, name = path.suffix.lower(), bpy.context.scene, str(scratch.resolve())
    if suffix == ".blend":
        scratch.unlink(missing_ok=True)  # or Blender would keep it as a backup
        bpy.ops.wm.save_as_mainfile(filepath=name, copy=True)
    elif suffix == ".fbx":
        bpy.ops.export_scene.fbx(
            filepath=name,
            add_leaf_bones=False,
            bake_anim_use_nla_strips=False,
            bake_anim_use_all_actions=several,
            bake_anim_simplify_factor=0,
        )
    elif suffix == ".bvh":
        bpy.ops.export_anim.bvh(filepath=name, frame_start=scene.frame_start, frame_end=scene.frame_end)
    elif suffix == ".glb":
        bpy.ops.export_scene.gltf(filepath=name, export_format="GLB")
    else:  # the buffers and textures go first, so that a .gltf that exists is whole
        with tempfile.TemporaryDirectory() as folder:
            bpy.ops.export_scene.gltf(
                filepath=str(Path(folder, path.name)),
                export_format="GLTF_SEPARATE",
                export_texture_dir=f"{path.stem}_textures",
            )
            parts = [part.relative_to(folder) for part in Path(folder).rglob("*") if part.is_file()]
            _check_not_kept([path.parent / part for part in parts], kept)
            for part in parts:
                if part != Path(path.name):
                    with written_whole(path.parent / part) as beside:
                        beside.write_bytes(Path(folder, part).read_bytes())
            scratch.write_bytes(Path(folder, path.name).read_bytes())
