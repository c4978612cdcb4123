"""The features that the networks read and write, and the kinematics on them.

Functions that take `xp` run on NumPy arrays or, with `xp=torch`, on tensors, so that training and stitching share one
definition. A frame's features are in its own heading's frame, so blocks join with no alignment; `in_window_frame`
gives the paper's form. Steps are from the frame before.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.rotations import Array

BLOCK = 16  # frames at 60 FPS

# The 16 root channels start both kinds of vector. Rotations are 6D: a matrix's first two columns.
HEIGHT, TILT, STEP, TURN, ROOT = slice(0, 1), slice(1, 7), slice(7, 10), slice(10, 16), slice(0, 16)
UPRIGHTNESS = TILT.start + 4  # the cosine of the hips' tilt
MOVES = slice(7, 16)
POSE_SIZE = 142  # the paper's x: the root, then 21 joints' rotations relative to it
GUIDE_SIZE = 64  # the paper's s: the root, then 8 key joints' positions relative to it, then their steps
KEY_POSITIONS, KEY_STEPS = slice(16, 40), slice(40, 64)

Tensor = Any  # a NumPy array or a torch tensor


def _position_weights() -> Array:
    """(22, 3, 22): a joint's position is a fixed mix of its ancestors' axes."""
    weights = np.zeros((len(body.NAMES), 3, len(body.NAMES)), np.float32)
    for joint, parent in enumerate(body.PARENTS[1:], 1):
        weights[..., joint] = weights[..., parent]
        weights[parent, :, joint] = body.OFFSETS[joint]
    return weights


_POSITION_WEIGHTS = _position_weights()


def _components(values: Tensor, xp: Any) -> Tensor:
    return rot.components(values).copy() if xp is np else values.unbind(-1)


def _gathered(parts: list[Tensor], xp: Any) -> Tensor:
    return rot.gathered(parts) if xp is np else xp.stack(parts, -1)


def to_6d(matrices: Array) -> Array:
    """(..., 3, 3) -> (..., 6)."""
    return np.concatenate([matrices[..., 0], matrices[..., 1]], -1)


def axes_of(six: Tensor, xp: Any = np) -> list[list[Tensor]]:
    """The three orthonormal columns of (..., 6) rotations, each as its three (...) components.

    Kept apart because arithmetic along a last axis of three is several times slower.
    """
    ax, ay, az, bx, by, bz = _components(six, xp)
    scale = (ax * ax + ay * ay + az * az + 1e-12) ** -0.5
    ax, ay, az = ax * scale, ay * scale, az * scale
    along = ax * bx + ay * by + az * bz
    bx, by, bz = bx - along * ax, by - along * ay, bz - along * az
    scale = (bx * bx + by * by + bz * bz + 1e-12) ** -0.5
    bx, by, bz = bx * scale, by * scale, bz * scale
    return [[ax, ay, az], [bx, by, bz], [ay * bz - az * by, az * bx - ax * bz, ax * by - ay * bx]]


def from_6d(six: Tensor, xp: Any = np) -> Tensor:
    """(..., 6) -> (..., 3, 3)."""
    return _gathered([_gathered(column, xp) for column in axes_of(six, xp)], xp)


def turned(vectors: Tensor, angles: Tensor, xp: Any = np) -> Tensor:
    """(..., 3) vectors turned about Y by angles that broadcast to (...)."""
    x, y, z = _components(vectors, xp)
    cos, sin = xp.cos(angles), xp.sin(angles)
    return _gathered([cos * x + sin * z, y, cos * z - sin * x], xp)


def pose_features(clip: Clip) -> Array:
    """(frames, 142) for a 22-joint clip at 60 FPS. The first frame takes the second's steps."""
    positions, matrices = clip.world()
    heading = rot.headings(matrices[:, 0])
    into_heading = rot.turn(-heading)
    moves = np.zeros((len(clip), 9))
    moves[:, 3:] = to_6d(np.eye(3))
    if len(clip) > 1:
        steps = rot.rotate(into_heading[1:], np.diff(positions[:, 0], axis=0))
        moves[1:] = np.concatenate([steps, to_6d(rot.turn(np.diff(heading)))], 1)
        moves[0] = moves[1]
    joints = to_6d(rot.inverse(matrices[:, :1]) @ matrices[:, 1:]).reshape(len(clip), -1)
    parts = [positions[:, 0, 1:2], to_6d(into_heading @ matrices[:, 0]), moves, joints]
    return np.concatenate(parts, 1, dtype=np.float32)


