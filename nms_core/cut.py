"""Best cut. In: two clips and how much may be trimmed. Out: the frames to drop from each side of the join."""

from __future__ import annotations

import numpy as np

from .join.aim import aim_of
from .join.ends import Ends, boundary_blocks
from .join.options import Options
from .model.file import Model
from .motion.clip import Clip
from .retarget.rig import bind
from .search.costs import Costs
from .search.paths import blocks_in, find_paths

_TRIES = 9  # on each side
_KEPT = 0.3  # seconds of a clip are never trimmed
_LOSS = 0.4  # the cost of a second of the artist's motion, beside the search's costs
_ANY_LOSS = 0.8  # and of cutting at all


def best_cut(model: Model, first: Clip, second: Clip, options: Options) -> tuple[int, int]:
    """The frames to drop from the end of `first` and the start of `second`, for the cheapest path between them."""
    if not options.trim:
        return 0, 0
    rig, blocks = bind([first, second], options.bone_map, options.up), blocks_in(options.length)
    most = [
        max(0, min(int(options.trim * clip.fps + 1e-6), len(clip) - round(_KEPT * clip.fps)))
        for clip in (first, second)
    ]
    cuts = np.linspace(0, most, _TRIES).round().astype(int)

    def ends_at(early: int, late: int) -> Ends:
        return boundary_blocks(first[: len(first) - early], second[late:], options, rig)

    def true_cost(cut: tuple[int, int]) -> float:
        ends = ends_at(*cut)
        loss = _ANY_LOSS * any(cut) + _LOSS * sum(cut) / first.fps
        return find_paths(model, ends, aim_of(ends, options), options)[0].cost + loss

    leaving, arriving = [], []
    for early, late in cuts:
        costs = Costs(model, ends_at(early, late))
        to_go = costs.to_go(blocks - 1) if blocks else np.minimum(costs.last, costs.least_to_go)
        leaving.append(costs.first + _LOSS * early / first.fps)
        arriving.append(to_go + _LOSS * late / first.fps)
    # This pairs every cut with every other, but knows neither the tempo nor the aim. So each cut, with its best
    # partner, gets a whole search.
    totals = (np.array(leaving)[:, None] + np.array(arriving)).min(-1)
    best = [*enumerate(totals.argmin(1)), *zip(totals.argmin(0), range(_TRIES), strict=True)]
    finalists = [(0, 0), *((int(cuts[early, 0]), int(cuts[late, 1])) for early, late in best)]
    return min(dict.fromkeys(finalists), key=true_cost)
