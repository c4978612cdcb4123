"""The skin of a character. In: an armature and its layout. Out: its meshes' vertices and weights, as plain arrays."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Key, Object

from nms_core import Skin
from nms_core.host import Array

_INFLUENCES = 4  # bones that are kept for each vertex
_MOST_VERTICES = 40_000  # of one character; a denser one is thinned evenly, since weights are read one by one
_PROBES = 40  # vertices of each mesh whose weights are compared, to notice new weights
_KEPT = 4  # characters

_measured: dict[Hashable, Skin | None] = {}


def skin_of(armature: Object, joints: Sequence[str], scale: Array) -> Skin | None:
    """The vertices that the named `joints` move, in the armature's space times its (3, 3) scale; None without a mesh.

    It is read once, and again only when a mesh, its place on the armature or its weights have changed.
    """
    meshes = [one for one in bpy.data.objects if _is_skin(one, armature)]
    places = [np.array(armature.matrix_world.inverted_safe() @ mesh.matrix_world) for mesh in meshes]
    coordinates = [coordinates_of(mesh) for mesh in meshes]
    key = (
        tuple(joints),
        (np.round([scale, *(place[:3, :3] for place in places)], 4) + 0).tobytes(),
        (np.round([place[:3, 3] for place in places], 3) + 0).tobytes(),
        *((zlib.crc32(points.tobytes()), _probe(mesh)) for mesh, points in zip(meshes, coordinates, strict=True)),
    )
    if key not in _measured:
        stride = 1 + sum(map(len, coordinates)) // _MOST_VERTICES
        parts = []
        for mesh, points, place in zip(meshes, coordinates, places, strict=True):
            for own, bones, weights in _weighted(mesh, points, joints, stride):
                parts.append(((own @ place[:3, :3].T + place[:3, 3]) @ scale.T, bones, weights))
        for old in list(_measured)[: max(0, len(_measured) - _KEPT + 1)]:
            del _measured[old]
        _measured[key] = Skin(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
    return _measured[key]


def triangles_of(armature: Object, skin: Skin) -> Array | None:
    """The (n, 3) triangles between the points of the armature's `skin`; None if that does not hold every vertex."""
    found, count = [], 0
    for mesh in (one for one in bpy.data.objects if _is_skin(one, armature)):
        data: Any = mesh.data
        corners = np.empty(3 * len(data.loop_triangles), np.int32)
        data.loop_triangles.foreach_get("vertices", corners)
        for half in range(1 + _is_mirrored(mesh)):
            found.append(count + corners.reshape(-1, 3)[:, :: 1 - 2 * half])
            count += len(data.vertices)
    return np.concatenate(found) if count == len(skin.points) else None


def shape_keys_of(armature: Object) -> list[Key]:
    """Those of the meshes that an armature deforms or carries."""
    meshes: list[Any] = [one for one in bpy.data.objects if one.type == "MESH" and one.data.shape_keys]  # type: ignore[union-attr]
    own = [one for one in meshes if one.find_armature() == armature or one.parent == armature]
    return list(dict.fromkeys(one.data.shape_keys for one in own if not one.data.library))


def _is_skin(candidate: Any, armature: Object) -> bool:
    """Whether an object is a mesh that the armature deforms, and that is rendered."""
    if candidate.type != "MESH" or not candidate.vertex_groups or candidate.hide_render or not candidate.users:
        return False
    by_parent = candidate.parent == armature and candidate.parent_type == "ARMATURE"
    return by_parent or any(one.type == "ARMATURE" and one.object == armature for one in candidate.modifiers)


def coordinates_of(mesh: Any) -> Array:
    """A mesh object's (vertices, 3) in its own space, before its modifiers."""
    points = np.empty(3 * len(mesh.data.vertices), np.float32)
    position = mesh.data.attributes.get("position")
    if position and len(position.data) == len(mesh.data.vertices):  # much the faster way, but empty in Edit Mode
        position.data.foreach_get("vector", points)
    else:
        mesh.data.vertices.foreach_get("co", points)
    return points.reshape(-1, 3)


def _probe(mesh: Any) -> Hashable:
    vertices = mesh.data.vertices
    probed = range(0, len(vertices), 1 + len(vertices) // _PROBES)
    weights = tuple((one.group, one.weight) for index in probed for one in vertices[index].groups)
    return tuple(mesh.vertex_groups.keys()), weights, _is_mirrored(mesh)


def _is_mirrored(mesh: Any) -> bool:
    return any(one.type == "MIRROR" and one.use_axis[0] for one in mesh.modifiers)


def _weighted(mesh: Any, points: Array, joints: Sequence[str], stride: int) -> list[tuple[Array, Array, Array]]:
    """Every `stride`-th vertex that a joint moves, with its joints and weights; and its twin, if the mesh is a half."""
    index, names = {name: joint for joint, name in enumerate(joints)}, mesh.vertex_groups.keys()
    moves = [name in index for name in names]
    groups, weights = np.zeros((2, len(points[::stride]), _INFLUENCES))
    for row, vertex in enumerate(mesh.data.vertices[:][::stride]):
        own = [(one.weight, one.group) for one in vertex.groups if one.group < len(moves) and moves[one.group]]
        for column, (weight, group) in enumerate(sorted(own, reverse=True)[:_INFLUENCES]):
            weights[row, column], groups[row, column] = weight, group
    moved = weights.sum(1) > 0
    points, groups, weights = points[::stride][moved].astype(float), groups[moved].astype(int), weights[moved]
    weights /= weights.sum(1, keepdims=True)
    halves = [(points, np.array([index.get(name, 0) for name in names])[groups], weights)]
    if _is_mirrored(mesh):
        twins = np.array([index.get(bpy.utils.flip_name(name), index.get(name, 0)) for name in names])
        halves.append((points * [-1, 1, 1], twins[groups], weights))
    return halves if moved.any() else []
