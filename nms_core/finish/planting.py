"""Contacts on the artist's own character. In: a window and the generator's contacts. Out: the window, standing.

The body is moved, so that it rests on what carries it and that slips least. Then `limbs` holds each hand and foot.
"""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.rotations import Array
from ..retarget.shape import FEET, HANDS, HEAD, KNEES, TOES, TRUNK
from .avoid import avoid_collisions
from .floor import BODY_SECONDS, LIMB_SECONDS, Posing
from .hands import lay_palms, tip_fingers_up
from .limbs import hold_limbs
from .seams import MARGIN, across
from .supports import (
    ON_FEET,
    ON_HANDS,
    ON_KNEES,
    ON_TRUNK,
    foot_turns,
    held,
    needed_step,
    slip_of,
    trunk_support,
    unhurried,
)

_BODY_RESTING = 0.3  # the weight with which a support draws the body down to it
_LIFTED = 0.08  # metres added to a part's height where it is not planted, so that a planted one counts as lowest
_MOST_BOW, _MOST_TOE_BEND = 0.9, 1.0  # radians
_BODY_FREEDOM, _BODY_SMOOTHING = 0.15, 0.12  # the weight of moving the body, against 1 for slip; seconds
_TRUNK_FIRST = 6.0  # times a limb, as which the slip of a seat or a back counts: no bending can hold it later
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
    hold_limbs(posing, supports)
    return shift


def _rest_body(posing: Posing, supports: Array) -> None:
    """Raise or lower the body onto its supports, and bow it where its head would be in the floor."""
    heights = posing.heights()
    feet = np.minimum(heights[:, FEET], heights[:, TOES])
    bearing = supports[:, [*ON_FEET, *ON_KNEES, ON_TRUNK]]
    standing = (np.column_stack([feet, heights[:, [*KNEES, TRUNK]]]) + _LIFTED * posing.size * (1 - bearing)).min(1)
    rise = posing.rise(heights[:, [TRUNK, *KNEES]].min(1), BODY_SECONDS, standing, _BODY_RESTING * bearing.max(1))
    posing.move(rise[:, None] * rot.UP)
    if posing.surface.has(HEAD) and (heights[:, HEAD] + rise).min() < 0:
        for joint, share in (([*posing.rig.neck, posing.rig.joints["Head"]][0], 0.5), (posing.rig.spine[0], 1.0)):
            head = posing.points(HEAD)
            posing.tip_up(joint, head, share * posing.rise(head[..., 1].min(1), BODY_SECONDS), share * _MOST_BOW)
        posing.move(posing.rise(posing.heights()[:, [TRUNK, HEAD]].min(1), BODY_SECONDS)[:, None] * rot.UP)


def _bend_toes(posing: Posing, side: int) -> None:
    """Bend the toes where their tips would be in the floor, so that the foot rolls over its ball."""
    if posing.surface.has(TOES[side]):
        toe, points = posing.rig.joints[body.SIDES[side] + "ToeBase"], posing.points(TOES[side])
        ball = np.minimum(posing.points(FEET[side])[..., 1].min(1), 0)
        axes = posing.matrices[:, toe] @ posing.rig.offsets[toe][:, 0]
        posing.tip_up(toe, points, posing.rise(points[..., 1].min(1) - ball, LIMB_SECONDS), _MOST_TOE_BEND, axes)


def _place_body(posing: Posing, supports: Array, *, free_end: bool) -> Array:
    """Move the body along the floor by what its supports slip together, and lift a foot that must step."""
    parts = [posing.sole(0), posing.sole(1), *(posing.points(part) for part in (*HANDS, *KNEES, TRUNK))]
    slips = np.stack([slip_of(points, posing.size) for points in parts], 1)
    turns, smoothing = (
        [foot_turns(posing, side) for side in (0, 1)],
        _BODY_FREEDOM * (_BODY_SMOOTHING * posing.fps) ** 2,
    )
    for added in range(_MOST_STEPS + 1):
        firm = held(supports)
        shares = firm * np.where(np.arange(firm.shape[1]) == ON_TRUNK, _TRUNK_FIRST, 1)
        slip = (shares[..., None] * slips).sum(1) / np.maximum(shares.sum(1), 1e-9)[:, None]
        terms = [
            PenaltyTerm(0, firm.max(1), -slip),
            PenaltyTerm(0, _BODY_FREEDOM),
            PenaltyTerm(1, smoothing + posing.gentle_slip),
        ]
        shift = np.concatenate([np.zeros((1, 3)), fit_curve(slip.shape, terms, MARGIN - 1).cumsum(0)])
        if not free_end:
            shift -= shift[-1] * across(len(posing))[:, None]
        left = slips + np.diff(shift, axis=0)[:, None]
        wanted = [needed_step(supports, foot, left[:, foot], turns[foot], posing.fps) for foot in ON_FEET]
        foot = int(wanted[1][0] > wanted[0][0])
        if wanted[foot][1] is None or added == _MOST_STEPS:
            break
        supports[wanted[foot][1], foot] = 0
    for foot in ON_FEET:
        supports[:, foot] = unhurried(supports, foot, left[:, foot], turns[foot], posing)
    posing.move(shift)
    return shift[-1]
