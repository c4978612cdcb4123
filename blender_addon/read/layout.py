"""An armature as the core's skeleton: which of its bones are joints, and what hangs from what."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import ArmatureBones, Object

from nms_core import Clip, RigError, Skeleton
from nms_core.host import Anatomy, Array, anatomy_of, from_world, map_joints, rot

from ..animation.channels import bone_of, rigid
from .props import props_of
from .skin import skin_of
from .stand_in import StandIn

OBJECT, ROOT = "<object>", "<root>"  # the name of joint 0, and the same where the object stands for a root bone


@dataclass(frozen=True, eq=False)
class Layout:
    """Joints are in Blender's world: Z up, in its units, without scale."""

    skeleton: Skeleton
    nodes: list[int]  # each joint's; see `channels`
    controlled: bool  # constraints or drivers move the body, so keys must go on controls
    anatomy: Anatomy | None = None  # where the bones do not hang together as the body does

    @property
    def rehung(self) -> list[int]:
        """The joints whose bones have another parent, and so need keys of their own to go with the body."""
        return self.anatomy.rehung if self.anatomy else []

    def clip(self, world: Array, fps: float) -> Clip:
        """From every node's (frames, nodes, 4, 4) matrices."""
        positions, matrices = rigid(world[:, self.nodes])
        if self.anatomy:
            positions = positions + rot.rotate(matrices, self.anatomy.offsets)
        return from_world(self.skeleton, fps, positions, matrices)

    def bones_among(self, joints: Iterable[int]) -> list[int]:
        """Some joints without the wrists that were added to a rig that has no hands."""
        return [joint for joint in joints if not (self.anatomy and self.anatomy.offsets[joint].any())]


def layout_of(stand_in: StandIn, world: Array, bone_map: Mapping[str, str] | None) -> Layout:
    """All bones, or of a control rig the deform bones, with the skin and the props.

    It is judged on (frames, nodes, 4, 4) poses. Raises `RigError`.
    """
    armature = stand_in.original
    layout = _with_skin(_of_bones(stand_in, world, bone_map), armature, world[0, 0])
    anatomy = None if layout.controlled else anatomy_of(layout.clip(world, 1), bone_map)
    if anatomy is None:
        return layout
    nodes = [layout.nodes[joint] for joint in anatomy.sources]
    return _with_skin(Layout(anatomy.skeleton, nodes, controlled=False, anatomy=anatomy), armature, world[0, 0])


def _with_skin(layout: Layout, armature: Object, placed: Array) -> Layout:
    """`placed` is the object's (4, 4) world matrix."""
    scale, names = rigid(placed[None])[1][0].T @ placed[:3, :3], layout.skeleton.names
    skeleton = replace(layout.skeleton, skin=skin_of(armature, names, scale), props=props_of(armature, names, scale))
    return replace(layout, skeleton=skeleton)


def _of_bones(stand_in: StandIn, world: Array, bone_map: Mapping[str, str] | None) -> Layout:
    armature = stand_in.original
    own_parents = {bone.name: bone.parent.name if bone.parent else None for bone in _bones(armature)}
    whole = _layout(stand_in, own_parents, world[0, 0])
    ruled = _ruled_bones(armature)
    if not ruled:
        return whole
    parents = _deform_parents(armature, set((bone_map or {}).values()))
    deforming = _layout(stand_in, parents, world[0, 0])
    try:
        joints = map_joints(deforming.skeleton, deforming.clip(world, 1).world()[0], bone_map)
    except RigError:
        deforming, parents = whole, own_parents
        joints = map_joints(whole.skeleton, whole.clip(world, 1).world()[0], bone_map)
    body = [_bones(armature)[deforming.skeleton.names[joint]] for joint in joints.values() if joint]
    if not any(bone.name in ruled for own in body for bone in [own, *own.parent_recursive]):
        return whole
    master = _master(stand_in, ruled, [deforming.nodes[joint] for joint in joints.values()])
    if master and master not in parents:
        parents = {master: None} | {name: parent or master for name, parent in parents.items()}
    layout = _layout(stand_in, parents, world[0, 0])
    hips = layout.skeleton.names.index(deforming.skeleton.names[joints["Hips"]])
    above = [layout.skeleton.names[joint] for joint in layout.skeleton.lineage(hips)]
    skeleton = replace(layout.skeleton, travels_on=layout.skeleton.names.index(master) if master in above else 0)
    return Layout(skeleton, layout.nodes, controlled=True)