def turns_of(features: Tensor, xp: Any = np) -> Tensor:
    """(..., 16 or more) -> (...): the angle by which each frame's heading is turned from the one before."""
    # Adding zero copies. On a strided view, NumPy's last digit depends on where in memory the result lands.
    return xp.arctan2(-features[..., TURN.start + 2], features[..., TURN.start] + 0)


def root_path(features: Tensor, xp: Any = np, *, window_frame: bool = False) -> tuple[Tensor, Tensor]:
    """For (..., frames, 16 or more): the hips' positions (..., frames, 3), and the angle of each frame's own axes.

    The frame before the first is at the origin, facing +Z.
    """
    angles = turns_of(features, xp).cumsum(-1)
    if window_frame:
        angles = angles * 0
    travel = xp.cumsum(turned(features[..., STEP], angles, xp), -2)
    return _gathered([travel[..., 0], features[..., 0], travel[..., 2]], xp), angles


def joint_offsets(poses: Tensor, xp: Any = np) -> Tensor:
    """Each joint's position from the hips, in the frame's own axes: (..., 142) -> (..., 22, 3)."""
    lead = poses.shape[:-1]
    columns = axes_of(poses[..., ROOT.stop :].reshape(*lead, -1, 6), xp)
    weights = _POSITION_WEIGHTS if xp is np else xp.asarray(_POSITION_WEIGHTS, device=poses.device)
    x, y, z = (weights[0, row] + sum(columns[axis][row] @ weights[1:, axis] for axis in range(3)) for row in range(3))
    left, up, forward = axes_of(poses[..., None, TILT], xp)
    return _gathered([left[row] * x + up[row] * y + forward[row] * z for row in range(3)], xp)


def world_positions(poses: Tensor, xp: Any = np, *, window_frame: bool = False) -> Tensor:
    """(..., frames, 142) -> (..., frames, 22, 3); see `root_path`."""
    hips, angles = root_path(poses, xp, window_frame=window_frame)
    return hips[..., None, :] + turned(joint_offsets(poses, xp), angles[..., None], xp)


def guide_features(poses: Array) -> Array:
    """(..., frames, 142) -> (..., frames, 64). The first frame takes the second's key joint steps."""
    offsets = joint_offsets(poses)[..., body.KEY_JOINTS, :]
    turns = turns_of(poses[..., 1:, :])
    steps = offsets[..., 1:, :, :] - turned(offsets[..., :-1, :, :], -turns[..., None]) + poses[..., 1:, None, STEP]
    steps = np.concatenate([steps[..., :1, :, :], steps], -3)
    flat = (*poses.shape[:-1], -1)
    return np.concatenate([poses[..., ROOT], offsets.reshape(flat), steps.reshape(flat)], -1, dtype=np.float32)


def in_window_frame(features: Array, angles: Array) -> Array:
    """Pose or guide features with each frame's vectors turned by its angle (..., frames) from `root_path`."""
    result = features.copy()
    spans = [slice(TILT.start, STEP.stop), slice(ROOT.stop, None)][: 2 if features.shape[-1] == GUIDE_SIZE else 1]
    for span in spans:
        vectors = features[..., span].reshape(*features.shape[:-1], -1, 3)
        result[..., span] = turned(vectors, angles[..., None]).reshape(*features.shape[:-1], -1)
    return result


def to_clip(poses: Array, *, window_frame: bool = False) -> Clip:
    """The 22-joint clip of (frames, 142) features; see `root_path` for where it starts."""
    poses = poses.astype(float)
    angles = root_path(poses, window_frame=window_frame)[1]
    hips = rot.turn(angles) @ from_6d(poses[:, TILT])
    joints = hips[:, None] @ from_6d(poses[:, ROOT.stop :].reshape(len(poses), -1, 6))
    matrices = np.concatenate([hips[:, None], joints], 1)
    return from_world(body.SKELETON, body.FPS, world_positions(poses, window_frame=window_frame), matrices)


def mirrored(poses: Array) -> Array:
    """(..., 142) with left and right exchanged."""
    rotation_signs = np.array([1, -1, -1, -1, 1, 1], poses.dtype)
    root_signs = np.concatenate([[1], rotation_signs, [-1, 1, 1], rotation_signs]).astype(poses.dtype)
    joints = poses[..., ROOT.stop :].reshape(*poses.shape[:-1], -1, 6)[..., np.array(body.MIRRORED[1:]) - 1, :]
    return np.concatenate([poses[..., ROOT] * root_signs, (joints * rotation_signs).reshape(*poses.shape[:-1], -1)], -1)
