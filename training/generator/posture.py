"""Other builds and postures for a training window: what retargeting and hand keying leave in a user's clips."""

from __future__ import annotations

import numpy as np

from nms_core.model import features
from nms_core.model.features import BLOCK
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.resample import ease
from nms_core.motion.rotations import Array

# How far each bone leans from the capture, against the preset's `posture_noise`. Legs stay, or the feet would slide.
_SPREADS = {"Spine": 0.6, "Spine1": 0.6, "Spine2": 0.6, "Neck": 1.5, "Head": 1.5}
_SPREADS |= {
    side + part: spread
    for side in body.SIDES
    for part, spread in (("Shoulder", 1.5), ("Arm", 1.0), ("ForeArm", 1.5), ("Hand", 2.5))
}
_ROWS = [body.INDEX[name] - 1 for name in _SPREADS]


def draw_postures(count: int, noise: float, rng: np.random.Generator) -> Array:
    """(count, 2, bones, 3) rotation vectors, for the first clip and the second. Half of the pairs share theirs."""
    turns = rng.normal(0, noise, (count, 2, len(_ROWS), 3)) * np.array(list(_SPREADS.values()))[:, None]
    turns *= (2 * rng.random((count, 1, 1, 1)) - 0.5).clip(0)
    shared = rng.random(count) < 0.5
    turns[shared, 1] = turns[shared, 0]
    return turns


def repose(poses: Array, postures: Array) -> None:
    """Turn the bones of (n, frames, 142) windows in their own axes, in place, from one posture to the other."""
    count, frames = poses.shape[:2]
    share = ease((np.arange(frames) - BLOCK + 1) / (frames - 2 * BLOCK + 1)).astype(np.float32)[:, None, None, None]
    turns = rot.to_matrix(rot.about(rot.unit(postures), rot.length(postures))).astype(np.float32)[..., :2]
    turns = turns[:, :1] + share * (turns[:, 1:] - turns[:, :1])
    joints = poses[..., features.ROOT.stop :].reshape(count, frames, -1, 6)
    axes = features.axes_of(joints[:, :, _ROWS])
    parts = [
        sum(axes[axis][row] * turns[..., axis, column] for axis in range(3)) for column in range(2) for row in range(3)
    ]
    joints[:, :, _ROWS] = np.stack(parts, -1)
    poses[..., features.ROOT.stop :] = joints.reshape(count, frames, -1)
