"""Contacts on the artist's own character. In: a window and the generator's contacts. Out: the window, standing.

First the body is moved, so that it rests on what carries it and that slips least. Then each limb is bent, so that a
hand or a foot is either still on the floor or clear of it.
"""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import reach_for, without_snapping
from ..motion.resample import ramp, smooth, widen
from ..motion.rotations import Array
from ..retarget.shape import ELBOWS, FEET, HANDS, HEAD, KNEES, TOES, TRUNK
from .avoid import avoid_collisions
from .floor import Posing
from .hands import lay_palms, tip_fingers_up
from .seams import MARGIN, across
from .supports import ON_FEET, ON_HANDS, ON_KNEES, ON_TRUNK, held, needed_step, slip_of, trunk_support

_BODY_SECONDS, _LIMB_SECONDS = 0.08, 0.03  # over which a change of height spreads
_BODY_RESTING = 0.3  # the weight with which a support draws the body down to it
_LIFTED = 0.08  # metres added to a part's height where it is not planted, so that a planted one counts as lowest
_MOST_BOW, _MOST_TOE_BEND, _MOST_SWIVEL, _MOST_FOOT_TURN = 0.9, 1.0, 0.9, 0.7  # radians
_BODY_FREEDOM, _BODY_SMOOTHING = 0.15, 0.12  # the weight of moving the body, against 1 for slip; seconds
_TRUNK_FIRST = 6.0  # times a limb, as which the slip of a seat or a back counts: no bending can hold it later
_LIMB_FREEDOM, _LIMB_SMOOTHING, _LIMB_RETURN = 0.01, 0.06, 0.3  # the same for a limb; seconds until it is back
_CALM_SMOOTHING = 0.3  # seconds instead, on a calm body, whose steps must not start with a jolt
_SLIP_AS_HEIGHT = 200.0  # squared m/s of slip that are as bad as a squared metre of height
_LIFT_ONSET = 0.13  # seconds from a seam in which a moving foot or hand is lifted
_CLEARANCE = 0.04  # metres by which it clears the floor, for a person's size
_LIFTING, _BENDING = 0.07, 0.05  # seconds over which a calm body rounds off that lift, and a bend of the knee or elbow
_SHORT_STEP_GAIN = 1.5  # makes up for the height that rounding takes from a short step
_MOVING = (0.5, 0.12)  # m/s: it surely moves, surely not
_LEG_FOLLOWS = 0.5  # of a turn that holds a foot
_STRETCHED = 0.99  # of a leg's length
_MOST_DROP = 0.07  # metres that the body comes down so that a planted foot stays in reach
_MOST_STEPS = 3  # that are added


def lock_contacts(posing: Posing, supports: Array, *, free_end: bool) -> Array:
    """Hold the (frames, 7) `supports`, and keep the body out of the floor and out of itself.

    With `free_end`, the second clip moves along the floor where that saves sliding; that (3,) shift is returned.
    """
    _rest_body(posing, supports)
    supports[:, ON_TRUNK] = np.maximum(supports[:, ON_TRUNK], trunk_support(posing))
    avoid_collisions(posing, supports[:, :4])
    for side in (0, 1):
        lay_palms(posing, side, supports[:, ON_HANDS[side]], open_fingers=posing.rig.skeleton.travels_on is None)
        tip_fingers_up(posing, side, supports[:, ON_HANDS[side]])
        _bend_toes(posing, side)
    shift = _place_body(posing, supports, free_end=free_end)
    for side in (0, 1):
        _hold_knee(posing, side, supports[:, ON_KNEES[side]])
        _hold_heading(posing, side, supports[:, ON_FEET[side]])
    _hold_limbs(posing, supports)
    return shift


def hold_feet(posing: Posing, supports: Array) -> None:
    """What `lock_contacts` does to the legs, for a window that was finished and has since been bent a little."""
    for side in (0, 1):
        _hold_heading(posing, side, supports[:, ON_FEET[side]])
    _hold_limbs(posing, supports)
    if posing.surface.overlaps(posing.positions).max() > 0:  # in a bend, a held foot brings the legs together
        avoid_collisions(posing, supports[:, :4])
        _hold_limbs(posing, supports)


