"""A rig bound to the 22 joints: all that is measured once to carry motion between the two."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import RigError
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, Skeleton, join, spread
from ..motion.rotations import Array
from .axes import offsets, rest_stance
from .mapping import map_joints

_MEASURED_FRAMES = 60  # of each clip, evenly spread
_Y_UP_FROM = {
    "Y": np.eye(3),
    "Z": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]]),
    "X": np.array([[0.0, -1.0, 0.0], [1.0, 0.0, 0.0], [0.0, 0.0, 1.0]]),
}


@dataclass(frozen=True, eq=False)
class Rig:
    """How a skeleton plays the 22 joints. "Stage" space is the rig's world, turned Y up and scaled to metres."""

    skeleton: Skeleton
    joints: dict[str, int]  # the rig's joint for each slot that it has
    spine: list[int]  # from just above the hips to the chest
    neck: list[int]  # from just above the chest to just under the head
    offsets: dict[int, Array]  # see `axes`
    upright: Array  # (3, 3), from the rig's world to Y up
    scale: float  # stage metres for one of the rig's units
    squat: float = 0.0  # stage metres by which bent knees keep its body lower than the 22 joints'

    def limb(self, played: Sequence[int]) -> list[int]:
        """The rig's joints for some of the 22."""
        return [self.joints[body.NAMES[joint]] for joint in played]

    @cached_property
    def bare_joints(self) -> list[int]:
        """Those that place the body: the mapped ones, and all that they hang from. Fingers and a face are not."""
        used = [*self.joints.values(), *self.spine, *self.neck, self.skeleton.travels_on or 0]
        return sorted({above for joint in used for above in self.skeleton.lineage(joint)})

    @cached_property
    def bare(self) -> Rig:
        """This rig with its `bare_joints` alone."""
        place = {joint: index for index, joint in enumerate(self.bare_joints)}
        return replace(
            self,
            skeleton=self.skeleton.part(self.bare_joints),
            joints={slot: place[joint] for slot, joint in self.joints.items()},
            spine=[place[joint] for joint in self.spine],
            neck=[place[joint] for joint in self.neck],
            offsets={place[joint]: offset for joint, offset in self.offsets.items()},
        )

    def bared(self, clip: Clip) -> Clip:
        """A clip on this rig, on the `bare` one."""
        return Clip(
            self.bare.skeleton, clip.fps, clip.translations[:, self.bare_joints], clip.rotations[:, self.bare_joints]
        )

    def to_stage(self, clip: Clip) -> Clip:
        """A clip on this rig, turned Y up and scaled to metres."""
        return _restaged(clip, self.upright, self.scale)

    def from_stage(self, clip: Clip) -> Clip:
        """The inverse of `to_stage`."""
        return _restaged(clip, self.upright.T, 1 / self.scale)


def bind(clips: Sequence[Clip], bone_map: Mapping[str, str] | None = None, up: str | None = None) -> Rig:
    """Measure the rig that the clips share. `up` is "X", "Y" or "Z", and is inferred if None. Raises `RigError`."""
    skeleton = clips[0].skeleton
    positions, matrices = join([spread(clip, _MEASURED_FRAMES) for clip in clips]).world()
    joints = map_joints(skeleton, positions, bone_map)
    spine = skeleton.between(joints["Hips"], joints["Spine2"])
    head = [joints["Head"]] if "Head" in joints else []
    neck = skeleton.between(joints["Spine2"], head[0])[:-1] if head else []
    legs = positions[:, [[joints[body.NAMES[joint]] for joint in limb] for limb, _ in body.LEGS]]
    leg_length = float(np.median(rot.length(np.diff(legs, axis=2)).sum(-1).mean(-1)))
    if not leg_length > 0:
        raise RigError("the legs have no length; check the offsets of the joints, and the bone map")
    if up is not None and up not in _Y_UP_FROM:
        raise RigError(f"the up axis must be X, Y or Z, not {up!r}")
    return Rig(
        skeleton,
        joints,
        spine,
        neck if "Neck" in joints else [],
        offsets(skeleton, joints, spine + neck + head, positions, matrices),
        _Y_UP_FROM[up or _up_axis(skeleton, joints, positions / leg_length)],
        body.LEG_LENGTH / leg_length,
    )


def _up_axis(skeleton: Skeleton, joints: dict[str, int], positions: Array) -> str:
    """Y, unless the body, in leg lengths, stands on the zero of Z: someone lying along Z is on the zero of Y."""
    points = positions[:, list(joints.values())]
    rise = rot.unit(positions[:, joints["LeftArm"]] - positions[:, joints["LeftFoot"]]).mean(0)
    gap = np.median(np.abs(points.min(1)), 0)  # from each axis's zero to the body's lowest point along it
    stance = rest_stance(joints, skeleton.rest().world()[0][0])
    rests_on_z = stance is not None and stance[2, 1] > 0.9
    on_y, on_z = gap[1] < 0.25 and np.median(points[..., 1].min(1)) > -0.12, gap[2] < 0.25
    if rests_on_z:
        return "Y" if rise[1] > 0.7 and on_y and not on_z else "Z"
    return "Z" if rise[2] > 0.7 and on_z and not on_y else "Y"


def _restaged(clip: Clip, matrix: Array, scale: float) -> Clip:
    translations, rotations = clip.translations.astype(float) * scale, clip.rotations.astype(float)
    translations[:, 0] = translations[:, 0] @ matrix.T
    if matrix[1, 1] < 1:
        rotations[:, 0] = rot.multiply(rot.to_quaternion(matrix), rotations[:, 0])
    return Clip(clip.skeleton, clip.fps, translations, rotations)
