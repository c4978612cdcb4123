"""Each bone's axes in the T-pose, measured from joint positions because a rig's own bone axes mean nothing.

A result is a (3, 3) offset: a bone's world rotation times its offset is the world rotation of the joint that it plays.
"""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Skeleton
from ..motion.rotations import Array

_X, _Y = np.eye(3)[:2]
_SNAP = np.cos(np.radians(12))  # a rest pose this near to a world axis stands along it
_LEAST_BEND = np.sin(np.radians(12))  # a limb bent less than this says nothing about its hinge
_SHORTEST_FOOT = 0.11  # of a leg, from the ankle to a toe that says how the foot lies
_REST_HINGE_WEIGHT = 0.03


def offsets(
    skeleton: Skeleton, joints: dict[str, int], trunk: list[int], positions: Array, matrices: Array
) -> dict[int, Array]:
    """The offset of each mapped joint and each of `trunk`, from a `world()` and the rest pose, if it stands."""
    rest_positions, rest_matrices = (part[0] for part in skeleton.rest().world())
    stance = rest_stance(joints, rest_positions)
    if stance is None:
        found = _Bones(joints, positions, matrices).from_motion(trunk)
    else:
        found = _from_rest(skeleton, joints, trunk, rest_positions @ stance, stance.T @ rest_matrices)
    # Each limb's two bones point along themselves, and have the axis that they bend about as their hinge.
    limbs, hinges = map(np.array, zip(*body.LEGS, *body.ARMS, strict=True))
    chains = np.array([[joints[body.NAMES[joint]] for joint in limb] for limb in limbs])
    along = rot.unit(np.diff(positions[:, chains], axis=2))  # (frames, limbs, 2, 3): the upper and the lower bone
    bends = rot.cross(along[:, :, :1], along[:, :, 1:])
    bends *= (rot.length(bends) > _LEAST_BEND)[..., None]
    into, hinges = rot.inverse(matrices[:, chains[:, :2]]), hinges[:, None].repeat(2, 1)
    at_rest = rot.rotate(np.array([[found[joint] for joint in pair] for pair in chains[:, :2].tolist()]), hinges)
    axes = rot.rotate(into, bends).mean(0) + _REST_HINGE_WEIGHT * at_rest
    aligned = _aligned(rot.rotate(into, along).mean(0), axes, body.OFFSETS[limbs[:, 1:]], hinges)
    found.update(zip(chains[:, :2].ravel().tolist(), aligned.reshape(-1, 3, 3), strict=True))
    return found


def rest_stance(joints: dict[str, int], rest: Array) -> Array | None:
    """Left, up and forward as columns, if (joints, 3) rest positions are of someone who stands, however turned."""

    def across(part: str) -> Array:
        return rot.unit(rest[joints["Left" + part]] - rest[joints["Right" + part]])

    def middle(part: str) -> Array:
        return (rest[joints["Left" + part]] + rest[joints["Right" + part]]) / 2

    back, legs = rot.unit(middle("Arm") - middle("UpLeg")), rot.unit(middle("UpLeg") - middle("Foot"))
    if back @ legs < 0.8 or across("Arm") @ across("UpLeg") < 0.8 or abs(across("UpLeg") @ back) > 0.3:
        return None
    up = rot.unit(middle("Arm") - middle("Foot"))
    if np.abs(up).max() > _SNAP:
        up = np.sign(up) * (np.abs(up) == np.abs(up).max())
    return _aligned(up, across("UpLeg"), _Y, _X)


def _aligned(primary: Array, secondary: Array, body_primary: Array, body_secondary: Array) -> Array:
    """The rotation that takes two of the T-pose's directions to a bone's."""
    return rot.basis(primary, secondary) @ rot.inverse(rot.basis(body_primary, body_secondary))


