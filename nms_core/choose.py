"""Choosing by the finished transition. In: candidates in their first ranking. Out: the variation that was asked for.

The ranking sees only 22 joints before the finish. So candidates are finished and checked in its order, until one is
clean. Each variation is chosen in the same way from those that are left, so none depends on which one was asked for.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from .check.advice import OF_HASTE
from .check.faults import Fault
from .check.measure import worst_moments
from .constraints.pose import Context
from .constraints.smoothness import Acceleration
from .constraints.window import MARGIN
from .finish.transition import Finished, Haste, blend, finish
from .generate.best_first import best_first
from .generate.candidates import Candidate, generate, middle_way
from .generate.ranking import Ranked, flaws_of
from .join.aim import Aim
from .join.ends import Ends
from .join.options import Options
from .join.phases import Phases
from .model.draft import DIRECT, OWN
from .model.features import BLOCK
from .model.file import Model
from .search.beam import Path
from .search.costs import Costs
from .search.paths import BREADTHS, blocks_in, find_paths, other_length
from .search.rhythm import rhythm_across
from .search.rolling import rolling_paths
from .steps import Steps

_SURELY_CLEAN = 0.8  # a severity; a transition that only just passes is kept only if no better one turns up
_AFTER_SLOWING = 0.73  # the severity that slowing a hasty moment aims at
_LEFT_OVER = 1.15  # times the acceleration that the solver aims at
_TRIES = 8  # candidates that are finished for one variation, at most
_TRIES_IF_PASSING = 3  # the same, once one of them has no fault
_BEFORE_ANOTHER_KIND = 2  # candidates
_MUCH_LONGER = 0.7  # seconds
_SHORT_GAP = 1.6  # seconds
_SURE_RHYTHM = 0.5  # the trust in a rhythm, from which it carries a longer gap
_PASSES = 2  # of the generator straight across a gap, each on the one before; they plant the feet more and more firmly
_FIRST_IN_A_GAP = 2.0  # times as severe as another's, that the faults of the first candidate for a gap may be


class Choice(NamedTuple):
    """A finished transition, and what is wrong with it."""

    ranked: Ranked | None  # None for a blend
    finished: Finished
    moments: list[Fault]  # the worst of each kind, worst first, also where it passes
    variation: int = 1  # which is lower than was asked for, if there are no more
    clean_variation: int | None = None  # an earlier one that has no fault

    @property
    def severity(self) -> float:
        """That of the worst moment, and what the others exceed their limits by. Above 1, there is a fault."""
        return self.moments[0].severity + sum(max(0.0, moment.severity - 1) for moment in self.moments[1:])

    @property
    def faults(self) -> tuple[Fault, ...]:
        """The moments that do not pass."""
        return tuple(moment for moment in self.moments if moment.severity > 1)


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
    rhythm = rhythm_across(phases.ends, seconds, len(path.clusters))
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


def choose(candidates: Iterator[Ranked], ends: Ends, aim: Aim, options: Options) -> Steps[Choice]:
    """The variation that the options ask for; the last one if there are fewer, and a blend if there is none."""
    context, start, waiting, chosen = Context(ends, options.briskness), len(ends.first), list[Choice](), None
    enough = 1.0 if ends.pinned else _SURELY_CLEAN  # in a gap, the first candidate is the nearest to what was there

    def checked(one: Ranked | None, finished: Finished) -> Choice:
        return Choice(one, finished, worst_moments(finished.pose, finished.constraints, context, start))

    for variation in range(1, options.variation + 1):
        while not _enough(waiting, enough) and (one := next(candidates, None)):
            yield (variation - 1 + len(waiting) / _TRIES) / options.variation
            waiting.append(checked(one, finish(one.candidate, context, options)))
        if not waiting:
            break
        clean = chosen and (chosen.clean_variation or (None if chosen.faults else chosen.variation))
        chosen = waiting.pop(_best_of(waiting, enough, in_a_gap=ends.pinned))._replace(
            variation=variation, clean_variation=clean
        )
    if chosen and chosen.ranked and not options.length and (hasty := _haste_of(chosen, start)):
        yield 1.0
        slower = checked(chosen.ranked, finish(chosen.ranked.candidate, context, options, hasty))
        if slower.severity < max(chosen.severity * 1.05, _SURELY_CLEAN) and (chosen.faults or not slower.faults):
            chosen = chosen._replace(finished=slower.finished, moments=slower.moments)
    return chosen or checked(None, blend(context, aim, options))


def _best_of(waiting: list[Choice], enough: float, *, in_a_gap: bool) -> int:
    """The index of the first whose severity is low `enough`, or else of the least severe.

    One without a fault does not give way to a much longer one, nor a gap's first to one that is hardly better.
    """
    severities = [max(one.severity, enough) for one in waiting]
    best, seconds = int(np.argmin(severities)), [len(one.finished.pose) / one.finished.pose.fps for one in waiting]
    if in_a_gap and 1 < severities[best] > severities[0] / _FIRST_IN_A_GAP:
        return 0
    quick = [
        index for index, own in enumerate(seconds) if severities[index] <= 1 and own + _MUCH_LONGER < seconds[best]
    ]
    return quick[0] if quick else best


def _haste_of(choice: Choice, start: int) -> Haste | None:
    """What more time may mend: a fault of haste, a pop that only just passes, or a jolt that the solver left."""
    worst, (pose, constraints) = choice.moments[0], (choice.finished.pose, choice.finished.constraints)
    if worst.kind in OF_HASTE and worst.severity > (_SURELY_CLEAN if worst.kind == "pop" else 1):
        return Haste(worst.first - start, worst.last - start, worst.severity / _AFTER_SLOWING)
    smoothness = next(one for one in constraints if isinstance(one, Acceleration))
    excess = (smoothness.values(pose) / np.max(smoothness.goals, 0))[MARGIN - 1 : 1 - MARGIN].max(1)
    frames = np.flatnonzero(excess > _LEFT_OVER)
    return Haste(int(frames[0]), int(frames[-1]), float(excess.max()) * _LEFT_OVER) if len(frames) else None


def _enough(waiting: list[Choice], severity: float) -> bool:
    least = min((one.severity for one in waiting), default=2.0)
    return least <= severity or len(waiting) >= (_TRIES_IF_PASSING if least <= 1 else _TRIES)
