"""Repeating a cycle. In: a clip that ends as it starts. Out: so many cycles of it, whose root motion adds up."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .errors import StitchError
from .join.matching import check_frames
from .join.root_motion import carrier_of
from .motion.clip import Clip, world_of
from .motion.loops import cycle_travel, loop_period, play_loop
from .motion.rotations import Array
from .retarget.anatomy import anatomy_of
from .retarget.rig import Rig, bind
from .retarget.transfer import mover

MOST_REPEATS = 100
NO_CYCLE = "does not end as it starts, so it cannot be repeated; add it to the list twice instead"


def repeated(clip: Clip, times: int, bone_map: Mapping[str, str] | None = None) -> Clip:
    """A loop, played so many times. Each cycle starts where the one before has ended. Raises `StitchError`."""
    if not 1 <= times <= MOST_REPEATS or times % 1:
        raise StitchError(f"a clip can be repeated from 1 to {MOST_REPEATS} whole times, not {times}")
    if times == 1:
        return clip
    check_frames(clip, "repeated")
    if anatomy := anatomy_of(clip, bone_map):
        return anatomy.back(repeated(anatomy.onto(clip), times, bone_map))
    rig = bind([clip], bone_map)
    if (period := period_of(clip, rig)) is None:
        raise StitchError(f"the clip {NO_CYCLE}")
    staged = rig.to_stage(clip)
    travel, carrier = (
        cycle_travel(_points(staged, rig)[:, 0], period),
        carrier_of(rig, [staged, staged], mover(rig, staged)),
    )
    at = np.arange(int((times - 1) * period + len(clip) - 1 + 1e-3) + 1)
    return replace(rig.from_stage(play_loop(staged, period, travel, at, carrier)), skeleton=clip.skeleton)


def period_of(clip: Clip, rig: Rig) -> float | None:
    """The fractional frames after which a clip starts over; None if its end does not lead back to its start."""
    return loop_period(_points(rig.to_stage(clip), rig), clip.fps)


def _points(staged: Clip, rig: Rig) -> Array:
    return world_of(staged, dict.fromkeys([rig.joints["Hips"], *rig.joints.values()]))[0]
