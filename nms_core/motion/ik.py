"""Two-bone inverse kinematics, on world positions and rotations."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from . import rotations as rot
from .clip import Skeleton
from .rotations import Array

# How much the stated hinge counts beside the limb's own plane, whose weight is the sine of its bend.
_HINGE_WEIGHT = 0.15


def two_bone(upper: Array, lower: Array, hinge: Array, reach: Array) -> tuple[Array, Array]:
    """World turns (..., 3, 3) for two bones, given as (..., 3) vectors, after which they add up to `reach`.

    The limb keeps its plane; `hinge` is the unit axis that it bends about, and decides when it is nearly straight.
    A target out of range is pointed at.
    """
    a, b = rot.length(upper), rot.length(lower)
    product = np.maximum(a * b, 1e-12)
    bend = np.arccos(np.clip((upper * lower).sum(-1) / product, -1, 1))
    wanted = np.arccos(np.clip((rot.length(reach) ** 2 - a * a - b * b) / (2 * product), -0.995, 1))
    axis = rot.unit(
        rot.cross(upper, lower) / product[..., None] + _HINGE_WEIGHT * hinge * np.cos(bend / 2)[..., None] ** 8
    )
    fold = rot.to_matrix(rot.about(axis, wanted - bend))
    aim = rot.swing(upper + rot.rotate(fold, lower), reach)
    return aim, aim @ fold


def descendants(skeleton: Skeleton, joint: int) -> list[int]:
    """`joint` and all that hang from it."""
    found = [joint]
    for above in found:
        found.extend(skeleton.children[above])
    return found


def turn_joint(skeleton: Skeleton, positions: Array, matrices: Array, joint: int, turns: Array) -> None:
    """Turn a joint and all that hang from it about its own place, by (frames, 3, 3) in the world, in a `world()`."""
    joints, pivot = descendants(skeleton, joint), positions[:, joint, None].copy()
    positions[:, joints] = pivot + (positions[:, joints] - pivot) @ rot.inverse(turns)
    matrices[:, joints] = turns[:, None] @ matrices[:, joints]


def reach_for(
    skeleton: Skeleton, positions: Array, matrices: Array, limb: Sequence[int], hinge: Array, targets: Array
) -> None:
    """Bend a limb, in place, so that its end joint is at (frames, 3) targets and keeps its world rotation.

    `positions` and `matrices` are a clip's `world()`; `limb` is the upper, middle and end joint; `hinge` is in the
    upper joint's space.
    """
    top, middle, end = (positions[:, joint].copy() for joint in limb)
    upper, lower = two_bone(middle - top, end - middle, matrices[:, limb[0]] @ hinge, targets - top)
    new_middle = top + rot.rotate(upper, middle - top)
    new_end = new_middle + rot.rotate(lower, end - middle)
    below = [set(descendants(skeleton, joint)) for joint in limb]
    for part, change, pivot, moved in ((0, upper, top, top), (1, lower, middle, new_middle)):
        joints = sorted(below[part] - below[part + 1])
        positions[:, joints] = moved[:, None] + (positions[:, joints] - pivot[:, None]) @ rot.inverse(change)
        matrices[:, joints] = change[:, None] @ matrices[:, joints]
    positions[:, sorted(below[2])] += (new_end - end)[:, None]
