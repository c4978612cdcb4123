"""The first ranking. In: candidates on the 22 joints. Out: the plausible ones, by what they would cost to clean up.

Flaws are totals over the transition, never means, so that a candidate gains nothing by padding itself with rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..join.aim import Aim, arrival
from ..join.tempo import joint_rates
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.contacts import unsupported
from ..motion.resample import ramp
from .candidates import Candidate

_GROUNDED = (0.03, 0.06)  # metres of clearance: surely on the floor, surely not
_CARRYING = 0.04  # metres over the lowest joint, within which another may be the one that carries the body
_WALKING, _SLIP_PER_PACE = 1.5, 0.5  # for each m/s beyond a walk's, a slip is this much easier to take out
_DRAGGING = (0.0, 0.02)  # metres of clearance: a foot, knee or hand surely drags, surely not
_DRAG_WEIGHT = 0.5  # beside a planted one
_FALLING = (-6.0, -3.0)  # m/s^2 of the centre of mass: surely in free fall, surely not
_SINK_ALLOWED = 0.01  # metres
_QUIET = 1.5  # m/s^2 added to a clip's own acceleration, so that a jolt beside a still clip stays finite
_IDLE_SPEED, _IDLE_SHARE = 0.25, 0.8  # standing about is under these m/s, and under this share of the slower clip's
_METRE_AS_RADIANS = 1.5  # of warp

_SLIDE_ALLOWED, _SLIDE_PER_SECOND = 0.25, 0.6  # metres that locking the contacts can take out
_SLIDE_FOR_BRAKING = 0.2  # metres more for each m/s between the clips, which a blend would exceed
_HOVER_ALLOWED, _HOVER_SHARE = 0.3, 0.4  # seconds, and the share of the transition on top of them
_FAR_MARK = 0.5  # metres
_VISIBLE = 0.06  # metres between two transitions' joints, on average, for them to count as different


class Flaws(NamedTuple):
    """What is amiss with a candidate before the finish, or what one unit of each costs."""

    seconds: float
    slide: float  # metres that whatever carries the body slides
    skid: float  # metres that planted points slide, or others drag along the floor
    hover: float  # seconds in the air without falling
    lean: float  # seconds off balance
    sink: float  # metre-seconds under the floor
    effort: float  # the integral of squared acceleration, beyond the clips' own, in m^2/s^3
    jolt: float  # the acceleration beside the seams, over the clips' own
    idle: float  # seconds spent standing about
    tempo: float  # the squared log of how many times too fast or too slow the joints move
    path: float  # the search's cost
    warp: float  # radians and metres added to meet the aim
    veer: float  # square radians from a preferred heading


COSTS = Flaws(
    seconds=1.6,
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
    warp=2.5,
    veer=1.0,
)
_TURN_COSTS = COSTS._replace(seconds=5, effort=0.006)  # who is told to turn takes the effort, and no wide, easy curve


class Ranked(NamedTuple):
    """A candidate with what was measured on it."""

    candidate: Candidate
    flaws: Flaws

    @property
    def cost(self) -> float:
        """The weighted sum of its flaws."""
        turning = self.candidate.aim.directs and self.candidate.aim.position is None
        return float(np.dot(_TURN_COSTS if turning else COSTS, self.flaws))


def flaws_of(candidate: Candidate) -> Flaws:
    """Measure a candidate from just before its first seam to just after its second."""
    fps, points, ends, preferred = body.FPS, candidate.positions, candidate.ends, candidate.aim.preferred
    gap = slice(BLOCK - 1, 1 - BLOCK)  # of frames; one less at the end for steps
    velocity = np.diff(points, axis=0) * fps
    steps = velocity[BLOCK - 1 : len(points) - BLOCK]
    pace = rot.length(steps[:, :1] * rot.GROUND)
    speed = rot.length(steps * rot.GROUND) / (1 + _SLIP_PER_PACE * (pace - _WALKING).clip(0))
    heights = points[gap, :, 1] - body.RADII
    heights = (heights[1:] + heights[:-1]) / 2
    lowest = heights.min(1)
    grounded = ramp(lowest, *_GROUNDED)
    carried = np.where(heights < lowest[:, None] + _CARRYING, speed, np.inf).min(1)
    planted = np.minimum(candidate.contacts[gap][1:], candidate.contacts[gap][:-1]) ** 2
    dragged = ramp(heights[:, body.CONTACT_JOINTS], *_DRAGGING)

    acceleration = (velocity[2:] - velocity[:-2]) * fps / 2  # row i is between frames i + 1 and i + 2
    inside = acceleration[BLOCK - 2 : len(points) - BLOCK - 1]
    falling = ramp(inside[..., 1] @ body.MASSES, *_FALLING)
    accelerations = rot.length(acceleration).mean(1)
    beside = accelerations[: BLOCK - 3].mean(), accelerations[3 - BLOCK :].mean()
    seams = accelerations[BLOCK - 2 : BLOCK + 3].mean(), accelerations[-BLOCK - 3 : 2 - BLOCK].mean()
    motion = rot.length(velocity).mean(1)
    slower_clip = min(motion[: BLOCK - 1].mean(), motion[1 - BLOCK :].mean())
    off_balance = unsupported(points[gap][1:], pace[:, 0])  # beside a clip that sits on a chair, that is no flaw
    return Flaws(
        seconds=len(steps) / fps + (ends.start.played + ends.goal.played) / ends.first.fps,
        slide=float((grounded * carried).sum() / fps),
        skid=float((np.maximum(planted, _DRAG_WEIGHT * dragged) * speed[:, body.CONTACT_JOINTS]).sum() / fps),
        hover=float(((1 - grounded) * (1 - falling)).sum() / fps),
        lean=float((off_balance - max(off_balance[0], off_balance[-1])).clip(0).sum() / fps),
        sink=float((-lowest - _SINK_ALLOWED).clip(0).sum() / fps),
        effort=float((rot.length(inside).mean(1) ** 2 - max(beside) ** 2).clip(0).sum() / fps),
        jolt=float(sum(max(0, seam / (own + _QUIET) - 1) for seam, own in zip(seams, beside, strict=True))),
        idle=float((rot.length(steps).mean(1) < min(_IDLE_SPEED, _IDLE_SHARE * slower_clip)).sum() / fps),
        tempo=float(candidate.tempo.miss(joint_rates(candidate.poses[gap]))),
        path=candidate.path.cost,
        warp=sum(amount + amount**2 for amount in (candidate.warp[0], _METRE_AS_RADIANS * candidate.warp[1])),
        veer=0.0 if preferred is None else float(rot.wrap(arrival(candidate.poses[None])[0][0] - preferred) ** 2),
    )


def plausible(candidates: list[Candidate], aim: Aim) -> list[Ranked]:
    """Those candidates that the finish can make good, with their flaws."""
    scored = [Ranked(one, flaws_of(one)) for one in candidates if np.isfinite(one.positions).all()]
    far = aim.position is not None and rot.length(aim.position) > _FAR_MARK  # a blend would slide all the way there
    return [one for one in scored if far or _is_carried(*one)]


def is_new(one: Ranked, known: list[Ranked]) -> bool:
    """Whether a transition's joints are visibly apart from each known one's, at like shares of their lengths."""
    return all(rot.length(one.candidate.outline - other.candidate.outline).mean() > _VISIBLE for other in known)


def excess_slide(flaws: Flaws) -> float:
    """The metres by which a candidate slides more than locking its contacts can take out."""
    return flaws.slide - _SLIDE_ALLOWED - _SLIDE_PER_SECOND * flaws.seconds


def _is_carried(candidate: Candidate, flaws: Flaws) -> bool:
    """Whether the body is carried by the floor for the most part, and does not just glide or float."""
    hips = candidate.positions[:, 0] * rot.GROUND
    first, last = (rot.length(side[-1] - side[0]) * body.FPS / (BLOCK - 1) for side in (hips[:BLOCK], hips[-BLOCK:]))
    stepping = excess_slide(flaws) < _SLIDE_FOR_BRAKING * abs(first - last)
    return bool(stepping and flaws.hover < _HOVER_ALLOWED + _HOVER_SHARE * flaws.seconds)
