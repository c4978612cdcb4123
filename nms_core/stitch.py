"""The method, in the paper's order."""

from __future__ import annotations

from dataclasses import replace

from .check.advice import notes_for
from .choose import choose, costs_for, sound_candidates
from .cut import best_cut
from .follow.along import along_path
from .join.aim import Aim, aim_of
from .join.ends import boundary_blocks
from .join.matching import matched
from .join.options import Options
from .library.route import best_route
from .model.file import Model, load_model
from .motion.clip import Clip
from .motion.rotations import Array
from .result import Stitch, assemble
from .search.costs import Costs
from .steps import Steps, completed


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
    route = _through_clusters(model, costs, aim, options)
    if options.library and not options.length:
        route = best_route(route, lambda a, b, own, at: stitch_on(a, b, own, model, at), costs, options, placed)
    result = yield from route
    return replace(result, trimmed=(early + result.trimmed[0], late + result.trimmed[1]))


def _through_clusters(model: Model, costs: Costs, aim: Aim, options: Options) -> Steps[Stitch]:
    """Search the graph, generate along its paths, and finish the candidates until one is clean."""
    ends = costs.phases.ends
    choice = yield from choose(sound_candidates(model, costs, aim, options), ends, aim, options)
    notes = notes_for(model, ends, choice.ranked, options, faulty=bool(choice.faults))
    return assemble(ends, choice, options, notes)
