"""Checking a finished transition. In: its pose and its constraints. Out: its worst moment of each kind.

Most faults are what the solver could not take out of a constraint. The two here are of the whole body's motion, which
no small offset mends: it hangs in the air, or stalls. Lengths count for the character's size, so a toy with a
big head may slide as many head heights as a person.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..constraints.constraint import Constraint, Flaw, most_within
from ..constraints.contacts import in_the_air
from ..constraints.pose import Context, Pose
from ..constraints.window import INSTANT, MARGIN, MOMENT
from ..motion import rotations as rot
from ..motion.resample import runs
from .faults import LENGTHS, Fault

_STALL, _TRAVELLING = 0.4, 0.8  # the share of its speed that may be lost between two clips of at least these m/s


def worst_moments(pose: Pose, constraints: Sequence[Constraint], context: Context, start: int) -> list[Fault]:
    """A window's worst moment of each kind, worst first, also where it passes. The transition begins on `start`."""
    ends, flaws = context.ends, [flaw for one in constraints for flaw in one.flaws(pose)]
    flaws.append(_hang(pose, context))
    if not (ends.in_place and (ends.start.travel.any() or ends.goal.travel.any())):  # a game moves such a character
        flaws.append(_stall(pose, context))
    return as_faults(flaws, pose, start)


def as_faults(flaws: list[Flaw], pose: Pose, start: int) -> list[Fault]:
    """The worst flaw of each kind in a window, worst first, in the frames and the unit of the stitched clip."""
    worst = {}
    for kind, part, frames, size, limit in sorted(flaws, key=lambda flaw: flaw.size / flaw.limit):
        first, last = np.clip([frames.start, frames.stop - 1], MARGIN, len(pose) - MARGIN - 1) + start - MARGIN
        unit = pose.surface.rig.scale if kind in LENGTHS else 1
        worst[kind] = Fault(kind, part, int(first), int(last), size / unit, size / limit)
    return sorted(worst.values(), key=lambda fault: -fault.severity)


def _hang(pose: Pose, context: Context) -> Flaw:
    # A leap that begins in a clip goes on in the transition.
    before, made, after = (in_the_air(one) for one in (context.clips[0], pose, context.clips[1]))
    own = max(round(MOMENT * pose.fps), 1, *(span.stop - span.start for side in (before, after) for span in runs(side)))
    flights = runs(np.concatenate([before, made[MARGIN:-MARGIN], after])) or [slice(0, 0)]
    span, early = max(flights, key=lambda one: one.stop - one.start), len(before) - MARGIN
    size = (span.stop - span.start - own) / pose.fps
    inside = (min(span.stop - early, len(pose) - MARGIN) - max(span.start - early, MARGIN)) / pose.fps
    return Flaw("hang", "body", slice(span.start - early, span.stop - early), min(size, inside), INSTANT * 1.01)


def _stall(pose: Pose, context: Context) -> Flaw:
    moment, centres = max(1, round(MOMENT * pose.fps)), pose.centre_of_mass * rot.GROUND
    first, second = context.ends.start.velocity, context.ends.goal.velocity
    turned = pose.matrices[-MARGIN, context.ends.mover] @ context.clips[1].matrices[0, context.ends.mover].T
    ways, lost, span = rot.unit(np.array([turned @ second, centres[-1] - centres[0]])), 0.0, slice(0, 1)
    # A turn, or a mark behind, takes slowing down.
    if min(rot.length(first), rot.length(second)) > _TRAVELLING and (ways @ rot.unit(first)).min() > 0.5:
        steps = [rot.length(np.diff(one.centre_of_mass * rot.GROUND, axis=0)) for one in (pose, *context.clips)]
        own = min(np.convolve(side, np.ones(moment) / moment, "valid").min() for side in steps[1:])
        total, span = most_within((1 - steps[0] / max(own, 1e-3)).clip(0), moment)
        lost = total / min(moment, len(steps[0]))
    return Flaw("stall", "body", span, lost, _STALL)
