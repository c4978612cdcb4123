"""The keys of a whole stitch: each clip's own, and the transitions' on whole frames between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nms_core import Clip, Stitch
from nms_core.finish.seams import MARGIN
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join, moved
from nms_core.motion.resample import cubic
from nms_core.motion.rotations import Array

from . import keys
from .channels import Address, Group, as_values, nearest_form
from .keys import Keys
from .placing import moved_keys
from .posing import Poses
from .solving import Solved, Solver
from .stand_in import is_discrete
from .timeline import Piece, between

_UNMOVED = 1e-4  # of a quaternion or a scale, or of a leg's length


@dataclass(frozen=True, eq=False)
class _Gap:
    frames: Array  # whole ones, on the timeline
    at: Array  # in the window
    window: Solved

    @cached_property
    def poses(self) -> Poses:
        """The channels on the frames, and then on the next clip's first."""
        own, at = self.window.poses, np.append(self.at, len(self.window.poses) - MARGIN)
        rotations = rot.unit(cubic(rot.continuous(own.rotations), at))
        return Poses(cubic(own.locations, at), rotations, cubic(own.scales, at), own.world[at.round().astype(int)])


class Keying:
    """`tolerance`, in radians, thins the transitions' keys; locations are held to as much of a leg's length."""

    def __init__(self, solver: Solver, pieces: list[Piece], joins: Sequence[Stitch], tolerance: float) -> None:
        self.solver, self.pieces, self.tolerance = solver, pieces, tolerance
        self._carrying = {solver.read.layout.nodes[joint] for joint in solver.line}
        whole = joins[0].clip
        motions = [whole[piece.at :][: piece.kept.stop - piece.kept.start] for piece in pieces]
        if not len(motions[-1]):  # a loop's next cycle
            carrier, placement = whole.skeleton.names.index(joins[-1].carrier), joins[-1].placement
            motions[-1] = moved(motions[0][:MARGIN], placement[:3, :3], placement[:3, 3], carrier)
        self.placed = list(map(solver.placed, pieces, motions))
        self.gaps = []
        for index, one in enumerate(joins):
            window = _window(motions[index], whole[one.start : one.stop], motions[index + 1])
            solved = solver.transition(self.placed[index], self.placed[index + 1], window)
            self.gaps.append(_Gap(*between(pieces[index], pieces[index + 1], one.stop - one.start), solved))

    def all_keys(self) -> dict[Address, Keys]:
        """Every channel that a clip keys or that the stitch moves."""
        found: dict[Address, Keys] = {}
        for groups in self.solver.double.groups:
            for group in groups:
                found |= self._transform(group)
        return found | {address: self._other(address) for address in self.solver.others}

    def _transform(self, group: Group) -> dict[Address, Keys]:
        read = self.solver.read
        still = _track(read.still, group)[0]
        unit = self._unit(group)
        keyed = np.array([address in read.unkeyed for address in group.addresses])
        wanted = keyed
        if not keyed.all():
            track = np.concatenate(
                [_track(solved.poses, group) for solved in [*self.placed, *(gap.window for gap in self.gaps)]]
            )
            change = (
                np.abs(track * (np.sign(track @ still)[:, None] if group.turns else 1) - still).max(0) > _UNMOVED * unit
            )
            wanted = np.full(group.size, keyed.any() or change.any()) if group.turns else keyed | change
        if not wanted.any():
            return {}

        parts = [self._piece_keys(0, group)]
        for index, gap in enumerate(self.gaps, 1):
            following = self._piece_keys(index, group)
            end, start = (
                np.array([part.values[at] for part in side]) for side, at in ((parts[-1], -1), (following, 0))
            )
            values = _track(gap.poses, group)
            if group.turns:
                values = as_values(values, group.kind, end)
                factors, offsets = nearest_form(start, group.kind, values[-1])
                if (factors != 1).any() or offsets.any():
                    following = [
                        part.mapped(value=(a, b)) for part, a, b in zip(following, factors, offsets, strict=True)
                    ]
                    start = start * factors + offsets
            kept = self._thinned(
                index, np.vstack([end, values[:-1], start]), unit / 2 if group.kind == "QUATERNION" else unit
            )
            parts += [[keys.plain(gap.frames[kept], column) for column in values[kept].T], following]
        return {
            address: keys.joined([part[axis] for part in parts])
            for axis, address in enumerate(group.addresses)
            if wanted[axis]
        }

    def _other(self, address: Address) -> Keys:
        discrete = is_discrete(self.solver.read.armature, address[0])
        parts = [self._own_keys(self.pieces[0], address, self.solver.read.unkeyed[address])]
        for piece, gap in zip(self.pieces[1:], self.gaps, strict=True):
            track = gap.window.others[address]
            values = (
                track[gap.at.round().astype(int)] if discrete else cubic(track, gap.at).clip(track.min(), track.max())
            )
            parts.append(keys.plain(gap.frames, values))
            if discrete:
                parts[-2:] = parts[-2].stepped(slice(-1, None)), parts[-1].stepped()
            parts.append(self._own_keys(piece, address, self.solver.read.unkeyed[address]))
        return keys.joined(parts)

    def _piece_keys(self, index: int, group: Group) -> list[Keys]:
        piece, read, double = self.pieces[index], self.solver.read, self.solver.double
        own = []
        if piece.take.poses:
            defaults = [
                read.unkeyed[one] if one in read.unkeyed else double.shown(group)[one[1]] for one in group.addresses
            ]
            own = [self._own_keys(piece, *pair) for pair in zip(group.addresses, defaults, strict=True)]
            if group.kind == "scale" or group.node not in self._carrying:
                return own
        frames = piece.on_timeline(piece.take.frames[piece.kept])
        placed = self.placed[index].poses[: len(frames)]
        if piece.take.poses:
            unit = self._unit(double.groups[group.node][0])
            return moved_keys(group, own, piece.take.poses[piece.kept], placed, frames, unit)
        track, at = _track(placed, group), keys.distinct(np.concatenate([frames, piece.span]))
        values = as_values(track, group.kind, np.array(double.shown(group))) if group.turns else track
        return [keys.plain(at, np.interp(at, frames, column)) for column in values.T]

    def _own_keys(self, piece: Piece, address: Address, unkeyed: float) -> Keys:
        reading = piece.take.reading
        if not piece.take.poses or address not in reading.curves:
            frames = keys.distinct(np.array(piece.span))
            return keys.plain(frames, np.full(len(frames), unkeyed))
        return reading.keys(address, piece.start, piece.stop).mapped(time=(1 / reading.step, piece.offset))

    def _unit(self, group: Group) -> float:
        """A leg's length in a location's own units, and 1 for any other property."""
        if group.kind != "location":
            return 1.0
        still = self.solver.read.still
        own = np.abs(still.scales[0, group.node]).max()
        return float(self.solver.leg * max(own, 1e-6) / max(np.abs(still.world[0, group.node, :3, :3]).max(), 1e-9))

    def _thinned(self, index: int, values: Array, unit: float) -> Array:
        """Which of a gap's frames are keyed, given its values with the clips' own on either side."""
        frames = self.gaps[index - 1].frames
        if not self.tolerance:
            return np.arange(len(frames))
        around = np.concatenate([[self.pieces[index - 1].span[1]], frames, [self.pieces[index].span[0]]])
        return keys.thinned(around, values, self.tolerance * unit)[1:-1] - 1


def _track(poses: Poses, group: Group) -> Array:
    return (poses.rotations if group.turns else poses.scales if group.kind == "scale" else poses.locations)[
        :, group.node
    ]


def _window(before: Clip, middle: Clip, after: Clip) -> Clip:
    last, first = np.arange(len(before) - MARGIN, len(before)).clip(0), np.arange(MARGIN).clip(0, len(after) - 1)
    return join([before[last], middle, after[first]])
