"""The method, in the paper's order."""

from __future__ import annotations

from .check.advice import warnings_for
from .cut import best_cut
from .finish.transition import blend, finish
from .generate.candidates import generate
from .generate.ranking import Ranked, ranked
from .join.aim import Aim, aim_of
from .join.ends import Ends, boundary_blocks, matched
from .join.options import Options
from .model.file import Model, load_model
from .motion.clip import Clip
from .result import Stitch, assemble
from .search.costs import Costs
from .search.paths import ROUNDS, find_paths


def stitch(first: Clip, second: Clip, options: Options | None = None, model: Model | None = None) -> Stitch:
    """Bridge the end of `first` to the start of `second`; both keep their own motion.

    `second` is only turned about the up axis and moved along the floor, once it is on the skeleton and at the rate of
    `first`. The shipped model is used unless another is given. Raises `StitchError`.
    """
    options, model = options or Options(), model or load_model()
    second = matched(first, second, options)
    early, late = best_cut(model, first, second, options)
    ends = boundary_blocks(first[: len(first) - early], second[late:], options)

    aim = aim_of(ends, options)
    sound = best_candidates(model, ends, aim, options)
    transition = finish(sound[-1].candidate, ends, aim, options) if sound else blend(ends, aim, options)
    return assemble(ends, sound, transition, (early, late), warnings_for(model, ends, sound, options))


def best_candidates(model: Model, ends: Ends, aim: Aim, options: Options, costs: Costs | None = None) -> list[Ranked]:
    """Search, generate and rank, ever more widely, until there is a sound candidate for each variation so far.

    `costs` saves work between searches.
    """
    sound: list[Ranked] = []
    costs = costs or Costs(model, ends)
    for breadth, variations in ROUNDS:
        paths = find_paths(model, ends, aim, options, costs, breadth)
        candidates = generate(model, ends, paths, aim)
        sound = ranked(candidates, aim, min(variations, options.variation), sound)
        if len(sound) == options.variation or (breadth > 1 and not sound):
            break
    return sound
