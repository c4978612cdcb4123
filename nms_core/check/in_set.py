"""A whole stitch in its set. In: a stitch. Out: where the artist's own motion runs into the set."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.pose import Context, terrain_around
from ..constraints.walls import depths_in_set, worst_touch
from ..join.ends import Ends
from ..join.matching import REACH
from ..motion.clip import Clip
from .faults import Fault

_IN_A_CLIP = 2.5  # times the depth that is a fault in a transition; a seat or a cushion is sat into
_SUNK = 0.08  # metres by which a clip may be keyed into the ground, for a person's size


def touches_in(clip: Clip, start: int, stop: int, ends: Ends, *, transition: bool) -> tuple[list[Fault], list[str]]:
    """The fault of a clip's `transition` from `start` up to `stop`, if asked for, and notes on the frames beside."""
    scenery = ends.scenery_of_stitch
    if scenery is None or scenery.drawn:
        return [], []
    rig, reach, context = ends.whole_rig, round(REACH * clip.fps), Context(ends)
    faults, notes = [], []
    parts = {"first": (max(0, start - reach), start), "second": (stop, min(len(clip), stop + reach))}
    for side, (name, (first, last)) in enumerate([*parts.items(), *[("", (start, stop))] * transition]):
        if last <= first:
            continue
        stride = 1 + round(clip.fps / 15) // 2 * bool(name)
        pose = context.pose_at(rig.bare.to_stage(rig.bared(clip[first:last:stride])).world(), min(side, 1))
        pose = replace(pose, ground=terrain_around(scenery, pose), soles=np.zeros(len(pose)))
        depths = np.maximum(depths_in_set(pose), -pose.heights - _SUNK * ends.surface.size)
        _, part, frames, size, limit = worst_touch(pose, depths, 0)
        if name and size > _IN_A_CLIP * limit:
            place = scenery.place_text(pose.positions[frames.start, ends.mover])
            notes.append(
                f"the {name} clip itself runs into the set near {place}, with its {part}; it was left as it is"
            )
        elif not name and size > _IN_A_CLIP * limit:
            faults.append(
                Fault("touch", part, first + frames.start, first + frames.stop - 1, size / rig.scale, size / limit)
            )
    return faults, notes
