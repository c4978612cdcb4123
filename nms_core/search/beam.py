"""Beam search. In: a join's costs and its aim. Out: good paths of every length, guided by the exact cost to go.

A* returns only the cheapest path, which tends to rush, and cannot know where on the floor a path has got to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..join.aim import Aim
from ..model import features
from ..motion import rotations as rot
from ..motion.rotations import Array
from .costs import Costs
from .reaching import MISSED_SHIFT, MOST_TO_A_MARK
from .turning import MISSED_TURN

MOST_BLOCKS = 16
_BEAM, _TURNING_BEAM, _MARK_BEAM = 24, 64, 128  # paths kept at each length: unsteered, with a heading, with a mark
_BLIND_BEAM = 320  # the same for a mark in a set length, where the cost to go is only guessed
_LOOKED_AT = 6  # paths for each that is kept, before those that are alike are dropped
_ENDINGS_LOOKED_AT = 60  # for each finished path that is wanted
_ALIKE_TURN, _ALIKE_SHIFT = 0.35, 0.25  # radians and metres within which two paths in one cluster are alike

# Where no table has the cost of a turn or a way that is left, it is about what the blocks that make it up will cost.
_TURN_TO_GO, _SHIFT_TO_GO = 2.0, 4.0  # per radian, per metre
_VEER = 1.5  # per square radian from a preferred heading
_HURRY = 2  # blocks; with so many left, making up for a miss costs double
_SIDESTEP = 0.4  # metres; a nearer mark is stepped to without turning towards it


class Path(NamedTuple):
    """A way from one clip to the other."""

    cost: float
    clusters: Array  # (blocks,), or `draft.DIRECT` or `draft.OWN` for each
    leaving: int = 0  # the phase at which it leaves the first clip (see `Phases`),
    entering: int = 0  # and the one at which it enters the second
    own: Array | None = None  # (blocks * 16, 142), where it is made of the clips' own motion,
    kept: float = 0.0  # and the share of that which the generator may not change, as it would towards a usual style

    @property
    def key(self) -> bytes:
        """The same for two paths from which the same motion would be generated."""
        return np.r_[self.leaving, self.entering, self.clusters if self.own is None else self.own.ravel()].tobytes()


class _Beam(NamedTuple):
    stems: Array  # (m, blocks - 1): the paths so far, of which each is shared by many
    parents: Array  # (n,) of the stems
    ends: Array  # (n,) clusters
    costs: Array
    headings: Array  # (n,), if there is an aim or a preferred heading
    positions: Array  # (n, 3), if it has a position

    def paths(self, chosen: Array) -> Array:
        return np.concatenate([self.stems[self.parents[chosen]], self.ends[chosen, None]], 1)


def search(costs: Costs, aim: Aim, blocks: int | None, each: int, count: int, margin: float) -> list[Path]:
    """Up to `count` paths within `margin` of the cheapest, with up to `each` of a length; `blocks` fixes that."""
    costs = costs.directed if aim.directs and not blocks else costs
    flow, most = costs.flow, blocks or (MOST_BLOCKS if aim.position is None else MOST_TO_A_MARK)
    members = flow.graph.members
    shifts = flow.shifts[members] + costs.phases.exits.shifts[costs.exits[members]]
    beam = _Beam(np.zeros((1, 0), int), 0 * members, members, costs.first[members], flow.turns[members], shifts)
    found: list[Path] = []
    limit = np.inf
    for length in range(1, most + 1):
        if length == (blocks or length):
            found = sorted(found + _finished(costs, beam, aim, each, limit), key=lambda path: path.cost)[:count]
            if found:
                limit = min(found[0].cost + margin, found[-1].cost if len(found) == count else np.inf)
        if length == most:
            break
        estimates = beam.costs + _estimate_to_go(costs, aim, beam, (most - length) if blocks else 0)
        chosen = _survivors(beam, estimates, limit, aim, free=not blocks)
        if not len(chosen):
            break
        beam = _extended(costs, beam, chosen, aim)
    return [path for path in found if path.cost <= limit]


def _estimate_to_go(costs: Costs, aim: Aim, beam: _Beam, blocks_left: int) -> Array:
    """The cost to go, with an estimate for the turn and the way that are left."""
    if aim.position is None and aim.heading is not None and aim.directs:
        return costs.turning.to_go(beam.ends, aim.heading - beam.headings, blocks_left or None)
    to_go = (costs.to_go(blocks_left) if blocks_left else costs.least_to_go)[beam.ends]
    if not aim:
        return to_go
    turns, shifts = aim.misses(beam.headings, beam.positions)
    if aim.directs and not blocks_left:
        seen = features.turned(shifts, -beam.headings)
        return to_go + costs.reaching(faces=aim.heading is not None).more_to_go(beam.ends, seen, turns)
    distances, turns = rot.length(shifts), np.abs(turns)
    if aim.position is not None:
        # A far mark is walked to, so there are two turns: towards it, and from there to its facing.
        way = np.arctan2(*shifts.T[::2].copy())  # see `features.turns_of`
        detour = np.abs(rot.wrap(way - beam.headings)) + (
            0 if aim.heading is None else np.abs(rot.wrap(aim.heading - way))
        )
        turns += (distances - _SIDESTEP).clip(0, 1) * (detour - turns)
    hurry = 1 + _HURRY / blocks_left if blocks_left else 1
    return to_go + hurry * (_TURN_TO_GO * turns + _SHIFT_TO_GO * distances)


def _cheapest(costs: Array, limit: float, count: int) -> Array:
    """The indices of up to `count` costs under the limit, in no order."""
    under = np.flatnonzero(costs < limit)
    return under[costs[under].argpartition(count)[:count]] if len(under) > count else under


def _survivors(beam: _Beam, estimates: Array, limit: float, aim: Aim, *, free: bool) -> Array:
    """The paths with the lowest estimated cost, and only one of those in one cluster at about one place."""
    width = _TURNING_BEAM if aim else _BEAM
    if aim.position is not None:
        width = _MARK_BEAM if aim.directs and free else _BLIND_BEAM
    order = _cheapest(estimates, limit, _LOOKED_AT * width)
    order = order[estimates[order].argsort(kind="stable")]
    keys = beam.ends[order].astype(np.int64)
    if aim:
        keys = keys * 1024 + np.rint(beam.headings[order] / _ALIKE_TURN).astype(int) % 1024
    if aim.position is not None:
        for axis in (0, 2):
            keys = keys * 1024 + np.rint(beam.positions[order, axis] / _ALIKE_SHIFT).astype(int) % 1024
    return order[np.sort(np.unique(keys, return_index=True)[1])[:width]]


def _extended(costs: Costs, beam: _Beam, chosen: Array, aim: Aim) -> _Beam:
    flow, ends = costs.flow, beam.ends[chosen]
    degrees = flow.degrees[ends]
    parents = np.arange(len(chosen)).repeat(degrees)
    edges = np.arange(len(parents)) + (flow.offsets[ends] + degrees - degrees.cumsum()).repeat(degrees)
    targets, headings, positions = flow.targets[edges], beam.headings, np.zeros((1, 3))
    if aim or aim.preferred is not None:
        headings = beam.headings[chosen].repeat(degrees)
        if aim.position is not None:
            positions = beam.positions[chosen].repeat(degrees, 0) + features.turned(flow.shifts[targets], headings)
        headings = headings + flow.turns[targets]
    totals = beam.costs[chosen].repeat(degrees) + flow.edge_costs[edges] + costs.passing[targets]
    return _Beam(beam.paths(chosen), parents, targets, totals, headings, positions)


def _finished(costs: Costs, beam: _Beam, aim: Aim, count: int, limit: float) -> list[Path]:
    """The cheapest ways to end here, each sharing less than half of its clusters with a cheaper one."""
    totals = beam.costs + costs.last[beam.ends]
    if aim:
        positions = beam.positions
        if aim.position is not None:
            positions = positions + features.turned(
                costs.phases.entries.shifts[costs.entries[beam.ends]], beam.headings
            )
        turns, shifts = aim.misses(beam.headings, positions)
        totals = totals + MISSED_TURN * turns**2 + MISSED_SHIFT * rot.length(shifts) ** 2
    if aim.preferred is not None:
        totals = totals + _VEER * rot.wrap(beam.headings - aim.preferred) ** 2
    cheap = _cheapest(totals, limit, _ENDINGS_LOOKED_AT * count)
    if not len(cheap):
        return []
    paths = beam.paths(cheap)
    totals = totals[cheap] + costs.of_paths(paths, aim)
    found: list[Path] = []
    while len(found) < count and totals[best := int(totals.argmin())] < limit:
        clusters = paths[best].astype(int)
        found.append(
            Path(float(totals[best]), clusters, int(costs.exits[clusters[0]]), int(costs.entries[clusters[-1]]))
        )
        totals[2 * (paths == paths[best]).sum(1) > paths.shape[1] - 1] = np.inf
    return found
