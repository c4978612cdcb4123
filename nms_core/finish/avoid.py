"""Leading limbs round each other and round the trunk.

Pushing a limb out frame by frame fails where it passes right through another, since the way out flips halfway. So each
passage gets one swing of the whole limb, the smallest of a few that clears it, which eases in before and out after.
"""

from __future__ import annotations

import numpy as np

from ..join.surface import FOREARMS, PAIRS, SHINS, THIGHS
from ..motion import body
from ..motion import rotations as rot
from ..motion.capsules import distance_between
from ..motion.resample import ramp, runs, smooth, widen
from ..motion.rotations import Array
from .floor import Posing
from .seams import MARGIN

_GIVE = 0.02  # metres that flesh gives way, for a person's size
_EASING = 0.3  # seconds in which a swing eases in, and out
_ONSET = 0.22  # seconds from a seam in which it may reach its full size
_LANDING = 0.1  # seconds before and after a contact, in which a hand or a foot lies as in it
_AROUND = 8  # directions in which a limb may swing, beside the two ways in which it may roll
_ARM_ANGLES, _LEG_ANGLES = np.radians([8, 16, 27, 42]), np.radians([4, 8, 13, 20])
_ROLL = 2.0  # times those angles
_SWING_COST = 0.02  # metres of overlap that are as bad as a radian of swing
_PLANTED_COST = 0.15  # the same for a metre by which a planted hand or foot is moved
_SAMPLES = 20  # frames of a passage on which the swings are tried, at most


def avoid_collisions(posing: Posing, planted: Array) -> set[int]:
    """Swing arms and legs clear of what they pass through. `planted` is (frames, 4): both feet, then both hands.

    Returns those of the four that were swung.
    """
    swung, overlaps = set[int](), posing.surface.overlaps(posing.positions)
    allowed = overlaps[[MARGIN - 1, -MARGIN]].max(0).clip(0)
    limbs: list[tuple[list[int], tuple[int, ...], Array]] = [
        (body.LEGS[side][0], (THIGHS[side], SHINS[side]), _LEG_ANGLES) for side in (0, 1)
    ]
    limbs += [(body.ARMS[side][0], (FOREARMS[side],), _ARM_ANGLES) for side in (0, 1)]
    for index, (limb, own, angles) in enumerate(limbs):
        # An arm gives way to everything, and a leg only to the other leg and the trunk.
        pairs = np.isin(PAIRS, own).any(1) & (len(own) == 1 or ~np.isin(PAIRS, FOREARMS).any(1))
        passing = (overlaps - allowed)[:, pairs].max(1) > _GIVE * posing.size
        for passage in runs(widen(passing, 1)):
            if _swing_clear(posing, posing.rig.limb(limb), own, pairs, allowed, passage, angles, planted[:, index]):
                swung.add(index)
        if passing.any():
            overlaps = posing.surface.overlaps(posing.positions)
    return swung


def _swing_clear(
    posing: Posing,
    limb: list[int],
    own: tuple[int, ...],
    pairs: Array,
    allowed: Array,
    passage: slice,
    angles: Array,
    planted: Array,
) -> bool:
    """Give a limb, whose capsules are `own`, the swing that best clears its `pairs` during a passage.

    Returns whether any swing was better than none.
    """
    frames = np.arange(len(posing))
    outside = np.maximum(passage.start + 1 - frames, frames - passage.stop + 2)
    envelope = ramp(outside, 0, _EASING * posing.fps) * posing.away_from_seams(_ONSET)
    at = np.flatnonzero(envelope)
    if not len(at):
        return False
    at = at[:: 1 + len(at) // _SAMPLES]
    top, end = posing.positions[:, limb[0]], posing.positions[:, limb[2]]
    line, middle = rot.unit(end - top), (passage.start + passage.stop) // 2
    across = rot.swing(np.eye(3)[2], line[middle])
    round_about = np.linspace(0, 2 * np.pi, _AROUND, endpoint=False)
    fixed = np.cos(round_about)[:, None] * across[:, 0] + np.sin(round_about)[:, None] * across[:, 1]
    axes = np.concatenate([np.broadcast_to(fixed[:, None], (_AROUND, *line.shape)), [_ROLL * line, -_ROLL * line]])
    swings = np.concatenate([0 * axes[:1], (angles[:, None, None, None] * axes).reshape(-1, *line.shape)])
    swings = swings * envelope[:, None]  # (swings, frames, 3)

    capsules = posing.surface.capsules(posing.positions[at])
    arms = capsules[:, own].reshape(len(at), -1, 3) - top[at, None]
    ends = top[at, None] + arms @ rot.inverse(rot.from_vector(swings[:, at]))
    tried = np.repeat(capsules[None], len(swings), 0)
    tried[:, :, own] = ends.reshape(len(swings), len(at), len(own), 2, 3)
    distances = distance_between(tried[:, :, PAIRS[pairs, 0]], tried[:, :, PAIRS[pairs, 1]])
    overlap = (posing.surface.clearances[pairs] - distances - allowed[pairs]).max((1, 2)).clip(0)
    heights = ends[..., 1] - posing.floors[at, None]
    sunk = (np.minimum(heights[0], _GIVE * posing.size) - heights).max((1, 2)).clip(0)
    dragged = (rot.length(ends[:, :, -1] - ends[0, :, -1]) * planted[at]).max(1)
    costs = overlap + sunk + _PLANTED_COST * dragged + _SWING_COST * rot.length(swings).max(1)
    best = swings[costs.argmin()]
    posing.turn(limb[0], best)
    lying = smooth(widen(planted, round(_LANDING * posing.fps)), 2 / 3 * _LANDING * posing.fps)
    posing.turn(limb[2], -best * lying[:, None])  # a palm or a sole stays flat on the floor
    return bool(best.any())
