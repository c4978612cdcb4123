"""A copy of an armature in a scene of its own, on which poses are evaluated so that the artist's is not.

Joints that are mirrored or sheared have no rotation. So the copy's scale is even and positive, and the core sees the
character so. The bones' channels mean the same on both.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object
from mathutils import Matrix

from nms_core.host import Array, Steps, chain_of, completed

from ..animation import actions
from ..animation.channels import REST, Address, Group, as_quaternions, groups_of, holder_of, nodes_of, undone
from ..animation.posing import Poses, Tree, posed
from .sources import Reading


def is_discrete(owner: Object, path: str) -> bool:
    """Whether a property switches, and cannot ease."""
    value: Any = owner.path_resolve(path)
    return not isinstance(value[0] if hasattr(value, "__len__") and len(value) else value, float)


def _set(owner: Object, address: Address, number: float) -> None:
    """Set a property as a curve would."""
    holder, name, custom = holder_of(owner, address[0])
    present = holder[name] if custom else getattr(holder, name)
    if isinstance(present, str):
        if not custom:
            choices = holder.bl_rna.properties[name].enum_items
            setattr(holder, name, next((item.identifier for item in choices if item.value == round(number)), present))
    elif hasattr(present, "__len__"):
        present[address[1]] = type(present[address[1]])(number)
    elif custom:
        holder[name] = type(present)(number)
    else:
        setattr(holder, name, type(present)(number))


def unkeyed_values(armature: Object, readings: list[Reading]) -> dict[Address, float]:
    """What each channel that some action keys shows in an action that does not key it.

    A bone shows its rest pose, since its present pose is only what the last action left behind. The object and other
    properties have no rest, and show what the first action to key them starts with, or a custom property's default.
    """
    values: dict[Address, float] = {}
    for reading in readings:
        for (path, index), curve in reading.curves.items():
            if (path, index) in values:
                continue
            name = path.rpartition(".")[2]
            if name in REST and path.startswith("pose.") and path.count('"]') == 1:
                values[path, index] = REST[name][index]
            else:
                default = _default(armature, path, index)
                values[path, index] = curve.evaluate(reading.start) if default is None else default
    return values


def _default(armature: Object, path: str, index: int) -> float | None:
    holder, name, custom = holder_of(armature, path)
    default = holder.id_properties_ui(name).as_dict().get("default") if custom else None
    return None if default is None or isinstance(default, str) else float(np.ravel(default)[index])


def unevenness_of(armature: Object) -> Array:
    """(3,): an object's scale over the even, positive one of its stand-in."""
    scale = np.array(armature.scale)
    even = abs(scale.prod()) ** (1 / 3)
    return scale / even if even and not np.allclose(scale, even, rtol=1e-4, atol=0) else np.ones(3)


