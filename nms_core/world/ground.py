"""The ground, as something to ask: how high is it under a point, and which way does it face there?"""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array


class Ground(Protocol):
    """Whatever can be stood on, in stage space (see `Rig`)."""

    def under(self, points: Array) -> tuple[Array, Array]:
        """The (...) heights and the (..., 3) unit normals of the ground under (..., 3) points."""


class LevelFloor(NamedTuple):
    """An endless, level floor."""

    height: float = 0.0

    def under(self, points: Array) -> tuple[Array, Array]:
        """See `Ground`."""
        return np.full(points.shape[:-1], self.height), np.broadcast_to(rot.UP, points.shape)
