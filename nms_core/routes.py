"""One join, by the route that its options ask for: along a path, through the set, through the library, or directly."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .bodies import as_bodies
from .constraints.window import MOMENT
from .follow.along import along_path
from .follow.seats import first_seat, second_seat
from .follow.to_mark import to_mark
from .join.ends import Ends
from .join.options import Options
from .library.route import best_route
from .model.file import Model, load_model
from .motion.clip import Clip
from .motion.rotations import Array
from .pinning import with_pins
from .result import Stitch, checked_in_set, one_after_another, within
from .steps import Steps, as_part, completed
from .stitch import ends_of, stitch_ends


def stitch(first: Clip, second: Clip, options: Options | None = None, model: Model | None = None) -> Stitch:
    """Bridge the end of `first` to the start of `second`; both keep their own motion.

    `second` is only turned about the up axis and moved onto the ground where the transition ends, once it is on the
    first one's skeleton and at its rate. The shipped model is used unless another is given. Raises `StitchError`.
    """

    def work(clips: list[Clip], own: list[Options]) -> tuple[Stitch, ...]:
        return (completed(stitch_on(clips[0], clips[1], own[0], model or load_model())),)

    return as_bodies([first, second], [options or Options()], work)[0]


def stitch_on(first: Clip, second: Clip, options: Options, model: Model, placed: Array | None = None) -> Steps[Stitch]:
    """`stitch` in steps, for a first clip that an earlier join of a sequence may have `placed` by a (4, 4) matrix."""
    if options.path is not None and not options.set:
        return with_pins((yield from along_path(first, second, options, model, placed)), options)
    ends = ends_of(first, second, options, model, placed)
    steps = _by_way_of_seats if ends.scenery and ends.movable and not options.length else _on_foot
    return checked_in_set(with_pins((yield from steps(ends, options, model, placed)), options))


def _on_foot(ends: Ends, options: Options, model: Model, placed: Array | None) -> Steps[Stitch]:
    if options.path is not None:
        result = yield from along_path(ends.first, ends.second, replace(options, trim=0.0), model, placed)
        return replace(result, trimmed=ends.trimmed)
    to_a_place = options.mark and options.mark.position
    if to_a_place and not second_seat(ends, options):
        return (yield from to_mark(ends, options, model, placed))
    return (yield from best_route(ends, options, model, placed))


def _by_way_of_seats(ends: Ends, options: Options, model: Model, placed: Array | None) -> Steps[Stitch]:
    """Stand up from the first clip's seat, go on foot, and sit down on the second one's, as far as they have any."""
    leaving, arriving = first_seat(ends, options), second_seat(ends, options)
    if not (leaving or arriving):
        return (yield from _on_foot(ends, options, model, placed))
    options = replace(options, trim=0.0, root_motion="travel")
    at_a_seat = replace(options, direction=None, path=None, library=None, variation=1)
    legs = [(leaving.standing, replace(at_a_seat, mark=leaving.before), False)] if leaving else []
    legs += [
        (arriving.standing, replace(options, mark=arriving.before), True) if arriving else (ends.second, options, True)
    ]
    legs += [(ends.second, replace(at_a_seat, mark=arriving.on), False)] if arriving else []
    done, current, held = list[Stitch](), ends.first, 0
    for index, (following, own, on_foot) in enumerate(legs):
        own_ends = ends_of(current, following, own, model, placed)
        steps = _on_foot(own_ends, own, model, placed) if on_foot else stitch_ends(own_ends, own, model)
        result = yield from as_part(steps, index / len(legs), (index + 1) / len(legs))
        done.append(within(result, result.clip[held:], -held))
        # A single frame would not show what floor it stands on, so the next leg sees it held for a moment.
        held = round(MOMENT * current.fps)
        current, placed = result.clip[np.full(held + 1, result.stop)], result.placement
    return one_after_another(done, ends, options)
