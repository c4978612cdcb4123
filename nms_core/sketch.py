"""Quick looks at transitions that are not finished: where each would go, and how long it would take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .finish.seams import MARGIN
from .finish.transition import placement, timing
from .generate.candidates import Candidate
from .join.aim import aim_of
from .join.ends import Ends, boundary_blocks
from .join.options import Options
from .model.features import BLOCK
from .model.file import Model
from .motion import rotations as rot
from .motion.rotations import Array
from .result import Stitch
from .search.costs import Costs
from .stitch import best_candidates


class Sketch(NamedTuple):
    """A transition as it would travel, even if it is to stay in place."""

    frames: int
    path: Array  # (n, 3): the hips' way over the floor, in the rig's world
    leaving: Array  # (3,) of unit length: how the second clip goes on


def sketch(done: Stitch, own: Options, choices: Sequence[Options], model: Model) -> list[Sketch | None]:
    """What `stitch` would choose for options that differ from `own` only in their steering; None where it would blend.

    `done` was made with `own`, and its clips stay trimmed as they are.
    """
    ends = done.workings.ends
    if own.mark:  # a mark makes clips travel that would stay in place
        ends = boundary_blocks(ends.first, ends.second, choices[0], ends.whole_rig)
    costs = Costs(model, ends)

    def chosen(options: Options) -> Candidate | None:
        if options == own:
            return done.workings.candidate
        return next(
            (one.candidate for one in best_candidates(model, ends, aim_of(ends, options), options, costs)[-1:]), None
        )

    return [_drawn(candidate, ends, options) if (candidate := chosen(options)) else None for options in choices]


def _drawn(candidate: Candidate, ends: Ends, options: Options) -> Sketch:
    rig, goal = ends.rig, ends.goal
    spin, offset, turn, _ = placement(candidate, ends.start, goal)
    path = (candidate.positions[BLOCK - 1 : 1 - BLOCK, 0] @ rot.turn(spin).T + offset) * rot.GROUND
    onward = rot.unit(goal.velocity + 0.1 * rot.turn(goal.heading)[:, 2])
    return Sketch(
        len(timing(candidate, ends, options)) - 2 * MARGIN,
        (path + ends.start.floor * rot.UP) @ rig.upright / rig.scale,
        np.asarray(rot.turn(turn) @ onward @ rig.upright),
    )
