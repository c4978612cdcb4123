"""Posing a control rig: finding the values of its keyed controls for which the deform bones are where they should be.

Nothing is known of the rig but what Blender evaluates. Each control first rides along with the joint that it followed
most closely in the clips; what is then still missed is removed by damped least squares on measured slopes.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nms_core.host import MARGIN, Array, bridge, rot

from ..animation.channels import Address, Group, as_matrices, as_values, rigid
from ..animation.posing import Poses
from ..read.stand_in import StandIn

CLOSE = 0.003  # of a leg's length; nearer than this is near enough
_LEVER = 0.08  # of a leg's length; a joint's turn counts as the way of a point this far from it
_NUDGE = 0.02  # radians, or leg lengths
_DAMPING = 0.012
_LONGEST_STEP = 0.3
_PASSES = 8
_MEASUREMENTS = 3  # of the slopes, for one frame
_CREEPING, _STUCK = 0.85, 0.97  # of the miss that a step leaves: the slopes are stale, no more is to be had


@dataclass(frozen=True, eq=False)
class Goal:
    """Where the body's joints should be in each frame."""

    nodes: list[int]
    positions: Array  # (frames, joints, 3)
    matrices: Array  # (frames, joints, 3, 3)
    size: float  # a leg's length
    limbs: list[tuple[list[int], Array]]  # each one's three joints, and its hinge in the first one's space

    @cached_property
    def levers(self) -> Array:
        """(joints, 1). Where a limb's joints are says nearly all about its two long bones."""
        levers = np.full((len(self.nodes), 1), _LEVER)
        levers[[joint for limb, _ in self.limbs for joint in limb[:2]]] /= 8
        return levers

    def anchors(self, positions: Array, matrices: Array) -> Array:
        """(frames, joints + limbs, 4, 4) for controls to ride on: the joints, then each limb's plane, for its pole."""
        for (top, middle, end), hinge in self.limbs:
            upper, lower = (
                rot.unit(positions[:, middle] - positions[:, top]),
                rot.unit(positions[:, end] - positions[:, middle]),
            )
            plane = rot.basis(upper + lower, np.cross(upper, lower) + 0.1 * matrices[:, top] @ hinge)
            positions, matrices = np.hstack([positions, positions[:, [middle]]]), np.hstack([matrices, plane[:, None]])
        return as_matrices(positions, rot.to_quaternion(matrices), np.ones_like(positions))

    def misses(self, world: Array, frame: int) -> Array:
        """(joints * 6,) in leg lengths, for one frame's (nodes, 4, 4)."""
        positions, matrices = rigid(world[self.nodes])
        turns = rot.to_quaternion(self.matrices[frame] @ rot.inverse(matrices))
        turns = 2 * turns[:, 1:] * np.sign(turns[:, :1])
        return np.concatenate([(self.positions[frame] - positions) / self.size, self.levers * turns], 1).ravel()


