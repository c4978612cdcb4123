"""Timing a path to or from the floor. In: paths of free length. Out: the same, with the time where a body needs it.

Floor takes are joined where they lie still, but a path need not wait there. Whoever sits in another way than the
capture does, as with crossed legs, must first set a hand and the feet down to push off from. That does take time. The
floor carries the body meanwhile, so it is drafted by interpolation.
"""

from __future__ import annotations

import numpy as np

from ..join.ends import Ends
from ..model.clusters import Clusters, from_terms
from ..model.draft import OWN
from ..model.features import BLOCK, HEIGHT, POSE_SIZE, UPRIGHTNESS
from ..motion.rotations import Array
from .beam import Path
from .flow import SEATED, boundary, mismatch

_WAITING = 0.75  # the stillness, from 0 to 1, of a block in which a body only waits
_SITTING_UP = 0.4  # the least cosine of the hips' tilt
_LIFTED = 0.3  # metres up to the hips
_ANOTHER_WAY, _SETTLING = 0.3, 2 * BLOCK  # the mismatch between two ways of sitting, and the frames between them


def lifts_its_seat(ends: Ends) -> bool:
    """Whether one of two clips sits on the floor at the join, and the other has its hips well off it."""
    lower, higher = sorted((ends.start.block[-1], ends.goal.block[0]), key=lambda pose: pose[HEIGHT].item())
    return bool(lower[HEIGHT] < SEATED[0] and lower[UPRIGHTNESS] > _SITTING_UP and higher[HEIGHT] > _LIFTED)


def without_waiting(paths: list[Path], stillness: Array) -> list[Path]:
    """Paths without their still blocks, given the (clusters,) stillness."""
    found: dict[bytes, Path] = {}
    for path in paths:
        moving = path.clusters[stillness[path.clusters] < _WAITING]
        found.setdefault(moving.tobytes(), path._replace(clusters=moving) if len(moving) else path)
    return list(found.values())


def with_settling(paths: list[Path], ends: Ends, clusters: Clusters) -> list[Path]:
    """For a join that `lifts_its_seat`: paths with time to change from the clip's way of sitting to their own."""
    rising, found = bool(ends.start.block[-1, HEIGHT] < ends.goal.block[0, HEIGHT]), dict[bytes, Path]()
    own, inwards = (ends.start.block[-2:], 1) if rising else (ends.goal.block[:2], -1)
    for path in paths:
        blocks = from_terms(clusters.body_terms[path.clusters])
        sits_on = np.append(False, np.diff(path.clusters) == 0) & (blocks[..., HEIGHT].max((1, 2)) < _LIFTED)
        poses = blocks[~sits_on].reshape(-1, POSE_SIZE)
        beside = poses[:2] if rising else poses[-2:]
        apart = mismatch(boundary(own[None], leaving=rising), boundary(beside[None], leaving=not rising)).item()
        frames = _SETTLING * (apart > _ANOTHER_WAY)
        start, share = own[::inwards][-1], np.linspace(0, 1, frames + 2, dtype=np.float32)[1:-1, None]
        settling = start + share * share * (3 - 2 * share) * (poses[::inwards][0] - start)
        poses = np.concatenate([settling, poses[::inwards]])[::inwards]
        settled = path._replace(clusters=np.full(len(poses) // BLOCK, OWN), own=poses)
        found.setdefault(settled.key, settled)
    return list(found.values())
