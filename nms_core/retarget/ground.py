"""What a clip says about the ground: where its floor is, and how fast it would travel if it runs in place."""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import smooth
from ..motion.rotations import Array

_STEP_UP = 0.12  # metres; floors further apart than this are one floor and one clip in the air
_LYING = 0.45  # metres from the floor to the hips
_TOUCHING = 0.035  # metres over the floor
_SLOWEST_TREADMILL = 0.15  # m/s


def floor_under(heights: Array, fps: float) -> float:
    """The floor at the first of (frames,) heights of a body's lowest surface, which may start in a jump."""
    near, far = np.percentile(heights[: round(fps) + 1], 20), np.percentile(heights, 8)
    return float(near if near - far < 0.05 else far)


def shared_floors(floors: tuple[float, float], hips: tuple[float, float]) -> tuple[float, float]:
    """Two clips' floors, given their hips' heights. One that never comes down to the other's floor is in the air."""
    lying = any(height - floor < _LYING for height, floor in zip(hips, floors, strict=True))
    return floors if lying or abs(floors[0] - floors[1]) < _STEP_UP else (min(floors), min(floors))


def treadmill(positions: Array, fps: float) -> Array:
    """The (frames, 3) velocity, in m/s, that a clip's (frames, 22, 3) positions would need for its contacts to stand.

    Zero for a clip that stands or travels by itself.
    """
    none = np.zeros((len(positions), 3))
    if len(positions) < 4:
        return none
    heights = positions[..., 1] - body.RADII
    heights = heights - np.percentile(heights.min(1), 10)
    heights = np.maximum(heights[1:], heights[:-1]).clip(0)
    slips = np.diff(positions, axis=0) * rot.GROUND * fps
    near = np.exp(-((heights / _TOUCHING) ** 2))
    if near.max(1).mean() < 0.05:
        return none
    # A swinging foot skims the floor too, so the mean is no use: take the velocity that most low points share.
    weights = near * _agreement(slips, _commonest(slips[near > 0.05], near[near > 0.05]))
    overall = (weights[..., None] * slips).sum((0, 1)) / weights.sum()
    own = rot.length((positions[-1, 0] - positions[0, 0]) * rot.GROUND) * fps / len(slips)
    if rot.length(overall) < max(_SLOWEST_TREADMILL, 3 * own):
        return none
    support = smooth(weights.sum(1), 0.3 * fps)[:, None] + 0.05
    velocity = -(smooth((weights[..., None] * slips).sum(1), 0.3 * fps) + 0.05 * overall) / support
    return np.concatenate([velocity[:1], velocity])


def _agreement(velocities: Array, common: Array) -> Array:
    spread = 0.08 + 0.35 * rot.length(common)
    return np.exp(-((rot.length(velocities - common) / spread) ** 2))


def _commonest(velocities: Array, weights: Array) -> Array:
    tried = velocities[:: max(1, len(velocities) // 150)]
    votes = _agreement(velocities, tried[:, None]) * weights
    best = votes[votes.sum(1).argmax()]
    return best @ velocities / best.sum()
