"""The supply of candidates. In: a join's costs and its aim. Out: ever more candidates, the most promising first."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from ..join.aim import Aim
from ..join.ends import Ends
from ..join.options import Options
from ..join.phases import Phases
from ..model.draft import DIRECT, OWN
from ..model.features import BLOCK
from ..model.file import Model
from ..search.beam import Path
from ..search.costs import Costs
from ..search.paths import BREADTHS, blocks_in, find_paths, other_length
from ..search.rhythm import rhythm_across
from ..search.rolling import rolling_paths
from .best_first import best_first
from .candidates import Candidate, generate, middle_way
from .ranking import Ranked, flaws_of

_BEFORE_ANOTHER_KIND = 2  # candidates
_SHORT_GAP = 1.6  # seconds
_SURE_RHYTHM = 0.5  # the trust in a rhythm, from which it carries a longer gap
_PASSES = 2  # of the generator straight across a gap, each on the one before; they plant the feet more and more firmly


def costs_for(model: Model, ends: Ends, aim: Aim, options: Options) -> Costs:
    """The search's costs. Loops play on only where the length is free, and a run-up needs to know its way to a mark."""
    free = not options.length
    return Costs(model, Phases(ends, exits=free, entries=free and (aim.position is None or aim.heading is not None)))


def plausible_candidates(model: Model, costs: Costs, aim: Aim, options: Options) -> Iterator[Ranked]:
    """Search, generate and rank, ever more widely, for as long as more candidates are asked for."""
    known: list[Ranked] = []
    if costs.phases.ends.pinned and options.length and model.card["settings"].get("gap_share"):
        for across in _straight_across(model, costs.phases, aim, options.length):
            known.append(Ranked(across, flaws_of(across)))
            yield known[-1]
    tried: set[bytes] = set()
    for breadth in BREADTHS:
        paths = [path for path in find_paths(model, costs, aim, options, breadth) if path.key not in tried]
        tried.update(path.key for path in paths)
        if breadth == 1 and len(paths) > 1 and _is_short_gap(aim, options) and model.generator.form.draft:
            alike = [path for path in paths if len(path.clusters) == len(paths[0].clusters)]
            middle = middle_way(generate(model, costs.phases, alike, aim))
            yield from best_first(model, costs.phases, [middle], aim, known)
        ranked = best_first(model, costs.phases, paths, aim, known)
        if breadth == 1 and model.generator.form.draft:
            yield from islice(ranked, _BEFORE_ANOTHER_KIND)
            others = _of_another_kind(model, costs, aim, options)
            yield from islice(best_first(model, costs.phases, others, aim, known), 2 if options.length else 1)
        yield from ranked
        if breadth > 1 and not known:
            return


def _straight_across(model: Model, phases: Phases, aim: Aim, seconds: float) -> Iterator[Candidate]:
    """Candidates for a gap from a model that has learned to fill one. Clusters would only mislead it.

    It is drafted by the rhythm of the gap's two sides, as far as they have one. Without any, it must be short.
    """
    path = Path(0.0, np.full(blocks_in(seconds) or 1, DIRECT))
    rhythm = rhythm_across(phases.ends, aim, seconds, len(path.clusters))
    if seconds > _SHORT_GAP and not (rhythm and rhythm.trust > _SURE_RHYTHM):
        return
    if rhythm:
        poses = rhythm.poses
        if seconds <= _SHORT_GAP and rhythm.trust < 1:
            (plain,) = generate(model, phases, [path], aim)
            poses = rhythm.trust * poses + (1 - rhythm.trust) * plain.poses[BLOCK:-BLOCK]
        path = path._replace(clusters=np.full(len(path.clusters), OWN), own=poses, kept=rhythm.kept)
    for _ in range(_PASSES):
        (across,) = generate(model, phases, [path], aim)
        yield across
        path = middle_way([across])


def _of_another_kind(model: Model, costs: Costs, aim: Aim, options: Options) -> list[Path]:
    """Paths that the ranking would never come to: a get-up that rolls over, or a short length rounded the other way."""
    if not options.length:
        return rolling_paths(costs, aim, model.clusters)
    other = other_length(options.length)
    return find_paths(model, costs, aim, replace(options, length=other)) if other else []


def _is_short_gap(aim: Aim, options: Options) -> bool:
    """Whether the time and the place are both given, and leave the body few ways to go."""
    return aim.position is not None and options.length is not None and options.length <= _SHORT_GAP
