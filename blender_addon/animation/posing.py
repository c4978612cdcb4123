"""From where joints should be to the channel values that put them there, for bones that their own keys move."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from nms_core.host import Array, chain_of, rot

from .channels import Group, as_matrices, as_quaternions, rigid, undone


@dataclass(frozen=True, eq=False)
class Poses:
    """Frames of every node (see `channels`): its channels, and where they put it."""

    locations: Array  # (frames, nodes, 3)
    rotations: Array  # (frames, nodes, 4), whatever the node's mode
    scales: Array  # (frames, nodes, 3)
    world: Array  # (frames, nodes, 4, 4)

    def __len__(self) -> int:
        return len(self.world)

    def __getitem__(self, frames: slice | Array) -> Poses:
        return Poses(self.locations[frames], self.rotations[frames], self.scales[frames], self.world[frames])

    def track(self, group: Group) -> Array:
        """One property's (frames, 3) values, or a rotation's (frames, 4) quaternions."""
        return (self.rotations if group.turns else self.scales if group.kind == "scale" else self.locations)[
            :, group.node
        ]


class Tree:
    """How an armature's nodes (see `channels`) hang together, read once."""

    def __init__(self, armature: Object) -> None:
        self.bones: list[Any] = [None, *(bone.bone for bone in armature.pose.bones)]
        bones = self.bones[1:]
        nodes = {bone.name: node for node, bone in enumerate(bones, 1)}
        self.parents = (-1, *(nodes[bone.parent.name] if bone.parent else 0 for bone in bones))
        self.rests = np.array([np.eye(4), *([row[:] for row in bone.matrix_local] for bone in bones)])  # in the object
        self.offsets = np.linalg.solve(self.rests[[0, *self.parents[1:]]], self.rests)  # each in its parent's rest
        self.connected = np.array([False, *(bone.use_connect for bone in bones)])
        usual = (one.use_inherit_rotation and one.use_local_location and one.inherit_scale == "FULL" for one in bones)
        self.usual = np.array([True, *usual])
        self.turning_alone = [node for node, bone in enumerate(bones, 1) if not bone.use_inherit_rotation]
        mode = armature.rotation_mode
        turn = armature.delta_rotation_quaternion if mode == "QUATERNION" else armature.delta_rotation_euler
        self.delta_turn = np.eye(4)[0] if mode == "AXIS_ANGLE" else as_quaternions(np.array(turn), mode)
        self.delta_location, self.delta_scale = np.array(armature.delta_location), np.array(armature.delta_scale)

    def object_matrices(self, locations: Array, rotations: Array, scales: Array) -> Array:
        """(..., 4, 4) from the object's own channels, with its deltas."""
        turns = rot.multiply(self.delta_turn, rotations)
        return as_matrices(locations + self.delta_location, turns, scales * self.delta_scale)

    def object_parents(self, poses: Poses) -> Array:
        """(frames, 4, 4): what the object's own channels and its deltas are relative to."""
        own = self.object_matrices(poses.locations[:, 0], poses.rotations[:, 0], poses.scales[:, 0])
        return poses.world[:, 0] @ undone(own)


class Wanted(NamedTuple):
    """Where some nodes should be in the world."""

    nodes: list[int]
    positions: Array  # (frames, n, 3)
    matrices: Array  # (frames, n, 3, 3)


def posed(tree: Tree, base: Poses, outer: Array, wanted: Wanted | None) -> Poses:
    """`base`, with the channels of the `wanted` nodes set to put them there.

    `outer` is `Tree.object_parents`. The result's `world` is right for those nodes and all above them, or
    with none for all.
    """
    chain = chain_of(tree.parents, tuple(wanted.nodes if wanted else range(len(tree.parents))))
    locations, rotations, world = base.locations.copy(), base.rotations.copy(), base.world.copy()
    columns = np.full(len(tree.parents), -1)
    if wanted:
        columns[wanted.nodes] = range(len(wanted.nodes))

    def channels(nodes: Array) -> Array:
        own = as_matrices(locations[:, nodes], rotations[:, nodes], base.scales[:, nodes])
        own[:, tree.connected[nodes], :3, 3] = 0
        if not nodes[0]:
            own[:, 0] = tree.object_matrices(locations[:, 0], rotations[:, 0], base.scales[:, 0])
        return own

    if not wanted and tree.usual.all():
        local = (tree.offsets @ channels(np.arange(len(tree.parents)))).swapaxes(0, 1)[chain.joints]
        local[0] = outer @ local[0]
        return replace(base, world=chain.composed(local)[chain.asked].swapaxes(0, 1))
    for part, above in [(slice(1), None), *chain.depths]:
        nodes = chain.joints[part]
        parents = outer[:, None] if above is None else world[:, chain.joints[above]]
        frames = parents @ tree.offsets[nodes]
        if wanted and (chosen := (columns[nodes] >= 0) & tree.usual[nodes]).any():
            own, frame = nodes[chosen], frames[:, chosen]
            rotations[:, own] = rot.to_quaternion(rot.inverse(rigid(frame)[1]) @ wanted.matrices[:, columns[own]])
            if (free := ~tree.connected[own]).any():
                solid = frame[:, free, :3, :3] + 1e-12 * np.eye(3)  # a parent may be scaled to nothing
                ways = wanted.positions[:, columns[own[free]]] - frame[..., :3, 3][:, free]
                locations[:, own[free]] = np.linalg.solve(solid, ways[..., None])[..., 0]
            if above is None:
                locations[:, 0] -= tree.delta_location
                rotations[:, 0] = rot.multiply(rot.conjugate(tree.delta_turn), rotations[:, 0])
        world[:, nodes] = frames @ channels(nodes)
        # Blender's own conversion knows every other way to inherit.
        for index in np.flatnonzero(~tree.usual[nodes]):
            node, into_object = nodes[index], undone(world[:, 0])
            bone, parent, column = tree.bones[node], into_object @ parents[:, index], columns[node]
            if wanted and column >= 0:
                turns = rot.to_quaternion(wanted.matrices[:, column])
                target = into_object @ as_matrices(wanted.positions[:, column], turns, np.ones((len(base), 3)))
                positions, matrices = rigid(_converted(bone, target, parent, invert=True))
                locations[:, node], rotations[:, node] = positions, rot.to_quaternion(matrices)
            world[:, node] = world[:, 0] @ _converted(bone, channels(nodes[[index]])[:, 0], parent, invert=False)
    return replace(base, locations=locations, rotations=rotations, world=world)


def _converted(bone: Any, matrices: Array, parents: Array, *, invert: bool) -> Array:
    """(frames, 4, 4) from a bone's channels to the armature's space, or back."""
    rows = []
    for matrix, parent in zip(matrices, parents, strict=True):
        above = (
            {"parent_matrix": Matrix(parent), "parent_matrix_local": bone.parent.matrix_local} if bone.parent else {}
        )
        rows.append(bone.convert_local_to_pose(Matrix(matrix), bone.matrix_local, invert=invert, **above))
    return np.array(rows)
