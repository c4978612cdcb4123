"""The floor under the artist's character. In: the two ends. Out: the height that its own surface stands at in each."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..motion.rotations import Array
from ..retarget.ground import floor_under
from ..retarget.shape import ELBOWS, HANDS
from .ends import End, Ends
from .surface import FIRST_FINGERS, OPEN_FINGERS, SECOND_FINGERS

_OFF_THE_FLOOR = 0.1  # metres over the 22 joints' floor, and by which arms must be lowest to show a floor
_LOW = 0.55  # metres from the floor up to the hips
_STANCE, _STEADY = 0.3, 0.008  # a clip stands if, for these seconds, its lowest point keeps within these metres
_SOFT_SOLE = 0.025  # metres by which the transition follows a run into the floor, for a person's size
_KEYED = (-0.2, 0.04)  # metres by which a clip may be in the floor or over it, for a person's size


class _Footing(NamedTuple):
    """What one clip shows of the floor beside the join."""

    height: float
    landed: bool  # false for a clip that stays in the air
    upright: bool
    steady: bool  # its lowest point keeps to that height, as when it stands or walks


def floors_of(ends: Ends) -> tuple[float, float]:
    """The height of the floor under the first clip's end and under the second one's start, in stage space."""
    surface, size = ends.surface, ends.surface.size
    found = [_footing(ends, ends.start, FIRST_FINGERS, -1), _footing(ends, ends.goal, SECOND_FINGERS, 1)]
    floors = [one.height if one.landed else min(other.height for other in found) for one in found]
    if surface.shape.skinned:
        # A character's clips share one floor. Runs and falls are keyed well into it, so it shows best under a clip that
        # stands, and failing that under the rest pose.
        rest = ends.rig.to_stage(ends.rig.skeleton.rest()).world()
        at_rest = float(surface.lowest(rest, OPEN_FINGERS).min())
        sure = [floor for floor, one in zip(floors, found, strict=True) if one.upright and one.steady]
        for side in sorted((0, 1), key=lambda side: not found[side].upright):
            floor = floors[side]
            near = [one for one in [*sure, at_rest] if _KEYED[0] < (floor - one) / size < _KEYED[1]]
            if near and floor not in sure:
                # An upright clip is followed a little into the floor, and a get-up meets it halfway.
                soft = _SOFT_SOLE * size
                soft = soft if found[side].upright else np.clip(near[0] - floors[1 - side], 0, soft) / 2
                floors[side] = float(np.clip(floor, near[0] - soft, near[0]))
    return floors[0], floors[1]


def _footing(ends: Ends, end: End, fingers: Array, outwards: int) -> _Footing:
    """For an end whose frames, taken in steps of `outwards`, start at the join."""
    size, fps = ends.surface.size, end.clip.fps
    parts, hips = ends.surface.lowest(end.world, fingers)[::outwards], end.positions[::outwards, 0, 1]
    parts[:, [*ELBOWS, *HANDS]] += _OFF_THE_FLOOR
    lowest, beside = parts.min(1), slice(round(_STANCE * fps) + 1)
    height = floor_under(lowest, hips, fps)
    if height < end.floor - _OFF_THE_FLOOR * size:  # that was before it climbed
        height = floor_under(lowest[beside], hips[beside], fps)
    steady = bool(np.abs(lowest[beside] - height).max() < _STEADY * size)
    return _Footing(height, height < end.floor + _OFF_THE_FLOOR, bool(hips[0] - end.floor > _LOW), steady)
