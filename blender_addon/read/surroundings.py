"""The set. In: a collection. Out: the triangles of its meshes in the world, as they are at the current frame."""

from __future__ import annotations

import zlib
from collections.abc import Hashable, Iterator
from typing import Any

import bpy
import numpy as np
from bpy.types import Collection, Object

from nms_core import StitchError, Surroundings
from nms_core.host import Array, check_triangle_count

_INSTANCING = ("NODES", "PARTICLE_SYSTEM")  # modifiers

_last: tuple[Hashable, Surroundings] | None = None


def surroundings_of(collection: Collection, armature: Object) -> Surroundings:
    """Without an armature's own meshes and props. It is the same object until they change. Raises `StitchError`."""
    global _last
    key = fingerprint_of(collection, armature)
    if _last is None or _last[0] != key:
        _last, shapes, parts = None, dict[int, Array](), []
        for mesh, matrix in _meshes(collection, armature):
            if mesh.as_pointer() not in shapes:
                shapes[mesh.as_pointer()] = _points(mesh)[_corners(mesh)]
            parts.append(np.einsum("nci,ji->ncj", shapes[mesh.as_pointer()], matrix[:3, :3]) + matrix[:3, 3])
        if not sum(map(len, parts)):
            raise StitchError(f"the surroundings {collection.name!r} hold no mesh with faces, apart from the character")
        _last = key, Surroundings(np.concatenate(parts))
    return _last[1]


def fingerprint_of(collection: Collection, armature: Object) -> Hashable:
    """A value that changes with the set's shape. Raises `StitchError` for one with too many triangles."""
    shapes, triangles, checksum = dict[int, bytes](), 0, 0
    for mesh, matrix in _meshes(collection, armature):
        triangles += len(mesh.loops) - 2 * len(mesh.polygons)
        check_triangle_count(triangles)
        if mesh.as_pointer() not in shapes:
            shapes[mesh.as_pointer()] = zlib.crc32(_points(mesh).data).to_bytes(4, "little")
        checksum = zlib.crc32(shapes[mesh.as_pointer()] + matrix.tobytes(), checksum)
    return triangles, checksum


def _meshes(collection: Any, armature: Object) -> Iterator[tuple[Any, Array]]:
    """Each evaluated mesh and each instance of one, with its (4, 4) matrix.

    What is hidden is left out, such as the cutter of a doorway, unless all is: that is a simple copy of the set.
    """
    graph = bpy.context.evaluated_depsgraph_get()
    objects = [one for one in collection.all_objects if not _belongs_to(one, armature)]
    solid = [one for one in objects if one.type == "MESH" or one.instance_type != "NONE"]
    solid = [one for one in solid if one.visible_get()] or solid
    for one in solid:
        if one.type == "MESH":
            evaluated = one.evaluated_get(graph)
            yield evaluated.data, np.array(evaluated.matrix_world, np.float32)
    owners = {one for one in solid if one.instance_type != "NONE" or any(m.type in _INSTANCING for m in one.modifiers)}
    for instance in graph.object_instances if owners else ():
        if instance.is_instance and instance.object.type == "MESH" and instance.parent.original in owners:
            yield instance.object.data, np.array(instance.matrix_world, np.float32)


def _belongs_to(one: Any, armature: Object) -> bool:
    """Whether an object is deformed by an armature, or hangs from it."""
    held = any(own.type in ("CHILD_OF", "COPY_TRANSFORMS") and own.target == armature for own in one.constraints)
    if one == armature or held or (one.type == "MESH" and one.find_armature() == armature):
        return True
    return one.parent is not None and _belongs_to(one.parent, armature)


def _points(mesh: Any) -> Array:
    points = np.empty((len(mesh.vertices), 3), np.float32)
    if len(points):
        mesh.attributes["position"].data.foreach_get("vector", points.ravel())
    return points


def _corners(mesh: Any) -> Array:
    corners = np.empty((len(mesh.loop_triangles), 3), np.int32)
    mesh.loop_triangles.foreach_get("vertices", corners.ravel())
    return corners
