"""An armature's transform channels, their paths and their values. Node 0 is the object, then come its bones."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from nms_core.host import Array, rot

Address = tuple[str, int]  # a curve's data path and array index

REST = {
    "location": (0.0, 0.0, 0.0),
    "rotation_quaternion": (1.0, 0.0, 0.0, 0.0),
    "rotation_euler": (0.0, 0.0, 0.0),
    "rotation_axis_angle": (0.0, 0.0, 1.0, 0.0),
    "scale": (1.0, 1.0, 1.0),
}


def nodes_of(armature: Object) -> list[Any]:
    """The object, then its pose bones."""
    return [armature, *armature.pose.bones]


def rotation_property(mode: str) -> str:
    """The property that a rotation mode plays."""
    return {"QUATERNION": "rotation_quaternion", "AXIS_ANGLE": "rotation_axis_angle"}.get(mode, "rotation_euler")


def bone_path(name: str) -> str:
    """The start of the data path of a bone's properties."""
    return f'pose.bones["{bpy.utils.escape_identifier(name)}"]'


@lru_cache(maxsize=16384)
def bone_of(data_path: str) -> str | None:
    """The bone that a data path is about, if any."""
    if not data_path.startswith('pose.bones["'):
        return None
    return bpy.utils.unescape_identifier(data_path[len('pose.bones["') :].split('"]')[0])


def holder_of(owner: Any, path: str) -> tuple[Any, str, bool]:
    """What holds the property at a data path, the property's name, and whether it is a custom one."""
    custom = path.endswith('"]')
    holder, _, name = path[:-2].rpartition('["') if custom else path.rpartition(".")
    return owner.path_resolve(holder) if holder else owner, bpy.utils.unescape_identifier(name), custom


def get_property(owner: Any, path: str) -> Any:
    """The value at a data path, as a number, a string or a list."""
    value = owner.path_resolve(path)
    return value if isinstance(value, str | int | float) else list(value)


def set_property(owner: Any, path: str, value: Any) -> None:
    """Set what `get_property` gives."""
    holder, name, custom = holder_of(owner, path)
    if custom:
        holder[name] = value
    else:
        setattr(holder, name, value)


@dataclass(frozen=True)
class Group:
    """The components of one property that go together, such as a bone's location."""

    node: int
    path: str
    kind: str  # "location", "scale", or a rotation mode
    size: int

    @cached_property
    def addresses(self) -> list[Address]:
        """Of its curves."""
        return [(self.path, index) for index in range(self.size)]

    @property
    def turns(self) -> bool:
        """Whether it is a rotation."""
        return self.kind not in ("location", "scale")


def groups_of(armature: Object) -> list[tuple[Group, Group, Group]]:
    """Each node's location, rotation and scale."""
    found = []
    for index, node in enumerate(nodes_of(armature)):
        prefix, turning = bone_path(node.name) + "." if index else "", rotation_property(node.rotation_mode)
        rotation = Group(index, prefix + turning, node.rotation_mode, len(REST[turning]))
        found.append(
            (Group(index, prefix + "location", "location", 3), rotation, Group(index, prefix + "scale", "scale", 3))
        )
    return found


def as_quaternions(values: Array, mode: str) -> Array:
    """(..., 3 or 4) values of a rotation channel -> (..., 4) of unit length."""
    if mode == "AXIS_ANGLE":
        values = rot.about(rot.unit(values[..., 1:]), values[..., 0])
    elif mode != "QUATERNION":  # Blender names the axis that acts first, and BVH the one that acts last
        values = rot.from_euler(values[..., ["XYZ".index(axis) for axis in mode[::-1]]], mode[::-1])
    quaternions = rot.unit(values)
    quaternions[rot.length(values) <= 1e-9] = REST["rotation_quaternion"]
    return quaternions


def as_values(quaternions: Array, mode: str, before: Array) -> Array:
    """(frames, 4) -> a rotation channel's values, which go on from those `before` without a jump."""
    if mode not in ("QUATERNION", "AXIS_ANGLE"):
        columns = ["XYZ".index(axis) for axis in mode[::-1]]
        return rot.to_euler(rot.to_matrix(quaternions), mode[::-1], before[columns])[:, np.argsort(columns)]
    if mode == "QUATERNION":
        return rot.continuous(np.concatenate([before[None], quaternions]))[1:]
    chain = rot.continuous(np.concatenate([as_quaternions(before, mode)[None], quaternions]))
    values = [before]
    for w, *vector in chain[1:]:
        sine, (angle, *axis) = np.linalg.norm(vector), values[-1]
        sine *= 1 if np.dot(vector, axis) >= 0 else -1
        angle += rot.wrap(2 * np.arctan2(sine, w) - angle)
        values.append(np.array([angle, *(np.array(vector) / sine if abs(sine) > 1e-6 else axis)]))
    return np.array(values[1:])


def nearest_form(values: Array, mode: str, wanted: Array) -> tuple[Array, Array]:
    """A factor and an offset for each component that change no rotation, and bring `values` near `wanted`."""
    ones, turn = np.ones(len(values)), 2 * np.pi
    if mode == "QUATERNION":
        return ones if values @ wanted >= 0 else -ones, 0 * ones
    if mode == "AXIS_ANGLE":
        forms, periodic = [(ones, 0 * ones), (-ones, 0 * ones)], np.eye(4)[0]
    else:
        forms, periodic = [(ones, 0 * ones), (ones - 2 * np.eye(3)["XYZ".index(mode[1])], np.pi * ones)], ones
    forms = [(f, offset + periodic * turn * np.round((wanted - f * values - offset) / turn)) for f, offset in forms]
    return min(forms, key=lambda form: float(np.abs(form[0] * values + form[1] - wanted).sum()))


def as_matrices(locations: Array, quaternions: Array, scales: Array) -> Array:
    """(..., 4, 4) from (..., 3), (..., 4) and (..., 3)."""
    matrices = np.zeros((*locations.shape[:-1], 4, 4))
    matrices[..., :3, :3] = rot.to_matrix(quaternions) * scales[..., None, :]
    matrices[..., :3, 3], matrices[..., 3, 3] = locations, 1
    return matrices


def undone(matrices: Array) -> Array:
    """The inverse of (..., 4, 4), or the nearest thing to it where one is scaled to nothing."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.pinv(matrices)


def rigid(matrices: Array) -> tuple[Array, Array]:
    """(..., 4, 4) without scale: positions (..., 3) and rotations (..., 3, 3). A bone's Y axis is kept."""
    y = rot.unit(matrices[..., :3, 1])
    x = rot.unit(rot.cross(y, matrices[..., :3, 2]))
    turned = rot.gathered([x, y, rot.cross(x, y)])
    turned[rot.length(x) < 0.5] = np.eye(3)  # a bone that is hidden by scaling it to nothing
    return matrices[..., :3, 3], turned
