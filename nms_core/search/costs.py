"""What a path between two particular clips costs, whichever way it is steered."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..ends import Ends
from ..model.file import Model
from ..motion.rotations import Array
from .aim import Aim
from .flow import boundary, flow_of, mismatch
from .tempo import tempo_of

OFF_TEMPO = 16.0  # for a whole path; see `Tempo.miss`
LONG = 0.15  # times the square of the blocks by which a path is longer than the change calls for, which is
_BRISK, _RISE, _CALM = 2, 6, 5  # these blocks, these a metre of rise, and these a second of posing at the tempo
_MOST_ROUNDS = 20


class Costs:
    """`first` and `last` are (clusters,): for starting and for ending with each."""

    def __init__(self, model: Model, ends: Ends) -> None:
        start, goal = ends.start.block, ends.goal.block
        self.flow = flow = flow_of(model.graph)
        self.tempo = tempo_of(ends)
        near = model.graph.member_for(model.clusters.nearest(np.stack([start, goal])).ravel()).reshape(2, -1)
        leaving, entering = boundary(np.stack([start[-2:], goal[:2]]), leaving=np.array([True, False]))
        self.apart = float(mismatch(leaving, entering))  # the two clips, in square metres
        self.first = flow.first_costs(leaving, near[0])
        self.last = flow.last_costs(entering, near[1])
        self._called_for = _BRISK + _RISE * self.tempo.rise + _CALM * self.tempo.change / self.tempo.most
        self._table = [self.last.astype(np.float32)]

    def to_go(self, blocks: int) -> Array:
        """(clusters,): the least cost from each to the goal, with exactly so many blocks after it."""
        while len(self._table) <= blocks:
            self._table.append(self.flow.step_back(self._table[-1]))
        return self._table[blocks]

    @cached_property
    def least_to_go(self) -> Array:
        """(clusters,): the least of `to_go` over one block or more. Where no good path passes, it may be too high."""
        least = self.to_go(1)
        for blocks in range(2, _MOST_ROUNDS):
            gains = self.to_go(blocks) < least
            least = np.minimum(least, self.to_go(blocks))
            if not (least[gains] < (self.first + least).min()).any():
                break
        return least

    def of_paths(self, paths: Array, aim: Aim) -> Array:
        """(n,) for what only (n, blocks) whole paths show. The way to a mark takes as long as it takes."""
        excess = max(0, paths.shape[1] - self._called_for) if aim.position is None else 0
        return OFF_TEMPO * self.tempo.path_miss(self.flow.rates[paths]) + LONG * excess**2
