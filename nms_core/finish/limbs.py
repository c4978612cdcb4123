"""Bending each limb of a window, so that its hand or foot is either still on the floor or clear of it."""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import reach_for, without_flinging, without_snapping
from ..motion.resample import ramp, runs, smooth, widen
from ..motion.rotations import Array
from ..retarget.shape import ELBOWS, HANDS, KNEES
from .avoid import avoid_collisions
from .floor import BODY_SECONDS, LIMB_SECONDS, Posing
from .hands import lean_towards
from .seams import MARGIN
from .supports import ON_FEET, ON_HANDS, ON_KNEES, ON_TRUNK, foot_turns, held, slip_of

_LIMBS = body.LEGS + body.ARMS  # in the order of the supports
_LIMB_FREEDOM = 0.01  # the weight of moving a limb, against 1 for its slip
_LIMB_RETURN = 0.3  # seconds in which it goes back to where it was generated
_LIMB_SMOOTHING = 0.06  # seconds over which such a move sets in,
_CALM_SMOOTHING = 0.3  # and on a calm body, whose steps must not start with a jolt
_LIFT_ONSET = 0.13  # seconds from a seam in which a moving foot or hand is lifted
_CLEARANCE = 0.04  # metres by which it clears the floor, for a person's size
_LIFTING = 0.07  # seconds over which a calm body rounds off that lift
# At these m/s of the body, the seconds over which a bend of the knee or elbow is rounded off. A run has no time for it.
_BENDING = (0.5, 1.2, 1.8, 2.6), (0.05, 0.028, 0.028, 0.0)
_SWINGING = 0.04  # seconds over which the swing of a folded limb is rounded off
_SHORT_STEP_GAIN = 1.5  # makes up for the height that rounding takes from a short step
_MOVING = (0.5, 0.12)  # m/s: it surely moves, surely not
_LEG_FOLLOWS = 0.5  # of a turn that holds a foot
_STRETCHED = 0.99  # of a leg's length
_MOST_DROP = 0.07  # metres that the body comes down so that a planted foot stays in reach
_MOST_SWIVEL, _MOST_FOOT_TURN = 0.9, 0.7  # radians
_A_STEP = 0.65  # seconds; a limb that is off the floor for longer keeps the way that it was generated with


def hold_limbs(posing: Posing, supports: Array) -> None:
    """Hold the knees, feet and hands among the (frames, 7) `supports`, and lift those that move."""
    for side in (0, 1):
        _hold_knee(posing, side, supports[:, ON_KNEES[side]])
        _hold_heading(posing, side, supports[:, ON_FEET[side]])
    ends = (*ON_FEET, *ON_HANDS)
    _bend_limbs(posing, supports, [_end_offset(posing, supports, end) for end in ends])
    if swung := avoid_collisions(posing, supports[:, :4]):  # a limb that is held can be in another one's way again
        _bend_limbs(posing, supports, [_end_offset(posing, supports, end) * (end in swung) for end in ends])


def _holding(posing: Posing, slip: Array, contact: Array) -> Array:
    """The smooth (frames, n) offset that undoes a (frames - 1, n) slip during a contact, and is zero on the margins."""
    if contact.max() < 0.1:
        return np.zeros((len(contact), slip.shape[1]))
    fps, steps = posing.fps, np.zeros(len(contact))
    for span in runs(contact < 0.5):
        steps[span] = span.start > 0 and span.stop < len(contact) and span.stop - span.start < _A_STEP * fps
    # On a calm body the offset sets in gently. In a step it also takes the jolts out of the limb's own way.
    gently = _LIMB_FREEDOM * (_CALM_SMOOTHING * fps) ** 2 * (posing.calm * widen(1 - contact, 1))[1:-1]
    terms = [
        PenaltyTerm(1, held(contact), -slip),
        PenaltyTerm(0, _LIMB_FREEDOM / (_LIMB_RETURN * fps) ** 2),
        PenaltyTerm(1, _LIMB_FREEDOM),
        PenaltyTerm(2, _LIMB_FREEDOM * (_LIMB_SMOOTHING * fps) ** 2 + posing.gentle_slip),
        PenaltyTerm(2, gently, -np.diff(slip, axis=0) * widen(steps, 2)[1:-1, None]),
    ]
    return fit_curve((len(contact), slip.shape[1]), terms, MARGIN)


def _hold_knee(posing: Posing, side: int, contact: Array) -> None:
    """Swing a thigh, so that its knee stays where it is planted. The shin keeps its direction."""
    if contact.max() >= 0.1:
        hip, knee, _ = posing.rig.limb(body.LEGS[side][0])
        thigh = posing.positions[:, knee] - posing.positions[:, hip]
        offset = _holding(posing, slip_of(posing.points(KNEES[side]), posing.size), contact)
        swing = rot.cross(thigh, offset) / rot.length(thigh)[:, None] ** 2
        posing.turn(hip, swing)
        posing.turn(knee, -swing)


