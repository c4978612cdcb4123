"""Quick looks at transitions that are not finished: where each would go, and how long it would take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .ends import boundary_blocks
from .finish.seams import MARGIN
from .finish.transition import placed, timing
from .generate import generate
from .model.features import BLOCK
from .model.file import Model
from .motion import rotations as rot
from .motion.clip import Clip
from .motion.rotations import Array
from .options import Options
from .rank import ranked
from .search.aim import aim_of
from .search.paths import find_paths


class Sketch(NamedTuple):
    """A transition as it would travel, even if it is to stay in place."""

    frames: int
    path: Array  # (n, 3): the hips' way over the floor, in the rig's world
    leaving: Array  # (3,) of unit length: how the second clip goes on


def sketch(first: Clip, second: Clip, choices: Sequence[Options], model: Model) -> list[Sketch | None]:
    """What `stitch` would choose for options that differ only in their steering; None where it would blend.

    The clips are on one skeleton, at one rate, and already trimmed.
    """
    ends = boundary_blocks(first, second, choices[0])
    rig, goal = ends.rig, ends.goal
    found: list[Sketch | None] = []
    for options in choices:
        aim = aim_of(ends, options)
        candidates = generate(model, ends.start.block, find_paths(model, ends, aim, options), goal.block, aim)
        sound = ranked(candidates, aim, options.variation)
        if not sound:
            found.append(None)
            continue
        chosen = sound[-1]
        motion, turn, _ = placed(chosen, ends.start, goal)
        path = motion.translations[BLOCK - 1 : 1 - BLOCK, 0] * rot.GROUND + ends.start.floor * rot.UP
        onward = rot.unit(goal.velocity + 0.1 * rot.turn(goal.heading)[:, 2])
        leaving = np.asarray(rot.turn(turn) @ onward @ rig.upright)
        found.append(Sketch(len(timing(chosen, ends, options)) - 2 * MARGIN, path @ rig.upright / rig.scale, leaving))
    return found
