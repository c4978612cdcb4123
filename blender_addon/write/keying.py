"""The keys of a whole stitch: each clip's own, and the transitions' on whole frames between them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from nms_core import Stitch
from nms_core.host import MARGIN, Array, Steps, as_part, cubic, join, margins, moved, rot

from ..animation import keys
from ..animation.channels import Address, Group, as_values, nearest_form
from ..animation.keys import Keys
from ..animation.posing import Poses
from ..read.stand_in import is_discrete
from .placing import moved_keys, stepped_like
from .solving import Solved, Solver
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

    def __init__(self, solver: Solver, pieces: list[Piece], tolerance: float) -> None:
        self.solver, self.pieces, self.tolerance = solver, pieces, tolerance
        self._carrying = {solver.read.layout.nodes[joint] for joint in solver.carrying}
        self._whole = list(map(_whole_curves, pieces))
        self.placed: list[Solved] = []
        self.gaps: list[_Gap] = []

    def solve(self, joins: Sequence[Stitch]) -> Steps[None]:
        """Find the channels' values for the pieces, and for the transitions between them."""
        whole, pieces = joins[0].clip, self.pieces
        motions = [whole[piece.at :][: piece.kept.stop - piece.kept.start] for piece in pieces]
        if not len(motions[-1]):  # a loop's next cycle
            carrier, placement = whole.skeleton.names.index(joins[-1].carrier), joins[-1].placement
            motions[-1] = moved(motions[0][:MARGIN], placement[:3, :3], placement[:3, 3], carrier)
        # Only another armature's clips, and the transitions, take long.
        counts = [len(motion) * (not piece.take.poses) for piece, motion in zip(pieces, motions, strict=True)]
        counts += [one.stop - one.start for one in joins]
        shares = pairwise(np.cumsum([0, *counts]) / sum(counts))
        for piece, motion in zip(pieces, motions, strict=True):
            self.placed.append((yield from as_part(self.solver.placed(piece, motion), *next(shares))))
        for index, one in enumerate(joins):
            before, after = margins(motions[index], motions[index + 1])
            window = join([before, whole[one.start : one.stop], after])
            steps = self.solver.transition(self.placed[index], self.placed[index + 1], window)
            solved = yield from as_part(steps, *next(shares))
            self.gaps.append(_Gap(*between(pieces[index], pieces[index + 1], one.stop - one.start), solved))

    def all_keys(self) -> dict[Address, Keys]:
        """Every channel that a clip keys or that the stitch moves."""
        found: dict[Address, Keys] = {}
        for groups in self.solver.double.groups:
            for group in groups:
                found |= self._transform(group)
        return found | {address: self._other(address) for address in self.solver.others}

    def _transform(self, group: Group) -> dict[Address, Keys]:
        wanted = [address in self.solver.read.unkeyed for address in group.addresses]
        if not all(wanted):
            wanted = self._with_moved(group, np.array(wanted)).tolist()
        if not any(wanted):
            return {}

        parts = [self._piece_keys(0, group)]
        for index, gap in enumerate(self.gaps, 1):
            following = self._piece_keys(index, group)
            values = gap.poses.track(group)
            if group.kind == "scale" and not group.node:
                values = values * self.solver.double.unevenness
            if group.turns:
                values = as_values(values, group.kind, _ends(parts[-1], -1))
                factors, offsets = nearest_form(_ends(following, 0), group.kind, values[-1])
                if min(factors.tolist()) < 1 or any(offsets.tolist()):
                    following = [
                        part.mapped(value=(a, b)) for part, a, b in zip(following, factors, offsets, strict=True)
                    ]
            frames, values = gap.frames, values[:-1]
            if self.tolerance:
                kept = self._thinned(index, group, np.vstack([_ends(parts[-1], -1), values, _ends(following, 0)]))
                frames, values = frames[kept], values[kept]
            parts += [keys.plain_columns(frames, values), following]
        return {
            address: keys.joined(own)
            for address, keyed, *own in zip(group.addresses, wanted, *parts, strict=True)
            if keyed
        }

    def _with_moved(self, group: Group, keyed: Array) -> Array:
        """Of a group's components, those that are `keyed` and those that the stitch moves."""
        still = self.solver.read.still.track(group)[0]
        every = [*self.placed, *(gap.window for gap in self.gaps)]
        track = np.concatenate([solved.poses.track(group) for solved in every])
        if group.turns:
            track = track * np.sign(track @ still)[:, None]
        moves = np.abs(track - still).max(0) > _UNMOVED * self._unit(group)
        return np.full(group.size, keyed.any() or moves.any()) if group.turns else keyed | moves

    def _other(self, address: Address) -> Keys:
        discrete = is_discrete(self.solver.read.armature, address[0])
        parts = [self._own_keys(self.pieces[0], address)]
        for piece, gap in zip(self.pieces[1:], self.gaps, strict=True):
            track = gap.window.others[address]
            values = (
                track[gap.at.round().astype(int)] if discrete else cubic(track, gap.at).clip(track.min(), track.max())
            )
            parts.append(keys.plain(gap.frames, values))
            if discrete:
                parts[-2:] = parts[-2].stepped(slice(-1, None)), parts[-1].stepped()
            parts.append(self._own_keys(piece, address))
        return keys.joined(parts)

    def _piece_keys(self, index: int, group: Group) -> list[Keys]:
        piece, double = self.pieces[index], self.solver.double
        own = []
        if piece.take.poses:
            whole = self._whole[index]
            own = [whole.get(address) or self._own_keys(piece, address, group) for address in group.addresses]
            if group.kind == "scale" or group.node not in self._carrying:
                return own
        frames = piece.on_timeline(piece.take.frames[piece.kept])
        placed = self.placed[index].poses[: len(frames)]
        if piece.take.poses:
            unit = self._unit(double.groups[group.node][0])
            moved_own = moved_keys(group, own, piece.take.poses[piece.kept], placed, frames, unit)
            steps = piece.take.reading.steps
            return moved_own if steps is None else stepped_like(moved_own, own, piece.on_timeline(steps))
        track, at = placed.track(group), keys.distinct(np.concatenate([frames, piece.span]))
        values = as_values(track, group.kind, np.array(double.shown(group))) if group.turns else track
        return [keys.plain(at, np.interp(at, frames, column)) for column in values.T]

    def _own_keys(self, piece: Piece, address: Address, group: Group | None = None) -> Keys:
        reading = piece.take.reading
        if not piece.take.poses or address not in reading.curves:
            frames, unkeyed = keys.distinct(np.array(piece.span)), self.solver.read.unkeyed
            value = (
                self.solver.double.shown(group)[address[1]] if group and address not in unkeyed else unkeyed[address]
            )
            return keys.plain(frames, np.full(len(frames), value))
        return reading.keys(address, piece.start, piece.stop).mapped(time=(1 / reading.step, piece.offset))

    def _unit(self, group: Group) -> float:
        """A leg's length in a location's own units, and 1 for any other property."""
        if group.kind != "location":
            return 1.0
        still = self.solver.read.still
        own = np.abs(still.scales[0, group.node]).max()
        return float(self.solver.leg * max(own, 1e-6) / max(np.abs(still.world[0, group.node, :3, :3]).max(), 1e-9))

    def _thinned(self, index: int, group: Group, values: Array) -> Array:
        """Which of a gap's frames are keyed, given its values with the clips' own on either side."""
        frames, unit = self.gaps[index - 1].frames, 0.5 if group.kind == "QUATERNION" else self._unit(group)
        around = np.concatenate([[self.pieces[index - 1].span[1]], frames, [self.pieces[index].span[0]]])
        return keys.thinned(around, values, self.tolerance * unit)[1:-1] - 1


def _whole_curves(piece: Piece) -> dict[Address, Keys]:
    """On the timeline, the curves that need no excerpt. In an imported action that is nearly all of them."""
    reading = piece.take.reading
    if not piece.take.poses or reading.period is not None:
        return {}
    return reading.straight.spanning(piece.start, piece.stop, time=(1 / reading.step, piece.offset))


def _ends(curves: list[Keys], at: int) -> Array:
    return np.array([own.points.item(at, 0, 1) for own in curves])
