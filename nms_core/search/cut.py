"""Best cut: how much to trim from each side of a join."""

from __future__ import annotations

import numpy as np

from ..ends import boundary_blocks
from ..model.file import Model
from ..motion.clip import Clip
from ..options import Options
from ..retarget.rig import bind
from .beam import MOST_BLOCKS, costs_to_go
from .flow import flow_of
from .paths import blocks_in, end_costs

_TRIES = 9  # on each side
_KEPT = 0.3  # seconds of a clip are never trimmed
_LOSS = 0.4  # the cost of a second of the artist's motion, beside the search's costs


def best_cut(model: Model, first: Clip, second: Clip, options: Options) -> tuple[int, int]:
    """The frames to drop from the end of `first` and the start of `second`, for the cheapest path between them."""
    if not options.trim:
        return 0, 0
    rig, flow, blocks = (
        bind([first, second], options.bone_map, options.up),
        flow_of(model.graph),
        blocks_in(options.length),
    )
    most = [
        max(0, min(int(options.trim * clip.fps + 1e-6), len(clip) - round(_KEPT * clip.fps)))
        for clip in (first, second)
    ]
    cuts = np.linspace(0, most, _TRIES).round().astype(int)
    leaving, arriving = [], []
    for early, late in cuts:
        ends = boundary_blocks(first[: len(first) - early], second[late:], options, rig)
        first_costs, last_costs = end_costs(model, ends.start.block, ends.goal.block)
        table = costs_to_go(flow, last_costs, blocks or MOST_BLOCKS)
        leaving.append(first_costs + _LOSS * early / first.fps)
        arriving.append((table[-1] if blocks else table.min(0)) + _LOSS * late / first.fps)
    totals = (np.array(leaving)[:, None] + np.array(arriving)).min(-1)
    early, late = np.unravel_index(totals.argmin(), totals.shape)
    return int(cuts[early, 0]), int(cuts[late, 1])
