"""Contacts for a part of the artist's own action. In: its clip. Out: the same poses, neither sliding nor in the floor.

A game's sitting down or getting up is keyed on the spot, so its feet slide to where its seat was, and it lands deep in
the floor. Moving the whole body instead holds it, and changes no pose.
"""

from __future__ import annotations

import numpy as np

from ..join.ends import Ends
from ..join.surface import FIRST_GRIP, SECOND_GRIP
from ..motion import rotations as rot
from ..motion.clip import Clip, moved
from ..motion.resample import ramp, smooth, widen
from ..motion.rotations import Array
from ..retarget.shape import HANDS

_TOUCHING = 0.02  # metres over the body's lowest point, for a person's size
_GROUNDED = (0.02, 0.04)  # the same over the floor: it surely carries the body, surely not
_SOFT_FLOOR = 0.015  # the same by which it may be deeper than the two clips are
_BLUR = 0.06  # seconds


def held_on_floor(clip: Clip, ends: Ends, floors: tuple[float, float]) -> Clip:
    """A clip on the ends' whole rig, lifted out of their floors and, unless it stays in place, held still on them."""
    rig, surface = ends.whole_rig, ends.surface
    into_world = rig.upright / rig.scale
    points = surface.points(ends.rig.to_stage(rig.bared(clip)).world(), FIRST_GRIP)
    rise = _rise(points, ends, min(floors))
    clip = moved(clip, np.eye(3), rise[:, None] * rot.UP @ into_world, rig.bare_joints[ends.mover])
    if ends.in_place:
        return clip
    travel = _slip_as_travel(points + (rise - max(floors))[:, None, None] * rot.UP, surface.size, clip.fps)
    return moved(clip, np.eye(3), travel @ into_world, rig.bare_joints[ends.carrier])


def _rise(points: Array, ends: Ends, floor: float) -> Array:
    """(frames,) metres that lift the surface's (frames, n, 3) points until they are no deeper than at the seams."""
    surface, reach = ends.surface, _BLUR * ends.first.fps
    at_seams = [
        float(surface.lowest((end.world[0][[at]], end.world[1][[at]]), grip).min())
        for end, at, grip in ((ends.start, -1, FIRST_GRIP), (ends.goal, 0, SECOND_GRIP))
    ]
    lowest = points[:, ~np.isin(surface.shape.parts, HANDS), 1].min(1)  # the clip's own fingers are not known here
    depths = min(floor, *at_seams) - _SOFT_FLOOR * surface.size - lowest
    return smooth(widen(depths.clip(0), round(reach)), reach)


def _slip_as_travel(points: Array, size: float, fps: float) -> Array:
    """The (frames, 3) travel that holds the slowest of those (frames, n, 3) points that touch a floor at zero."""
    heights, steps = np.maximum(points[1:, :, 1], points[:-1, :, 1]), np.diff(points, axis=0) * rot.GROUND
    lowest = heights.min(1)
    touching = heights < lowest[:, None] + _TOUCHING * size
    slips = steps[np.arange(len(steps)), np.where(touching, rot.length(steps), np.inf).argmin(1)]
    slips = smooth(slips * ramp(lowest / size, *_GROUNDED)[:, None], _BLUR * fps)
    return np.concatenate([np.zeros((1, 3)), -slips.cumsum(0)])
