"""Opening a job's inputs as one scene, in which each object and action is tagged with the file that it came from."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import product
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from nms_core import StitchError

from ..animation import actions, keys
from ..importing.files import GLTF, enable_importer, import_file, last_line
from ..read.skin import shape_keys_of
from ..read.sources import scene_fps

FORMATS = (".blend", ".fbx", ".glb", ".gltf", ".bvh")  # that are written
FILE, RATE = "nms_file", "nms_rate"  # custom properties: the input that something came from, and an action's rate


def check_format(path: Path) -> None:
    """Raises `StitchError` for a kind of file that is not written."""
    if path.suffix.lower() not in FORMATS:
        raise StitchError(f"{path}: the file must be one of {', '.join(FORMATS)}")
    enable_importer(path)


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
        _open(self._kept)


def _open(path: Path) -> None:
    """The Blender program decides itself whether scripts run. As a Python module it would ignore its own preference."""
    allowed: Any = (
        {} if bpy.app.binary_path else {"use_scripts": bpy.context.preferences.filepaths.use_scripts_auto_execute}
    )
    bpy.ops.wm.open_mainfile(filepath=str(path), **allowed)


def idle_drivers(armature: Object) -> list[str]:
    """A warning if the armature has drivers in Python that Blender's auto-run setting keeps from running."""
    drivers: Any = armature.animation_data.drivers if armature.animation_data else []
    idle = [one for one in drivers if one.driver.type == "SCRIPTED" and not one.driver.is_simple_expression]
    if not (idle and bpy.app.autoexec_fail):
        return []
    which = f"{len(idle)} Python driver(s), such as that of {idle[0].data_path},"
    return [f"{which} did not run; start Blender with -y if you trust the file"]


def _add(path: Path, index: int) -> None:
    rate = scene_fps(bpy.context.scene)
    own_rate = _add_blend(path, first=not index) if path.suffix.lower() == ".blend" else import_file(path)
    if path.suffix.lower() == ".fbx":
        _gather_shape_keys([action for action in bpy.data.actions if action.get(FILE) is None])
    scene = bpy.context.scene
    new = [block for block in [*bpy.data.actions, *bpy.data.objects] if FILE not in block and not block.library]
    for block in new:
        block[FILE] = index
        if isinstance(block, Action):
            block[RATE], block.use_fake_user = own_rate, True
    if not index:  # glTF counts in seconds, so its rate shows only in how far apart its keys are
        rate = own_rate / _key_spacing(new) if path.suffix.lower() in GLTF else own_rate
    set_rate(scene, rate)


def set_rate(scene: bpy.types.Scene, rate: float) -> None:
    """A whole rate if it is nearly one."""
    scene.render.fps = max(1, round(rate))
    scene.render.fps_base = 1 if abs(scene.render.fps / rate - 1) < 5e-4 else scene.render.fps / rate


def _add_blend(path: Path, *, first: bool) -> float:
    """Open a .blend file, or take its armatures and actions. Returns its rate. Raises `StitchError`."""
    if not path.is_file():
        raise StitchError(f"{path}: there is no such file")
    try:
        if first:
            _open(path.resolve())
            untag()
            return scene_fps(bpy.context.scene)
        libraries: Any = bpy.data.libraries
        with libraries.load(str(path.resolve())) as (offered, taken):
            taken.actions, taken.scenes = offered.actions, offered.scenes[:1]
    except RuntimeError as error:
        raise StitchError(f"{path}: Blender cannot read it: {last_line(error)}") from None
    for scene in taken.scenes:
        for armature in [one for one in scene.objects if one.type == "ARMATURE"]:
            bpy.context.scene.collection.objects.link(armature)
        rate = scene_fps(scene)
        bpy.data.scenes.remove(scene)
        return rate
    return scene_fps(bpy.context.scene)


def _gather_shape_keys(new: list[Action]) -> None:
    """The FBX importer makes an action "Owner|Take" for each owner. Shape keys get a slot in the armature's instead."""
    by_name = {action.name: action for action in new} if actions.SLOTTED else {}
    for armature in [one for one in bpy.data.objects if one.type == "ARMATURE" and one.get(FILE) is None]:
        takes = {name.partition("|")[2]: one for name, one in by_name.items() if name.startswith(armature.name + "|")}
        for owner, (take, action) in product(shape_keys_of(armature), takes.items()):
            if own := by_name.get(f"{owner.name}|{take}"):
                slot = actions.NewSlot(action, owner)
                for curve in actions.curves_of(own, owner):
                    keys.write(slot.curve(curve.data_path, curve.array_index, "Shape Keys"), keys.read(curve))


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


def untag() -> None:
    """Remove the tags."""
    for block in [*bpy.data.actions, *bpy.data.objects]:
        for key in (FILE, RATE):
            if key in block and not block.library:
                del block[key]
