"""The paper's metrics (section 7.6.4), on a transition with one block of each clip around it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.stats import wasserstein_distance

from nms_core import Clip
from nms_core.model import features
from nms_core.model.features import BLOCK
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.contacts import unsupported
from nms_core.motion.rotations import Array

from .methods import Made

SLIDE_HEIGHT = 0.025  # metres
FEATURES = 32
_FEET = body.both("Foot", "ToeBase")


class Sample(NamedTuple):
    """One result's figures."""

    seconds: float
    detail: float  # degrees a second that a joint turns
    jitter: float  # m/s^3
    sliding: float  # mm a frame
    penetration: float  # cm
    off_balance: float  # the share of frames in which a low body hangs beside its support
    snippets: Array  # see `snippets`


def snippets(clip: Clip) -> Array:
    """(n, size): for a block at every fourth frame, the joints around the hips, and the hips' height and step."""
    poses = features.pose_features(clip)
    rows = np.concatenate(
        [features.joint_offsets(poses).reshape(len(poses), -1), poses[:, :1], 15 * poses[:, features.STEP]], 1
    )
    starts = np.arange(0, len(rows) - BLOCK + 1, 4)
    return rows[starts[:, None] + np.arange(0, BLOCK, 5)].reshape(len(starts), -1)


def measure(made: Made) -> Sample:
    """See the module."""
    clip = made.clip[made.start - BLOCK : made.stop + BLOCK]
    positions, turns = clip.world()[0], rot.to_matrix(clip.rotations)
    heights = positions[:, _FEET, 1] - body.RADII[_FEET]
    steps = rot.length(np.diff(positions[:, _FEET], axis=0) * rot.GROUND)
    return Sample(
        (made.stop - made.start) / clip.fps,
        float(np.degrees(rot.angle_of(turns[1:] @ rot.inverse(turns[:-1])).mean()) * clip.fps),
        float(rot.length(np.diff(positions, 3, axis=0)).mean() * clip.fps**3),
        float(1000 * (steps * np.clip(2 - 2 ** (heights[1:] / SLIDE_HEIGHT), 0, 1)).mean()),
        float(100 * (-heights).clip(0).mean()),
        float(unsupported(positions, rot.length(np.gradient(positions[:, 0] * rot.GROUND, axis=0)) * clip.fps).mean()),
        snippets(clip),
    )


class Reference:
    """The feature extractor for FID: real motion's whitened principal components, so no model has a say in it."""

    def __init__(self, clips: list[Clip]) -> None:
        rows = np.concatenate([snippets(clip) for clip in clips]).astype(float)
        self.mean = rows.mean(0)
        variances, axes = np.linalg.eigh(np.cov(rows.T))
        self.axes = axes[:, -FEATURES:] / np.sqrt(variances[-FEATURES:].clip(1e-9))

    def fid(self, made: list[Sample], real: list[Sample]) -> float:
        """The Frechet distance between the two sets' snippets."""
        first, second = (
            (np.concatenate([one.snippets for one in side]) - self.mean) @ self.axes for side in (made, real)
        )
        a, b = np.cov(first.T), np.cov(second.T)
        overlap = np.sqrt(np.linalg.eigvals(a @ b).real.clip(0)).sum()
        return float(max(0, np.square(first.mean(0) - second.mean(0)).sum() + np.trace(a + b) - 2 * overlap))

    def row(self, made: list[Sample], real: list[Sample]) -> dict[str, float]:
        """One method's line of the table."""
        means = {
            name: float(np.mean([getattr(one, name) for one in made]))
            for name in ("seconds", "jitter", "sliding", "penetration")
        }
        detail = wasserstein_distance([one.detail for one in made], [one.detail for one in real])
        return {"pairs": len(made), "fid": self.fid(made, real), "detail": float(detail), **means}


def distances(made: Made, real: Clip) -> dict[str, float]:
    """L2P in metres and L2Q: the mean length of a frame's errors in all world positions, and quaternions."""
    (own, own_turns), (true, true_turns) = (clip[made.start : made.stop].world() for clip in (made.clip, real))
    first, second = rot.to_quaternion(own_turns), rot.to_quaternion(true_turns)
    turns = np.minimum(rot.length(first - second), rot.length(first + second))
    return {"l2p": float(rot.length((own - true).reshape(len(own), -1)).mean()), "l2q": float(rot.length(turns).mean())}
