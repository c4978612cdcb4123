"""The cost to go with a turn still to make. In: a join's costs. Out: a table over clusters and angles.

A run must brake before it can turn round, and gains nothing by that for several blocks. A beam that only guessed what
the rest of the turn costs would drop those paths before they pay.
"""

from __future__ import annotations

import numpy as np

from ..motion.rotations import Array
from .flow import Flow

MISSED_TURN = 20.0  # per square radian at a path's end; a small miss is easily warped away
_ANGLES = 16  # round the circle; costs between them are interpolated
_MOST_BLOCKS = 12  # that a turn may take


class Turning:
    """For a join's (clusters,) costs of `passing` through each cluster, and of having it `last`."""

    def __init__(self, flow: Flow, passing: Array, last: Array) -> None:
        self._flow, self._passing = flow, passing[:, None].astype(np.float32)
        misses = 2 * np.pi * np.fft.fftfreq(_ANGLES)
        self._tables = [np.minimum(last[:, None] + MISSED_TURN * misses**2, 1e6).astype(np.float32)]
        self._least: Array | None = None

    def to_go(self, clusters: Array, turns: Array, blocks: int | None) -> Array:
        """The (n,) least costs from (n,) clusters with (n,) radians left, in exactly so many more blocks, or in any."""
        if blocks is None and self._least is None:
            self._least = np.min([self._table(count) for count in range(1, _MOST_BLOCKS)], 0)
        table = self._least if blocks is None else self._table(blocks)
        assert table is not None
        return _between_angles(table, clusters, turns)

    def _table(self, blocks: int) -> Array:
        """(clusters, angles), with exactly so many blocks after each."""
        flow, angles = self._flow, 2 * np.pi * np.arange(_ANGLES) / _ANGLES
        while len(self._tables) <= blocks:
            every = np.arange(len(flow.turns))[:, None]
            entered = _between_angles(self._tables[-1], every, angles - flow.turns[:, None]) + self._passing
            self._tables.append(np.minimum(np.stack([flow.step_back(own) for own in entered.T.copy()], 1), 1e6))
        return self._tables[blocks]


def _between_angles(table: Array, clusters: Array, turns: Array) -> Array:
    below, share = np.divmod(turns * _ANGLES / (2 * np.pi), 1)
    lower, upper = (table[clusters, (below.astype(int) + step) % _ANGLES] for step in (0, 1))
    return (lower + share * (upper - lower)).astype(np.float32)
