"""The first input's objects without motion, as Blender exports them. That is for an output of another format."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Object
from mathutils import Matrix

from ..animation import actions
from ..read.skin import shape_keys_of

_UPRIGHT = Matrix.Rotation(math.pi / 2, 4, "X")  # takes an object's Y up to Blender's Z


def export_still(armature: Object, path: Path) -> None:
    """Write an FBX or a .glb file, in the rest pose. The scene is as it was afterwards, apart from that pose."""
    owners: list[Any] = [armature, *shape_keys_of(armature)]
    for owner in owners:
        if owner.animation_data:
            actions.assign(owner, None)
            owner.animation_data.use_nla = False
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    if path.suffix == ".glb":
        bpy.ops.export_scene.gltf(filepath=str(path), export_format="GLB", export_extras=True, export_animations=False)
        return
    bpy.context.view_layer.update()
    with _y_up_inside():
        bpy.ops.export_scene.fbx(
            filepath=str(path),
            add_leaf_bones=False,
            apply_scale_options="FBX_SCALE_ALL",
            path_mode="COPY",
            embed_textures=True,
            use_custom_props=True,
            bake_anim=False,
        )


@contextmanager
def _y_up_inside() -> Iterator[None]:
    """Turn each object's own axes Y up, so that the exporter need not put a quarter turn on the top nodes."""
    objects = [one for one in bpy.context.scene.objects if one.type in ("ARMATURE", "MESH", "EMPTY")]
    if any(block.library or block.override_library for one in objects for block in (one, one.data) if block):
        objects = []
    _turn_axes(objects, _UPRIGHT)
    try:
        yield
    finally:
        _turn_axes(objects, _UPRIGHT.inverted())


def _turn_axes(objects: list[Any], turn: Matrix) -> None:
    """Nothing changes its place in the world."""
    places = {one: one.matrix_world @ turn for one in objects}
    for data in {one.data for one in objects if one.data}:
        data.transform(turn.inverted(), **({"shape_keys": True} if isinstance(data, bpy.types.Mesh) else {}))
        data.update_tag()
    for depth in sorted({_depth(one) for one in objects}):
        bpy.context.view_layer.update()
        for one in (one for one in objects if _depth(one) == depth):
            one.matrix_world = places[one]
    bpy.context.view_layer.update()


def _depth(one: Object) -> int:
    return 1 + _depth(one.parent) if one.parent else 0
