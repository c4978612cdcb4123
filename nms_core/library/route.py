"""A transition by way of one of the artist's actions: generated motion onto a part of it, that part, and motion onward.

It is checked like any other. The artist asked for it, so only a grave fault makes it give way to a direct transition.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ..check.faults import Fault
from ..check.measure import Inspector
from ..finish.floor import floors_of
from ..join.ends import Ends, boundary_blocks
from ..join.options import Options
from ..motion.clip import Clip, join
from ..motion.rotations import Array
from ..result import Stitch, Workings, with_warnings, within
from ..search.costs import Costs
from ..steps import Steps, as_part
from .holding import held_on_floor
from .search import Passage, best_passage

# Stitches two clips with some options. The last argument is how the first clip was placed by the stitch before it.
Stitcher = Callable[[Clip, Clip, Options, Array | None], Steps[Stitch]]

_GRAVE = 2.0  # times the most that passes, from which a fault is grave
_FIRST_ROUTE = 0.8  # the share of the work that is shown as done after it, since a second one is seldom needed


def best_route(
    direct: Steps[Stitch], stitcher: Stitcher, costs: Costs, options: Options, placed: Array | None
) -> Steps[Stitch]:
    """The `direct` transition for the join that has these costs, or one through the options' library.

    The way that the search finds cheaper is made first, and the other one only if that falls short. A part of an action
    that is far more violent than both clips, as an attack between two idles is, always comes second.
    """
    ends, passage = costs.phases.ends, best_passage(costs, options)
    if passage is None:
        return (yield from direct)
    floors = floors_of(ends)
    if options.lock_contacts:
        passage = passage._replace(clip=held_on_floor(passage.clip, ends, floors))
    faults = Inspector(ends, floors, options.briskness).faults_of_passage(passage.clip)
    through = _by_way_of(passage, faults, stitcher, ends, options, placed)
    preferred = passage.cheaper and all(fault.kind != "pop" for fault in faults)
    first = yield from as_part(through if preferred else direct, 0, _FIRST_ROUTE)
    if _severity(first) <= (_GRAVE if preferred else 1):
        return first
    second = yield from as_part(direct if preferred else through, _FIRST_ROUTE, 1)
    return second if _severity(second) <= (1 if preferred else _severity(first)) else first


def _severity(result: Stitch) -> float:
    return max((fault.severity for fault in result.faults), default=0.0) if result.generated else math.inf


def _by_way_of(
    passage: Passage, faults: list[Fault], stitcher: Stitcher, ends: Ends, options: Options, placed: Array | None
) -> Steps[Stitch]:
    """Stitch the first clip to a passage with some `faults` of its own, and that to the second, which is steered."""
    plain = replace(options, library=None, trim=0.0, root_motion="in_place" if ends.in_place else "travel")
    unsteered = replace(plain, direction=None, mark=None)
    onto = yield from as_part(stitcher(ends.first, passage.clip, unsteered, placed), 0, 0.5)
    through = onto.clip[onto.stop :]
    if options.degrees is not None:
        turned = boundary_blocks(through, ends.second, plain, ends.whole_rig).start.heading - ends.start.heading
        plain = replace(plain, direction=options.degrees - math.degrees(turned))
    onward = yield from as_part(stitcher(through, ends.second, plain, onto.placement), 0.5, 1)
    return _merged(onto, [fault.later(onto.stop - onto.trimmed[1]) for fault in faults], onward, ends, passage.name)


def _merged(onto: Stitch, faults: list[Fault], onward: Stitch, ends: Ends, name: str) -> Stitch:
    """One result for the `ends`, from a stitch onto a passage of the named clip, its faults, and a stitch onward."""
    whole, rig = join([onto.clip[: onto.stop], onward.clip]), ends.whole_rig
    onward = within(onward, whole, onto.stop)
    notes = [note for one in (onto, onward) for note in one.workings.notes if note not in one.workings.ends.notes]
    beyond = sorted(set(range(len(rig.skeleton))) - set(rig.bare_joints))
    variation = max(onto.workings.variation, onward.workings.variation)
    result = replace(
        onward,
        start=onto.start,
        trimmed=(onto.trimmed[0], onward.trimmed[1]),
        generated=onto.generated and onward.generated,
        workings=Workings(ends, None, onward.workings.remedy, (*notes, *ends.notes), beyond, variation),
        faults=tuple(sorted([*onto.faults, *faults, *onward.faults], key=lambda fault: -fault.severity)),
        used=(name,),
    )
    return with_warnings(result)
