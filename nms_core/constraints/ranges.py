"""Joints stay within a person's range, or the clips' own: knees and elbows bend one way, and no wrist rolls over."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import runs
from ..motion.rotations import Array
from .constraint import Constraint, Flaw, Pulls, worst_of
from .pose import Pose
from .window import MARGIN, across

_WRIST_SIDEWAYS = 0.7  # the sine of the angle by which a wrist may bend sideways; it may roll and flex by a right angle
_ROLLED_OVER = 0.85  # the sine past straight, from which a limb does not bend backwards but is rolled over as a whole
_BACKWARDS = 12.0  # degrees past straight that pass
_STOP = 0.015  # radians past a limit that nobody sees


@dataclass(frozen=True, eq=False, kw_only=True)
class Range(Constraint):
    """The cosine between a direction in a bone and one in its parent that it must not come near, at most."""

    is_limit = True
    joints: Array  # (columns, 2): the parent and the bone
    directions: Array  # (columns, 2, 3), each in its own joint's space

    def values(self, pose: Pose) -> Array:
        return rot.rotate(pose.matrices[:, self.joints], self.directions).prod(2).sum(2)

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        directions = rot.rotate(pose.matrices[rows[:, None], self.joints[columns]], self.directions[columns])
        torques = rot.cross(directions[:, 1], directions[:, 0])
        parents, bones = np.eye(pose.positions.shape[1])[self.joints[columns].T]
        return Pulls(bones - parents, np.hstack([torques, 0 * torques])[:, None])

    def flaws(self, pose: Pose) -> list[Flaw]:
        """Only of the knees, which come first: keyed arms are rolled too freely to tell which way is wrong."""
        angles = np.arcsin(self.values(pose).clip(-1, 1)) - np.arcsin(np.clip(self.goals, -1, 1))
        return [worst_of("bend", ["left knee", "right knee"], np.degrees(angles[:, :2]), _BACKWARDS)]


def in_range(pose: Pose) -> Range:
    """Keep a window's knees, elbows and wrists in range."""
    rig, (along, _, sideways), limits = pose.surface.rig, np.eye(3), []  # on the 22 joints, in the T-pose
    for (top, middle, end), hinge in body.LEGS + body.ARMS:
        bone = rot.unit(body.OFFSETS[end])
        limits.append(((top, middle), (rot.cross(bone, hinge), bone), 0.0))
    for (_, elbow, hand), _ in body.ARMS:
        limits += [((elbow, hand), (-axis, axis), 0.0) for axis in (along, sideways)]
        limits += [((elbow, hand), (sign * sideways, along), _WRIST_SIDEWAYS) for sign in (1, -1)]
    played, directions, most = map(np.array, zip(*limits, strict=True))
    joints = np.array(list(map(rig.limb, played)))
    directions = rot.rotate(np.array([[rig.offsets[joint] for joint in pair] for pair in joints]), directions)
    weights = np.full((len(pose), len(limits)), 1 / _STOP)
    cosines = Range(joints=joints, directions=directions, weights=weights).values(pose)
    first, last = (np.maximum(side.max(0), most) for side in (cosines[:MARGIN], cosines[-MARGIN:]))
    # A wrist that is rolled far in one clip is no licence for it beside the other.
    of_a_wrist = np.arange(len(limits)) >= len(body.LEGS + body.ARMS)
    goals = np.where(of_a_wrist, first + across(len(pose))[:, None] * (last - first), np.maximum(first, last))
    for column in np.flatnonzero((cosines > np.maximum(goals, _ROLLED_OVER)).any(0)):
        for span in runs(cosines[:, column] > goals[:, column]):  # each as a whole, or the limb would flip within it
            weights[span, column] *= cosines[span, column].max() < _ROLLED_OVER
    return Range(joints=joints, directions=directions, goals=goals, weights=weights)
