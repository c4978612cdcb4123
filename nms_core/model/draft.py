"""What the generator reads: the guide and the target of the paper's section 6.1.2, or a full-body draft.

`first` and `last` are the clips' boundary blocks, (n, 16, 142); `paths` are (n, blocks) clusters between them. A path
of `DIRECT` stands for blocks that are interpolated between the two, as for directly connected clusters in the paper.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..motion.products import dot_rows
from ..motion.rotations import Array
from . import features
from .clusters import Clusters, block_input, from_terms
from .features import BLOCK

DIRECT, OWN = -1, -2  # in a path, for blocks that are interpolated and for those that are a clip's own motion
TIMING_SIZE = 5
_SPREAD = 4.0  # frames over which a gap between two blocks dies away


class Inputs(NamedTuple):
    """Each (n, frames, channels), from A's block to B's."""

    target: Array  # 142
    guide: Array  # 64


def drafted(first: Array, paths: Array, last: Array, clusters: Clusters) -> Inputs:
    """The clusters' mean motions, with the gaps between blocks spread out, and the key joints that follow from them."""
    target = through(first, paths, last, clusters)
    return Inputs(target, features.guide_features(target))


def through(first: Array, paths: Array, last: Array, clusters: Clusters) -> Array:
    """The target of `drafted` alone."""
    return around(first, _middle(first, paths, last, clusters.body_terms), last)


def around(first: Array, middle: Array, last: Array) -> Array:
    """The target for any (n, blocks * 16, 142) motion between the clips, with the gaps between blocks spread out."""
    rough = np.concatenate([first, middle, _without_first_step(last)], 1)
    target = rough.copy()
    target[:, BLOCK:-BLOCK] = dot_rows(_spreading(middle.shape[1] // BLOCK), np.swapaxes(rough, 1, 2))
    return target


def as_published(first: Array, paths: Array, last: Array, clusters: Clusters) -> Inputs:
    """Decoded clips, each aligned to the one before, and a target of the two clips with nothing (NaN) between."""
    last = _without_first_step(last)
    start, end = block_input(first), block_input(last)
    direct = (paths == DIRECT).any(1)[:, None, None]
    middle = _middle(features.guide_features(first), paths, features.guide_features(last), clusters.key_terms)
    guide = np.concatenate([start, middle, end], 1)
    angles = features.root_path(guide)[1]
    # A decoded block is in the frame of its own start; an interpolated frame is in its own.
    at_block_start = np.pad(angles, ((0, 0), (1, 0)))[:, :-1:BLOCK].repeat(BLOCK, 1)
    at_block_start[:, BLOCK:-BLOCK] = np.where(direct[..., 0], angles[:, BLOCK:-BLOCK], at_block_start[:, BLOCK:-BLOCK])
    gap = np.full((*middle.shape[:2], features.POSE_SIZE), np.nan, np.float32)
    target = features.in_window_frame(np.concatenate([first, gap, last], 1), angles)
    return Inputs(target, features.in_window_frame(guide, at_block_start))


@lru_cache(maxsize=64)
def timing(frames: int) -> Array:
    """(frames, 5): whether a frame is in the gap, and how near it is to each seam, on two scales."""
    since, until = _seam_distances(frames)
    inside = (since > 0) & (until > 0)
    nearness = [np.exp(-distance / scale) for distance in (since, until) for scale in (8, 32)]
    return np.stack([inside, *nearness], -1).astype(np.float32)


@lru_cache(maxsize=64)
def correction_share(frames: int) -> Array:
    """(frames, 1): how much of the generator's correction applies. It fades in from each clip with no kink."""
    since, until = _seam_distances(frames)
    return ((1 - np.exp(-((since / 3) ** 2))) * (1 - np.exp(-((until / 3) ** 2))))[:, None].astype(np.float32)


def _seam_distances(frames: int) -> tuple[Array, Array]:
    since = np.maximum(np.arange(frames) - (BLOCK - 1), 0)
    return since, since[::-1]


def _without_first_step(last: Array) -> Array:
    """The step into B's first frame is the transition's to choose, so B's next step stands in for it."""
    last = last.copy()
    last[:, 0, features.MOVES] = last[:, 1, features.MOVES]
    return last


def _middle(first: Array, paths: Array, last: Array, terms: Array) -> Array:
    frames = paths.shape[1] * BLOCK
    middle = from_terms(terms[paths]).reshape(len(paths), frames, -1)
    direct = (paths == DIRECT).any(1)
    share = (np.arange(1, frames + 1, dtype=np.float32) / (frames + 1))[:, None]
    middle[direct] = (1 - share) * first[direct, -1:] + share * last[direct, :1]
    return middle


@lru_cache(maxsize=64)
def _spreading(blocks: int) -> Array:
    """(gap, frames): the linear map to a gap that keeps each block's shape and has no jump or kink at any boundary."""
    frames = (blocks + 2) * BLOCK
    identity, block = np.eye(frames), np.arange(frames) // BLOCK
    left, right = identity / _SPREAD**4, identity / _SPREAD**4
    for order, weight in ((1, 2 / _SPREAD**2), (2, 1.0), (3, 2.0)):
        rows = np.diff(identity, order, axis=0)
        within = block[order:] == block[:-order]
        # Across a boundary only smoothness is asked for, and no particular speed.
        left += weight * dot_rows(rows[within | (order > 1)].T, rows[within | (order > 1)].T)
        right += weight * dot_rows(rows[within].T, rows[within].T)
    free = slice(BLOCK, -BLOCK)
    right[:, :BLOCK] -= left[:, :BLOCK]
    right[:, -BLOCK:] -= left[:, -BLOCK:]
    return np.linalg.solve(left[free, free], right[free]).astype(np.float32)
