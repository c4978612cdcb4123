"""Choosing among candidates by what an animator would have to clean up.

Faults are totals over the transition, never means, so that a candidate gains nothing by padding itself with rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .finish.contacts import ramp, unsupported
from .generate import Candidate
from .model.features import BLOCK
from .motion import body
from .motion import rotations as rot
from .motion.resample import cubic
from .search.aim import Aim
from .search.tempo import turning

_FAR = 0.5  # metres
_BRAKING = 0.2  # metres of slide for each m/s between the clips, which a blend would exceed
_VISIBLE = 0.06  # metres between two transitions' joints, on average, for them to count as different


class Faults(NamedTuple):
    """A candidate's faults, or what each costs."""

    seconds: float
    slide: float  # metres that whatever carries the body slides
    skid: float  # metres that planted points slide, or others drag along the floor
    hover: float  # seconds in the air without falling
    lean: float  # seconds off balance
    sink: float  # metre-seconds under the floor
    effort: float  # the integral of squared acceleration, beyond the clips' own, in m^2/s^3
    jolt: float  # the acceleration beside the seams, over the clips' own
    idle: float  # seconds spent standing about
    tempo: float  # see `Tempo.miss`
    path: float  # the search's cost
    bend: float  # radians and metres added to meet the aim


COSTS = Faults(
    seconds=0.4,
    slide=9,
    skid=2,
    hover=6,
    lean=8,
    sink=30,
    effort=0.02,
    jolt=0.5,
    idle=2.0,
    tempo=14,
    path=0.2,
    bend=2.5,
)


def faults(candidate: Candidate) -> Faults:
    """Measured from just before the first seam to just after the second."""
    fps, points = body.FPS, candidate.positions
    gap = slice(BLOCK - 1, 1 - BLOCK)  # of frames; one less at the end for steps
    velocity = np.diff(points, axis=0) * fps
    steps = velocity[BLOCK - 1 : len(points) - BLOCK]
    speed = rot.length(steps * rot.GROUND)
    heights = points[gap, :, 1] - body.RADII
    heights = (heights[1:] + heights[:-1]) / 2
    lowest = heights.min(1)
    grounded = ramp(lowest, 0.03, 0.06)
    carried = np.where(heights < lowest[:, None] + 0.04, speed, np.inf).min(1)
    planted = np.minimum(candidate.contacts[gap][1:], candidate.contacts[gap][:-1]) ** 2
    dragged = ramp(heights[:, body.CONTACT_JOINTS], 0.0, 0.02)

    acceleration = (velocity[2:] - velocity[:-2]) * fps / 2  # row i is between frames i + 1 and i + 2
    inside = acceleration[BLOCK - 2 : len(points) - BLOCK - 1]
    falling = ramp(inside[..., 1] @ body.MASSES, -6.0, -3.0)
    force = rot.length(acceleration).mean(1)
    beside = force[: BLOCK - 3].mean(), force[3 - BLOCK :].mean()
    seams = force[BLOCK - 2 : BLOCK + 3].mean(), force[-BLOCK - 3 : 2 - BLOCK].mean()
    pace = rot.length(velocity).mean(1)
    slower_clip = min(pace[: BLOCK - 1].mean(), pace[1 - BLOCK :].mean())
    return Faults(
        seconds=len(steps) / fps,
        slide=float((grounded * carried).sum() / fps),
        skid=float((np.maximum(planted, 0.5 * dragged) * speed[:, body.CONTACT_JOINTS]).sum() / fps),
        hover=float(((1 - grounded) * (1 - falling)).sum() / fps),
        lean=float(unsupported(points[gap][1:], speed[:, 0]).sum() / fps),
        sink=float((-lowest - 0.01).clip(0).sum() / fps),
        effort=float((rot.length(inside).mean(1) ** 2 - max(beside) ** 2).clip(0).sum() / fps),
        jolt=float(sum(max(0, seam / (own + 1.5) - 1) for seam, own in zip(seams, beside, strict=True))),
        idle=float((rot.length(steps).mean(1) < min(0.25, 0.8 * slower_clip)).sum() / fps),
        tempo=float(candidate.tempo.miss(turning(candidate.poses[gap]))),
        path=candidate.path.cost,
        bend=sum(amount + amount**2 for amount in (candidate.bend[0], 1.5 * candidate.bend[1])),
    )


def ranked(candidates: list[Candidate], aim: Aim, count: int, chosen: list[Candidate]) -> list[Candidate]:
    """The `chosen`, then sound candidates, best first, up to `count` in all; none looks like one before it."""
    scored = [(one, faults(one)) for one in candidates if np.isfinite(one.positions).all()]
    far = aim.position is not None and rot.length(aim.position) > _FAR  # a blend would slide all the way there
    kept = list(chosen)
    for candidate, found in sorted(scored, key=lambda pair: float(np.dot(COSTS, pair[1]))):
        if (
            len(kept) < count
            and (far or _is_sound(candidate, found))
            and all(difference(candidate, one) > _VISIBLE for one in kept)
        ):
            kept.append(candidate)
    return kept


def glide(found: Faults) -> float:
    """The metres by which a candidate slides more than the finish can take out."""
    return found.slide - 0.25 - 0.6 * found.seconds


def _is_sound(candidate: Candidate, found: Faults) -> bool:
    """Whether the body is carried by the floor for the most part, and does not just glide or float."""
    hips = candidate.positions[:, 0] * rot.GROUND
    first, last = (rot.length(side[-1] - side[0]) * body.FPS / (BLOCK - 1) for side in (hips[:BLOCK], hips[-BLOCK:]))
    return bool(glide(found) < _BRAKING * abs(first - last) and found.hover < 0.3 + 0.4 * found.seconds)


def difference(first: Candidate, second: Candidate) -> float:
    """The mean distance between two transitions' joints at like shares of their lengths."""
    tracks = [cubic(one.positions, np.linspace(BLOCK, len(one.positions) - BLOCK, 8)) for one in (first, second)]
    return float(rot.length(tracks[0] - tracks[1]).mean())
