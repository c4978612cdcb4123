"""Choosing by the finished transition. In: candidates in their first ranking. Out: the variation that was asked for.

The ranking sees only 22 joints before the finish. So candidates are finished and checked in its order, until one is
clean. Each variation is chosen in the same way from those that are left, so none depends on which one was asked for.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .check.advice import OF_HASTE
from .check.faults import Fault
from .check.measure import worst_moments
from .constraints.pose import Context
from .constraints.smoothness import Acceleration
from .constraints.window import MARGIN
from .finish.transition import Finished, Haste, blend, finish
from .generate.ranking import Ranked
from .join.aim import Aim
from .join.ends import Ends
from .join.options import Options
from .steps import Steps

_SURELY_CLEAN = 0.8  # a severity; a transition that only just passes is kept only if no better one turns up
_AFTER_SLOWING = 0.73  # the severity that slowing a hasty moment aims at
_LEFT_OVER = 1.15  # times the acceleration that the solver aims at
_TRIES = 8  # candidates that are finished for one variation, at most
_TRIES_IF_PASSING = 3  # the same, once one of them has no fault
_MUCH_LONGER = 0.7  # seconds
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
    def seconds(self) -> float:
        """Of its window."""
        return len(self.finished.pose) / self.finished.pose.fps

    @property
    def faults(self) -> tuple[Fault, ...]:
        """The moments that do not pass."""
        return tuple(moment for moment in self.moments if moment.severity > 1)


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
    best, seconds = int(np.argmin(severities)), [one.seconds for one in waiting]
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
    """Whether to finish no more. A much longer one than the first does not settle it, unless the first lacked time."""
    if not waiting:
        return False
    longest = np.inf if waiting[0].moments[0].kind in OF_HASTE else waiting[0].seconds + _MUCH_LONGER
    tries = _TRIES_IF_PASSING if min(one.severity for one in waiting) <= 1 else _TRIES
    return len(waiting) >= tries or any(one.severity <= severity and one.seconds <= longest for one in waiting)
