"""The warnings of a stitch. In: what was measured. Out: sentences, worst first, each with its cause or its remedy."""

from __future__ import annotations

import numpy as np

from ..finish.pace import durations
from ..generate.ranking import Ranked
from ..join.ends import Ends
from ..join.options import Options
from ..model.features import BLOCK
from ..model.file import Model
from ..motion import rotations as rot
from ..search.flow import flow_of

BLENDED = "no generated transition was sound, so the clips were blended; check the feet, or try another cut"
_UNKNOWN = 0.9  # weighted metres from the nearest cluster, at which a pose is worth a warning of its own,
_UNFAMILIAR = 0.68  # and at which it is the likely cause of a fault
_JUMP = 5.0  # times the speed of the frames beside it
_FASTEST_RISE = 1.2  # m/s of the hips, up or down, from seam to seam
_MOST_HURRY = 1.4  # times as fast as the body would like
_HURRIED_SLIDE, _HURRIED_SLIDE_PER_SECOND = 0.1, 0.35  # metres before contacts are locked


def remedy_for(options: Options) -> str:
    """What an artist can try against a fault."""
    if options.path:
        return f"try variation {options.variation + 1} or a gentler path, which starts the way that the character goes"
    other = "a longer length" if options.length else "another mark" if options.mark else "another length or cut"
    return f"try variation {options.variation + 1} or {other}"


def notes_for(model: Model, ends: Ends, chosen: Ranked | None, options: Options, *, faulty: bool) -> list[str]:
    """What there is to say beside the faults, of a stitch that took the `chosen` candidate or else blended."""
    notes = [] if chosen else [BLENDED]
    if options.length and (chosen is None or _is_hurried(chosen, options.length)):
        notes.insert(0, f"{options.length:.2g} s is too short for this change; lengthen it, or leave the length free")
    for name, points in (
        ("first clip's last", ends.start.positions[::-1]),
        ("second clip's first", ends.goal.positions),
    ):
        speeds = rot.length(np.diff(points[:5], axis=0)).max(1) * ends.first.fps
        if len(speeds) > 2 and speeds[0] > _JUMP * (1 + speeds[1:].max()):
            notes.append(f"the {name} frame jumps, and the transition follows it; leave that frame out")
    return notes + [
        f"the {name} is unlike any motion that the model knows; check the transition, or cut elsewhere"
        for name, end in (("first clip's end", ends.start), ("second clip's start", ends.goal))
        if flow_of(model.graph).strangeness(end.block) > (_UNFAMILIAR if faulty else _UNKNOWN)
    ]


def _is_hurried(chosen: Ranked, length: float) -> bool:
    candidate, flaws = chosen
    gap, ends = candidate.positions[BLOCK - 1 : 1 - BLOCK], candidate.ends
    needed = durations(gap, [ends.start.positions, ends.goal.positions], ends.first.fps, candidate.tempo.stepping).sum()
    rises = abs(gap[-1, 0, 1] - gap[0, 0, 1]) / _FASTEST_RISE
    slides = flaws.slide > _HURRIED_SLIDE + _HURRIED_SLIDE_PER_SECOND * flaws.seconds
    return bool(max(needed / _MOST_HURRY, rises) > length or slides)
