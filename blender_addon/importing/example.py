"""The example: the project's own character with a few clips, and a small set with a mark in it. No file is read."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Collection, Object

from nms_core import Clip
from nms_core.host import (
    Array,
    body,
    completed,
    example_clips,
    example_sets,
    from_world,
    mannequin,
    rest_positions,
    rot,
)

from ..animation import actions
from ..read.layout import layout_of
from ..read.stand_in import stand_in
from ..write import output

_Z_UP = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]])  # from the examples' axes to Blender's
_ASIDE = -4.0  # metres along X, so that it is not inside the default cube
_END_BONE = 0.12  # metres
_WOOD = (0.8, 0.52, 0.25, 1.0)


def add_example(settings: Any, fps: float) -> Object:
    """Add all of it to the scene, with the panel's `settings` ready for a click. Returns the character."""
    named, (solids, spot, facing) = example_clips.loops(fps), example_sets.small_shot()
    aside = _ASIDE * any(one.type == "MESH" for one in bpy.context.scene.objects)
    character, start = add_mannequin(), named["Walk"].translations[-1, 0] * (0, 0, 1) + (aside, 0, 0)
    made, character.location.x = add_actions(character, named), aside
    actions.assign(character, made["Idle"])
    mark = bpy.data.objects.new("Mark", None)
    mark.location, mark.rotation_euler.z, mark.empty_display_type = _Z_UP @ (start + spot), facing, "ARROWS"
    mark.empty_display_size, mark.show_in_front = 0.5, True
    bpy.context.scene.collection.objects.link(mark)
    settings.surroundings = add_set(example_sets.placed(solids, start))
    settings.first.action, settings.second.action, settings.mark = made["Walk"], made["Sit"], mark
    bpy.context.view_layer.update()
    return character


def add_mannequin() -> Any:
    """An active armature with the 22 bones and a mesh, which stands at the origin and faces -Y."""
    character: Any = bpy.data.objects.new("Mannequin", bpy.data.armatures.new("Mannequin"))
    bpy.context.scene.collection.objects.link(character)
    for other in bpy.context.view_layer.objects.selected[:]:
        other.select_set(False)
    character.select_set(True)
    bpy.context.view_layer.objects.active = character
    heads, bones = rest_positions() @ _Z_UP.T, list[Any]()
    bpy.ops.object.mode_set(mode="EDIT")
    for joint, (name, parent) in enumerate(zip(body.NAMES, body.PARENTS, strict=True)):
        bones.append(bone := character.data.edit_bones.new(name))
        bone.head, bone.tail, bone.parent = heads[joint], _tail(heads, joint), bones[parent] if joint else None
    bpy.ops.object.mode_set(mode="OBJECT")
    character.data.display_type = "STICK"
    points, faces, joints = mannequin()
    skin = _add_mesh("Mannequin's Body", points, faces, bpy.context.scene.collection)
    skin.data.materials.append(bpy.data.materials.new("Wood"))
    skin.data.materials[0].diffuse_color = _WOOD
    skin.parent = skin.modifiers.new("Armature", "ARMATURE").object = character
    for joint in np.unique(joints).tolist():
        skin.vertex_groups.new(name=body.NAMES[joint]).add(np.flatnonzero(joints == joint).tolist(), 1, "REPLACE")
    bpy.context.view_layer.update()
    return character


def add_actions(character: Object, named: Mapping[str, Clip]) -> dict[str, Action]:
    """An action from frame 1 on, for each clip on the 22 joints, for an armature from `add_mannequin`."""
    with stand_in(character) as double:
        still = completed(double.play(None, np.zeros(1), {}))
        layout, made = layout_of(double, still.world, None), {}
    joints, rests = [body.INDEX[name] for name in layout.skeleton.names[1:]], layout.skeleton.rest().world()[1]
    for name, clip in named.items():
        positions, matrices = (
            np.insert(part[:, joints], 0, own, 1)
            for part, own in zip(clip.world(), (np.zeros(3), np.eye(3)), strict=True)
        )
        own = from_world(layout.skeleton, clip.fps, positions @ _Z_UP.T, _Z_UP @ matrices @ _Z_UP.T @ rests)
        curves = output.baked_keys(character, layout, own, still, np.eye(4)[None], 1)
        on_bones = {address: keys for address, keys in curves.items() if address[0].startswith("pose.")}
        made[name] = output.new_action(name, character, {None: on_bones})
        made[name].use_fake_user = True
    return made


def add_set(solids: Sequence[Array]) -> Collection:
    """A collection named Set, with a mesh for each of the examples' solids."""
    collection = bpy.data.collections.new("Set")
    bpy.context.scene.collection.children.link(collection)
    for solid in solids:
        _add_mesh("Block", solid, example_sets.FACES.tolist(), collection)
    return collection


def _add_mesh(name: str, points: Array, faces: list[list[int]], collection: Collection) -> Any:
    mesh = bpy.data.meshes.new(name)
    mesh.from_pydata((points @ _Z_UP.T).tolist(), [], faces)
    collection.objects.link(made := bpy.data.objects.new(name, mesh))
    return made


def _tail(heads: Array, joint: int) -> Array:
    """At the child that is nearest to the body's middle line, or a little further on where there is none."""
    if children := body.SKELETON.children[joint]:
        return np.asarray(min(heads[children], key=lambda head: abs(head[0] - heads[joint, 0])))
    way = heads[joint] - heads[body.PARENTS[joint]]
    return np.asarray(heads[joint] + _END_BONE * rot.unit(way * (1, 1, joint not in body.both("ToeBase"))))
