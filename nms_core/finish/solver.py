"""The solver. In: a window and a list of constraints. Out: the window with a smooth offset that meets them together.

The offset is a quadratic spline for each of the body's freedoms, so the motion's own detail survives, and it is zero at
both seams. Gauss-Newton finds it. Each control point meets only its neighbours, so the work grows with the frames.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..constraints.constraint import Constraint, Pulls
from ..constraints.pose import Pose
from ..constraints.window import MARGIN, MOMENT
from ..motion.bands import Spline, band_product, least_squares, stiffness_bands
from ..motion.rotations import Array
from .freedoms import Freedoms

_SPACING = 1 / 15  # seconds between the spline's control points
_AT_A_SEAM = 2  # control points that say where the offset is there, and how fast it changes
_ROUNDS, _SETTLED = 12, 0.15  # at most; the share of the cost that another round must promise
_STILL_TO_COME = 3.0  # times its own gain, that may follow a step which was held back
_GOOD_ENOUGH = 6.0  # the cost of a frame in which a few things only just matter
_RELAXING = 0.8  # of the damping, after a step that helped
_REMEMBERED = 0.1  # how firmly a limit that has been met holds what it was about, against one that is still broken
_HOPELESS = 20.0  # a residual beyond which it pulls no harder, so that the impossible does not contort the body


class _Equations(NamedTuple):
    """What a step should do: each one's slopes, times the step in three frames, should cancel its miss."""

    frames: Array  # (n,): the first of the three
    slopes: Array  # (n, 3, freedoms)
    misses: Array  # (n,)
    limits: Array  # (n,): for one that is about a limit, its place among all residuals, and otherwise -1


def solve(pose: Pose, constraints: Sequence[Constraint], mover: int, *, free_end: bool = False) -> Pose:
    """Meet the constraints with as small and smooth a change as will do. `mover` is the joint that carries the body.

    The margins stay as they are. With `free_end`, the last one may move along the floor.
    """
    freedoms = Freedoms(pose.surface.rig, mover)
    spline = Spline(len(pose), MARGIN - 1, max(2, _SPACING * pose.fps))
    bands, (residuals, cost) = _stiffness(spline, freedoms, pose.fps, free_end=free_end), _measured(pose, constraints)
    controls, best, least, damping = np.zeros(bands.shape[1:]), pose, cost, 0.0
    remembered = _Equations(np.zeros(0, int), np.zeros((0, 3, len(freedoms.eases))), np.zeros(0), np.zeros(0, int))
    for _ in range(_ROUNDS):
        found = [remembered, *_linearised(pose, constraints, residuals, freedoms)]
        rows, slopes, misses, _ = known = _Equations(*map(np.concatenate, zip(*found, strict=True)))
        # Most transitions need only their legs moved, and the work grows with the cube of the freedoms.
        used, step = slopes.any((0, 1)) | controls.any(0), np.zeros(controls.shape)
        if not used.any():
            break
        equations = spline.first[rows], spline.in_three_frames[rows] @ slopes[..., used], -misses
        stiffer, pull = bands[..., used] * (1 + damping), -band_product(bands, controls)[:, used]
        step[:, used], promised = least_squares(*equations, stiffer, pull, _AT_A_SEAM)
        step /= max(1, np.abs(step[:, 3:]).max())  # beyond a radian, a slope says nothing
        pose, controls, before = freedoms.moved(pose, spline.curves(step)), controls + step, cost
        residuals, cost = _measured(pose, constraints)
        cost += float((controls * band_product(bands, controls)).sum())
        best, least = (pose, cost) if cost < least else (best, least)
        if cost < _GOOD_ENOUGH * min(len(pose), pose.fps):  # in a long window, all of it may be in one second
            break
        # A step that did what it promised leaves nothing for the next, unless it was held back.
        held_back = damping > 1 or np.abs(misses).max(initial=0) > _HOPELESS
        if abs(before - promised - cost) + _STILL_TO_COME * promised * held_back < _SETTLED * cost + 2 * len(pose):
            break
        # A step can overshoot a limit that was not reached before it. The next one knows that limit, and is warier.
        damping = 3 * (damping + 1) if cost > before else damping * _RELAXING
        remembered = _met_limits(known, residuals)
    return best


def _met_limits(equations: _Equations, residuals: list[Array]) -> _Equations:
    """The equations of limits that are met by now, made gentle. Without them the next step would break those again."""
    met = (equations.limits >= 0) & (np.concatenate([own.ravel() for own in residuals])[equations.limits] <= 0)
    frames, slopes, misses, limits = (own[met] for own in equations)
    return _Equations(frames, slopes * np.where(misses > 0, _REMEMBERED, 1)[:, None, None], 0 * misses, limits)


def _stiffness(spline: Spline, freedoms: Freedoms, fps: float, *, free_end: bool) -> Array:
    """The (3, control points, freedoms) bands of what an offset costs by its size, its speed and its acceleration."""
    sizes, speeds, bends = (
        np.tile(
            spline.spacing * ((seconds * fps / spline.spacing) ** order / freedoms.eases) ** 2,
            (spline.count - order, 1),
        )
        for order, seconds in enumerate((0, MOMENT, MOMENT / 2))
    )
    sizes[:, [0, 2]] = 0  # where on the floor the body is does not show
    sizes[-_AT_A_SEAM:] = speeds[-1] = 1e10  # the second seam; at the first, no step is taken at all
    sizes[-_AT_A_SEAM:, [0, 2]] *= not free_end
    return stiffness_bands([sizes, speeds, bends])


def _measured(pose: Pose, constraints: Sequence[Constraint]) -> tuple[list[Array], float]:
    """Each constraint's residuals, and their cost: the square of a small one, and in proportion for a hopeless one."""
    residuals = [one.residuals(pose) for one in constraints]
    for one, own in zip(constraints, residuals, strict=True):  # what lies wholly on a margin cannot be changed
        own[: MARGIN + 1 - one.span] = own[len(pose) - MARGIN :] = 0
    sizes = np.abs(np.concatenate([own.ravel() for own in residuals]))
    return residuals, float((sizes**2).sum() - ((sizes - _HOPELESS).clip(0) ** 2).sum())


def _linearised(
    pose: Pose, constraints: Sequence[Constraint], residuals: list[Array], freedoms: Freedoms
) -> Iterator[_Equations]:
    """The equations of each residual that matters."""
    twists, starts = freedoms.twists(pose), np.cumsum([0, *(own.size for own in residuals[:-1])])

    def slopes_of(pulls: Pulls, rows: Array, weights: Array) -> Array:
        slopes = np.zeros((len(rows), 3, len(freedoms.eases)))
        slopes[:, : pulls.wrenches.shape[-2]] = freedoms.derivatives(twists, rows, pulls) * weights[:, None, None]
        return slopes

    for one, own, start in zip(constraints, residuals, starts, strict=True):
        rows, columns = np.nonzero(own > 0 if one.is_limit else one.weights)
        if not len(rows):
            continue
        trust, no_limit = (np.abs(own[rows, columns]) / _HOPELESS).clip(1) ** -0.5, np.full(len(rows), -1)
        misses, weights = trust * own[rows, columns], trust * one.weights[rows, columns]
        limits = start + rows * own.shape[1] + columns if one.is_limit else no_limit
        yield _Equations(rows, slopes_of(one.pulls(pose, rows, columns), rows, weights), misses, limits)
        # Without these, a step would swing a vector round instead of shortening it, and the next would swing it back.
        for pulls in one.across(pose, rows, columns):
            yield _Equations(rows, slopes_of(pulls, rows, (weights * misses) ** 0.5), 0 * misses, no_limit)
