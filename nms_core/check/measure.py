"""Checking a finished transition. In: its pose and its constraints. Out: its worst moment of each kind.

Most faults are what the solver could not take out of a constraint. The two here are of the whole body's motion, which
no small offset mends: it hangs in the air, or stalls. Lengths count for the character's size, so a toy with a
big head may slide as many head heights as a person.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..constraints.constraint import Constraint, Flaw
from ..constraints.contacts import in_the_air
from ..constraints.pose import Context, Pose
from ..constraints.window import INSTANT, MARGIN, MOMENT
from ..motion import rotations as rot
from ..motion.resample import runs
from ..motion.rotations import Array
from ..retarget.shape import HELD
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
    first, second, centres = context.ends.start.velocity, context.ends.goal.velocity, pose.centre_of_mass * rot.GROUND
    turned = pose.matrices[-MARGIN, context.ends.mover] @ context.clips[1].matrices[0, context.ends.mover].T
    ways = rot.unit(np.array([turned @ second, centres[-1] - centres[0]]))
    # A turn, or a mark behind, takes slowing down.
    if min(rot.length(first), rot.length(second)) <= _TRAVELLING or (ways @ rot.unit(first)).min() <= 0.5:
        return Flaw("stall", "body", slice(0, 1), 0.0, _STALL)
    moment, (before, after) = max(1, round(MOMENT * pose.fps)), map(_speeds, context.clips)
    joined = np.concatenate([before, _speeds(pose)[MARGIN - 1 : 1 - MARGIN], after])
    slowest = np.minimum(_means(before, moment).min(0), _means(after, moment).min(0))
    lost = ((slowest - _means(joined, moment)) / slowest.clip(1e-3)).max(1)
    start = int(lost.argmax()) - len(before) + MARGIN
    return Flaw("stall", "body", slice(start, start + moment), max(0.0, float(lost.max())), _STALL)


def _means(values: Array, count: int) -> Array:
    """(frames, n) -> the means over each run of so many frames, or over all if there are fewer."""
    return np.asarray(sliding_window_view(values, min(count, len(values)), 0).mean(-1))


def _speeds(pose: Pose) -> Array:
    """(frames - 1, 2) m/s: of the middle of the body's surface along the floor, and of its points about that middle."""
    steps = np.diff(pose.points[:, pose.surface.shape.parts < HELD[0]], axis=0) * pose.fps
    together = steps.mean(1)
    return np.stack([rot.length(together * rot.GROUND), rot.length(steps - together[:, None]).mean(1)], 1)
