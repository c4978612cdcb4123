"""What a control rig is solved for. In: the body's joints in each frame. Out: how far a pose misses them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nms_core.host import Array, rot

from ..animation.channels import as_matrices, rigid

_LEVER = 0.08  # of a leg's length; a joint's turn counts as the way of a point this far from it


@dataclass(frozen=True, eq=False)
class Goal:
    """Where the body's joints should be in each frame."""

    nodes: list[int]
    positions: Array  # (frames, joints, 3)
    matrices: Array  # (frames, joints, 3, 3)
    size: float  # a leg's length
    limbs: list[tuple[list[int], Array]]  # each one's three joints, and its hinge in the first one's space

    @cached_property
    def levers(self) -> Array:
        """(joints, 1). Where a limb's joints are says nearly all about its two long bones."""
        levers = np.full((len(self.nodes), 1), _LEVER)
        levers[[joint for limb, _ in self.limbs for joint in limb[:2]]] /= 8
        return levers

    def anchors(self, positions: Array, matrices: Array) -> Array:
        """(frames, joints + limbs, 4, 4) for controls to ride on: the joints, then each limb's plane, for its pole."""
        for (top, middle, end), hinge in self.limbs:
            upper, lower = (
                rot.unit(positions[:, middle] - positions[:, top]),
                rot.unit(positions[:, end] - positions[:, middle]),
            )
            plane = rot.basis(upper + lower, np.cross(upper, lower) + 0.1 * matrices[:, top] @ hinge)
            positions, matrices = np.hstack([positions, positions[:, [middle]]]), np.hstack([matrices, plane[:, None]])
        return as_matrices(positions, rot.to_quaternion(matrices), np.ones_like(positions))

    def misses(self, world: Array, frame: int) -> Array:
        """(..., joints, 2, 3) in leg lengths, the shift and the turn that each lacks in (..., nodes, 4, 4) poses."""
        positions, matrices = rigid(world[..., self.nodes, :, :])
        turns = rot.to_quaternion(self.matrices[frame] @ rot.inverse(matrices))
        turns = 2 * turns[..., 1:] * np.sign(turns[..., :1])
        return np.stack([(self.positions[frame] - positions) / self.size, self.levers * turns], -2)
