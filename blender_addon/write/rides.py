"""A first guess at a control rig's pose: each control rides on the joint that it followed most closely in the clips."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from nms_core.host import MARGIN, Array, bridge, rot

from ..animation.channels import Group, as_matrices, rigid
from .goal import Goal
from .handles import Effect, Handles, rigid_matrices

_PASSES = 8
_SETTLED = 2e-3  # radians, or leg lengths, by which a control may be off its ride
_MOVED = 0.02  # of the joint that a control moves most; it rides only on one that it moves more
# Beside how much a control's place on a joint varies: the weights of its distance, and of how much its turn varies.
_DISTANCE, _TURNING = 0.3, 0.2


class Rides:
    """Where the controls of some handles should be in each frame of a goal."""

    def __init__(
        self, handles: Handles, effects: Mapping[Group, Effect], clips: Array, goal: Goal, fps: float, *, margins: bool
    ) -> None:
        """`clips` are (frames, nodes, 4, 4) to learn from. With `margins`, the controls start and end as in those."""
        self._handles, self._size = handles, goal.size
        own = {node: [group for group in effects if group.node == node] for node in handles.nodes.tolist()}
        carried = {node: np.all([effects[group].carried for group in groups], 0) for node, groups in own.items()}
        # A control comes after those that carry it, of which the one that carries the fewest is the nearest.
        self._nodes = sorted(own, key=lambda node: -carried[node].sum())
        self._carriers = [
            max((row for row, above in enumerate(self._nodes[:index]) if carried[above][node]), default=-1)
            for index, node in enumerate(self._nodes)
        ]
        self._rows = [self._nodes.index(node) for node in handles.nodes.tolist()]
        self._free = np.zeros((len(self._nodes), 2), bool)  # whether each may be moved, and turned
        self._free[self._rows, handles.turning.astype(int)] = True
        # A constraint may stand in for a control's parent, and then only a change of its place carries over.
        self._constrained = [
            row
            for row, node in enumerate(self._nodes)
            if any(one.type in ("CHILD_OF", "ARMATURE") for one in handles.stand_in.nodes[node].constraints)
        ]
        known, around = rigid_matrices(clips), rigid_matrices(handles.poses.world)
        in_clips, at_seams = (np.linalg.inv(goal.anchors(*rigid(world[:, goal.nodes]))) for world in (known, around))
        wanted, rides = goal.anchors(goal.positions, goal.matrices), []
        for node, (_, turning) in zip(self._nodes, self._free, strict=True):
            places = in_clips @ known[:, node, None]
            moves = np.max([effects[group].joints / effects[group].joints.max() for group in own[node]], 0)
            anchor = _steadiest(places, moves, goal, turning=turning)
            nearest = places[rot.length(places[:, anchor, :3, 3]).argmin(), anchor]
            place = _across(at_seams[:, anchor] @ around[:, node], fps) if margins else nearest
            close = np.broadcast_to(place, wanted[:, anchor].shape).copy()
            close[:, :3, 3] = nearest[:3, 3]
            rides.append(wanted[:, anchor] @ np.array(np.broadcast_arrays(place, close)))
        self._rides = np.stack(rides, 2)  # (2, frames, controls, 4, 4)

    def follow(self, frame: int, *, close: bool = False) -> Array:
        """Put the controls on their rides in one frame, and return the (nodes, 4, 4) that this gives.

        With `close`, each keeps as near to its joint as it ever is in the clips, which may hold one out of reach.
        """
        handles, stand_in = self._handles, self._handles.stand_in
        none, poses, rides = np.zeros((len(handles), 3)), handles.poses, self._rides[int(close), frame]
        for passes_left in range(_PASSES, -1, -1):
            world = handles.evaluated(frame, none)
            now = rigid_matrices(world[self._nodes])
            off = np.abs(now - rides)[:, :3]
            off = np.column_stack([off[..., 3].max(1) / self._size, off[..., :3].max((1, 2))])
            if not passes_left or (off * self._free).max() < _SETTLED:
                break
            targets = self._under_present_parents(now, rides)
            wanted = np.array(list(map(stand_in.as_channels, self._nodes, targets)))
            for row in self._constrained:
                node = self._nodes[row]
                own = as_matrices(poses.locations[frame, node], poses.rotations[frame, node], poses.scales[frame, node])
                wanted[row] = own @ np.linalg.pinv(stand_in.as_channels(node, world[node])) @ wanted[row]
            positions, matrices = rigid(wanted[self._rows])
            before, after = handles.changed(frame, none), (positions, rot.to_quaternion(matrices))
            shifted = np.abs(after[0] - before[0]).max(1) / handles.units[:, 0]
            turned = 2 * rot.length(rot.multiply(rot.conjugate(before[1]), after[1])[:, 1:])
            if np.where(handles.turning, turned, shifted).max() < _SETTLED:  # a constraint keeps one off its ride
                break
            handles.keep(frame, *after)
        return world

    def _under_present_parents(self, now: Array, rides: Array) -> Array:
        """(controls, 4, 4): where each must go now, to be on its ride once those that carry it have gone to theirs."""
        targets, undone, moves = rides.copy(), np.linalg.inv(now), np.tile(np.eye(4), (len(now) + 1, 1, 1))
        for row, (carrier, (shifts, turns)) in enumerate(zip(self._carriers, self._free.tolist(), strict=True)):
            reached = moves[carrier] @ now[row]
            if shifts:
                reached[:3, 3] = rides[row, :3, 3]
            if turns:
                reached[:3, :3] = rides[row, :3, :3]
            moves[row] = reached @ undone[row]
        return np.linalg.inv(moves[self._carriers]) @ targets


def _steadiest(places: Array, moves: Array, goal: Goal, *, turning: bool) -> int:
    """Of `Goal.anchors`, the one for a control with (frames, anchors, 4, 4) places that `moves` each joint so much."""
    shifts, turns = places[..., :3, 3] / goal.size, places[..., :3, :3].reshape(len(places), -1, 9)
    looseness = rot.length(shifts.std(0)) + _DISTANCE * rot.length(shifts).mean(0)
    looseness += _TURNING * turning * rot.length(turns.std(0))
    poles = [not turning and moves[middle] > 2 * moves[end] + 0.5 for (_, middle, end), _ in goal.limbs]
    return int(np.where(np.concatenate([(moves > _MOVED) & (not any(poles)), poles]), looseness, np.inf).argmin())


def _across(places: Array, fps: float) -> Array:
    """A window's (frames, 4, 4), eased from its one margin to the other."""
    sides = rot.continuous(rot.to_quaternion(np.concatenate([places[:MARGIN], places[-MARGIN:]])[:, :3, :3]))
    count = len(places) - 2 * MARGIN
    places[MARGIN:-MARGIN] = bridge(places[:MARGIN], places[-MARGIN:], count, fps)
    places[MARGIN:-MARGIN, :3, :3] = rot.to_matrix(bridge(sides[:MARGIN], sides[MARGIN:], count, fps))
    return places