def _bones(armature: Any) -> ArmatureBones:
    return armature.data.bones


def _layout(stand_in: StandIn, parents: Mapping[str, str | None], placed: Array) -> Layout:
    names, children = [OBJECT], dict[str, list[str]]()
    for name, parent in parents.items():
        children.setdefault(parent or OBJECT, []).append(name)
    for above in names:
        names += children.get(above, [])
    order = {name: node for node, name in enumerate([OBJECT, *stand_in.original.pose.bones.keys()])}
    nodes = [order[name] for name in names]
    rests = placed @ stand_in.tree.rests[nodes]
    joints = {name: joint for joint, name in enumerate(names)}
    tree = (-1, *(joints[parents[name] or OBJECT] for name in names[1:]))
    # Blender makes the object out of the root bone of Unreal's FBX files, and the engine reads root motion there.
    tops = [name.lower() for name in children.get(OBJECT, [])]
    if stand_in.original.name.lower().partition(".")[0] == "root" or "ik_foot_root" in tops:
        names[0] = ROOT
    blank = Skeleton(tuple(names), tree, np.zeros((len(names), 3)), np.zeros((len(names), 4)))
    rest = from_world(blank, 1, *rigid(rests[None]))
    skeleton = replace(blank, rest_translations=rest.translations[0], rest_rotations=rest.rotations[0])
    return Layout(skeleton, nodes, controlled=False)


def _ruled_bones(armature: Object) -> set[str]:
    """The bones that constraints or drivers move, beyond their own keys."""
    ruled = set()
    for bone in armature.pose.bones:
        for constraint in bone.constraints:
            if not constraint.type.startswith("LIMIT"):
                links = getattr(constraint, "chain_count", 1) or None
                ruled |= {link.name for link in [bone, *bone.parent_recursive][:links]}
    drivers: Any = armature.animation_data.drivers if armature.animation_data else []
    moving = [driver.data_path for driver in drivers if driver.data_path.rpartition(".")[2].startswith(("loc", "rot"))]
    return ruled | {name for path in moving if (name := bone_of(path))}


def _deform_parents(armature: Object, stated: set[str]) -> dict[str, str | None]:
    """Each deform bone's parent in the body, which in a control rig is often not the bone that it hangs from."""
    deforming = {bone.name: bone for bone in _bones(armature) if bone.use_deform or bone.name in stated}
    parents: dict[str, str | None] = {}
    for name, bone in deforming.items():
        # Rigify hangs a deform chain from the original bone that another deform bone was made from.
        twins = [
            twin for above in bone.parent_recursive for twin in (above.name, above.name.replace("ORG-", "DEF-", 1))
        ]
        parents[name] = next((twin for twin in twins if twin in deforming and twin != name), None)

    def top(name: str) -> str:
        return top(parent) if (parent := parents[name]) else name

    for name in [name for name, parent in parents.items() if parent is None]:
        # A foot that hangs from its IK control starts where its shin ends.
        head, reach = deforming[name].head_local, 0.05 * deforming[name].length
        parents[name] = next(
            (
                other
                for other, bone in deforming.items()
                if (bone.tail_local - head).length < reach and top(other) != name
            ),
            None,
        )
    return parents


def _master(stand_in: StandIn, ruled: set[str], body: list[int]) -> str | None:
    """The control that moves the whole body as one piece, found by trying; None if only the object does."""
    before = stand_in.world()[:, :3, 3]
    size = np.ptp(before[body], axis=0).max()
    free = [(node, bone) for node, bone in enumerate(stand_in.nodes) if node and bone.name not in ruled]
    for node, bone in sorted(free, key=lambda pair: (len(pair[1].parent_recursive), -len(pair[1].children_recursive)))[
        :30
    ]:
        location = tuple(bone.location)
        bone.location = np.add(location, size / np.abs(stand_in.object.matrix_world.to_scale()[:]).max())
        moves = stand_in.world()[:, :3, 3] - before
        bone.location = location
        if np.abs(moves[node]).max() > 0.1 * size and np.abs(moves[body] - moves[node]).max() < 1e-3 * size:
            return str(bone.name)
    return None
