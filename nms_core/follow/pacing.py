"""How a gait suits its way. In: a route over the ground, and a stride. Out: how long and how slow each step is there.

On stairs a step is one tread, or two in a run. On slopes and in tight bends it is shorter than on the level.
"""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..motion.resample import smooth, widen
from ..motion.rotations import Array
from ..world.ground import HIGHEST_STEP
from .route import Route

_RISER, _DEEPEST_TREAD = 0.06, 0.6  # metres
_RUNNING = 2.2  # m/s
_ON_STAIRS, _MOST_SLOWING = 0.8, 1.5  # the seconds of a captured step upstairs, and those over a step's on the level
_DOWNSTAIRS = 0.5  # the share of that slowing on the way down
_ON_SLOPES = 1.3  # a step is as much shorter as the side of a triangle with so many times the slope
_CORNERING, _HARDEST_BRAKING = 5.0, 11.0  # m/s^2
_BRAKING = 1.1  # m/s^2 for each m/s of a gait
_BLUR = 0.15  # metres


class Pacing(NamedTuple):
    """For each point of a route."""

    level: Array  # the metres that the same steps would cover on a level, straight way
    on_stairs: Array  # from 0 to 1; there the steps' length is given
    slowing: Array  # how many times as long a step takes


def pacing_on(route: Route, heights: Array, step: float, seconds: float) -> Pacing:
    """For the (n,) heights of a route's ground, and steps that have so many metres and seconds on the level."""
    spacing, rises, speed = float(route.distances[1]), np.diff(heights, append=heights[-1]), step / seconds
    blur, risers = _BLUR / spacing, np.flatnonzero(np.abs(rises) > _RISER)
    slopes = smooth(np.where(np.abs(rises) > _RISER, 0, rises) / spacing, 2 * blur)
    scales, slowing = 1 / np.hypot(1, _ON_SLOPES * slopes), np.ones(len(heights))
    on_stairs, slower = np.zeros(len(heights)), np.clip(_ON_STAIRS / seconds, 1, _MOST_SLOWING) - 1
    for one, following in pairwise(risers.tolist()):
        count = following - one
        if 2 < count < _DEEPEST_TREAD / spacing and rises[one] * rises[following] > 0:
            tread, running = slice(max(0, one - count // 2), following + count // 2 + 1), speed > _RUNNING
            treads = 1 + (running and 2 * abs(rises[one]) < 1.1 * HIGHEST_STEP)
            scales[tread], on_stairs[tread] = min(treads * count * spacing / step, 1.3), 1
            slowing[tread] = 1 + slower * (1 if rises[one] > 0 else _DOWNSTAIRS) * (not running)
    bends = smooth(np.abs(np.gradient(route.headings, spacing)), 2 * blur)
    squares = np.minimum(scales**2, _CORNERING / speed**2 / np.maximum(bends, 1e-6))
    # The speed changes no faster than a body can brake, and at both ends it is the stitch's own.
    change = 2 * route.distances / speed**2
    for _ in range(2):
        squares = (np.minimum.accumulate(squares - _BRAKING * speed * change) + _BRAKING * speed * change)[::-1]
    squares = np.maximum(squares, 1 - _HARDEST_BRAKING * np.minimum(change, change[::-1]))
    stretch = smooth(squares**-0.5, blur / 2)
    level = np.append(0, (stretch[1:] + stretch[:-1]).cumsum() * spacing / 2)
    return Pacing(level, smooth(widen(on_stairs, round(blur)), blur), smooth(slowing, blur))
