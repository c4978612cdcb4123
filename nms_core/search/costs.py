"""What a path between two particular clips costs, whichever way it is steered. In: the two ends. Out: `Costs`."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..join.aim import Aim
from ..join.ends import Ends
from ..join.tempo import tempo_of
from ..model.file import Model
from ..motion.rotations import Array
from .flow import boundary, flow_of, mismatch

OFF_TEMPO = 16.0  # for a whole path, times the squared log of how many times too fast or too slow it is
_TOO_LONG = 0.15  # times the square of the blocks by which a path is longer than the change calls for, which is:
_BLOCKS_ALWAYS = 2
_BLOCKS_PER_METRE = 6  # that the hips rise or sink
_BLOCKS_PER_SECOND = 5  # that the change of pose would take at the join's tempo
_MOST_ROUNDS = 20


class Costs:
    """The costs of one join. `first` and `last` are (clusters,): what it costs to start and to end with each."""

    def __init__(self, model: Model, ends: Ends) -> None:
        start, goal = ends.start.block, ends.goal.block
        self.flow = flow = flow_of(model.graph)
        self.tempo = tempo_of(ends)
        near = model.graph.member_for(model.clusters.nearest(np.stack([start, goal])).ravel()).reshape(2, -1)
        leaving, entering = boundary(np.stack([start[-2:], goal[:2]]), leaving=np.array([True, False]))
        self.apart = float(mismatch(leaving, entering))  # the two clips, in square metres
        self.first = flow.first_costs(leaving, near[0])
        self.last = flow.last_costs(entering, near[1])
        self._called_for = (
            _BLOCKS_ALWAYS
            + _BLOCKS_PER_METRE * self.tempo.rise
            + _BLOCKS_PER_SECOND * self.tempo.change / self.tempo.most
        )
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
        """(n,) costs that only whole (n, blocks) paths show: being off tempo, and too long unless there is a mark."""
        excess = max(0, paths.shape[1] - self._called_for) if aim.position is None else 0
        return OFF_TEMPO * self.tempo.path_miss(self.flow.rates[paths]) + _TOO_LONG * excess**2
