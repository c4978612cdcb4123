"""Hands on the floor. One that carries weight opens and turns its palm down; any other keeps its fingers out of it."""

from __future__ import annotations

import numpy as np

from ..join.surface import FIRST_GRIP, OPEN_GRIP, SECOND_GRIP
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import ramp, runs
from ..motion.rotations import Array
from ..retarget.shape import HANDS
from .floor import Posing
from .seams import MARGIN

_PROPPING = 0.08  # metres by which an elbow is over its wrist, where the arm props the body up
_TURNING = 0.25  # seconds in which a hand turns, before it lands and after it leaves
_ONSET = 0.15  # seconds from a seam in which it may have turned
_OPENING = 0.4  # seconds in which a fist opens
_MOST_TURN = 2.4  # radians; a hand that would have to turn further lies on its back, and stays so
_MOST_TIP = 1.3  # radians by which a wrist bends to keep the fingers out of the floor
_WRIST_THICKNESS = 0.045  # metres from a wrist down to the heel of a flat hand, at most, for a person's size
_TIP_SECONDS = 0.06
_STRETCHED = 0.97  # of an arm's length
_MOST_SHRUG, _MOST_LEAN = 0.3, 0.35  # radians of the collarbone and of the spine
_OUT_OF_REACH = 0.2  # metres beyond an arm, for a person's size, from which leaning would not help
_LEAN_SECONDS = 0.12
_SHORTEST_LEVER = 0.05  # metres


def lay_palms(posing: Posing, side: int, contact: Array, *, open_fingers: bool) -> None:
    """Turn one hand for each stretch in which its (frames,) `contact` carries weight, and hold it so."""
    _, elbow, hand = posing.rig.limb(body.ARMS[side][0])
    frames, palm = np.arange(len(posing)), posing.surface.palms[side]
    sunk = posing.positions[:, hand, 1] < posing.floors  # an arm longer than a person's is down sooner, and for longer
    for span in runs((contact > 0.5) | sunk):
        forearms = posing.positions[span, hand] - posing.positions[span, elbow]
        hands = posing.matrices[:, hand]
        at_seam = MARGIN - 1 if span.start < MARGIN else -MARGIN if span.stop > len(posing) - MARGIN else None
        if -forearms[:, 1].min() < _PROPPING or (span.start < MARGIN and span.stop > len(posing) - MARGIN):
            continue
        if at_seam is None:
            # Bending back from the forearm, the fingers come to point where the back of the hand did.
            pointing = (rot.unit(forearms) - hands[span] @ palm[:, 1]).mean(0) * rot.GROUND
            wanted = rot.basis(pointing, -rot.UP) @ palm.T
        else:  # the clip's own hand is on the floor, and is right as it is
            wanted = hands[at_seam]
        turns = rot.to_vector(rot.to_quaternion(wanted @ rot.inverse(hands)))
        outside = np.maximum(span.start - frames, frames - span.stop + 1)
        weight = ramp(outside, 0, _TURNING * posing.fps) * posing.away_from_seams(_ONSET)
        if rot.length(turns[weight > 0]).max(initial=0) > _MOST_TURN:
            continue
        posing.turn(hand, turns * weight[:, None])
        if open_fingers:  # a hand that is down in a clip keeps that clip's fingers until it leaves the floor
            grip = OPEN_GRIP if at_seam is None else FIRST_GRIP if at_seam > 0 else SECOND_GRIP
            opening = ramp(outside, 0, _OPENING * posing.fps) * (
                posing.away_from_seams(_OPENING) if at_seam is None else 1
            )
            opening[:MARGIN] = opening[-MARGIN:] = 0
            posing.grips[:, side] += opening[:, None] * (grip[0, 0] - posing.grips[:, side])


def tip_fingers_up(posing: Posing, side: int, contact: Array) -> None:
    """Bend one wrist where the fingers would be in the floor, or would hold up a hand that has (frames,) `contact`."""
    hand, points = posing.rig.limb(body.both("Hand"))[side], posing.points(HANDS[side])
    wrist = posing.positions[:, hand, 1] - posing.floors - _WRIST_THICKNESS * posing.size
    level = np.minimum(wrist, 0) + contact * wrist.clip(0)
    posing.tip_up(hand, points, posing.rise(points[..., 1].min(1) - level, _TIP_SECONDS), _MOST_TIP)


def lean_towards(posing: Posing, side: int, targets: Array, contact: Array) -> None:
    """Bring a shoulder nearer to its wrist's (frames, 3) `targets`, where the arm is too short for its `contact`.

    The collarbone turns first, and the spine does the rest. Both hands keep their rotation in the world.
    """
    rig, positions, arm = posing.rig, posing.positions, posing.rig.limb(body.ARMS[side][0])
    reach = _STRETCHED * rot.length(np.diff(positions[:, arm], axis=1)).sum(1)
    for joint, most, hands in (
        (rig.joints.get(body.SIDES[side] + "Shoulder"), _MOST_SHRUG, [arm[2]]),
        (rig.spine[0], _MOST_LEAN, rig.limb(body.both("Hand"))),
    ):
        ways = targets - positions[:, arm[0]]
        short = (rot.length(ways) - reach).clip(0) * contact
        if joint is not None and short.any():
            levers = rot.cross(positions[:, arm[0]] - positions[:, joint], rot.unit(ways))
            turns = _leaning_turns(posing, levers, short, contact, most)
            posing.turn(joint, turns)
            for hand in hands:
                posing.turn(hand, -turns)


def _leaning_turns(posing: Posing, levers: Array, short: Array, contact: Array, most: float) -> Array:
    """Smooth (frames, 3) turns of up to `most` radians, about one axis for each contact, that gain `short` metres.

    `levers` are each frame's best axis, as long as the metres that a radian about it gains.
    """
    turns = np.zeros(levers.shape)
    for span in runs(contact > 0.1):
        if short[span].any() and np.median(short[span]) < _OUT_OF_REACH * posing.size:
            lever, angles = short[span] @ levers[span] / short[span].sum(), np.zeros(len(short))
            angles[span] = most * np.tanh(short[span] / np.hypot(rot.length(lever), _SHORTEST_LEVER) / most)
            turns += posing.rise(-angles, _LEAN_SECONDS)[:, None] * rot.unit(lever)
    return turns
