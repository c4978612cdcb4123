"""What to tell the artist beside the faults. Advice is given only where it was tried, or is known to help."""

from __future__ import annotations

from dataclasses import replace
from typing import get_args

import numpy as np

from ..constraints.constraint import Kind
from ..finish.pace import durations
from ..generate.best_first import best_first
from ..generate.ranking import Ranked, excess_slide
from ..join.aim import aim_of
from ..join.ends import Ends
from ..join.options import Options
from ..join.phases import Phases
from ..model.features import BLOCK
from ..model.file import Model
from ..motion import rotations as rot
from ..search.costs import Costs
from ..search.flow import flow_of
from ..search.paths import find_paths

OF_HASTE: tuple[Kind, ...] = ("pop", "topple", "skate", "through")  # faults that more time may mend
BLENDED = "the model had no usable transition, so the clips were blended; check the feet"
_UNKNOWN = (0.9, 0.68)  # weighted metres from the nearest cluster: a pose is worth a warning; it explains a fault
_JUMP = 5.0  # times the speed of the frames beside it
_FASTEST_RISE = 1.2  # m/s of the hips, up or down, from seam to seam
_MOST_HURRY = (1.9, 1.4)  # times as fast as the body would like: it is worth a warning; it explains a fault


def remedies_for(ends: Ends, options: Options, clean_variation: int | None) -> dict[Kind, str]:
    """What to do about those kinds of fault for which there is something, given a variation that was found clean."""
    if clean_variation:
        return dict.fromkeys(get_args(Kind), f"variation {clean_variation} has no fault")
    remedies = dict.fromkeys(OF_HASTE if options.length else (), _more_time(ends))
    unlocked: tuple[Kind, ...] = () if options.lock_contacts else ("skate", "dig", "through")
    return remedies | dict.fromkeys(unlocked, "turn Lock Contacts on")


def notes_for(model: Model, ends: Ends, chosen: Ranked | None, options: Options, *, faulty: bool) -> list[str]:
    """What there is to say beside the faults, of a stitch that took the `chosen` candidate or else blended."""
    notes = [] if chosen else [BLENDED]
    if options.length and (chosen is None or _is_hurried(chosen, options.length, faulty=faulty)):
        needed = _seconds_to_the_mark(model, ends, options) if options.mark and not ends.pinned else 0.0
        advice = f"the mark takes about {needed:.1f} s" if needed > options.length + 0.1 else _more_time(ends)
        notes.insert(0, f"{options.length:.2g} s is too short for this change; {advice}")
    for name, points in (
        ("first clip's last", ends.start.positions[::-1]),
        ("second clip's first", ends.goal.positions),
    ):
        speeds = rot.length(np.diff(points[:5], axis=0)).max(1) * ends.first.fps
        if len(speeds) > 2 and speeds[0] > _JUMP * (1 + speeds[1:].max()):
            notes.append(f"the {name} frame jumps, and the transition follows it; leave that frame out")
    return notes + [
        f"the {name} is unlike any motion that the model knows; check the transition"
        for name, end in (("first clip's end", ends.start), ("second clip's start", ends.goal))
        if flow_of(model.graph).strangeness(end.block) > _UNKNOWN[faulty]
    ]


def _more_time(ends: Ends) -> str:
    return "fill a wider range, or keep fewer poses in it" if ends.pinned else "lengthen it, or leave the length free"


def _seconds_to_the_mark(model: Model, ends: Ends, options: Options) -> float:
    """What the best candidate takes if the length is free, and no loop plays on."""
    free, phases = replace(options, length=None), Phases(ends, exits=False, entries=False)
    aim = aim_of(ends, free)
    best = next(best_first(model, phases, find_paths(model, Costs(model, phases), aim, free), aim, []), None)
    return float(durations(best.candidate).sum()) if best else 0.0


def _is_hurried(chosen: Ranked, length: float, *, faulty: bool) -> bool:
    candidate, flaws = chosen
    rises = abs(candidate.positions[-BLOCK, 0, 1] - candidate.positions[BLOCK - 1, 0, 1]) / _FASTEST_RISE
    sliding = faulty and excess_slide(flaws) > -flaws.slide
    return bool(max(durations(candidate).sum() / _MOST_HURRY[faulty], rises) > length or sliding)
