"""Regrouping the CVQ-VAE's clusters by the whole body's geometry, since their means are the generator's draft.

The CVQ-VAE spends its codes where joints move fast, so one slow cluster can hold lying on the back and on the front.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import csr_array

from nms_core.model import features
from nms_core.model.clusters import SHAPE_JOINTS
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.rotations import Array

ROUNDS, _SETTLING = 14, 4  # the last ones only reassign
_DRAWS = 120_000  # blocks a round
_MERGED, _SPLIT = 0.05, 0.15  # of the clusters, at most, in a round
_LOW, _LOW_WEIGHT = 0.6, 3.0  # metres to the hips, and how much more such blocks count
_TUMBLING = 1.5  # m/s of the joints about the hips, at which a low or upturned block counts half


def importance(poses: Array) -> Array:
    """(n,) for (n, 16, 142) blocks. Floor work gets more clusters; tumbling, which nobody stitches through, fewer."""
    sampled = poses[:, ::5]
    joints = features.joint_offsets(sampled)[:, :, SHAPE_JOINTS]
    low = sampled[..., 0].mean(1) < _LOW
    upturned = joints[:, :, SHAPE_JOINTS.index(body.INDEX["Head"]), 1].min(1) < 0.25
    speed = rot.length(np.diff(joints, axis=1)).mean((1, 2)) * body.FPS / 5
    return np.where(low, _LOW_WEIGHT, 1.0) / np.where(low | upturned, 1 + (speed / _TUMBLING) ** 4, 1.0)


def means(groups: Array, weights: Array, rows: Array, count: int) -> tuple[Array, Array]:
    """The (count, size) weighted means of (n, size) rows by their (n,) groups, and each group's weight."""
    members = csr_array((weights.astype(np.float32), (groups, np.arange(len(groups)))), shape=(count, len(groups)))
    sizes = members.sum(1)
    return members @ rows / np.maximum(sizes, 1e-9)[:, None], sizes


def regrouped(shapes: Array, groups: Array, weights: Array, count: int, rng: np.random.Generator) -> Array:
    """New (n,) groups, about `count` of them and none empty, for (n, size) shapes with their present groups.

    This is k-means in which the clusters that add least are merged and the widest ones split.
    """
    centres, sizes = means(groups, weights, shapes, int(groups.max()) + 1)
    centres = centres[sizes > 0]
    for round_ in range(ROUNDS):
        drawn, times = np.unique(rng.choice(len(shapes), _DRAWS, p=weights / weights.sum()), return_counts=True)
        groups = _nearest(shapes[drawn], centres)
        moved, sizes = means(groups, times, shapes[drawn], len(centres))
        centres = np.where(sizes[:, None] > 0, moved, centres)
        if round_ < ROUNDS - _SETTLING:
            centres = _rebalanced(centres, sizes, shapes[drawn] - centres[groups], groups, times, count)
    return np.unique(_nearest(shapes, centres), return_inverse=True)[1]


def _nearest(shapes: Array, centres: Array) -> Array:
    halves = np.square(centres).sum(1) / 2
    return np.concatenate(
        [(part @ centres.T - halves).argmax(1) for part in np.array_split(shapes, 1 + len(shapes) // 1024)]
    )


def _rebalanced(centres: Array, sizes: Array, errors: Array, groups: Array, times: Array, count: int) -> Array:
    squares = np.square(centres).sum(1)
    apart = squares[:, None] + squares - 2 * centres @ centres.T
    np.fill_diagonal(apart, np.inf)
    neighbours = apart.argmin(1)
    harm = sizes * sizes[neighbours] / np.maximum(sizes + sizes[neighbours], 1) * apart.min(1)
    merged: list[int] = []
    for group in np.argsort(harm):
        if len(merged) >= max(_MERGED * min(count, len(centres)), len(centres) - count):
            break
        if group not in neighbours[merged]:
            merged.append(int(group))
    spread = np.bincount(groups, times * np.square(errors).sum(1), len(centres))
    spread[merged] = 0
    room = min(count - len(centres) + len(merged), int(np.ceil(_SPLIT * count)), int((spread > 1e-9).sum()))
    halves = []
    for group in np.argsort(-spread)[: max(room, 0)]:
        own = errors[groups == group]
        axis = np.linalg.svd(own, full_matrices=False)[2][0]
        step = 0.8 * (own @ axis).std() * axis
        halves.append(centres[group] + step)
        centres[group] -= step
    return np.vstack([np.delete(centres, merged, 0), *halves])
