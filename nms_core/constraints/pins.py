"""Pins: a joint keeps its place or its rotation, in the world or on another joint. Holds are made of them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..join.holds import trunk_axes
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, relative_to
from ..motion.rotations import Array
from .constraint import Constraint, Flaw, Pulls, force_at, worst_of
from .pose import Context, Pose
from .window import INSTANT, MARGIN, away_from_seams, bridged, bridged_rotations, ease_between

_GRIP, _CARRY = 0.03, 0.1  # metres that pass, for a person's size: off the other hand, and off a place before the chest
_PINNED = 15  # times as firmly as it takes to pass
_TURN = 0.05  # radians of a hand or a foot that nobody sees
_COAST = INSTANT / 4


@dataclass(frozen=True, eq=False)
class Pin(Constraint):
    """A joint's rotation vector and then its metres away from its pin, in the axes of the joint that the pin is on."""

    joint: int
    holder: int | None  # the joint that the pin is on; None for the world
    rotations: Array  # (frames, 3, 3) in the holder's space,
    positions: Array  # and (frames, 3)
    part: str = ""  # the joint's name in a fault, where leaving the pin is one,
    limit: float = np.inf  # by more than these metres

    def values(self, pose: Pose) -> Array:
        rotations, positions = pose.matrices[:, self.joint], pose.positions[:, self.joint]
        if self.holder is not None:
            rotations, positions = relative_to(pose.world, self.joint, self.holder)
        turns = rot.to_vector(rot.to_quaternion(rotations @ rot.inverse(self.rotations)))
        return np.hstack([turns, positions - self.positions])

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        axes, shares = np.eye(3)[columns % 3], np.zeros((len(rows), pose.positions.shape[1]))
        shares[:, self.joint] = 1
        if self.holder is not None:
            axes, shares[:, self.holder] = pose.matrices[rows, self.holder, :, columns % 3], -1
        moving = force_at(pose.positions[rows, self.joint], axes)
        return Pulls(shares, np.where(columns[:, None] < 3, np.hstack([axes, 0 * axes]), moving)[:, None])

    def flaws(self, pose: Pose) -> list[Flaw]:
        if not self.part:
            return []
        misses = rot.length(self.values(pose)[:, None, 3:])
        return [worst_of("grip", [self.part], misses * (self.weights[:, 3:4] == self.weights[:, 3].max()), self.limit)]


def turned_to(pose: Pose, joint: int, rotations: Array, firmness: Array) -> Pin:
    """Turn a joint to (frames, 3, 3) rotations in the world, with a firmness from 0 to 1 for each frame and axis."""
    weights = np.hstack([np.broadcast_to(firmness, (len(pose), 3)) / _TURN, np.zeros((len(pose), 3))])
    return Pin(joint, None, rotations, pose.positions[:, joint], weights=weights)


def on_spot(pose: Pose, slot: str, spot: Array, shares: Array, part: str) -> Pin:
    """Take a wrist, or the sole under an ankle, so much of the way to a (3,) spot as (frames,) shares say."""
    joint, shares = pose.surface.rig.joints[slot], shares * away_from_seams(len(pose), INSTANT * pose.fps)
    own, limit = pose.positions[:, joint], _GRIP * pose.surface.size
    if slot.endswith("Foot"):
        spot = spot + (own[:, 1] - pose.ground.under(own)[0]).min() * rot.UP
    weights = np.outer(shares**2, np.repeat([0, _PINNED / limit], 3))
    return Pin(joint, None, pose.matrices[:, joint], own + shares[:, None] * (spot - own), part, limit, weights=weights)


def held_still(window: Clip) -> Clip:
    """A window in which every joint eases across, and hardly follows through on a recoil or a swing at a seam."""
    return ease_between(window[:MARGIN], window[-MARGIN:], len(window) - 2 * MARGIN, _COAST)


def holding(pose: Pose, context: Context) -> list[Constraint]:
    """The pins for what both clips hold: each kept hand before the chest, or the left one on the right one."""
    holds, rig, pins = context.ends.holds, pose.surface.rig, list[Constraint]()
    for side in holds.arms:
        hand, gripping = rig.limb(body.both("Hand"))[side], holds.grip and not side
        holder, limit = (
            rig.joints["RightHand" if gripping else "Spine2"],
            (_GRIP if gripping else _CARRY) * pose.surface.size,
        )
        if gripping:
            rotations, positions = relative_to(pose.world, hand, holder)
            rotations, positions = bridged_rotations(rotations, pose.fps, _COAST), bridged(positions, pose.fps, _COAST)
        else:
            # A hand keeps its place before the whole trunk, so that a chest which nods does not wave a gun about.
            eased = held_still(pose.clip()).world()
            change = trunk_axes(rig, pose.positions) @ rot.inverse(trunk_axes(rig, eased[0]))
            now, then = (points[:, rig.limb(body.both("Arm"))].mean(1) for points in (pose.positions, eased[0]))
            into, wanted = rot.inverse(pose.matrices[:, holder]), now + rot.rotate(change, eased[0][:, hand] - then)
            rotations, positions = (
                into @ change @ eased[1][:, hand],
                rot.rotate(into, wanted - pose.positions[:, holder]),
            )
        weights, part = (
            np.tile(np.repeat([1 / _TURN, 10 / limit], 3), (len(pose), 1)),
            f"{body.SIDES[side].lower()} hand",
        )
        pins.append(Pin(hand, holder, rotations, positions, part, limit, weights=weights))
    return pins
