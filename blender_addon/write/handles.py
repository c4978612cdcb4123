"""The controls of a rig, as numbers to turn. In: a stand-in, and its keyed properties. Out: evaluated poses.

A "handle" is one control's location or rotation. A "change" is (handles, 3): shifts in leg lengths, and small turns.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from mathutils import Quaternion

from nms_core.host import Array, Steps, rot

from ..animation.channels import Group, rigid
from ..animation.posing import Poses
from ..read.stand_in import StandIn
from .goal import Goal

_PROBE = np.array([0.1, 0.13, 0.07])  # the change by which a handle's effect is found
_FELT = 1e-3  # of a leg's length: what such a change must move a joint by, for the handle to count
_UNMOVED = 2e-5  # the same, within which a joint is independent of it


class Effect(NamedTuple):
    """What one handle moves."""

    joints: Array  # (joints,): how far each of the body's goes, in leg lengths
    carried: Array  # (nodes,): whether each goes along as one piece with the control


class Handles:
    """Some handles of a rig, which are posed together. Their values are kept in the frames of `poses`."""

    def __init__(self, stand_in: StandIn, groups: Sequence[Group], poses: Poses, leg: float) -> None:
        self.stand_in, self.groups, self.poses = stand_in, list(groups), poses
        self.nodes = np.array([group.node for group in groups], int)
        self.turning = np.array([group.turns for group in groups], bool)
        # A handle's own units for a radian or a leg's length.
        self.units = np.where(self.turning, 1, leg / rot.length(poses.world[0, self.nodes, :3, 1]).clip(1e-9))[:, None]
        self._shown: list[list[float]] = [[] for _ in groups]

    def __len__(self) -> int:
        return len(self.groups)

    def changed(self, frame: int, change: Array) -> tuple[Array, Array]:
        """Each handle's (handles, 3) location and (handles, 4) rotation in a frame, with a change to it."""
        turns = np.column_stack([np.ones(len(change)), change / 2])
        rotations = rot.unit(rot.multiply(self.poses.rotations[frame, self.nodes], turns))
        return self.poses.locations[frame, self.nodes] + change * self.units, rotations

    def keep(self, frame: int, locations: Array, rotations: Array) -> None:
        """Store what `changed` gives."""
        self.poses.locations[frame, self.nodes[~self.turning]] = locations[~self.turning]
        self.poses.rotations[frame, self.nodes[self.turning]] = rotations[self.turning]

    def evaluated(self, frame: int, change: Array) -> Array:
        """(nodes, 4, 4) in the world, with the handles as they are in a frame, and a change to them."""
        locations, rotations = self.changed(frame, change)
        for index, (group, *own) in enumerate(zip(self.groups, locations.tolist(), rotations.tolist(), strict=True)):
            if own[group.turns] != self._shown[index]:
                self._shown[index] = own[group.turns]
                show(self.stand_in, group, own[group.turns])
        return self.stand_in.world()

    def effects(self, frame: int, goal: Goal) -> Steps[dict[Group, Effect]]:
        """The handles that move the body in a frame, each with its effect."""
        none, found = np.zeros((len(self), 3)), {}
        before = self.evaluated(frame, none)
        missed, inverse = goal.misses(before, frame), np.linalg.inv(rigid_matrices(before))
        for index, group in enumerate(self.groups):
            yield index / len(self)
            change = none.copy()
            change[index] = _PROBE
            after = self.evaluated(frame, change)
            moves = rot.length((goal.misses(after, frame) - missed).reshape(-1, 6))
            if moves.max() > _FELT:
                ways = (rigid_matrices(after) @ inverse)[:, :3] / [1, 1, 1, goal.size]
                carried = np.abs(ways - ways[group.node]).max((1, 2)) < _FELT
                found[group] = Effect(moves * (moves > _UNMOVED), carried)
        self.evaluated(frame, none)
        return found


def show(stand_in: StandIn, group: Group, values: Sequence[float]) -> None:
    """Pose one property with a location, a scale or a quaternion, whatever its rotation mode is."""
    if group.turns and group.kind != "QUATERNION":
        turn: Any = Quaternion(values)
        axis, angle = turn.to_axis_angle()
        values = (angle, *axis) if group.kind == "AXIS_ANGLE" else turn.to_euler(group.kind)
    stand_in.set(group, values)


def rigid_matrices(matrices: Array) -> Array:
    """(..., 4, 4) without their scale."""
    result = matrices.copy()
    result[..., :3, :3] = rigid(matrices)[1]
    return result