class StandIn:
    """See the module. Made by `stand_in`."""

    def __init__(self, original: Object) -> None:
        self.original, self.tree, self.groups = original, Tree(original), groups_of(original)
        self.unevenness = unevenness_of(original)
        self.made: list[Any] = []  # to be removed afterwards
        self._places = {
            groups[0].path.removesuffix("location") + name: (kind, node)
            for node, groups in enumerate(self.groups)
            for kind, name in enumerate(REST)
        }
        self._modes = np.array([groups[1].kind for groups in self.groups])

    @cached_property
    def object(self) -> Object:
        """The copy. A plain armature is posed by arithmetic, and may never need one."""
        scene, copy = bpy.data.scenes.new("Stand-in"), self.original.copy()
        self.made += [scene, copy]
        bones: Any = self.original.data
        # The bones' own drivers would read the original, and have that evaluated too, for values that do not change.
        if bones.pose_position != "POSE" or bones.animation_data:
            copy.data = bones = bones.copy()
            self.made.append(bones)
            bones.pose_position = "POSE"
            bones.animation_data_clear()
        scene.frame_current = bpy.context.scene.frame_current  # for an animated parent or target
        scene.collection.objects.link(copy)
        copy.hide_viewport, copy.scale = False, np.array(copy.scale) / self.unevenness
        data = copy.animation_data or copy.animation_data_create()
        data.use_tweak_mode = data.use_nla = False
        data.action, data.action_influence, data.action_blend_type = None, 1.0, "REPLACE"
        return copy

    @cached_property
    def nodes(self) -> list[Any]:
        """The copy's; see `channels`."""
        return nodes_of(self.object)

    @cached_property
    def _layer(self) -> bpy.types.ViewLayer:
        return self.object.users_scene[0].view_layers[0]

    def play(self, reading: Reading | None, frames: Array, unkeyed: Mapping[Address, Any]) -> Steps[Poses]:
        """The poses of an action that plays alone, or of none. An `unkeyed` channel has a value, or one a frame."""
        tracks: dict[Address, Any] = {**unkeyed, **(reading.played(frames) if reading else {})}
        channels = self._channels(tracks, len(frames))
        locations, quaternions, eulers, axis_angles, scales = channels
        scales[:, 0] /= self.unevenness
        rotations = as_quaternions(quaternions, "QUATERNION")
        for mode in set(self._modes) - {"QUATERNION"}:
            values = axis_angles if mode == "AXIS_ANGLE" else eulers
            rotations[:, self._modes == mode] = as_quaternions(values[:, self._modes == mode], mode)
        poses = Poses(locations, rotations, scales, np.zeros((len(frames), len(self.groups), 4, 4)))
        if self._is_plain:
            return posed(self.tree, poses, np.eye(4)[None], None)
        tracks = {address: np.broadcast_to(track, len(frames)) for address, track in tracks.items()}
        for frame in range(len(frames)):
            yield frame / len(frames)
            for name, values in zip(REST, channels, strict=True):
                self._pose(name, values[frame])
            self.hold({address: track[frame] for address, track in tracks.items()})
            poses.world[frame] = self.world()
        return poses

    def played(self, action: Action, frames: Iterable[float]) -> Array:
        """(frames, nodes, 4, 4) as Blender itself plays an action. A parent is taken to stay where it is now."""
        copy, scene, found = self.object, self.object.users_scene[0], []
        for name, values in zip(REST, self._channels({}, 1), strict=True):
            self._pose(name, values[0])
        copy.scale = self.original.scale  # which the action may key, and which is evened again below
        evening, now, outer = np.diag([*1 / self.unevenness, 1]), scene.frame_current, self._parent_matrix()
        actions.play(copy.animation_data, action, actions.slot_for(action, copy))
        try:
            for frame in frames:
                if frame < 0:  # where Blender holds the scene's own property at 0
                    scene.frame_set(int(frame // 1), subframe=frame % 1)
                else:
                    scene.frame_float = frame
                world = self.world()
                found.append(outer @ undone(self._parent_matrix()) @ world[0] @ evening @ undone(world[0]) @ world)
        finally:
            copy.animation_data.action, copy.scale = None, np.array(self.original.scale) / self.unevenness
            scene.frame_current = now
        return np.array(found)

    def glimpsed(self, action: Action, frames: Sequence[float], nodes: list[int]) -> Array:
        """`played` for a few frames and nodes. Where the channels say all, only the curves that move those are read."""
        if not (self._is_plain and self.tree.usual.all() and (self.unevenness == 1).all()):
            return self.played(action, frames)[:, nodes]
        paths = {group.path for node in chain_of(self.tree.parents, tuple(nodes)).joints for group in self.groups[node]}
        tracks = {
            (path, curve.array_index): list(map(curve.evaluate, frames))
            for curve in actions.curves_of(action, self.original)
            if (path := curve.data_path) in paths
        }
        return completed(self.play(None, np.array(frames), tracks)).world[:, nodes]

    def _parent_matrix(self) -> Array:
        """(4, 4): what the object's own channels are relative to."""
        if not self.object.parent:
            return np.eye(4)
        self._layer.update()
        return np.array(self._evaluated().matrix_world) @ undone(np.array(self._evaluated().matrix_basis))

    def _pose(self, name: str, values: Array) -> None:
        """Set one of `REST` to (nodes, n) values."""
        setattr(self.object, name, values[0])
        self.object.pose.bones.foreach_set(name, values[1:].astype(np.float32).ravel())

    def set(self, group: Group, values: Iterable[float]) -> None:
        """Pose one property."""
        setattr(self.nodes[group.node], group.path.rpartition(".")[2], tuple(values))

    def shown(self, group: Group) -> tuple[float, ...]:
        """A property's values on the artist's own armature."""
        return tuple(self.original.path_resolve(group.path))  # type: ignore[arg-type]

    def hold(self, values: Mapping[Address, float]) -> None:
        """Set properties of any kind."""
        for address, value in values.items():
            _set(self.object, address, value)
        self.object.update_tag()

    def world(self) -> Array:
        """(nodes, 4, 4) for the pose as it is set."""
        self._layer.update()
        evaluated, matrices = self._evaluated(), np.zeros((len(self.nodes), 4, 4), np.float32)
        matrices[0] = np.eye(4)
        evaluated.pose.bones.foreach_get("matrix", matrices[1:].reshape(-1))
        return np.array(evaluated.matrix_world) @ matrices.swapaxes(1, 2)

    def as_channels(self, node: int, world: Array) -> Array:
        """The (4, 4) own transform that puts a bone at (4, 4) in the world, under its parent as last evaluated."""
        evaluated = self._evaluated()
        bone, matrix = evaluated.pose.bones[node - 1], Matrix(world.tolist())
        return np.array(evaluated.convert_space(pose_bone=bone, matrix=matrix, from_space="WORLD", to_space="LOCAL"))

    def _evaluated(self) -> Object:
        return self.object.evaluated_get(self._layer.depsgraph)

    @cached_property
    def _is_plain(self) -> bool:
        """Whether the channels alone say where every bone is, so that Blender need not be asked frame by frame."""
        one: Any = self.original
        driven = one.animation_data and one.animation_data.drivers
        return not (one.parent or driven or any(node.constraints for node in nodes_of(one)))

    def _channels(self, tracks: dict[Address, Array | float], frames: int) -> list[Array]:
        """(frames, nodes, n) for each of `REST`: the artist's pose, under the `tracks` that this takes out."""
        channels = []
        for name, rest in REST.items():
            values = np.empty((len(self.groups), len(rest)), np.float32)
            values[0] = getattr(self.original, name)
            self.original.pose.bones.foreach_get(name, values[1:].reshape(-1))
            channels.append(values[None].astype(float).repeat(frames, 0))
        for path, index in list(tracks):
            if place := self._places.get(path):
                channels[place[0]][:, place[1], index] = tracks.pop((path, index))
        return channels


@contextmanager
def stand_in(armature: Object) -> Iterator[StandIn]:
    """Nothing of it is left afterwards."""
    double = StandIn(armature)
    try:
        yield double
    finally:
        if double.made:
            bpy.data.batch_remove(double.made)
