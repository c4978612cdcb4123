"""Quick looks at transitions that are not finished: where each would go, and how long it would take."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .ends import boundary_blocks
from .finish.transition import frame_count, placed
from .generate import generate
from .model.features import BLOCK
from .model.file import Model
from .motion import rotations as rot
from .motion.clip import Clip
from .motion.rotations import Array
from .options import Options
from .rank import is_sound, ranked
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
        sound = ranked([candidate for candidate in candidates if is_sound(candidate)])
        if not sound:
            found.append(None)
            continue
        chosen = sound[: options.variation][-1]
        motion, turn, _ = placed(chosen, ends.start, goal)
        path = motion.translations[BLOCK - 1 : 1 - BLOCK, 0] * rot.GROUND + ends.start.floor * rot.UP
        onward = rot.unit(goal.velocity + 0.1 * rot.turn(goal.heading)[:, 2])
        leaving = np.asarray(rot.turn(turn) @ onward @ rig.upright)
        found.append(Sketch(frame_count(chosen, first.fps, options), path @ rig.upright / rig.scale, leaving))
    return found