def _from_rest(
    skeleton: Skeleton, joints: dict[str, int], trunk: list[int], positions: Array, matrices: Array
) -> dict[int, Array]:
    """Offsets from a standing rest pose that faces +Z, its limbs first swung into the T-pose."""
    found = {joint: matrices[joint].T for joint in [*joints.values(), *trunk]}
    for limb, _ in body.LEGS + body.ARMS:
        chain = [joints[body.NAMES[joint]] for joint in limb]
        raised = np.eye(3)
        for joint, child, played in zip(chain, chain[1:], limb[1:], strict=False):
            raised = rot.swing(raised @ (positions[child] - positions[joint]), body.OFFSETS[played]) @ raised
            found[joint] = (raised @ matrices[joint]).T
        toe = joints.get(body.NAMES[limb[2]].replace("Foot", "ToeBase"), chain[2])
        if limb[2] in body.both("Foot"):
            # A toe joint may be right under the ankle of a flat foot. Its tip, or else its nearness, shows that.
            ahead = positions[[toe, *skeleton.children[toe]][-1]] - positions[chain[2]]
            leg = rot.length(np.diff(positions[chain], axis=0)).sum()
            raised = _foot_swing(raised, ahead * (rot.length(ahead) > _SHORTEST_FOOT * leg))
        for joint in (chain[2], toe):
            found[joint] = (raised @ matrices[joint]).T
    return found


def _foot_swing(shin_swing: Array, toe: Array) -> Array:
    """A resting foot is flat, unless its leg is spread or lifted so far that the foot must have gone with it."""
    swing = shin_swing if rot.angle_of(shin_swing) > np.radians(17) else np.eye(3)
    toe = rot.unit(swing @ toe)
    if toe.any() and not -0.85 < toe[1] < 0.1:  # on tiptoe, or toes up
        return rot.swing(toe, body.OFFSETS[body.INDEX["LeftToeBase"]]) @ swing
    return swing


class _Bones:
    """Directions as a bone sees them, averaged over a motion."""

    def __init__(self, joints: dict[str, int], positions: Array, matrices: Array) -> None:
        self.joints, self.positions, self.matrices = joints, positions, matrices

    def direction(self, start: int, stop: int) -> Array:
        return rot.unit(self.positions[:, stop] - self.positions[:, start])

    def local(self, joint: int, directions: Array) -> Array:
        return rot.rotate(rot.inverse(self.matrices[:, joint]), directions).mean(0)

    def like(self, joint: int, other: int, found: dict[int, Array]) -> Array:
        """The offset with which `joint` is, on average, turned as `other` is."""
        return rot.nearest_rotation(
            (rot.inverse(self.matrices[:, joint]) @ self.matrices[:, other]).mean(0) @ found[other]
        )

    def from_motion(self, trunk: list[int]) -> dict[int, Array]:
        """Offsets for a rig whose rest pose is no human pose."""
        at, joints = self.positions, self.joints
        hips, chest = joints["Hips"], joints["Spine2"]
        pelvis = self.direction(joints["RightUpLeg"], joints["LeftUpLeg"])
        shoulders = self.direction(joints["RightArm"], joints["LeftArm"])
        seat, collar = (at[:, [joints["Left" + part], joints["Right" + part]]].mean(1) for part in ("UpLeg", "Arm"))
        line = [seat, *(at[:, joint] for joint in trunk)]
        enough = 0.3 * rot.length(collar - seat).mean()

        found: dict[int, Array] = {}
        for index, joint in enumerate([hips, *trunk]):
            rises = [point - line[index] for point in line[index + 1 :]]
            fallback = collar - seat if joint in (hips, chest) or chest in trunk[index:] else None
            up = next((rise for rise in rises if rot.length(rise).mean() > enough), fallback)
            left = pelvis if joint == hips else pelvis + shoulders if chest in trunk[index:] else shoulders
            if up is None:
                found[joint] = self.like(joint, chest, found)
            else:
                found[joint] = _aligned(self.local(joint, rot.unit(up)), self.local(joint, left), _Y, _X)
        for slot, joint in joints.items():
            if joint not in found:
                found[joint] = self._limb_bone(slot, found)
        return found

    def _limb_bone(self, slot: str, found: dict[int, Array]) -> Array:
        """Turned like the joint above it, then swung to point at the one below."""
        played, joint = body.INDEX[slot], self.joints[slot]
        above = self.joints.get(body.NAMES[body.PARENTS[played]], self.joints["Spine2"])
        offset = self.like(joint, above, found)
        for child in body.SKELETON.children[played]:
            if body.NAMES[child] in self.joints:
                along = self.local(joint, self.direction(joint, self.joints[body.NAMES[child]]))
                offset = rot.swing(offset @ body.OFFSETS[child], along) @ offset
        return offset
