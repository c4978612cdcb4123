"""What every constraint is: values measured on a window, the goals for them, and how much a miss counts.

The solver and the check know no constraint by name. A new kind says how to measure its values and what pulls on them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.resample import runs
from ..motion.rotations import Array
from .pose import Pose
from .window import MARGIN

Kind = Literal["skate", "dig", "through", "topple", "hang", "stall", "pop", "grip", "bend", "touch"]


class Pulls(NamedTuple):
    """The derivative of n values, as forces on the bones: a value grows by the work that its force does.

    Where a value has several forces, both arrays have a first axis more for them.
    """

    shares: Array  # (n, joints): how much of the force each joint's bone gets; negative for the opposite force
    wrenches: Array  # (n, span, 6) in the world, in each frame that a value spans; see `force_at`


class Flaw(NamedTuple):
    """The worst moment of something, also where it passes."""

    kind: Kind
    part: str
    frames: slice  # of the window
    size: float
    limit: float  # the largest size that passes


@dataclass(frozen=True, eq=False, kw_only=True)
class Constraint(ABC):
    """Values in rows and columns. Row i is measured on `span` frames of the window, from frame i on."""

    span: ClassVar[int] = 1
    is_limit: ClassVar[bool] = False  # whether a value under its goal is as good as one on it
    goals: Array | float = 0.0  # (rows, columns)
    weights: Array  # (rows, columns): one over the miss that only just matters; zero where there is no goal

    @abstractmethod
    def values(self, pose: Pose) -> Array:
        """(rows, columns)."""

    @abstractmethod
    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        """The derivative of the values in some (n,) rows and columns."""

    def across(self, pose: Pose, rows: Array, columns: Array) -> list[Pulls]:
        """For values that are lengths of vectors: the derivatives of the vectors' parts at right angles to them.

        A step that way has no slope, yet lengthens the vector. Each derivative is divided by the root of the length.
        """
        return []

    def residuals(self, pose: Pose) -> Array:
        """(rows, columns): the weighted misses, which the solver minimises."""
        misses = self.values(pose) - self.goals
        return self.weights * (np.maximum(misses, 0) if self.is_limit else misses)

    def flaws(self, pose: Pose) -> list[Flaw]:
        """The worst of its values, where an animator would call a large one a fault."""
        return []


def force_at(points: Array, forces: Array) -> Array:
    """(..., 6) wrenches of (..., 3) forces that act on (..., 3) points: the torque about the origin, then the force."""
    torques = rot.cross(points, forces)
    return np.concatenate([torques, np.broadcast_to(forces, torques.shape)], -1)


def worst_of(kind: Kind, parts: Sequence[str], sizes: Array, limits: Array | float, skip: int = MARGIN) -> Flaw:
    """The size that is furthest over its limit, of (rows, parts) without `skip` rows at each end.

    Its frames are those around it in which it is at least half as large.
    """
    limits = np.broadcast_to(limits, sizes.shape)[skip : len(sizes) - skip]
    ratios = (sizes[skip : len(sizes) - skip] / limits).clip(0)
    row, part = np.unravel_index(ratios.argmax(), ratios.shape)
    span = next(span for span in runs(ratios[:, part] >= ratios[row, part] / 2) if span.stop > row)
    first = skip + (kind == "pop")  # an acceleration belongs to the middle one of its three frames
    size, limit = max(0.0, float(sizes[skip + row, part])), float(limits[row, part])
    return Flaw(kind, parts[part], slice(first + span.start, first + span.stop), size, limit)


def most_within(values: Array, count: int) -> tuple[float, slice]:
    """The greatest sum of so many (n,) values in a row, and where those are that make up most of it."""
    if not len(values):
        return 0.0, slice(0, 0)
    sums = np.convolve(values, np.ones(count))
    stop = int(sums.argmax()) + 1
    start = max(0, stop - count)
    large = start + np.flatnonzero(values[start:stop] >= values[start:stop].max() / 4)
    return float(sums.max()), slice(int(large[0]), int(large[-1]) + 1)
