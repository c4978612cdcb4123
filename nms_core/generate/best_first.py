"""Generating no more than is needed. In: paths. Out: their plausible candidates, one at a time and best first.

A path's length and its cost in the search say how cheap its candidate can be at best. So a long or dear path waits
until no candidate is left that is cheaper than that.
"""

from __future__ import annotations

from collections.abc import Iterator

from ..join.aim import Aim
from ..join.phases import Phases
from ..model.features import BLOCK
from ..model.file import Model
from ..motion import body
from ..search.beam import Path
from .candidates import generate
from .ranking import COSTS, Ranked, is_new, plausible

_WITH_FLAWS = 1.55  # times what length and path cost; 95% of the candidates for game clips cost more
_TOGETHER = (1.2, 0.8)  # a factor and a cost over the most promising path, within which others share its pass


def best_first(model: Model, phases: Phases, paths: list[Path], aim: Aim, known: list[Ranked]) -> Iterator[Ranked]:
    """Each one that looks like none of the `known` candidates, to which it is then added."""
    waiting = sorted(((_least_cost(path, phases), path) for path in paths), key=lambda entry: entry[0])
    made: list[Ranked] = []
    while waiting or made:
        bound = made[0].cost if made else _TOGETHER[0] * waiting[0][0] + _TOGETHER[1]
        if due := [path for least, path in waiting if least <= bound]:
            waiting = waiting[len(due) :]
            made = sorted(made + plausible(generate(model, phases, due, aim), aim), key=lambda one: one.cost)
        elif is_new(best := made.pop(0), known):
            known.append(best)
            yield best


def _least_cost(path: Path, phases: Phases) -> float:
    played = phases.exits.played[path.leaving] + phases.entries.played[path.entering]
    seconds = len(path.clusters) * BLOCK / body.FPS + played / phases.ends.first.fps
    return float(_WITH_FLAWS * (COSTS.path * path.cost + COSTS.seconds * seconds))
