"""A character's props, such as a sword. In: an armature. Out: the vertices of the meshes that hang from its bones."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils import Matrix

from nms_core import Skin
from nms_core.host import Array

from .skin import coordinates_of

_MOST_VERTICES = 2000  # of one prop; a denser one is thinned evenly


def props_of(armature: Object, joints: Sequence[str], scale: Array) -> Skin | None:
    """The props' vertices at rest, in the armature's space times its (3, 3) scale; None if it has no props.

    A prop is a visible mesh that is parented to a bone or follows one by a Child Of constraint, or the child of such an
    object. Its vertices follow the nearest of the named `joints`.
    """
    points, followed = [], []
    for mesh in bpy.data.objects:
        if mesh.type != "MESH" or mesh.hide_render or not mesh.visible_get() or mesh.find_armature():
            continue
        if not (found := _place_at_rest(mesh, armature)):
            continue
        bone, place = found[0], np.array(found[1])
        if name := next((one.name for one in [bone, *bone.parent_recursive] if one.name in joints), None):
            own = coordinates_of(mesh)
            points.append((own[:: 1 + len(own) // _MOST_VERTICES] @ place[:3, :3].T + place[:3, 3]) @ scale.T)
            followed += [joints.index(name)] * len(points[-1])
    return Skin(np.concatenate(points), np.array(followed)[:, None], np.ones((len(followed), 1))) if followed else None


def _place_at_rest(prop: Any, armature: Any) -> tuple[Any, Matrix] | None:
    """The bone that an object hangs from, and the object's matrix in the armature's space while that is at rest."""
    bones, local = armature.data.bones, prop.matrix_parent_inverse @ prop.matrix_basis
    for one in prop.constraints:
        follows = one.type == "CHILD_OF" and one.enabled and one.influence > 0.5
        if follows and one.target == armature and one.subtarget in bones:
            own = prop.parent.matrix_world @ local if prop.parent else prop.matrix_basis
            return bones[one.subtarget], bones[one.subtarget].matrix_local @ one.inverse_matrix @ own
    if prop.parent == armature and prop.parent_type == "BONE" and prop.parent_bone in bones:
        bone = bones[prop.parent_bone]
        tail = bone.matrix_local @ Matrix.Translation((0, bone.length, 0))
        return bone, local if bone.use_relative_parent else tail @ local
    above = prop.parent and _place_at_rest(prop.parent, armature)
    return (above[0], above[1] @ local) if above else None
