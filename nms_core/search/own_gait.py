"""Paths through the clips' own motion. In: the phases of two clips, of which one or both are a gait. Out: drafts.

The capture knows a lab's walks and runs, and a game's loop knows its character's. So beside the paths through clusters,
the generator is offered the loops themselves: both played on in step with each other, the one giving way to the other.
A clip that is no gait holds its pose meanwhile, so the steps grow out of it or die away into it.
"""

from __future__ import annotations

import numpy as np

from ..join.phases import Gait, Phases
from ..join.tempo import Tempo
from ..model import features
from ..model.draft import OWN
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from .beam import Path
from .costs import OFF_TEMPO, PLAYED_BLOCK

_BLOCKS = (1, 2, 3, 4, 5)  # where the length is free
_CHANGE_OF_SPEED = 7.0  # m/s^2 that cost nothing; game characters start and stop about as hard
_HARD_CHANGE = 1.5  # the cost of each m/s^2 beyond that
_OFF_STEP = 60.0  # the cost of a cadence that is forced to meet the second loop, times the square of its share
_BLOCK_COST = 0.7
_COASTING = 6.0  # frames in which the motion of a clip that is no gait dies away


def own_gait_paths(phases: Phases, tempo: Tempo, blocks: int | None) -> list[Path]:
    """A path for each length, with its draft, cheapest first; costs count from zero. `blocks` fixes the length."""
    first, second, ends = phases.exits.gait, phases.entries.gait, phases.ends
    if not (first or second):
        return []
    velocities = [side.poses[:, features.STEP].mean(0) * rot.GROUND * body.FPS for side in (ends.start, ends.goal)]
    paths = []
    for count in [blocks] if blocks else _BLOCKS:
        draft, entering, forced = _draft(phases, count * BLOCK)
        acceleration = float(rot.length(velocities[1] - velocities[0])) * body.FPS / (count * BLOCK)
        played = phases.entries.played[entering] * body.FPS / ends.first.fps / BLOCK
        cost = _BLOCK_COST * count + PLAYED_BLOCK * played + _OFF_STEP * forced**2
        cost += OFF_TEMPO * tempo.direct_miss(count) + _HARD_CHANGE * max(0.0, acceleration - _CHANGE_OF_SPEED)
        paths.append(Path(cost, np.full(count, OWN), 0, entering, draft))
    return sorted(paths, key=lambda path: path.cost)


def _draft(phases: Phases, frames: int) -> tuple[Array, int, float]:
    """(frames, 142) poses, the phase at which the second clip is entered, and the share of cadence that was forced."""
    first, second, ends = phases.exits.gait, phases.entries.gait, phases.ends
    share = (np.arange(1, frames + 2) / (frames + 1)).astype(np.float32)  # the last is on the second clip
    weight = share * share * (3 - 2 * share)
    cadences = [1 / gait.stride for gait in (first, second) if gait]
    strides = (cadences[0] + weight * (cadences[-1] - cadences[0])).cumsum()
    early, entering, forced = phases.entries.played * body.FPS / ends.first.fps, 0, 0.0
    if first and second:
        misses = (second.phase - early / second.stride - first.phase - strides[-1] + 0.5) % 1 - 0.5
        entering = int((_OFF_STEP * (misses / strides[-1]) ** 2 + PLAYED_BLOCK * early / BLOCK).argmin())
        forced = float(misses[entering] / strides[-1])
        strides = strides + misses[entering] * weight
    leaving = _played(first, strides, ends.start.block[::-1], share * (frames + 1))
    before = strides - strides[-1] - (early[entering] / second.stride if second else 0)
    arriving = _played(second, before, ends.goal.block, (1 - share) * (frames + 1))
    return (leaving + weight[:, None] * (arriving - leaving))[:-1], entering, forced


def _played(gait: Gait | None, strides: Array, block: Array, distances: Array) -> Array:
    """A gait at so many strides from the join; or a clip whose `block` starts at the join, coasting away from it."""
    if gait:
        return gait.poses(strides * gait.stride)
    fade = np.exp(-distances / _COASTING)[:, None]
    poses = block[0] + (block[0] - block[1]) * _COASTING * (1 - fade)
    at_rest = np.concatenate([np.zeros(3), features.to_6d(np.eye(3))])
    poses[:, features.MOVES] = at_rest + (block[0, features.MOVES] - at_rest) * fade ** (1 / 3)
    return poses.astype(np.float32)
