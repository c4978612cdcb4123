"""Timing a path to or from the floor. In: paths of free length. Out: the same, with the time where a body needs it.

Floor takes are joined where they lie still, but a path need not wait there. Whoever sits in another way than the
capture does, as with crossed legs, must first set a hand and the feet down to push off from. That does take time.
"""

from __future__ import annotations

import numpy as np

from ..model.features import HEIGHT, UPRIGHTNESS
from ..motion.rotations import Array
from .beam import Path
from .costs import Costs
from .flow import SEATED, boundary, mismatch

_WAITING = 0.75  # the stillness, from 0 to 1, of a block in which a body only waits
_SITTING_UP = 0.4  # the least cosine of the hips' tilt
_SETTLING_BLOCKS, _FOR_EACH = 2, 0.4  # at most; the root of the mismatch, in metres, that takes one


def timed_for_the_floor(paths: list[Path], costs: Costs) -> list[Path]:
    """Paths without their still blocks, and with time for a sitting body to take up the cluster beside it."""
    ends, flow, found = costs.phases.ends, costs.flow, dict[bytes, Path]()
    for path in paths:
        first, last = path.clusters[[0, -1]]
        moving = path.clusters[flow.stillness[path.clusters] < _WAITING]
        clusters = np.r_[
            np.full(_settling_blocks(ends.start.block[-2:], flow.entering[first], leaving=True), first),
            moving if len(moving) else path.clusters,
            np.full(_settling_blocks(ends.goal.block[:2], flow.leaving[last], leaving=False), last),
        ]
        found.setdefault(clusters.tobytes(), path._replace(clusters=clusters))
    return list(found.values())


def _settling_blocks(poses: Array, cluster: Array, *, leaving: bool) -> int:
    """The time between a clip's (2, 142) poses at the seam and a cluster's boundary; none unless the clip sits."""
    if poses[0, HEIGHT] > SEATED[0] or poses[0, UPRIGHTNESS] < _SITTING_UP:
        return 0
    apart = mismatch(boundary(poses[None], leaving=leaving)[0], cluster) ** 0.5
    return min(_SETTLING_BLOCKS, int(apart / _FOR_EACH))