def _rest_body(posing: Posing, supports: Array) -> None:
    """Raise or lower the body onto its supports, and bow it where its head would be in the floor."""
    heights = posing.heights()
    feet = np.minimum(heights[:, FEET], heights[:, TOES])
    bearing = supports[:, [*ON_FEET, *ON_KNEES, ON_TRUNK]]
    standing = (np.column_stack([feet, heights[:, [*KNEES, TRUNK]]]) + _LIFTED * posing.size * (1 - bearing)).min(1)
    rise = posing.rise(heights[:, [TRUNK, *KNEES]].min(1), _BODY_SECONDS, standing, _BODY_RESTING * bearing.max(1))
    posing.move(rise[:, None] * rot.UP)
    if posing.surface.has(HEAD) and (heights[:, HEAD] + rise).min() < 0:
        for joint, share in (([*posing.rig.neck, posing.rig.joints["Head"]][0], 0.5), (posing.rig.spine[0], 1.0)):
            head = posing.points(HEAD)
            posing.tip_up(joint, head, share * posing.rise(head[..., 1].min(1), _BODY_SECONDS), share * _MOST_BOW)
        posing.move(posing.rise(posing.heights()[:, [TRUNK, HEAD]].min(1), _BODY_SECONDS)[:, None] * rot.UP)


def _bend_toes(posing: Posing, side: int) -> None:
    """Bend the toes where their tips would be in the floor, so that the foot rolls over its ball."""
    if posing.surface.has(TOES[side]):
        toe, points = posing.rig.joints[body.SIDES[side] + "ToeBase"], posing.points(TOES[side])
        ball = np.minimum(posing.points(FEET[side])[..., 1].min(1), 0)
        axes = posing.matrices[:, toe] @ posing.rig.offsets[toe][:, 0]
        posing.tip_up(toe, points, posing.rise(points[..., 1].min(1) - ball, _LIMB_SECONDS), _MOST_TOE_BEND, axes)


def _foot_turns(posing: Posing, side: int) -> Array:
    """(frames - 1,) radians by which a foot turns about the up axis from each frame to the next."""
    matrices = posing.matrices[:, posing.rig.limb(body.both("Foot"))[side]]
    return rot.twist(matrices[1:] @ rot.inverse(matrices[:-1]))


def _place_body(posing: Posing, supports: Array, *, free_end: bool) -> Array:
    """Move the body along the floor by what its supports slip together, and lift a foot that must step."""
    parts = [posing.sole(0), posing.sole(1), *(posing.points(part) for part in (*HANDS, *KNEES, TRUNK))]
    slips = np.stack([slip_of(points, posing.size) for points in parts], 1)
    turns, smoothing = (
        [_foot_turns(posing, side) for side in (0, 1)],
        _BODY_FREEDOM * (_BODY_SMOOTHING * posing.fps) ** 2,
    )
    for added in range(_MOST_STEPS + 1):
        firm = held(supports)
        shares = firm * np.where(np.arange(firm.shape[1]) == ON_TRUNK, _TRUNK_FIRST, 1)
        slip = (shares[..., None] * slips).sum(1) / np.maximum(shares.sum(1), 1e-9)[:, None]
        terms = [
            PenaltyTerm(0, firm.max(1), -slip),
            PenaltyTerm(0, _BODY_FREEDOM),
            PenaltyTerm(1, smoothing + posing.gentleness / posing.fps**2 * _SLIP_AS_HEIGHT),
        ]
        shift = np.concatenate([np.zeros((1, 3)), fit_curve(slip.shape, terms, MARGIN - 1).cumsum(0)])
        if not free_end:
            shift -= shift[-1] * across(len(posing))[:, None]
        left = slips + np.diff(shift, axis=0)[:, None]
        wanted = [
            needed_step(supports[:, foot], np.delete(supports, foot, 1).max(1), left[:, foot], turns[foot], posing.fps)
            for foot in ON_FEET
        ]
        foot = int(wanted[1][0] > wanted[0][0])
        if wanted[foot][1] is None or added == _MOST_STEPS:
            break
        supports[wanted[foot][1], foot] = 0
    posing.move(shift)
    return shift[-1]


