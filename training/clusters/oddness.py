"""How odd each cluster is. Search prefers what many performers do to one performer's own way."""

from __future__ import annotations

from pathlib import PurePosixPath

import numpy as np
from scipy.spatial.distance import cdist

from nms_core.model import features
from nms_core.model.clusters import SHAPE_WEIGHTS, Clusters, from_terms
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.rotations import Array

from ..data.library import Library
from ..data.prepare import subject_of

_PEERS = 100  # clusters of about the same height and speed
_WALKING, _SPEED_AS_HEIGHT = 1.5, 0.15  # m/s beyond which speed counts, and the metres of height that 1 m/s is like
_USUAL = 30  # the percentile of those that is not odd at all


def performers(library: Library, labels: Array) -> list[Array]:
    """For each training subject, the clusters of their blocks, from every start's (starts,) label."""
    starts = library.starts(1)
    subjects = np.unique([subject_of(PurePosixPath(name)) for name in library.sources], return_inverse=True)[1]
    own = subjects[library.source[starts]]
    return [np.unique(labels[starts[own == subject]]) for subject in np.unique(own)]


def oddness(clusters: Clusters, performed: list[Array], share: float) -> Array:
    """(clusters,) in metres: from each to the nearest that a performer does, over the nearest `share` of them.

    It counts only beyond what is usual at that height and speed. Few people are captured half way up or sprinting,
    but a body that gets up or speeds up must pass there, and would otherwise be rushed through.
    """
    shapes = clusters.shapes
    apart = cdist(shapes, shapes) / np.sqrt(np.square(SHAPE_WEIGHTS).mean() * shapes.shape[1] / 3)
    reach = np.sort([apart[own].min(0) for own in performed], 0)[: max(1, round(share * len(performed)))].mean(0)
    middle = from_terms(clusters.body_terms, [features.BLOCK // 2])
    heights = features.world_positions(middle)[:, 0, [0, body.INDEX["Head"]], 1] @ [1.0, 0.6]
    speeds = rot.length(middle[:, 0, features.STEP] * rot.GROUND) * body.FPS
    kinds = np.stack([heights, _SPEED_AS_HEIGHT * (speeds - _WALKING).clip(0)], 1)
    peers = np.argsort(cdist(kinds, kinds), 1, kind="stable")[:, :_PEERS]
    return (reach - np.percentile(reach[peers], _USUAL, 1)).clip(0).astype(np.float32)
