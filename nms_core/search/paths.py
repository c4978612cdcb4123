"""Which paths are worth generating. In: the two ends and the aim. Out: a few paths, the most promising first."""

from __future__ import annotations

import numpy as np

from ..join.aim import Aim
from ..join.ends import Ends
from ..join.options import MOST_VARIATIONS, Options
from ..join.tempo import GETTING_UP
from ..model.draft import DIRECT
from ..model.features import BLOCK
from ..model.file import Model
from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from . import beam
from .astar import shortest_path
from .beam import Path
from .costs import OFF_TEMPO, Costs

# Each round's breadth, and the last variation that it supplies. A variation must not depend on which one was asked for.
ROUNDS = ((1, 1), (4, 5), (12, MOST_VARIATIONS))
CANDIDATES = 4  # for each unit of breadth, as are the next two
WORTH_TRYING = 2.5  # the cost over the cheapest path's
_FEWEST = 2
_BLOCKS_EACH = 5  # for each of `CANDIDATES`; longer paths leave room for fewer
_WAITING = 0.75  # the stillness, from 0 to 1, of a block in which a body only waits
_DIRECT_BLOCKS = 3  # at most, where the length is free
_DIRECT_COST, _DIRECT_SHARE = 6.0, 0.7  # per square metre of mismatch, and of the cheapest path's cost
_DIRECT_TURN, _DIRECT_SHIFT = 0.7, 1.0  # radians and metres to the aim, at most
_DIRECT_REACH = 1.5  # square metres of mismatch past which two clips are not joined by interpolation


def blocks_in(seconds: float | None) -> int | None:
    """The number of blocks nearest to a length."""
    return None if seconds is None else max(1, round(seconds * body.FPS / BLOCK))


def paper_path(model: Model, start: Array, goal: Array) -> Path:
    """The path that the paper finds between two (16, 142) blocks."""
    first, last = model.graph.member_for(model.clusters.nearest(np.stack([start, goal]))[:, 0])
    return Path(0.0, shortest_path(model.graph, int(first), int(last)))


def find_paths(
    model: Model, ends: Ends, aim: Aim, options: Options, costs: Costs | None = None, breadth: int = 1
) -> list[Path]:
    """At least one path, the most promising first. `costs` can be shared by searches between the same ends."""
    blocks = blocks_in(options.length)
    if model.card["settings"]["search"] == "astar" and not (aim or blocks or breadth > 1):
        return [paper_path(model, ends.start.block, ends.goal.block)]
    costs = costs or Costs(model, ends)
    count = CANDIDATES * breadth
    paths = beam.search(costs, aim, blocks, count if blocks else 1 + breadth, count, WORTH_TRYING * breadth)
    if not blocks and costs.tempo.rise > GETTING_UP:
        paths = _without_waiting(paths, costs.flow.stillness)
    # Clips that are much alike need no clusters between them. The generator and the ranking decide if that is so.
    straight_on = abs(rot.wrap(aim.heading or 0)) < _DIRECT_TURN and (
        aim.position is None or rot.length(aim.position) < _DIRECT_SHIFT
    )
    if (costs.apart < _DIRECT_REACH and straight_on) or blocks == 1 or not paths:
        most = _DIRECT_BLOCKS if model.generator.form.draft else 1
        cost = _DIRECT_COST * costs.apart + (_DIRECT_SHARE * paths[0].cost if paths else 0.0)
        direct = [
            Path(cost + OFF_TEMPO * costs.tempo.direct_miss(length), np.full(length, DIRECT))
            for length in ([blocks] if blocks else range(1, most + 1))
            if length <= most or not paths
        ]
        paths = sorted(paths + direct, key=lambda path: path.cost)[:count]
    if options.mark:
        return paths
    # Other long paths are much alike, and dear to generate.
    spent = np.cumsum([len(path.clusters) for path in paths])
    return paths[: max(_FEWEST * breadth, int((spent <= _BLOCKS_EACH * count).sum()))]


def _without_waiting(paths: list[Path], stillness: Array) -> list[Path]:
    """Paths without their still blocks. Floor takes are joined where they lie still, but a path need not stay there."""
    found: dict[bytes, Path] = {}
    for cost, clusters in paths:
        moving = clusters[stillness[clusters] < _WAITING]
        found.setdefault(moving.tobytes(), Path(cost, moving if len(moving) else clusters))
    return list(found.values())
