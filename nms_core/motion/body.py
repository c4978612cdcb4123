"""The 22-joint skeleton that the model knows: metres, Y up, facing +Z, +X to its left, in a T-pose at rest."""

from __future__ import annotations

import numpy as np

from .clip import Skeleton
from .rotations import Array

FPS = 60.0
LEG_LENGTH = 0.85  # metres, thigh plus shin; every rig is scaled to it
GRAVITY = 9.81  # m/s^2
SIDES = ("Left", "Right")

# name: parent, offset, radius of the flesh around the joint, share of the body's mass
_CENTRE = {
    "Hips": ("", (0.0, 0.0, 0.0), 0.09, 0.20),
    "Spine": ("Hips", (0.0, 0.12, 0.0), 0.08, 0.08),
    "Spine1": ("Spine", (0.0, 0.12, 0.0), 0.08, 0.08),
    "Spine2": ("Spine1", (0.0, 0.12, 0.0), 0.08, 0.10),
    "Neck": ("Spine2", (0.0, 0.17, 0.0), 0.05, 0.02),
    "Head": ("Neck", (0.0, 0.09, 0.01), 0.08, 0.08),
}
_LEFT = {
    "Shoulder": ("Spine2", (0.04, 0.12, 0.0), 0.06, 0.02),
    "Arm": ("Shoulder", (0.13, 0.0, 0.0), 0.06, 0.025),
    "ForeArm": ("Arm", (0.28, 0.0, 0.0), 0.04, 0.02),
    "Hand": ("ForeArm", (0.25, 0.0, 0.0), 0.03, 0.012),
    "UpLeg": ("Hips", (0.095, -0.02, 0.0), 0.08, 0.05),
    "Leg": ("UpLeg", (0.0, -0.425, 0.0), 0.05, 0.065),
    "Foot": ("Leg", (0.0, -0.425, 0.0), 0.07, 0.023),
    "ToeBase": ("Foot", (0.0, -0.05, 0.13), 0.02, 0.005),
}
_JOINTS = _CENTRE | {
    side + name: (parent if parent in _CENTRE else side + parent, (sign * x, y, z), radius, mass)
    for side, sign in zip(SIDES, (1, -1), strict=True)
    for name, (parent, (x, y, z), radius, mass) in _LEFT.items()
}

NAMES = tuple(_JOINTS)
INDEX = {name: joint for joint, name in enumerate(NAMES)}
PARENTS = tuple(INDEX.get(row[0], -1) for row in _JOINTS.values())
OFFSETS = np.array([row[1] for row in _JOINTS.values()])
RADII = np.array([row[2] for row in _JOINTS.values()])
MASSES = np.array([row[3] for row in _JOINTS.values()]) / sum(row[3] for row in _JOINTS.values())
SKELETON = Skeleton(NAMES, PARENTS, OFFSETS, np.tile([1.0, 0.0, 0.0, 0.0], (len(NAMES), 1)))


def both(*parts: str) -> list[int]:
    """The left and the right joint of each part."""
    return [INDEX[side + part] for part in parts for side in SIDES]


KEY_JOINTS = both("Shoulder", "Hand", "Leg", "Foot")  # with the hips, the paper's nine
CONTACT_JOINTS = both("Foot", "ToeBase", "Leg", "Hand")
MIRRORED = [*range(6), *range(14, 22), *range(6, 14)]  # each joint's twin on the other side

# Each limb's upper, middle and end joint, and the axis that its middle joint bends about in the T-pose.
LEGS = [([INDEX[side + part] for part in ("UpLeg", "Leg", "Foot")], np.array([1.0, 0.0, 0.0])) for side in SIDES]
ARMS = [
    ([INDEX[side + part] for part in ("Arm", "ForeArm", "Hand")], np.array([0.0, sign, 0.0]))
    for side, sign in zip(SIDES, (-1.0, 1.0), strict=True)
]

# Metres over the floor within which a joint may be resting on it. Builds differ most in how high they sit.
_TOUCHING = np.where(np.isin(range(len(NAMES)), [0, *both("UpLeg")]), 0.13, 0.08)


def clearance(positions: Array) -> Array:
    """The height of the body's lowest surface: (..., 22, 3) -> (...)."""
    return (positions[..., 1] - RADII).min(-1)


def support_height(positions: Array) -> Array:
    """The `clearance` to judge a floor by: arms count only where they alone carry the body.

    On a body of other proportions, hands that lay on the floor come out well above or under it.
    """
    heights = positions[..., 1] - RADII
    heights[..., both("ForeArm", "Hand")] += 0.12
    return heights.min(-1)


def overhang(positions: Array) -> Array:
    """How far the centre of mass is outside all that touches the floor at zero, in metres: (..., 22, 3) -> (...)."""
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    along = positions[..., ::2] @ np.array([np.cos(angles), np.sin(angles)], positions.dtype)
    heights = positions[..., 1] - RADII
    touching = heights < np.maximum(heights.min(-1, keepdims=True), 0) + _TOUCHING
    return (MASSES @ along - np.where(touching[..., None], along, -np.inf).max(-2)).max(-1)
