"""The method, in the paper's order. Paths, the library and fills call it."""

from __future__ import annotations

from dataclasses import replace

from .choose import choose
from .cut import best_cut
from .generate.supply import costs_for, plausible_candidates
from .join.aim import aim_of
from .join.ends import Ends, boundary_blocks
from .join.matching import matched
from .join.options import Options
from .model.file import Model
from .motion.clip import Clip
from .motion.rotations import Array
from .result import Stitch, assemble
from .steps import Steps


def ends_of(first: Clip, second: Clip, options: Options, model: Model, placed: Array | None = None) -> Ends:
    """Put both clips on one skeleton, cut them where the options allow it, and retarget the ends that meet.

    `placed` is the (4, 4) matrix by which an earlier join of a sequence has moved the first clip.
    """
    second = matched(first, second, options)
    early, late = best_cut(model, first, second, options)
    ends = boundary_blocks(first[: len(first) - early], second[late:], options, placed=placed)
    return replace(ends, trimmed=(early, late))


def stitch_ends(ends: Ends, options: Options, model: Model) -> Steps[Stitch]:
    """Bridge the end of the first clip to the start of the second."""
    aim = aim_of(ends, options)  # where the second clip is to start
    costs = costs_for(model, ends, aim, options)  # how well each cluster follows the first clip and leads to the second
    candidates = plausible_candidates(model, costs, aim, options)  # paths through the graph, generated and ranked
    choice = yield from choose(candidates, ends, aim, options)  # finished on the artist's rig, until one is clean
    return assemble(ends, choice, options, model)
