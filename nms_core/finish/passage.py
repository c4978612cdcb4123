"""A part of the artist's own action, inside a transition that travels. In: its clip. Out: the same poses, not sliding.

A game's sitting down or getting up is keyed on the spot, so its feet slide to where its seat was. Moving the whole
body instead holds them, and changes no pose.
"""

from __future__ import annotations

import numpy as np

from ..join.ends import Ends
from ..join.surface import FIRST_GRIP
from ..motion import rotations as rot
from ..motion.clip import Clip, moved
from ..motion.resample import ramp, smooth

_TOUCHING = 0.02  # metres over the body's lowest point, for a person's size
_GROUNDED = (0.02, 0.04)  # the same over the floor: it surely carries the body, surely not
_BLUR = 0.06  # seconds


def with_slip_as_travel(clip: Clip, ends: Ends, floor: float) -> Clip:
    """A clip on the ends' whole rig, moved so that the slowest of its points on a floor in stage space stays still."""
    rig, surface = ends.whole_rig, ends.surface
    points = surface.points(ends.rig.to_stage(rig.bared(clip)).world(), FIRST_GRIP)
    heights, steps = np.maximum(points[1:, :, 1], points[:-1, :, 1]), np.diff(points, axis=0) * rot.GROUND
    lowest = heights.min(1)
    touching = heights < lowest[:, None] + _TOUCHING * surface.size
    slips = steps[np.arange(len(steps)), np.where(touching, rot.length(steps), np.inf).argmin(1)]
    slips = smooth(slips * ramp((lowest - floor) / surface.size, *_GROUNDED)[:, None], _BLUR * clip.fps)
    travel = np.concatenate([np.zeros((1, 3)), -slips.cumsum(0)])
    return moved(clip, np.eye(3), travel @ rig.upright / rig.scale, rig.bare_joints[ends.carrier])
