"""From where joints should be to the channel values that put them there, for bones that their own keys move."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from bpy.types import Object
from mathutils import Matrix

from nms_core.motion import rotations as rot
from nms_core.motion.rotations import Array

from .channels import as_matrices, rigid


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


def object_parents(poses: Poses) -> Array:
    """(frames, 4, 4): what the object's own channels are relative to."""
    return poses.world[:, 0] @ np.linalg.pinv(
        as_matrices(poses.locations[:, 0], poses.rotations[:, 0], poses.scales[:, 0])
    )


def posed(
    armature: Object, base: Poses, outer: Array, wanted: dict[int, tuple[Array, Array]], *, everything: bool = False
) -> Poses:
    """`base`, with the channels of the `wanted` nodes set for their (frames, 3) positions and (frames, 3, 3) rotations.

    `outer` is `object_parents`. The result's `world` is right for those nodes and all above them, or for `everything`.
    """
    locations, rotations, world = base.locations.copy(), base.rotations.copy(), base.world.copy()

    unchanged = as_matrices(locations, rotations, base.scales)

    def place(node: int, frame: Array, *, connected: bool = False) -> Array:
        """The node's channels as matrices, once they are set within (frames, 4, 4). A connected bone cannot move."""
        own = unchanged[:, node]
        if node in wanted:
            positions, matrices = wanted[node]
            solid = frame[:, :3, :3] + 1e-12 * np.eye(3)  # a parent may be scaled to nothing
            if not connected:
                locations[:, node] = np.linalg.solve(solid, (positions - frame[:, :3, 3])[..., None])[..., 0]
            rotations[:, node] = rot.to_quaternion(rot.inverse(rigid(frame)[1]) @ matrices)
            own = as_matrices(locations[:, node], rotations[:, node], base.scales[:, node])
        own[:, :3, 3] *= not connected
        return own

    world[:, 0] = outer @ place(0, outer)
    bones = list(armature.pose.bones)
    nodes = {bone.name: node for node, bone in enumerate(bones, 1)}
    for node in _with_ancestors(bones, nodes, nodes.values() if everything else wanted):
        bone = bones[node - 1].bone
        parent = world[:, nodes[bone.parent.name] if bone.parent else 0]
        if bone.use_inherit_rotation and bone.use_local_location and bone.inherit_scale == "FULL":
            frame = parent @ np.array(
                bone.parent.matrix_local.inverted() @ bone.matrix_local if bone.parent else bone.matrix_local
            )
            world[:, node] = frame @ place(node, frame, connected=bone.use_connect)
            continue
        # Blender's own conversion knows every other way to inherit.
        into_object = np.linalg.pinv(world[:, 0])
        if node in wanted:
            target = as_matrices(wanted[node][0], rot.to_quaternion(wanted[node][1]), np.ones((len(base), 3)))
            positions, matrices = rigid(_converted(bone, into_object @ target, into_object @ parent, invert=True))
            locations[:, node], rotations[:, node] = positions, rot.to_quaternion(matrices)
        own = as_matrices(locations[:, node], rotations[:, node], base.scales[:, node])
        own[:, :3, 3] *= not bone.use_connect
        world[:, node] = world[:, 0] @ _converted(bone, own, into_object @ parent, invert=False)
    return replace(base, locations=locations, rotations=rotations, world=world)


def _with_ancestors(bones: list[Any], nodes: dict[str, int], chosen: Collection[int]) -> list[int]:
    """The chosen bones' nodes and those above them, parents first."""
    lines = [[*bones[node - 1].parent_recursive[::-1], bones[node - 1]] for node in chosen if node]
    return list(dict.fromkeys(nodes[bone.name] for line in lines for bone in line))


def _converted(bone: Any, matrices: Array, parents: Array, *, invert: bool) -> Array:
    """(frames, 4, 4) from a bone's channels to the armature's space, or back."""
    rows = []
    for matrix, parent in zip(matrices, parents, strict=True):
        above = (
            {"parent_matrix": Matrix(parent), "parent_matrix_local": bone.parent.matrix_local} if bone.parent else {}
        )
        rows.append(bone.convert_local_to_pose(Matrix(matrix), bone.matrix_local, invert=invert, **above))
    return np.array(rows)
