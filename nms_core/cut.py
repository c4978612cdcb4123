"""Best cut. In: two clips, and how much may be trimmed. Out: the frames to drop from each side of the join."""

from __future__ import annotations

from functools import cache

import numpy as np

from .generate.supply import costs_for
from .join.aim import aim_of
from .join.ends import boundary_blocks
from .join.options import Options
from .model.file import Model
from .motion import rotations as rot
from .motion.clip import Clip
from .retarget.rig import bind
from .search.costs import Costs
from .search.paths import blocks_in, find_paths

_LOOKED_AT = 5  # frames beside the join, to tell a doubled frame from a stop or from motion on twos
_REPEATED = 0.02  # of the next frame's motion
_MOVING = 0.01  # the sum over the joints of half their radians a frame
_TRIES = 9  # on each side
_KEPT = 0.3  # seconds of a clip are never trimmed
_LOSS = 0.4  # the cost of a second of the artist's motion, beside the search's costs
_ANY_LOSS = 0.8  # and of cutting at all


def best_cut(model: Model, first: Clip, second: Clip, options: Options) -> tuple[int, int]:
    """The frames to drop from the end of `first` and the start of `second`.

    A frame that an exporter has doubled there always goes. More goes only if the options allow it, for a cheaper path.
    """
    early, late = int(_is_doubled(first[: -_LOOKED_AT - 1 : -1])), int(_is_doubled(second[:_LOOKED_AT]))
    more = _cheapest_cut(model, first[: len(first) - early], second[late:], options) if options.trim else (0, 0)
    return early + more[0], late + more[1]


def _is_doubled(clip: Clip) -> bool:
    """Whether the first frame only repeats the second, in a clip that then moves on at once and on every frame."""
    if len(clip) < _LOOKED_AT:
        return False
    turns = rot.length(np.diff(rot.continuous(clip.rotations), axis=0)).sum(1)
    return bool(turns[0] < _REPEATED * turns[1] and turns[1:].min() > max(turns.max() / 6, _MOVING))


def _cheapest_cut(model: Model, first: Clip, second: Clip, options: Options) -> tuple[int, int]:
    rig, blocks = bind([first, second], options.bone_map, options.up), blocks_in(options.length)
    most = [
        max(0, min(int(options.trim * clip.fps + 1e-6), len(clip) - round(_KEPT * clip.fps)))
        for clip in (first, second)
    ]
    cuts = np.linspace(0, most, _TRIES).round().astype(int)

    @cache
    def costs_at(early: int, late: int) -> Costs:
        ends = boundary_blocks(first[: len(first) - early], second[late:], options, rig)
        return costs_for(model, ends, aim_of(ends, options), options)

    def true_cost(cut: tuple[int, int]) -> float:
        costs, loss = costs_at(*cut), _ANY_LOSS * any(cut) + _LOSS * sum(cut) / first.fps
        return find_paths(model, costs, aim_of(costs.phases.ends, options), options)[0].cost + loss

    leaving, arriving = [], []
    for early, late in cuts.tolist():
        costs = costs_at(early, late)
        to_go = costs.to_go(blocks - 1) if blocks else np.minimum(costs.last, costs.least_to_go)
        leaving.append(costs.first + _LOSS * early / first.fps)
        arriving.append(to_go + _LOSS * late / first.fps)
    # This pairs every cut with every other, but knows neither the tempo nor the aim. So each cut, with its best
    # partner, gets a whole search.
    totals = (np.array(leaving)[:, None] + np.array(arriving)).min(-1)
    best = [*enumerate(totals.argmin(1)), *zip(totals.argmin(0), range(_TRIES), strict=True)]
    finalists = [(0, 0), *((int(cuts[early, 0]), int(cuts[late, 1])) for early, late in best)]
    return min(dict.fromkeys(finalists), key=true_cost)
