"""A result for a file's own nodes. In: actions, and a file's tree of nodes. Out: each node's track in each clip."""

from __future__ import annotations

import math
from collections.abc import Callable, Collection, Sequence
from typing import Any, NamedTuple

import bpy
import numpy as np
from bpy.types import Action, Object

from nms_core.host import Array, rot

from ..animation import actions
from ..animation.channels import bone_of, undone
from ..read.skin import shape_keys_of
from ..read.stand_in import stand_in

_SAME = 1e-5  # of a quaternion, of a scale, or of the tree's size
_PIECE = 2000  # frames that are held as matrices at once


class Node(NamedTuple):
    """One of a file's."""

    name: str
    parent: int  # -1 for none
    local: Array  # (4, 4) in its parent's space, where nothing animates it
    is_joint: bool


class Axes(NamedTuple):
    """(4, 4) matrices between Blender and a file."""

    into_file: Array  # from Blender's world
    of_an_object: Array  # the axes of an object's node, in the object's. Those of a bone's node are the bone's own.


class Target(NamedTuple):
    """The file that motion is sampled for."""

    nodes: Sequence[Node]
    players: dict[int, int]  # see `players_of`
    axes: Axes


class Track(NamedTuple):
    """A node's own transform in each frame. What stays as the file has it is None."""

    translations: Array | None  # (frames, 3)
    rotations: Array | None  # (frames, 4), w first
    scales: Array | None  # (frames, 3)


class Sampled(NamedTuple):
    """One clip."""

    name: str
    frames: int
    tracks: dict[int, Track]  # by node
    shapes: dict[tuple[str, str], Array]  # (frames,) values by the names of a mesh and its shape key


def decomposed(matrices: Array) -> tuple[Array, Array, Array]:
    """(..., 4, 4) -> translations (..., 3), rotations (..., 4) and scales (..., 3). A mirror goes into X."""
    scales = rot.length(rot.inverse(matrices[..., :3, :3]))
    scales[..., 0] *= np.where(np.linalg.det(matrices[..., :3, :3]) < 0, -1, 1)
    turns = matrices[..., :3, :3] / np.where(np.abs(scales) > 1e-12, scales, 1)[..., None, :]
    return matrices[..., :3, 3], rot.to_quaternion(turns), scales


def players_of(nodes: Sequence[Node], armature: Object) -> dict[int, int] | None:
    """For the file's nodes that are the armature's, its own node (see `channels`); None if that is ambiguous."""
    found: dict[int, int] = {}
    for own, name in enumerate([armature.name, *armature.pose.bones.keys()]):
        named = [index for index, node in enumerate(nodes) if node.name == name]
        named = [index for index in named if nodes[index].is_joint == bool(own)] or named
        if len(named) > 1 or (own and not named):
            return None
        found |= dict.fromkeys(named, own)
    return found


def sampled(armature: Object, action: Action, target: Target) -> Sampled:
    """An action on its whole frames, as Blender plays it."""
    frames = np.arange(math.ceil(action.frame_range[0] - 0.01), math.ceil(action.frame_range[1] - 0.01) + 1)
    nodes = {name: node for node, name in enumerate([None, *armature.pose.bones.keys()])}
    paths = {curve.data_path for curve in actions.curves_of(action, armature)}
    keyed = {(nodes[bone_of(path)], path.rpartition(".")[2][:3]) for path in paths if bone_of(path) in nodes}
    with stand_in(armature) as double:
        stretch = np.diag([*double.unevenness, 1])

        def played(piece: slice) -> Array:
            even = double.played(action, frames[piece].tolist())
            return even[:, :1] @ stretch @ undone(even[:, :1]) @ even

        tracks = tracks_of(played, len(frames), target, keyed)
    return Sampled(action.name, len(frames), tracks, _shapes(armature, action, frames))


def tracks_of(
    played: Callable[[slice], Array], frames: int, target: Target, keyed: Collection[tuple[int, str]] = ()
) -> dict[int, Track]:
    """By the file's node. `played` gives (frames, nodes, 4, 4) in Blender's world, for a range of the frames.

    What never differs from the file has a track only if it is `keyed`: an armature's node with "loc", "rot" or "sca".
    """
    nodes, players, axes = target
    moving = [index for index, own in players.items() if own or any(not node for node, _ in keyed)]
    values = np.empty((len(moving), frames, 10), np.float32)
    for start in range(0, frames, _PIECE):
        piece = slice(start, start + _PIECE)
        matrices = axes.into_file @ played(piece)
        matrices[:, 0] = matrices[:, 0] @ axes.of_an_object
        worlds = {index: matrices[:, players[index]] for index in moving}
        for row, index in enumerate(moving):
            local = undone(_world(nodes, nodes[index].parent, worlds)) @ worlds[index]
            values[row, piece] = np.concatenate(decomposed(local), -1)
    size, tracks = max(float(np.abs(node.local[:3, 3]).max()) for node in nodes), {}
    for index, own in zip(moving, values, strict=True):
        still = decomposed(nodes[index].local)
        own[:, 3:7] = rot.continuous(np.vstack([still[1], own[:, 3:7]]))[1:]
        parts = own[:, :3], own[:, 3:7], own[:, 7:]
        tracks[index] = Track(
            *(
                part if (players[index], kind) in keyed or np.abs(part - usual).max() > _SAME * unit else None
                for part, usual, kind, unit in zip(parts, still, ("loc", "rot", "sca"), (size, 1, 10), strict=True)
            )
        )
    return tracks


def _world(nodes: Sequence[Node], index: int, worlds: dict[int, Array]) -> Array:
    if index < 0:
        return np.eye(4)
    return worlds[index] if index in worlds else _world(nodes, nodes[index].parent, worlds) @ nodes[index].local


def _shapes(armature: Object, action: Action, frames: Array) -> dict[tuple[str, str], Array]:
    """The shape keys that the action keys, and those that drivers move with it."""
    found, driven = {}, list[Any]()
    for owner in shape_keys_of(armature):
        curves = {curve.data_path: curve for curve in actions.curves_of(action, owner)} if actions.SLOTTED else {}
        drivers = [one.data_path for one in owner.animation_data.drivers] if owner.animation_data else []
        for block in owner.key_blocks[1:]:
            if block.path_from_id("value") in drivers:
                driven.append(((owner.user.name, block.name), block))
            elif curve := curves.get(block.path_from_id("value")):
                found[owner.user.name, block.name] = np.array([curve.evaluate(frame) for frame in frames.tolist()])
    if driven:
        actions.assign(armature, action)
        found |= {name: np.zeros(len(frames)) for name, _ in driven}
        for row, frame in enumerate(frames.tolist()):
            bpy.context.scene.frame_set(frame)
            for name, block in driven:
                found[name][row] = block.value
    return found