class Controls:
    """The keyed controls that move the body."""

    def __init__(self, stand_in: StandIn, keyed: set[Address], fixed: set[int], clips: Poses) -> None:
        """`fixed` are the nodes that are posed already, and `clips` the poses to learn from."""
        self.stand_in = stand_in
        self.groups = [group for groups in stand_in.groups for group in groups[:2]]
        self.keyed = [group for group in self.groups if group.node not in fixed and keyed.intersection(group.addresses)]
        self.shown = [
            group
            for groups in stand_in.groups
            for group in groups
            if group.node in fixed or keyed.intersection(group.addresses)
        ]
        self.clips = clips

    def solve(
        self, base: Poses, goal: Goal, others: Mapping[Address, Array], fps: float, *, margins: bool
    ) -> tuple[Poses, float]:
        """`base` with its controls set, and the farthest that a joint stays from its goal.

        `others` are the (frames,) values of properties such as IK switches. With `margins`, `base` is a window (see
        `seams`) whose margins are right already.
        """
        result = replace(
            base, locations=base.locations.copy(), rotations=base.rotations.copy(), world=base.world.copy()
        )
        frames = range(MARGIN, len(base) - MARGIN) if margins else range(len(base))
        effects: dict[Group, Array] = {}
        for frame in (frames[0], frames[-1]):
            self._show(result, frame, others)
            for group, effect in self._effects(result, frame, goal):
                effects[group] = np.maximum(effects.get(group, 0), effect)
        active, rides = list(effects), self._rides(effects, base, goal, fps, margins=margins)
        slopes, carried, worst = None, np.zeros(3 * len(active)), 0.0
        for frame in frames:
            self._show(result, frame, others)
            self._ride(result, frame, active, rides)
            slopes, carried = self._refine(result, frame, active, goal, slopes, 0.8 * carried)
            result.world[frame] = self.stand_in.world()
            worst = max(worst, rot.length(result.world[frame, goal.nodes, :3, 3] - goal.positions[frame]).max())
        return result, worst

    def _show(self, poses: Poses, frame: int, others: Mapping[Address, Array]) -> None:
        self.stand_in.hold({address: values[frame] for address, values in others.items()})
        for group in self.shown:
            self._set(group, poses, frame, np.zeros(3))

    def _set(self, group: Group, poses: Poses, frame: int, change: Array) -> Array:
        """Pose a property with a change to it, and return its changed location, quaternion or scale."""
        if not group.turns:
            values = (poses.scales if group.kind == "scale" else poses.locations)[frame, group.node] + change
            self.stand_in.set(group, values)
            return values
        turn = (
            rot.unit(rot.multiply(poses.rotations[frame, group.node], np.array([1.0, *change / 2])))
            if change.any()
            else poses.rotations[frame, group.node]
        )
        start = np.array([0.0, 0.0, 1.0, 0.0][: group.size]) * (group.kind == "AXIS_ANGLE")
        self.stand_in.set(group, turn if group.kind == "QUATERNION" else as_values(turn[None], group.kind, start)[0])
        return turn

    def _units(self, group: Group, poses: Poses, goal: Goal) -> float:
        """A property's own units for a radian or a leg's length."""
        return 1.0 if group.turns else goal.size / max(float(rot.length(poses.world[0, group.node, :3, 1])), 1e-9)

    def _effects(self, poses: Poses, frame: int, goal: Goal) -> Iterator[tuple[Group, Array]]:
        """The keyed properties that move the body, with how much they move each joint.

        A location that the clips leave at rest is left out, since it would only stretch the body.
        """
        before = goal.misses(self.stand_in.world(), frame)
        for group in self.keyed:
            node, units = self.stand_in.nodes[group.node], self._units(group, poses, goal)
            idle = not group.turns and np.abs(self.clips.locations[:, group.node]).max() < 1e-3 * units
            # A knee's own keys are only where its IK starts from, and changing them can flip it.
            solved = any(constraint.type == "IK" and constraint.influence > 0.5 for constraint in node.constraints)
            if all(node.lock_rotation if group.turns else node.lock_location) or idle or solved:
                continue
            self._set(group, poses, frame, np.array([0.1, 0.13, 0.07]) * units)
            effect = rot.length((goal.misses(self.stand_in.world(), frame) - before).reshape(-1, 6))
            self._set(group, poses, frame, np.zeros(3))
            if effect.max() > 1e-3:
                yield group, effect / effect.max()

    def _rides(
        self, effects: dict[Group, Array], base: Poses, goal: Goal, fps: float, *, margins: bool
    ) -> dict[int, Array]:
        """Each control's (frames, 4, 4) in the world, if it keeps its place on the steadiest joint that it moves."""
        known, around = _rigid_matrices(self.clips.world), _rigid_matrices(base.world)
        in_clips, at_seams = (goal.anchors(*rigid(world[:, goal.nodes])) for world in (known, around))
        wanted, rides = goal.anchors(goal.positions, goal.matrices), {}
        for node in dict.fromkeys(group.node for group in effects):
            own = [group for group in effects if group.node == node]
            effect, turning = np.max([effects[group] for group in own], 0), any(group.turns for group in own)
            places = np.linalg.inv(in_clips) @ known[:, node, None]
            shifts, turns = places[..., :3, 3] / goal.size, places[..., :3, :3].reshape(len(known), -1, 9)
            looseness = (
                rot.length(shifts.std(0)) + 0.3 * rot.length(shifts).mean(0) + 0.2 * turning * rot.length(turns.std(0))
            )
            poles = [not turning and effect[middle] > 2 * effect[end] + 0.5 for (_, middle, end), _ in goal.limbs]
            allowed = np.concatenate([(effect > 0.02) & (not any(poles)), poles])
            anchor = int(np.where(allowed, looseness, np.inf).argmin())
            place = places[-1:, anchor].repeat(len(base), 0)
            if margins:
                place = np.linalg.inv(at_seams[:, anchor]) @ around[:, node]
                sides = rot.continuous(rot.to_quaternion(np.concatenate([place[:MARGIN], place[-MARGIN:]])[:, :3, :3]))
                count = len(base) - 2 * MARGIN
                place[MARGIN:-MARGIN] = bridge(place[:MARGIN], place[-MARGIN:], count, fps)
                place[MARGIN:-MARGIN, :3, :3] = rot.to_matrix(bridge(sides[:MARGIN], sides[MARGIN:], count, fps))
            rides[node] = wanted[:, anchor] @ place
        return rides

    def _ride(self, poses: Poses, frame: int, active: list[Group], rides: dict[int, Array]) -> None:
        """Move the controls to their rides. They hang from each other, so it takes a pass for each level."""
        nodes = [group.node for group in active]
        carried = [
            any(c.type in ("CHILD_OF", "ARMATURE") for c in self.stand_in.nodes[node].constraints) for node in nodes
        ]
        for _ in range(_PASSES * bool(active)):
            world = self.stand_in.world()[nodes]
            before = as_matrices(
                poses.locations[frame, nodes], poses.rotations[frame, nodes], poses.scales[frame, nodes]
            )
            wanted = np.array([self.stand_in.as_channels(node, rides[node][frame]) for node in nodes])
            for row in np.flatnonzero(carried):  # a constraint stands in for the parent, so only a change carries over
                wanted[row] = (
                    before[row] @ np.linalg.pinv(self.stand_in.as_channels(nodes[row], world[row])) @ wanted[row]
                )
            positions, matrices = rigid(wanted)
            for group, position, turn in zip(active, positions, rot.to_quaternion(matrices), strict=True):
                (poses.rotations if group.turns else poses.locations)[frame, group.node] = (
                    turn if group.turns else position
                )
                self._set(group, poses, frame, np.zeros(3))
            after = as_matrices(
                poses.locations[frame, nodes], poses.rotations[frame, nodes], poses.scales[frame, nodes]
            )
            if np.abs(after - before).max() < 1e-3:
                break

    def _refine(
        self, poses: Poses, frame: int, active: list[Group], goal: Goal, slopes: Array | None, change: Array
    ) -> tuple[Array | None, Array]:
        """Correct one frame, from the last one's `change`. Slopes are measured again only when the old ones fail."""
        units = np.repeat([self._units(group, poses, goal) for group in active], 3)

        def misses(trial: Array) -> Array:
            for group, part in zip(active, (trial * units).reshape(-1, 3), strict=True):
                self._set(group, poses, frame, part)
            return goal.misses(self.stand_in.world(), frame)

        def slope(column: int) -> Array:
            group, part = active[column // 3], slice(column // 3 * 3, column // 3 * 3 + 3)
            self._set(group, poses, frame, (change[part] + _NUDGE * np.eye(3)[column % 3]) * units[part])
            nudged = goal.misses(self.stand_in.world(), frame)
            self._set(group, poses, frame, change[part] * units[part])
            return (now - nudged) / _NUDGE

        change = min((change, 0 * change), key=lambda trial: float(rot.length(misses(trial))))
        now, measured = misses(change), 0
        for _ in range(2 * _PASSES * bool(active)):
            distance = rot.length(now.reshape(-1, 6)[:, :3]).max()
            if distance < (CLOSE if slopes is None else CLOSE / 3):
                break
            if slopes is None:
                slopes, measured = np.array([slope(column) for column in range(len(change))]).T, measured + 1
            normal = slopes.T @ slopes + _DAMPING**2 * np.eye(len(change))
            step = np.linalg.solve(normal, slopes.T @ now - _DAMPING**2 * change)
            step /= max(1, np.abs(step).max() / _LONGEST_STEP)
            trials = [(misses(change + share * step), change + share * step) for share in (1, 0.4, 0)]
            before, (now, change) = now, min(trials, key=lambda trial: float(rot.length(trial[0])))
            left = rot.length(now) / rot.length(before)
            if left > _CREEPING and distance >= 2.5 * CLOSE and measured < _MEASUREMENTS:
                slopes = None
                misses(change)
            elif left > _STUCK:
                break
        for group, part in zip(active, (change * units).reshape(-1, 3), strict=True):
            (poses.rotations if group.turns else poses.locations)[frame, group.node] = self._set(
                group, poses, frame, part
            )
        return slopes, change


def _rigid_matrices(matrices: Array) -> Array:
    result = matrices.copy()
    result[..., :3, :3] = rigid(matrices)[1]
    return result
