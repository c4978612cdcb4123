"""What it costs to reach a mark. In: a join's costs. Out: an estimate for any cluster at any place.

A beam cannot tell by the distance alone whether to brake, to step back or to turn round. An exact table over clusters,
places and headings would be too large, so clusters that travel alike are taken together as one "move". The table is
over the moves, and over where the mark is as the character sees it: how far, to which side, and facing which way.
"""

from __future__ import annotations

from functools import lru_cache
from itertools import product

import numpy as np

from ..model import features
from ..motion import rotations as rot
from ..motion.rotations import Array
from .flow import Flow
from .turning import MISSED_TURN

MISSED_SHIFT = 25.0  # per square metre at a path's end
MOST_TO_A_MARK = 28  # blocks
_MOVES, _NEXT_MOVES = 72, 14  # in all, and that may follow each
_TURN_AS_SHIFT, _HEIGHT_AS_SHIFT = 0.5, 0.6  # metres of travel that tell two clusters apart as a radian or a metre does
_RINGS, _ANGLES, _FIRST_RING = 15, 12, 0.12  # ring i is at i squared times these metres
_CHOICE = 2.0  # the cost by which an edge must be dearer than another to count much less
_NEVER = 1e4


class _Moves:
    """A graph's clusters grouped by how they travel, and what each move does to where a mark is."""

    def __init__(self, flow: Flow) -> None:
        members = flow.graph.members
        ways = np.column_stack([flow.shifts[:, ::2], _TURN_AS_SHIFT * flow.turns, _HEIGHT_AS_SHIFT * flow.heights])
        # A run's clusters differ more than a stand's do, and that matters less.
        ways[:, :2] /= (0.3 + rot.length(flow.shifts)[:, None]) ** 0.5
        self.of_cluster = _groups(ways, members, min(_MOVES, len(members)))
        self.count = int(self.of_cluster.max()) + 1
        self.shares = np.zeros((self.count, len(ways)))  # of each cluster in each move
        self.shares[self.of_cluster[members], members] = 1
        self.shares /= self.shares.sum(1, keepdims=True).clip(1)
        # One move follows another the more cheaply, the more of its clusters have a cheap edge there.
        onward = np.full((len(ways), self.count), _NEVER)
        np.minimum.at(onward, (flow.sources, self.of_cluster[flow.targets]), flow.edge_costs)
        costs = -_CHOICE * np.log((self.shares @ np.exp(-onward / _CHOICE)).clip(1e-30))
        self.next = costs.argsort(1)[:, :_NEXT_MOVES]
        self.costs = np.take_along_axis(costs, self.next, 1).astype(np.float32)
        rings, sides, self.turns = np.indices((_RINGS, _ANGLES, _ANGLES)).reshape(3, -1)
        self.turns = rot.wrap(self.turns * 2 * np.pi / _ANGLES)
        self.places = _FIRST_RING * rings[:, None] ** 2 * rot.turn(sides * 2 * np.pi / _ANGLES)[..., 2]
        shifts, turns = self.shares @ flow.shifts, (self.shares @ flow.turns)[:, None]
        cells, self.weights = _cells(features.turned(self.places - shifts[:, None], -turns), self.turns - turns)
        self.cells = cells + len(self.places) * np.arange(self.count)[:, None]


class Reaching:
    """For a join's (clusters,) costs of `passing` through each cluster, and of having it `last`.

    `run_ups` are the (clusters, 3) ways that the second clip's loop is played on for, after each as the last.
    """

    def __init__(self, flow: Flow, passing: Array, last: Array, run_ups: Array, *, faces: bool) -> None:
        self._moves = moves = _moves_of(flow)
        best = np.where(moves.shares > 0, last, np.inf).argmin(1)
        free = np.minimum(last[best], _NEVER).astype(np.float32)
        misses = (
            MISSED_SHIFT * rot.length(moves.places - run_ups[best, None]) ** 2 + faces * MISSED_TURN * moves.turns**2
        )
        table = np.minimum(free[:, None] + misses, _NEVER).astype(np.float32)
        steps = moves.costs + (moves.shares @ passing).astype(np.float32)[moves.next]
        for _ in range(MOST_TO_A_MARK):
            entered = np.einsum("cmp,cmp->mp", table.ravel().take(moves.cells), moves.weights)
            for column, costs in zip(moves.next.T, steps.T, strict=True):
                np.minimum(table, entered[column] + costs[:, None], out=table)
            free = np.minimum(free, (free[moves.next] + steps).min(1))
        self._more = table - free[:, None]

    def more_to_go(self, clusters: Array, shifts: Array, turns: Array) -> Array:
        """(n,): how much the cost to go from (n,) clusters is raised by a mark at (n, 3) shifts and (n,) turns.

        Those are as the character sees them.
        """
        cells, weights = _cells(shifts, turns)
        return (self._more[self._moves.of_cluster[clusters], cells] * weights).sum(0)


@lru_cache(maxsize=1)
def _moves_of(flow: Flow) -> _Moves:
    return _Moves(flow)


def _cells(shifts: Array, turns: Array) -> tuple[Array, Array]:
    """The (8, ...) cells of the table around (..., 3) shifts and (...) turns, and their weights.

    Beyond the last ring, the costs go on as they do between the last two.
    """
    per_radian, distances = _ANGLES / (2 * np.pi), rot.length(shifts) / _FIRST_RING
    at = [np.sqrt(distances), np.arctan2(shifts[..., 0] + 0, shifts[..., 2] + 0) * per_radian, turns * per_radian]
    ring, side, turn = (np.floor(own).astype(np.intp) for own in at)
    ring = np.minimum(ring, _RINGS - 2)
    shares = [(distances - ring**2) / (2 * ring + 1), at[1] - side, at[2] - turn]
    corners = list(product((0, 1), repeat=3))
    cells = [((ring + i) * _ANGLES + (side + j) % _ANGLES) * _ANGLES + (turn + k) % _ANGLES for i, j, k in corners]
    weights = [
        np.prod([own if up else 1 - own for own, up in zip(shares, corner, strict=True)], 0) for corner in corners
    ]
    return np.array(cells), np.array(weights, np.float32)


def _groups(points: Array, members: Array, count: int) -> Array:
    """The group of each of (n, k) points, by k-means on the `members` from centres that are spread far apart."""
    own, gaps, centres = points[members], np.full(len(members), np.inf), [points[members[0]]]
    while len(centres) < count:
        gaps = np.minimum(gaps, rot.length(own - centres[-1]))
        centres.append(own[gaps.argmax()])
    means = np.array(centres)
    for _ in range(8):
        groups = ((means**2).sum(1) - 2 * points @ means.T).argmin(1)
        means = np.array([own[groups[members] == group].mean(0) for group in np.unique(groups[members])])
    return ((means**2).sum(1) - 2 * points @ means.T).argmin(1)