def _hold_heading(posing: Posing, side: int, contact: Array) -> None:
    """Turn a planted foot back by what it would twist on the floor. The knee follows part of the way."""
    hip, _, foot = posing.rig.limb(body.LEGS[side][0])
    angles = _holding(posing, foot_turns(posing, side)[:, None], contact)
    turns = _MOST_FOOT_TURN * np.tanh(angles / _MOST_FOOT_TURN) * rot.UP
    leg, wanted = (
        rot.unit(posing.positions[:, foot] - posing.positions[:, hip]),
        rot.from_vector(turns) @ posing.matrices[:, foot],
    )
    posing.turn(hip, _LEG_FOLLOWS * leg * (leg * turns).sum(1, keepdims=True))
    posing.turn(foot, rot.to_vector(rot.to_quaternion(wanted @ rot.inverse(posing.matrices[:, foot]))))


def _bend_limbs(posing: Posing, supports: Array, offsets: list[Array]) -> None:
    """Move the end of each of the `_LIMBS` by its (frames, 3) offset.

    The body comes down where a leg is too short for that, and leans where an arm is.
    """
    rig, positions = posing.rig, posing.positions
    limbs = [rig.limb(limb) for limb, _ in _LIMBS]
    targets = [positions[:, limb[2]] + offset for limb, offset in zip(limbs, offsets, strict=True)]
    lengths = [rot.length(np.diff(positions[:, limb], axis=1)).sum(1) for limb in limbs]
    short = np.zeros(len(posing))
    for foot in ON_FEET:
        hip, _, ankle = positions[:, limbs[foot]].swapaxes(0, 1)
        reach = np.maximum(_STRETCHED * lengths[foot], rot.length(ankle - hip))
        short = np.maximum(short, (rot.length(targets[foot] - hip) - reach) * supports[:, foot])
    posing.move(-posing.rise(-np.minimum(short, _MOST_DROP), BODY_SECONDS)[:, None] * rot.UP)
    for side, hand in enumerate(ON_HANDS):
        lean_towards(posing, side, targets[hand], supports[:, hand])
    spread = np.interp(posing.speed, *_BENDING) * posing.fps
    for limb, (_, hinge), target, length, part in zip(limbs, _LIMBS, targets, lengths, KNEES + ELBOWS, strict=True):
        reachable = touch.within_reach(positions[:, limb[0]], target, positions[:, limb[2]], length)
        reachable = without_snapping(positions[:, limb], reachable, spread, MARGIN)
        reachable = without_flinging(positions[:, limb], reachable, _SWINGING * posing.fps, MARGIN)
        reach_for(rig.skeleton, positions, posing.matrices, limb, rig.offsets[limb[0]] @ hinge, reachable)
        _swivel_up(posing, limb, part)


def _end_offset(posing: Posing, supports: Array, index: int) -> Array:
    """The (frames, 3) offset that holds and lifts the foot or hand of one of the `_LIMBS`."""
    points = posing.sole(index) if index in ON_FEET else posing.points(HANDS[ON_HANDS.index(index)])
    contact, slip, lowest, fps = supports[:, index], slip_of(points, posing.size), points[..., 1].min(1), posing.fps
    kneeling = supports[:, ON_KNEES[index]] if index in ON_FEET else 0  # holding the foot would then drag the knee
    offset = _holding(posing, slip, contact * (1 - kneeling))
    speeds = np.pad(rot.length(slip + np.diff(offset, axis=0)) * fps, 1, "edge")
    moving = ramp(np.minimum(speeds[1:], speeds[:-1]), *_MOVING) * ramp(contact, 0.3, 0.7)
    moving *= 1 - supports[:, ON_TRUNK]  # a body that lies may slide its limbs
    rounded = np.minimum(_SHORT_STEP_GAIN * smooth(moving, _LIFTING * fps), 1) * (1 - contact)
    moving += posing.calm * (rounded - moving)
    sunk = np.minimum(posing.floors.max() - posing.floors, _CLEARANCE * posing.size)  # a foot clears the higher floor
    clearance = lowest - (_CLEARANCE * posing.size + sunk) * moving * posing.away_from_seams(_LIFT_ONSET)
    offset[:, 1] = posing.rise(clearance, LIMB_SECONDS, lowest, contact**2)
    return offset


def _swivel_up(posing: Posing, limb: list[int], part: int) -> None:
    """Roll a limb about the line between its ends, where its knee or elbow would be in the floor."""
    points = posing.points(part)
    if points[MARGIN:-MARGIN, :, 1].min() < 0:
        end, line = (
            posing.matrices[:, limb[2]].copy(),
            np.subtract(*posing.positions[:, [limb[2], limb[0]]].swapaxes(0, 1)),
        )
        posing.tip_up(limb[0], points, posing.rise(points[..., 1].min(1), BODY_SECONDS), _MOST_SWIVEL, rot.unit(line))
        posing.turn(limb[2], rot.to_vector(rot.to_quaternion(end @ rot.inverse(posing.matrices[:, limb[2]]))))
