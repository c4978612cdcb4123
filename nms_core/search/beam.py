"""Good paths of every length, by a beam search whose heuristic is the graph's exact cost to go.

A* returns only the cheapest path, which tends to rush, and cannot know where on the floor a path has got to.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..model import features
from ..motion import rotations as rot
from ..motion.rotations import Array
from .aim import Aim
from .flow import Flow

MOST_BLOCKS = 16
_MOST_TO_A_MARK = 28
_BEAM, _TURNING_BEAM, _MARK_BEAM = 32, 96, 320
_ENOUGH = 3.5  # the search ends when every open path costs this much more than the best finished one

# What is missed of an aim at the end costs by its square, since a small miss is easily bent away. On the way it costs
# about what the blocks that make it up will.
_MISSED_TURN, _MISSED_SHIFT = 20.0, 25.0  # per square radian, per square metre
_TURN_TO_GO, _SHIFT_TO_GO = 2.0, 4.0  # per radian, per metre


class Path(NamedTuple):
    """The clusters between the two clips."""

    cost: float
    clusters: Array  # (blocks,)


class _Beam(NamedTuple):
    stems: Array  # (m, blocks - 1): the paths so far, of which each is shared by many
    parents: Array  # (n,) of the stems
    ends: Array  # (n,) clusters
    costs: Array
    headings: Array
    positions: Array  # (n, 3)

    def paths(self, chosen: Array) -> Array:
        return np.column_stack([self.stems[self.parents[chosen]], self.ends[chosen]])


def costs_to_go(flow: Flow, last_costs: Array, blocks: int) -> Array:
    """(blocks, clusters): the least cost from each cluster to the goal with exactly 0, 1, ... blocks after it."""
    graph = flow.graph
    table = np.full((blocks, len(last_costs)), np.inf, np.float32)
    table[0] = last_costs
    starts = graph.offsets[graph.members]
    for row in range(1, blocks):
        table[row, graph.members] = np.minimum.reduceat(flow.edge_costs + table[row - 1].take(flow.targets), starts)
    return table


def miss_cost(aim: Aim, headings: Array, positions: Array) -> Array:
    """For ending at (...) headings and (..., 3) positions."""
    turns, shifts = aim.misses(headings, positions)
    return _MISSED_TURN * turns**2 + _MISSED_SHIFT * rot.length(shifts) ** 2


def search(flow: Flow, first_costs: Array, last_costs: Array, aim: Aim, blocks: int | None, each: int) -> list[Path]:
    """Up to `each` paths of every promising length, or of exactly so many blocks, cheapest first."""
    most = blocks or (MOST_BLOCKS if aim.position is None else _MOST_TO_A_MARK)
    table = costs_to_go(flow, last_costs, most)
    members = flow.graph.members
    beam = _Beam(
        np.zeros((1, 0), int), 0 * members, members, first_costs[members], flow.turns[members], flow.shifts[members]
    )
    found: list[Path] = []
    for length in range(1, most + 1):
        ends = beam.ends
        if length == (blocks or length):
            totals = beam.costs + last_costs[ends] + miss_cost(aim, beam.headings, beam.positions)
            found += _different(beam, totals, each)
        if length == most:
            break
        to_go = table[most - length] if blocks else table[1 : most - length + 1].min(0)
        hopes = beam.costs + _steered(aim, beam, to_go[ends], (most - length) if blocks else 0)
        if found and hopes.min() > min(path.cost for path in found) + _ENOUGH:
            break
        beam = _extended(flow, beam, _survivors(beam, hopes, aim), aim)
    return sorted(found, key=lambda path: path.cost)


def _steered(aim: Aim, beam: _Beam, to_go: Array, blocks_left: int) -> Array:
    """The cost to go, with an estimate for the turn and the way that are left."""
    if not aim:
        return to_go
    turns, shifts = aim.misses(beam.headings, beam.positions)
    if aim.position is not None:
        # A far mark is walked to, so there are two turns: towards it, and from there to its facing.
        way = np.arctan2(shifts[:, 0], shifts[:, 2])
        detour = np.abs(rot.wrap(way - beam.headings)) + (
            0 if aim.heading is None else np.abs(rot.wrap(aim.heading - way))
        )
        far = np.clip(rot.length(shifts) - 0.4, 0, 1)
        turns = (1 - far) * np.abs(turns) + far * detour
    hurry = 1 + 2 / blocks_left if blocks_left else 1
    return to_go + hurry * (_TURN_TO_GO * np.abs(turns) + _SHIFT_TO_GO * rot.length(shifts))


def _survivors(beam: _Beam, hopes: Array, aim: Aim) -> Array:
    """The most hopeful paths, only one of those that are in the same cluster at about the same place."""
    width = _MARK_BEAM if aim.position is not None else _TURNING_BEAM if aim else _BEAM
    order = np.argpartition(hopes, 8 * width)[: 8 * width] if len(hopes) > 8 * width else np.arange(len(hopes))
    order = order[np.argsort(hopes[order], kind="stable")]
    keys = beam.ends[order].astype(np.int64)
    if aim:
        keys = keys * 1024 + np.round(beam.headings[order] / 0.35).astype(int) % 1024
    if aim.position is not None:
        for axis in (0, 2):
            keys = keys * 1024 + np.round(beam.positions[order, axis] / 0.25).astype(int) % 1024
    return order[np.sort(np.unique(keys, return_index=True)[1])[:width]]


def _extended(flow: Flow, beam: _Beam, chosen: Array, aim: Aim) -> _Beam:
    offsets, ends = flow.graph.offsets, beam.ends[chosen]
    degrees = offsets[ends + 1] - offsets[ends]
    parents = np.repeat(chosen, degrees)
    edges = np.arange(len(parents)) + np.repeat(offsets[ends] - (degrees.cumsum() - degrees), degrees)
    targets = flow.targets[edges]
    positions = np.zeros((1, 3))  # only a mark needs them
    if aim.position is not None:
        positions = beam.positions[parents] + features.turned(flow.shifts[targets], beam.headings[parents])
    return _Beam(
        beam.paths(chosen),
        np.repeat(np.arange(len(chosen)), degrees),
        targets,
        beam.costs[parents] + flow.edge_costs[edges],
        beam.headings[parents] + flow.turns[targets],
        positions,
    )


def _different(beam: _Beam, totals: Array, count: int) -> list[Path]:
    """The cheapest paths that share less than half of their clusters with a cheaper one."""
    cheap = np.argpartition(totals, 60 * count)[: 60 * count] if len(totals) > 60 * count else np.arange(len(totals))
    paths, totals = beam.paths(cheap), totals[cheap]
    found: list[Path] = []
    while len(found) < count and np.isfinite(totals[best := int(totals.argmin())]):
        found.append(Path(float(totals[best]), paths[best].astype(int)))
        totals[2 * (paths == paths[best]).sum(1) > paths.shape[1] - 1] = np.inf
    return found