def _holding(posing: Posing, slip: Array, contact: Array) -> Array:
    """The smooth (frames, n) offset that undoes a (frames - 1, n) slip during a contact, and is zero on the margins."""
    if contact.max() < 0.1:
        return np.zeros((len(contact), slip.shape[1]))
    fps, stepping = posing.fps, (posing.calm * widen(1 - contact, 1))[1:-1]
    smoothing = _LIMB_SMOOTHING + (_CALM_SMOOTHING - _LIMB_SMOOTHING) * stepping
    terms = [
        PenaltyTerm(1, held(contact), -slip),
        PenaltyTerm(0, _LIMB_FREEDOM / (_LIMB_RETURN * fps) ** 2),
        PenaltyTerm(1, _LIMB_FREEDOM),
        PenaltyTerm(2, _LIMB_FREEDOM * (smoothing * fps) ** 2 + posing.gentleness / fps**2 * _SLIP_AS_HEIGHT),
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
    angles = _holding(posing, _foot_turns(posing, side)[:, None], contact)
    turns = _MOST_FOOT_TURN * np.tanh(angles / _MOST_FOOT_TURN) * rot.UP
    leg, wanted = (
        rot.unit(posing.positions[:, foot] - posing.positions[:, hip]),
        rot.from_vector(turns) @ posing.matrices[:, foot],
    )
    posing.turn(hip, _LEG_FOLLOWS * leg * (leg * turns).sum(1, keepdims=True))
    posing.turn(foot, rot.to_vector(rot.to_quaternion(wanted @ rot.inverse(posing.matrices[:, foot]))))


def _hold_limbs(posing: Posing, supports: Array) -> None:
    """Bend each limb, so that its end is still on the floor while it is planted, and clear of it while it moves."""
    rig, positions, fps, calm = posing.rig, posing.positions, posing.fps, posing.calm
    limbs, targets = [(rig.limb(limb), hinge) for limb, hinge in body.LEGS + body.ARMS], []
    sunk = np.minimum(posing.floors.max() - posing.floors, _CLEARANCE * posing.size)  # a foot clears the higher floor
    for index, points in enumerate([posing.sole(0), posing.sole(1), *map(posing.points, HANDS)]):
        contact, slip, lowest = supports[:, index], slip_of(points, posing.size), points[..., 1].min(1)
        kneeling = supports[:, ON_KNEES[index]] if index in ON_FEET else 0  # holding the foot would then drag the knee
        offset = _holding(posing, slip, contact * (1 - kneeling))
        speeds = np.pad(rot.length(slip + np.diff(offset, axis=0)) * fps, 1, "edge")
        moving = ramp(np.minimum(speeds[1:], speeds[:-1]), *_MOVING) * ramp(contact, 0.3, 0.7)
        moving *= 1 - supports[:, ON_TRUNK]  # a body that lies may slide its limbs
        rounded = np.minimum(_SHORT_STEP_GAIN * smooth(moving, _LIFTING * fps), 1) * (1 - contact)
        moving += calm * (rounded - moving)
        clearance = lowest - (_CLEARANCE * posing.size + sunk) * moving * posing.away_from_seams(_LIFT_ONSET)
        offset[:, 1] = posing.rise(clearance, _LIMB_SECONDS, lowest, contact**2)
        targets.append(positions[:, limbs[index][0][2]] + offset)

    lengths = [rot.length(np.diff(positions[:, limb], axis=1)).sum(1) for limb, _ in limbs]
    short = np.zeros(len(posing))
    for foot in ON_FEET:
        hip, _, ankle = positions[:, limbs[foot][0]].swapaxes(0, 1)
        reach = np.maximum(_STRETCHED * lengths[foot], rot.length(ankle - hip))
        short = np.maximum(short, (rot.length(targets[foot] - hip) - reach) * supports[:, foot])
    posing.move(-posing.rise(-np.minimum(short, _MOST_DROP), _BODY_SECONDS)[:, None] * rot.UP)
    for (limb, hinge), target, length, part in zip(limbs, targets, lengths, (*KNEES, *ELBOWS), strict=True):
        reachable = touch.within_reach(positions[:, limb[0]], target, positions[:, limb[2]], length)
        reachable = without_snapping(positions[:, limb], reachable, _BENDING * fps * calm, MARGIN)
        reach_for(rig.skeleton, positions, posing.matrices, limb, rig.offsets[limb[0]] @ hinge, reachable)
        _swivel_up(posing, limb, part)


def _swivel_up(posing: Posing, limb: list[int], part: int) -> None:
    """Roll a limb about the line between its ends, where its knee or elbow would be in the floor."""
    points = posing.points(part)
    if points[MARGIN:-MARGIN, :, 1].min() < 0:
        end, line = (
            posing.matrices[:, limb[2]].copy(),
            np.subtract(*posing.positions[:, [limb[2], limb[0]]].swapaxes(0, 1)),
        )
        posing.tip_up(limb[0], points, posing.rise(points[..., 1].min(1), _BODY_SECONDS), _MOST_SWIVEL, rot.unit(line))
        posing.turn(limb[2], rot.to_vector(rot.to_quaternion(end @ rot.inverse(posing.matrices[:, limb[2]]))))
