"""A transition by way of one of the artist's actions: generated motion onto a part of it, that part, and motion onward.

It is checked like any other. The artist asked for it, so only a grave fault makes it give way to a direct transition.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ..check.faults import Fault
from ..constraints.pose import Context
from ..generate.supply import costs_for
from ..join.aim import aim_of
from ..join.ends import Ends, boundary_blocks
from ..join.options import Options
from ..model.file import Model
from ..motion.rotations import Array
from ..result import Stitch, one_after_another, severity_of, with_warnings
from ..steps import Steps, as_part
from ..stitch import ends_of, stitch_ends
from .holding import faults_of_passage, held_on_floor
from .search import Passage, best_passage

_GRAVE = 2.0  # times the most that passes, from which a fault is grave
_FIRST_ROUTE = 0.8  # the share of the work that is shown as done after it, since a second one is seldom needed


def best_route(ends: Ends, options: Options, model: Model, placed: Array | None) -> Steps[Stitch]:
    """The direct transition between two ends, or one through the options' library. See `ends_of` for `placed`.

    The way that the search finds cheaper is made first, and the other one only if that falls short. A part of an action
    that is far more violent than both clips, as an attack between two idles is, always comes second.
    """
    direct, passage = stitch_ends(ends, options, model), None
    # An action's own arms would let go of a grip, and of what the artist has asked to keep.
    if options.library and not (options.length or ends.holds.grip or options.arms == "keep"):
        passage = best_passage(costs_for(model, ends, aim_of(ends, options), options), options)
    if passage is None:
        return (yield from direct)
    context = Context(ends, options.briskness)
    if options.lock_contacts:
        passage = passage._replace(clip=held_on_floor(passage.clip, context))
    faults = faults_of_passage(passage.clip, context)
    through = _by_way_of(passage, faults, ends, options, model, placed)
    preferred = passage.cheaper and all(fault.kind != "pop" for fault in faults)
    first = yield from as_part(through if preferred else direct, 0, _FIRST_ROUTE)
    if severity_of(first) <= (_GRAVE if preferred else 1):
        return first
    second = yield from as_part(direct if preferred else through, _FIRST_ROUTE, 1)
    return second if severity_of(second) <= (1 if preferred else severity_of(first)) else first


def _by_way_of(
    passage: Passage, faults: list[Fault], ends: Ends, options: Options, model: Model, placed: Array | None
) -> Steps[Stitch]:
    """Stitch the first clip to a passage with some `faults` of its own, and that to the second, which is steered."""
    plain = replace(options, library=None, trim=0.0, root_motion="in_place" if ends.in_place else "travel")
    unsteered = replace(plain, direction=None, mark=None)
    onto = yield from as_part(
        stitch_ends(ends_of(ends.first, passage.clip, unsteered, model, placed), unsteered, model), 0, 0.5
    )
    through = onto.clip[onto.stop :]
    if options.degrees is not None:
        turned = boundary_blocks(through, ends.second, plain, ends.whole_rig).start.heading - ends.start.heading
        plain = replace(plain, direction=options.degrees - math.degrees(turned))
    onward = yield from as_part(
        stitch_ends(ends_of(through, ends.second, plain, model, onto.placement), plain, model), 0.5, 1
    )
    result = one_after_another([onto, onward], ends, options)
    faults = sorted(
        [*result.faults, *(one.later(onto.stop - onto.trimmed[1]) for one in faults)], key=lambda one: -one.severity
    )
    return with_warnings(replace(result, faults=tuple(faults), used=(passage.name,)))
