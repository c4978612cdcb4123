"""The warnings of a stitch. Nothing that an artist would want to know happens silently."""

from __future__ import annotations

import numpy as np

from ..finish.pace import durations
from ..generate.ranking import Ranked, excess_slide
from ..join.ends import Ends
from ..join.options import Options
from ..model.features import BLOCK
from ..model.file import Model
from ..motion import body
from ..motion import rotations as rot
from ..search.flow import flow_of

BLENDED = "no generated transition was sound, so the clips were blended; check the feet, or try another cut"
_UNKNOWN = 0.68  # weighted metres from the nearest cluster
_FASTEST_RISE = 1.2  # m/s of the hips, up or down, from seam to seam
_JUMP = 5.0  # times the speed of the frames beside it
_BEND = (0.45, 0.3)  # radians and metres that can be bent away unseen, and as much again each second


def warnings_for(model: Model, ends: Ends, sound: list[Ranked], options: Options) -> list[str]:
    """For a stitch that takes its variation from the `sound` candidates, or blends if there are none."""
    notes = [
        f"the {name} is unlike any motion that the model knows, as swimming or hanging would be; check the transition"
        for name, end in (("first clip's end", ends.start), ("second clip's start", ends.goal))
        if flow_of(model.graph).strangeness(end.block) > _UNKNOWN
    ]
    for name, points in (
        ("first clip's last", ends.start.positions[::-1]),
        ("second clip's first", ends.goal.positions),
    ):
        speeds = rot.length(np.diff(points[:5], axis=0)).max(1) * ends.first.fps
        if len(speeds) > 2 and speeds[0] > _JUMP * (1 + speeds[1:].max()):
            notes.append(f"the {name} frame jumps, and the transition follows it; leave that frame out")
    if not sound:
        return [*notes, *_too_short(options, hurried=True), BLENDED]
    if len(sound) < options.variation:
        notes.append(f"there are only {len(sound)} different transitions, so the last one was used")
    chosen, found = sound[-1]
    gap = chosen.positions[BLOCK - 1 : 1 - BLOCK]
    if max(chosen.warp[0] / _BEND[0], chosen.warp[1] / _BEND[1]) > 1 + (len(chosen.poses) - 2 * BLOCK + 1) / body.FPS:
        notes.append("no steps were found that go all the way there, so the feet may slide; allow more time")
    elif excess_slide(found) > 0 and not ends.in_place:
        notes.append("no steps were found that keep up with the clips, so the feet slide; check them")
    if options.length is None:
        return notes
    needed = durations(gap, [ends.start.positions, ends.goal.positions], ends.first.fps).sum()
    rises = abs(gap[-1, 0, 1] - gap[0, 0, 1]) / _FASTEST_RISE
    hurried = max(needed / 1.4, rises) > options.length or found.slide > 0.1 + 0.35 * found.seconds
    return notes + _too_short(options, hurried=hurried)


def _too_short(options: Options, *, hurried: bool) -> list[str]:
    if options.length is None or not hurried:
        return []
    return [
        f"{options.length:.2g} s is too short for this change to be plausible; lengthen it, or leave the length free"
    ]
