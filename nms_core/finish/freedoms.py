"""The ways in which the solver may move a body: along the three axes as a whole, and about some axes of its joints."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.constraint import Pulls
from ..constraints.pose import Pose
from ..motion import body
from ..motion import rotations as rot
from ..motion.chain import chain_of
from ..motion.ik import descendants
from ..motion.rotations import Array
from ..retarget.rig import Rig

# How readily each joint turns about the T-pose's X, Y and Z: the radians that are as bad as a miss that just matters.
_EASE = {
    "Hips": (0.03, 0.04, 0.03),
    "Spine": (0.06, 0.05, 0.05),
    "Neck": (0.12, 0, 0.12),
    "Shoulder": (0, 0.08, 0.08),
    "Arm": (0.16, 0.16, 0.16),
    "ForeArm": (0.3, 0.25, 0),
    "Hand": (0.3, 0.3, 0.4),
    "UpLeg": (0.12, 0.12, 0.12),
    "Leg": (0.2, 0, 0),
    "Foot": (0.3, 0.2, 0.3),
    "ToeBase": (0.5, 0, 0),
}
_SHIFT_EASE = (0.015, 0.025, 0.015)  # the same in metres, for the whole body


class Freedoms:
    """The first three move the body along X, Y and Z. Each of the others turns a joint about an axis of its own."""

    def __init__(self, rig: Rig, mover: int) -> None:
        skeleton, self._mover = rig.skeleton, mover
        slots = {slot: joint for slot, joint in rig.joints.items() if slot != "Neck"}
        slots |= {"Hips": mover, "Spine": rig.spine[0]}
        if "Head" in slots:
            slots["Neck"] = [*rig.neck, slots["Head"]][0]
        found = [
            (joint, rig.offsets.get(joint, np.eye(3))[:, axis], ease)
            for slot, joint in slots.items()
            for axis, ease in enumerate(_EASE.get(slot.removeprefix(body.SIDES[0]).removeprefix(body.SIDES[1]), ()))
            if ease and skeleton.can_turn(joint)
        ]
        self._joints, self._axes, eases = map(np.array, zip(*found, strict=True))
        self.eases = np.r_[_SHIFT_EASE, eases]
        self._moves = np.zeros((len(skeleton), len(self.eases)))  # whether each freedom moves each joint
        for freedom, joint in enumerate([mover] * 3 + self._joints.tolist()):
            self._moves[descendants(skeleton, joint), freedom] = 1
        self._chain = chain_of(skeleton.parents, tuple(range(len(skeleton))))

    def twists(self, pose: Pose) -> Array:
        """(frames, 6, freedoms): how a unit of each freedom turns what it moves, and shifts the point at the origin."""
        axes = rot.rotate(pose.matrices[:, self._joints], self._axes)
        twists = np.zeros((len(pose), 6, len(self.eases)))
        twists[:, 3:, :3] = np.eye(3)
        twists[..., 3:] = np.concatenate([axes, rot.cross(pose.positions[:, self._joints], axes)], -1).swapaxes(1, 2)
        return twists

    def derivatives(self, twists: Array, rows: Array, pulls: Pulls) -> Array:
        """(n, span, freedoms): how n values, which start at the frames `rows`, change with each freedom."""
        frames = rows[:, None] + np.arange(pulls.wrenches.shape[-2])
        each = (
            np.einsum("...nsw,nswf->...nsf", pulls.wrenches, twists[frames])
            * (pulls.shares @ self._moves)[..., None, :]
        )
        return each.sum(0) if each.ndim > 3 else each

    def moved(self, pose: Pose, offsets: Array) -> Pose:
        """A pose, moved by (frames, freedoms) metres and radians."""
        vectors = np.zeros(pose.positions.shape)
        np.add.at(vectors.swapaxes(0, 1), self._joints, self._axes[:, None] * offsets.T[3:, :, None])
        turns = rot.from_vector(rot.rotate(pose.matrices, vectors))
        changes = np.zeros((*vectors.shape[:2], 4, 4))
        changes[..., :3, :3], changes[..., 3, 3] = turns, 1
        changes[..., :3, 3] = pose.positions - rot.rotate(turns, pose.positions)
        changes[:, self._mover, :3, 3] += offsets[:, :3]
        changes = self._chain.composed(changes.swapaxes(0, 1)[self._chain.joints])[self._chain.asked].swapaxes(0, 1)
        positions = rot.rotate(changes[..., :3, :3], pose.positions) + changes[..., :3, 3]
        return replace(pose, positions=positions, matrices=changes[..., :3, :3] @ pose.matrices)
