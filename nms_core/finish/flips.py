"""Taking flips out of generated motion. In: poses. Out: the same, with each sudden half turn of a joint spread out.

The model gives a rotation as two of its axes. Between poses that are half a turn apart, as a head or an arm can be when
a body rolls over, those axes shrink to nothing and come back reversed, and the joint spins round in one frame.
"""

from __future__ import annotations

import numpy as np

from ..constraints.window import MARGIN, MOMENT, bridge
from ..model import features
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import runs, widen
from ..motion.rotations import Array

_SHRUNK = 0.2  # the area between a rotation's two axes, which is 1 where the model is sure of it


def without_flips(poses: Array) -> Array:
    """(frames, 142) in which a joint eases across, from a moment before each of its flips to a moment after."""
    poses = poses.copy()
    axes = poses[:, features.ROOT.stop :].reshape(len(poses), -1, 6)
    flipping = widen(rot.length(rot.cross(axes[..., :3], axes[..., 3:])) < _SHRUNK, round(MOMENT * body.FPS))
    flipping[:BLOCK] = flipping[-BLOCK:] = False
    for joint in np.flatnonzero(flipping.any(0)):
        turns = rot.continuous(rot.to_quaternion(features.from_6d(axes[:, joint].astype(float))))
        for span in runs(flipping[:, joint]):
            before, after = turns[span.start - MARGIN : span.start], turns[span.stop : span.stop + MARGIN]
            after = after * np.copysign(1, before[-1] @ after[0])  # the short way round
            eased = bridge(before, after, span.stop - span.start, body.FPS)
            axes[span, joint] = features.to_6d(rot.to_matrix(rot.unit(eased)))
    return poses
