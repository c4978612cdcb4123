"""The method, in the paper's order."""

from __future__ import annotations

import math
from dataclasses import replace

from .check.advice import notes_for
from .check.measure import Inspector
from .choose import choose, costs_for, sound_candidates
from .cut import best_cut
from .finish.floor import floors_of
from .finish.passage import with_slip_as_travel
from .follow.along import along_path
from .join.aim import aim_of
from .join.ends import Ends, boundary_blocks
from .join.matching import matched
from .join.options import Options
from .model.file import Model, load_model
from .motion.clip import Clip
from .motion.rotations import Array
from .result import Stitch, assemble, merged
from .search.library import Passage, best_passage
from .steps import Steps, as_part, completed


def stitch(first: Clip, second: Clip, options: Options | None = None, model: Model | None = None) -> Stitch:
    """Bridge the end of `first` to the start of `second`; both keep their own motion.

    `second` is only turned about the up axis and moved onto the floor where `first` ends, once it is on its skeleton
    and at its rate. The shipped model is used unless another is given. Raises `StitchError`.
    """
    return completed(stitch_on(first, second, options or Options(), model or load_model()))


def stitch_on(
    first: Clip, second: Clip, options: Options, model: Model, placed: Array | None = None, *, pinned: bool = False
) -> Steps[Stitch]:
    """`stitch` in steps, for a first clip that an earlier join of a sequence may have `placed` by a (4, 4) matrix.

    Clips that are `pinned` lose no frame, and keep their height.
    """
    if options.path is not None:
        return (yield from along_path(lambda straight: stitch_on(first, second, straight, model, placed), options))
    second = matched(first, second, options)
    early, late = (0, 0) if pinned else best_cut(model, first, second, options)
    ends = boundary_blocks(first[: len(first) - early], second[late:], options, placed=placed, pinned=pinned)

    aim = aim_of(ends, options)
    costs = costs_for(model, ends, aim, options)
    passage = best_passage(costs, options) if options.library and not options.length else None
    if passage and not _is_out_of_character(passage, ends, options):
        return (yield from _by_way_of(passage, ends, options, model, placed, (early, late)))
    choice = yield from choose(sound_candidates(model, costs, aim, options), ends, aim, options)
    if passage and choice.faults:
        return (yield from _by_way_of(passage, ends, options, model, placed, (early, late)))

    notes = notes_for(model, ends, choice.ranked, options, faulty=bool(choice.faults))
    return assemble(ends, choice, options, (early, late), notes)


def _is_out_of_character(passage: Passage, ends: Ends, options: Options) -> bool:
    """Whether it is far more violent than both clips, as an attack between two idles is. It is then a last resort."""
    inspector = Inspector(ends, floors_of(ends), options.briskness)
    return inspector.is_too_violent(ends.rig.to_stage(ends.whole_rig.bared(passage.clip)))


def _by_way_of(
    passage: Passage, ends: Ends, options: Options, model: Model, placed: Array | None, trimmed: tuple[int, int]
) -> Steps[Stitch]:
    """Stitch the first clip to a part of one of the artist's actions, and that to the second, which is steered."""
    plain = replace(options, library=None, trim=0.0, root_motion="in_place" if ends.in_place else "travel")
    unsteered = replace(plain, direction=None, mark=None)
    own = passage.clip
    if options.lock_contacts and not ends.in_place:
        own = with_slip_as_travel(own, ends, min(floors_of(ends)))
    onto = yield from as_part(stitch_on(ends.first, own, unsteered, model, placed), 0, 0.5)
    through = onto.clip[onto.stop :]
    if options.degrees is not None:
        turned = boundary_blocks(through, ends.second, plain).start.heading - ends.start.heading
        plain = replace(plain, direction=options.degrees - math.degrees(turned))
    onward = yield from as_part(stitch_on(through, ends.second, plain, model, onto.placement), 0.5, 1)
    return merged(onto, onward, ends, trimmed, passage.name)
