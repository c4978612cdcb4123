"""Import Clips. In: a file, and a character. Out: each clip of the file as an action of that character, and no more."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from nms_core import StitchError
from nms_core.host import Steps, bind

from ..animation import actions
from ..animation.channels import Address, bone_of
from ..animation.keys import Keys
from ..read.names import take_of
from ..read.sources import Reading, Source, scene_fps, settle
from ..read.stand_in import stand_in
from ..read.takes import read_takes, stored_bone_map
from ..write.keying import Keying
from ..write.output import new_action
from ..write.solving import Solver
from ..write.timeline import Piece
from .files import import_file

_KINDS = ("objects", "armatures", "meshes", "materials", "images", "textures", "actions", "collections", "cameras")
_KINDS_TOO = ("lights", "node_groups", "scenes", "texts")


def import_clips(scene: Scene, armature: Object, path: Path) -> Steps[list[Action]]:
    """New actions that start on frame 1, at the scene's rate. Raises `StitchError`, and then nothing is left."""
    fps, found = scene_fps(scene), list[tuple[str, dict[Address, Keys]]]()
    with _leaving_nothing(scene, armature) as before:
        rate = import_file(path)
        for source in _sources(path, before, rate):
            try:
                reading = settle(source, armature, fps)
                curves = (
                    _copied(reading) if reading.owner == armature else (yield from _retargeted(armature, source, fps))
                )
            except StitchError as error:
                raise StitchError(f"{path}: {error}") from None
            found.append((take_of(source.action.name, source.armature) or path.stem, curves))
    made = [new_action(name if len(found) > 1 else path.stem, armature, {None: curves}) for name, curves in found]
    for action in made:
        action.use_fake_user = True
    return made


@contextmanager
def _leaving_nothing(scene: Scene, armature: Object) -> Iterator[set[Any]]:
    """Gives all that is in the file. What is added in the block is removed, and what importers change is put back."""

    def everything() -> set[Any]:
        return {block for kind in (*_KINDS, *_KINDS_TOO) for block in getattr(bpy.data, kind)}

    layer, before, mode = bpy.context.view_layer, everything(), armature.mode
    active, selected = layer.objects.active, layer.objects.selected[:]
    timing = [
        (scene.render, "fps"),
        (scene.render, "fps_base"),
        (scene, "frame_start"),
        (scene, "frame_end"),
        (scene, "frame_current"),
    ]
    values = [getattr(*one) for one in timing]
    try:
        yield before
    finally:
        bpy.data.batch_remove(everything() - before)
        for (holder, name), value in zip(timing, values, strict=True):
            if getattr(holder, name) != value:
                setattr(holder, name, value)
        for one in selected:
            one.select_set(True)
        layer.objects.active = active
        if active == armature and armature.mode != mode:
            bpy.ops.object.mode_set(mode=mode)


def _sources(path: Path, before: set[Any], rate: float) -> list[Source]:
    """The new actions that key bones, each with its armature. A mere pose beside clips that move is left out."""
    owners = [one for one in bpy.data.objects if one not in before and one.type == "ARMATURE"]
    found = []
    for action in (one for one in bpy.data.actions if one not in before):
        counts = [
            sum(
                bone_of(curve.data_path) in one.pose.bones
                for curve in actions.curves_of(action, one)
                if bone_of(curve.data_path)
            )
            for one in owners
        ]
        if any(counts):
            found.append(Source(action, fps=rate, armature=owners[int(np.argmax(counts))]))
    if not found:
        raise StitchError(f"{path}: holds no animation of bones")
    named = [one for one in found if take_of(one.action.name, one.armature)]
    return named or [max(found, key=lambda one: one.action.frame_range[1] - one.action.frame_range[0])]


def _copied(reading: Reading) -> dict[Address, Keys]:
    """The clip's own keys. Those that only hold the object still are left out, so that it can be put anywhere."""
    time = (1 / reading.step, 1 - reading.start / reading.step)
    curves = reading.straight.spanning(reading.start, reading.stop, time=time)
    curves = {
        address: curves.get(address) or reading.keys(address, reading.start, reading.stop).mapped(time=time)
        for address in reading.curves
    }
    moves = any(np.ptp(own.values) > 1e-5 for (path, _), own in curves.items() if not bone_of(path))
    return {address: own for address, own in curves.items() if moves or bone_of(address[0])}


def _retargeted(armature: Object, source: Source, fps: float) -> Steps[dict[Address, Keys]]:
    bone_map = stored_bone_map(armature)
    with stand_in(armature) as double:
        read = yield from read_takes(double, [source], fps, bone_map, loop=True)
        (take,) = read.takes
        first, last = take.frames[[0, -1]]
        piece = Piece(take, slice(0, len(take.frames)), 0, first, last, 1 - first / take.reading.step)
        keying = Keying(Solver(double, read, bind([take.clip], bone_map, "Z"), []), [piece], 0.0)
        keying.placed.append((yield from keying.solver.placed(piece, take.clip)))
        return keying.all_keys()
