"""Joints within a person's range, or the clips' own: knees and elbows bend one way, no wrist rolls over."""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import ramp, runs, smooth, widen
from .floor import Posing
from .seams import MARGIN, across, bridge

_WRIST_FREEDOM = 0.7  # radians by which a wrist may leave the straight way between the two clips' wrists
_ROLLED_OVER = (1.6, 2.4)  # radians off that way: the generated wrist is surely of use, surely not
_WRIST_ROLL = 1.6  # radians to either side, about the forearm
_ROLL_REACH = 0.15  # seconds
_BACKWARDS = (0.6, 1.4)  # radians past straight: surely a joint that bends backwards, surely a limb that is rolled over
_SOFT_STOP = 0.05  # radians over which a knee or an elbow comes to its stop


def limit_joints(posing: Posing) -> None:
    """Bring wrists, knees and elbows back into range."""
    for limb, _ in body.ARMS:
        _limit_wrist(posing, *posing.rig.limb(limb[1:]))
    for limb, hinge in body.LEGS + body.ARMS:
        top, middle, end = posing.rig.limb(limb)
        axes = posing.matrices[:, top] @ (posing.rig.offsets[top] @ hinge)
        upper, lower = np.diff(posing.positions[:, [top, middle, end]], axis=1).swapaxes(0, 1)
        bend = np.arctan2((rot.cross(upper, lower) * axes).sum(1), (upper * lower).sum(1))
        first, last = min(0.0, bend[:MARGIN].min()), min(0.0, bend[-MARGIN:].min())
        beyond = (first + (last - first) * across(len(posing)) - bend).clip(0)
        for span in runs(beyond > 0):  # each as a whole, or the limb would flip as it passes from the one to the other
            beyond[span] *= ramp(beyond[span].max(), *_BACKWARDS)
        if beyond.any():
            posing.turn(middle, axes * (beyond * np.tanh(beyond / _SOFT_STOP))[:, None])


def share_wrist_roll(posing: Posing) -> None:
    """Roll each forearm by what its hand is rolled beyond a wrist's range. The hand stays as it is."""
    for limb, _ in body.ARMS:
        _, forearm, hand = posing.rig.limb(limb)
        forearms, hands = (posing.matrices[:, joint] @ posing.rig.offsets[joint] for joint in (forearm, hand))
        wrists = rot.continuous(rot.to_quaternion(rot.inverse(forearms) @ hands))
        rolls = 2 * np.unwrap(np.arctan2(wrists[:, 1], wrists[:, 0]))
        rolls += rot.wrap(rolls[0]) - rolls[0]
        own = np.concatenate([rolls[:MARGIN], rolls[-MARGIN:], [-_WRIST_ROLL, _WRIST_ROLL]])
        excess = rolls - rolls.clip(own.min(), own.max())
        if excess.any():
            posing.turn(forearm, forearms[..., 0] * excess[:, None])
            posing.turn(hand, -forearms[..., 0] * excess[:, None])


def _limit_wrist(posing: Posing, forearm: int, hand: int) -> None:
    """Capture has poor wrists, and a wrist that passes through a half turn would take the hand right round."""
    forearms, hands = (posing.matrices[:, joint] @ posing.rig.offsets[joint] for joint in (forearm, hand))
    wrists = rot.inverse(forearms) @ hands
    # Rotation vectors ease by way of the straight wrist, where quaternions would take the short way round the back.
    eased = rot.to_vector(rot.to_quaternion(wrists))
    eased[MARGIN:-MARGIN] = bridge(eased[:MARGIN], eased[-MARGIN:], len(posing) - 2 * MARGIN, posing.fps)
    straight_way = rot.from_vector(eased)
    off = rot.to_vector(rot.to_quaternion(rot.inverse(straight_way) @ wrists))
    angles, reach = rot.length(off), _ROLL_REACH * posing.fps
    trusted = smooth(ramp(widen(angles, round(reach)), *_ROLLED_OVER), reach / 2)
    kept = rot.unit(off) * (trusted * _WRIST_FREEDOM * np.tanh(angles / _WRIST_FREEDOM))[:, None]
    change = forearms @ straight_way @ rot.from_vector(kept) @ rot.inverse(hands)
    posing.turn(hand, rot.to_vector(rot.to_quaternion(change)))
