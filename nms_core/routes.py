"""One join, by the route that its options ask for: along a path, through the library, or directly."""

from __future__ import annotations

from .follow.along import along_path
from .join.options import Options
from .library.route import best_route
from .model.file import Model, load_model
from .motion.clip import Clip
from .motion.rotations import Array
from .result import Stitch
from .steps import Steps, completed
from .stitch import ends_of


def stitch(first: Clip, second: Clip, options: Options | None = None, model: Model | None = None) -> Stitch:
    """Bridge the end of `first` to the start of `second`; both keep their own motion.

    `second` is only turned about the up axis and moved onto the floor where `first` ends, once it is on its skeleton
    and at its rate. The shipped model is used unless another is given. Raises `StitchError`.
    """
    return completed(stitch_on(first, second, options or Options(), model or load_model()))


def stitch_on(first: Clip, second: Clip, options: Options, model: Model, placed: Array | None = None) -> Steps[Stitch]:
    """`stitch` in steps, for a first clip that an earlier join of a sequence may have `placed` by a (4, 4) matrix."""
    if options.path is not None:
        return (yield from along_path(first, second, options, model, placed))
    return (yield from best_route(ends_of(first, second, options, model, placed), options, model, placed))
