"""Knees beside a seam. In: a window that meets both clips at their speed. Out: one whose knees do not bend backwards.

A game's run starts on a straight leg that then gives way fast. In its loop the knee straightens up to that frame and
turns back there. A transition that arrived at the clip's own speed would instead have to come from beyond straight, and
so near the seam the solver cannot take that out.
"""

from __future__ import annotations

import numpy as np

from ..constraints.window import INSTANT, MARGIN
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.ik import turn_joint
from ..motion.rotations import Array
from ..retarget.rig import Rig

_PAST_STRAIGHT = 0.05  # radians beyond the clip's own knee, in the frame next to it, that are left to the solver


def turning_back_at_seams(window: Clip, rig: Rig) -> Clip:
    """A window in which such a knee straightens steadily up to the seam. The leg's line and the foot's tilt stay."""
    (positions, matrices), changed, lead = window.world(), False, round(INSTANT * window.fps)
    for limb, hinge in body.LEGS:
        hip, knee, ankle = rig.limb(limb)
        axes = matrices[:, hip] @ rig.offsets[hip] @ hinge
        thighs, shins = positions[:, knee] - positions[:, hip], positions[:, ankle] - positions[:, knee]
        bends = np.arctan2((rot.cross(thighs, shins) * axes).sum(1), (thighs * shins).sum(1))
        bends = np.unwrap(bends)  # a knee that is folded right up is not past straight
        more = _without_overshoot(_without_overshoot(bends, lead)[::-1], lead)[::-1] - bends
        if more.any():
            changed = True
            for joint, share in ((hip, -0.5), (knee, 1.0), (ankle, -0.5)):
                turn_joint(rig.skeleton, positions, matrices, joint, rot.from_vector(axes * share * more[:, None]))
    return from_world(rig.skeleton, window.fps, positions, matrices) if changed else window


def _without_overshoot(bends: Array, lead: int) -> Array:
    """A window's (frames,) bends, which go steadily from the first seam to `lead` frames after their overshoot."""
    seam, last = MARGIN - 1, len(bends) - MARGIN
    past = bends[MARGIN:last] < min(bends[seam], 0) - _PAST_STRAIGHT
    if not past[:1].any():
        return bends
    stop, bends = min(MARGIN + int(np.append(past, False).argmin()) + lead, last), bends.copy()
    bends[seam:stop] = np.maximum(bends[seam:stop], np.linspace(bends[seam], bends[stop], stop - seam, endpoint=False))
    return bends
