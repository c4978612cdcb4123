"""Quick looks at transitions that are not finished: where each would go, and how long it would take."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from .choose import costs_for, sound_candidates
from .finish.placement import places, timing
from .finish.seams import MARGIN
from .generate.candidates import Candidate
from .join.aim import aim_of
from .join.ends import Ends, boundary_blocks
from .join.options import Options
from .model.features import BLOCK
from .model.file import Model
from .motion import rotations as rot
from .motion.rotations import Array
from .result import Stitch

_FACING_AS_SPEED = 0.1  # m/s, so that a clip that stands still goes on the way that it faces


class Sketch(NamedTuple):
    """A transition as it would travel, even if it is to stay in place."""

    frames: int
    path: Array  # (n, 3): the hips' way over the floor, in the rig's world
    leaving: Array  # (3,) of unit length: how the second clip goes on


def sketch(done: Stitch, own: Options, choices: Sequence[Options], model: Model) -> list[Sketch | None]:
    """The best ranked candidate for options that differ from `own` only in their steering; None where there is none.

    `done` was made with `own`, and its clips stay trimmed as they are. A stitch may take a later candidate, if the
    first has a fault once it is finished.
    """
    ends = done.workings.ends
    if own.mark:  # a mark makes clips travel that would stay in place
        ends = boundary_blocks(ends.first, ends.second, choices[0], ends.whole_rig)
    costs = costs_for(model, ends, aim_of(ends, choices[0]), choices[0])

    def chosen(options: Options) -> Candidate | None:
        if options == own:
            return done.workings.candidate
        found = list(islice(sound_candidates(model, costs, aim_of(ends, options), options), options.variation))
        return found[-1].candidate if found else None

    return [_drawn(candidate, ends, options) if (candidate := chosen(options)) else None for options in choices]


def _drawn(candidate: Candidate, given: Ends, options: Options) -> Sketch:
    rig, start, goal, (own, second) = given.rig, candidate.ends.start, candidate.ends.goal, places(candidate)
    path = np.concatenate(
        [
            start.positions[len(given.start.positions) - 1 : -1, 0],
            candidate.positions[BLOCK - 1 : 1 - BLOCK : 2, 0] @ rot.turn(own.turn).T + own.shift,
            goal.positions[: goal.played + 1, 0] @ rot.turn(second.turn).T + second.shift,
        ]
    )
    onward = rot.unit(given.goal.velocity + _FACING_AS_SPEED * rot.turn(given.goal.heading)[:, 2])
    return Sketch(
        start.played + len(timing(candidate, options)) - 2 * MARGIN + goal.played,
        (path * rot.GROUND + start.floor * rot.UP) @ rig.upright / rig.scale,
        np.asarray(rot.turn(second.turn) @ onward @ rig.upright),
    )
