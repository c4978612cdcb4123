"""Keeping a swinging foot clear of the set. In: its sole's points in each frame. Out: how far to move it.

It is lifted over whatever it could step onto, such as a riser, and swung round what is higher, such as a seat.
"""

from __future__ import annotations

import numpy as np

from ..constraints.clearance import UNSEEN
from ..constraints.pose import Pose
from ..constraints.window import INSTANT, MARGIN
from ..motion import rotations as rot
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.resample import runs, widen
from ..motion.rotations import Array
from ..world.ground import HIGHEST_STEP, Ground, surfaces_at

RISER = 0.06  # metres, from which a change of height is an edge
_QUICKEST_LIFT, _HARDEST_LANDING = 20.0, 11.0  # m/s^2
_BEFORE_EDGES = 0.03  # metres ahead of a swinging sole and behind it, at which the ground is cleared too
_OVER_EDGES = 0.055  # metres by which an edge is cleared
_CLEARING_ROUNDS = 4
_ASIDE = np.outer(np.linspace(0, 0.24, 9), (1, -1)).ravel()[1:]  # metres that a swing may bow out, least first


def round_obstacles(ground: Ground, points: Array, swinging: Array) -> Array:
    """(frames, 3) metres by which a foot's swings bow out, for its (frames, n, 3) points to pass what is too high."""
    shifts = np.zeros((len(points), 3))
    for span in runs(swinging):
        ends = points[[span.start - 1, span.stop]]
        tread = np.median(surfaces_at(ground, ends)[0], 1).max()
        left = rot.cross(rot.UP, rot.unit((ends[1] - ends[0]).mean(0) * rot.GROUND))
        bow = np.sin(np.linspace(0, np.pi, span.stop - span.start + 2))[1:-1, None] * left
        swing = points[span] * rot.GROUND + (tread + HIGHEST_STEP) * rot.UP
        with_room = swing + _BEFORE_EDGES * np.array([left, -left])[:, None, None]
        for metres in _ASIDE:
            if surfaces_at(ground, with_room + metres * bow[:, None])[0].max() < tread + HIGHEST_STEP:
                shifts[span] = metres * bow
                break
    return shifts


def over_edges(pose: Pose, points: Array, clearances: Array, swinging: Array) -> Array:
    """(frames,) metres by which to lift a foot, smoothly, for its (frames, n, 3) points to clear the ground so far."""
    ahead = _BEFORE_EDGES * rot.unit(np.gradient(points.mean(1), axis=0) * rot.GROUND)[:, None]
    grounds = np.array([surfaces_at(pose.ground, points + side * ahead)[0] for side in (0, -1, 1)])
    for span in runs(swinging):  # the riser that a foot lands in front of is not one that it goes over
        landing = slice((span.start + span.stop) // 2, span.stop)
        tread = np.median(grounds[0, span.stop])
        over = (grounds[:, landing] > tread + RISER) & (
            (points[landing] - points[span.stop].mean(0)) @ ahead[landing.start, 0] > 0
        )
        grounds[:, landing][over] = tread
    at_an_edge = np.ptp(grounds, axis=0) > RISER
    wanted = np.where(at_an_edge, np.max(grounds, 0) + np.maximum(clearances, _OVER_EDGES), grounds[0] + clearances)
    needed = (wanted + pose.soles[:, None] - points[..., 1]).max(1)
    # What is in the way as soon as the foot is lifted cannot be got over. The solver moves the foot back from it.
    for span in runs(swinging):
        since = np.arange(1, span.stop - span.start + 1) / pose.fps
        needed[span] = np.minimum(
            needed[span], np.minimum(_QUICKEST_LIFT * since**2, _HARDEST_LANDING * since[::-1] ** 2) / 2
        )
    needed *= swinging
    lifts, touching = np.zeros(len(points)), np.zeros(len(points), bool)
    for _ in range(_CLEARING_ROUNDS):
        lacking = needed - lifts
        if lacking.max() < UNSEEN:
            break
        touching |= (lacking > UNSEEN) & (lacking >= widen(lacking, round(INSTANT * pose.fps)))
        held = PenaltyTerm(0, 1 + 1e4 * (touching | ~swinging), (needed * touching)[:, None])
        lifts = fit_curve((len(points), 1), [held, PenaltyTerm(2, (INSTANT * pose.fps) ** 4)], MARGIN)[:, 0].clip(0)
    return lifts
