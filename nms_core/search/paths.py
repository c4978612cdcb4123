"""Which paths are worth generating. In: a join's costs and its aim. Out: a few paths, the most promising first."""

from __future__ import annotations

import numpy as np

from ..join.aim import Aim
from ..join.options import Options
from ..join.tempo import GETTING_UP
from ..model.draft import DIRECT
from ..model.features import BLOCK, UPRIGHTNESS
from ..model.file import Model
from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from . import beam
from .astar import Control, shortest_path
from .beam import Path
from .costs import OFF_TEMPO, ON_THE_FLOOR, Costs
from .floor_paths import lifts_its_seat, with_settling, without_waiting
from .flow import flow_of
from .own_gait import own_gait_paths

BREADTHS = (1, 4, 12)  # of each round of the search; a later one is run only if more candidates are needed
CANDIDATES = 4  # for each unit of breadth, as are the next three
WORTH_TRYING = 2.5  # the cost over the cheapest path's
_FEWEST = 2
_OWN_GAITS = 2
_BLOCKS_EACH = 5  # for each of `CANDIDATES`; longer paths leave room for fewer
_DIRECT_BLOCKS, _DIRECT_FLOOR_BLOCKS = 3, 6  # at most, where the length is free; the second where both clips are low
_DIRECT_COST, _DIRECT_SHARE = 6.0, 0.7  # per square metre of mismatch, and of the cheapest path's cost
_DIRECT_TURN, _DIRECT_SHIFT = 0.7, 1.0  # radians and metres to the aim, at most
_DIRECT_REACH = 1.5  # square metres of mismatch past which two clips are not joined by interpolation
_OWN_GAIT_SHARE = 0.7  # of the cheapest path's cost, which one through the clips' own motion starts from
_UPRIGHT = 0.4  # the least cosine of the hips' tilt on foot
_OWN_GAIT_TURN = 0.8  # radians, beyond what the clips' own headings differ by


def blocks_in(seconds: float | None) -> int | None:
    """The number of blocks nearest to a length."""
    return None if seconds is None else max(1, round(seconds * body.FPS / BLOCK))


def other_length(seconds: float) -> float | None:
    """The second nearest length of whole blocks; None where the nearest is much nearer, or the two differ little."""
    exact, nearest = seconds * body.FPS / BLOCK, blocks_in(seconds) or 1
    other = nearest + (1 if exact > nearest else -1)
    return other * BLOCK / body.FPS if abs(exact - nearest) > 1 / 4 and 1 <= other <= _DIRECT_BLOCKS else None


def paper_path(model: Model, start: Array, goal: Array, degrees: float | None = None) -> Path:
    """The path that the paper finds between two (16, 142) blocks, steered to the left by some degrees or not at all."""
    first, last = model.graph.member_for(model.clusters.nearest(np.stack([start, goal]))[:, 0])
    flow = None if degrees is None else flow_of(model.graph)
    control = Control(rot.turn(np.radians(degrees or 0))[:, 2], flow.shifts, flow.turns) if flow else None
    return Path(0.0, shortest_path(model.graph, int(first), int(last), control))


def find_paths(model: Model, costs: Costs, aim: Aim, options: Options, breadth: int = 1) -> list[Path]:
    """At least one path: through clusters, straight across where the clips are alike, or through their own gaits."""
    blocks, ends = blocks_in(options.length), costs.phases.ends
    if model.card["settings"]["search"] == "astar" and not (options.mark or blocks or breadth > 1):
        return [paper_path(model, ends.start.block, ends.goal.block, options.degrees)]
    count = CANDIDATES * breadth
    paths = beam.search(costs, aim, blocks, count if blocks else 1 + breadth, count, WORTH_TRYING * breadth)
    if blocks and aim.directs and aim.position is not None and not ends.pinned:
        # The search is better guided where the length is free, and what it finds may take about that long.
        free = beam.search(costs, aim, None, 1 + breadth, count, WORTH_TRYING * breadth)
        least = min((path.cost for path in paths), default=0.0)
        paths = [path._replace(cost=least) for path in free if abs(len(path.clusters) - blocks) <= 1][:_FEWEST] + paths
    if not blocks and lifts_its_seat(ends) and model.generator.form.draft:
        paths = with_settling(paths, ends, model.clusters)
    elif not blocks and costs.tempo.height_change > GETTING_UP:
        paths = without_waiting(paths, costs.flow.stillness)
    cheapest = paths[0].cost if paths else 0.0
    paths = sorted(paths + _direct_paths(model, costs, aim, blocks, paths), key=lambda path: path.cost)[:count]
    if not options.mark:  # other long paths are much alike, and dear to generate
        spent = np.cumsum([len(path.clusters) for path in paths])
        paths = paths[: max(_FEWEST * breadth, int((spent <= _BLOCKS_EACH * count).sum()))]
    turn = abs(rot.wrap(aim.heading or 0))
    as_made = ends.alike_turn is not None and options.direction is None and not options.mark
    on_foot = (
        min(ends.start.block[-1, UPRIGHTNESS], ends.goal.block[0, UPRIGHTNESS]) > _UPRIGHT
        and costs.tempo.height_change < GETTING_UP
    )
    own_gait = model.generator.form.draft and aim.position is None and on_foot
    if own_gait and (turn < _OWN_GAIT_TURN or as_made):
        own = own_gait_paths(costs.phases, costs.tempo, blocks)[: _OWN_GAITS * breadth]
        paths += [path._replace(cost=path.cost + _OWN_GAIT_SHARE * cheapest) for path in own]
    return sorted(paths, key=lambda path: path.cost)


def _direct_paths(model: Model, costs: Costs, aim: Aim, blocks: int | None, others: list[Path]) -> list[Path]:
    """Clips that are much alike need no clusters between them. The generator and the ranking decide if that is so."""
    totals, ends = _DIRECT_COST * costs.apart + costs.waits, costs.phases.ends
    leaving, entering = map(int, np.unravel_index(totals.argmin(), totals.shape))
    low = max(ends.start.block[-1, 0], ends.goal.block[0, 0]) < ON_THE_FLOOR
    near = aim.position is None or rot.length(aim.position) < _DIRECT_SHIFT
    alike = costs.apart[leaving, entering] < _DIRECT_REACH and abs(rot.wrap(aim.heading or 0)) < _DIRECT_TURN
    if others and blocks != 1 and not (near and (alike or low) and not lifts_its_seat(ends)):
        return []
    most = 1 if not model.generator.form.draft else _DIRECT_FLOOR_BLOCKS if low else _DIRECT_BLOCKS
    cost = float(totals.min()) + (_DIRECT_SHARE * others[0].cost if others else 0.0)
    return [
        Path(cost + OFF_TEMPO * costs.tempo.direct_miss(length), np.full(length, DIRECT), leaving, entering)
        for length in ([blocks] if blocks else range(1, most + 1))
        if length <= most or not others
    ]
