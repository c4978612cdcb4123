"""Searching the artist's own actions. In: a join's costs and a library. Out: the part of an action to go through.

A character's own get-up is better than any that the capture knows. So each part of each action is priced as a way from
the one clip to the other, with clusters or nothing on either side, beside the cheapest way through clusters alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..join.options import Options
from ..model.features import BLOCK
from ..motion.clip import Clip
from ..motion.rotations import Array
from ..search.costs import Costs
from ..search.flow import SEAM, boundary, mismatch
from .index import SPACING, index_of

_SHORTEST = 4  # spacings between an action's places
_OFF_THE_FLOOR = 0.4  # metres; an action that never comes lower is a swim or a fall
_OWN_BLOCK = 0.35  # the cost of a block's time of the artist's own motion
_DETOUR = 2.0  # by which a way through an action must be cheaper, since it has two seams more
_NEARER = 0.2  # weighted metres of the change of pose that an action must take over, or it is only a stop on the way
_NEW_POSTURE = 1.1  # weighted metres, as from standing to sitting. A smaller change is generated well,
_LEFT_OF_A_GESTURE = 0.3  # so an action must have been made for it, and may leave only this share
_LEFT_OF_A_DEAR_WAY = 0.5  # the same for an action that does not beat the clusters


class Passage(NamedTuple):
    """A part of one of the library's actions, on the first clip's skeleton and at its rate."""

    name: str
    clip: Clip
    cheaper: bool  # than a way through clusters alone


def best_passage(costs: Costs, options: Options) -> Passage | None:
    """The part of an action of the options' library that makes the join cheapest, if any makes some of its change.

    Raises `StitchError` for an action that is no humanoid's.
    """
    ends, to_go = costs.phases.ends, np.minimum(costs.last, costs.least_to_go)
    leaving = boundary(costs.phases.exits.blocks[:, -2:], leaving=True)
    entering = boundary(costs.phases.entries.blocks[:, :2], leaving=False)
    to_beat, least, best = float((costs.first + to_go).min()) - _DETOUR, np.inf, None
    apart = _poses_apart(leaving, entering).min()
    most_left = min(apart - _NEARER, apart * (1 if apart > _NEW_POSTURE else _LEFT_OF_A_GESTURE))
    for name, clip in (options.library or {}).items():
        index = index_of(name, clip, ends, costs.flow, options)
        if len(index.frames) <= _SHORTEST or index.lowest > max(ends.start.floor, ends.goal.floor) + _OFF_THE_FLOOR:
            continue
        ways_in = (costs.first[index.before[0]] + index.before[1]).min(1)
        ways_out = (to_go[index.after[0]] + costs.flow.block_costs[index.after[0]] + index.after[1]).min(1)
        ways_in = np.minimum(ways_in, SEAM * mismatch(leaving[:, None], index.boundaries).min(0))
        ways_out = np.minimum(ways_out, SEAM * mismatch(entering[:, None], index.boundaries).min(0))
        spent = _OWN_BLOCK * SPACING / BLOCK * np.arange(len(index.frames))
        firsts, lasts = _least_so_far(ways_in - spent)[:-_SHORTEST], np.arange(_SHORTEST, len(spent))
        left = _poses_apart(leaving, index.boundaries)[firsts] + _poses_apart(entering, index.boundaries)[lasts]
        totals = (ways_in - spent)[firsts] + (ways_out + spent)[lasts]
        totals[(left >= most_left) | ((totals >= to_beat) & (left >= _LEFT_OF_A_DEAR_WAY * apart))] = np.inf
        if totals.min() < least:
            least, first, last = float(totals.min()), firsts[totals.argmin()], lasts[totals.argmin()]
            best = Passage(name, index.clip[index.frames[first] : index.frames[last] + 1], least < to_beat)
    return best


def _least_so_far(values: Array) -> Array:
    """For each of (n,) values, the index of the least one up to it."""
    return np.maximum.accumulate(np.arange(len(values)) * (values == np.minimum.accumulate(values)))


def _poses_apart(phases: Array, boundaries: Array) -> Array:
    """(n,) weighted metres from the pose of each of (n, size) boundaries to that of the nearest of a clip's phases."""
    pose = slice(boundaries.shape[1] // 2)
    return np.sqrt(mismatch(phases[:, None, pose], boundaries[:, pose]).min(0))
