"""The floor under the artist's character, and a window that is being posed over it.

Heights are those of the body's surface (see `Surface`), so a big boot and a thin foot both stand on the same floor.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..join.ends import End, Ends
from ..join.surface import FIRST_GRIP, OPEN_GRIP, SECOND_GRIP
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.ik import descendants, turn_joint
from ..motion.resample import ramp, runs, smooth
from ..motion.rotations import Array
from ..retarget.ground import floor_under
from ..retarget.shape import ELBOWS, FEET, HANDS, TOES
from .seams import MARGIN, across, nearness_to_seam, usual_accelerations

BODY_SECONDS, LIMB_SECONDS = 0.08, 0.03  # over which a change of height spreads

_ARMS_OFF = 0.12  # metres added to the arms' heights: they show the floor only where they alone carry the body
_IN_THE_AIR = 0.1  # metres over the floor that the 22 joints have been given
_LOW = 0.55  # metres from the floor up to the hips
_BESIDE, _STEADY = 0.3, 0.008  # a clip stands if, for these seconds, its lowest point keeps within these metres
_SOFT_SOLE = 0.025  # metres by which the transition follows a run into the floor, for a person's size
_KEYED_INTO, _KEYED_OVER = 0.2, 0.04  # metres by which a clip may be in the floor or over it, for a person's size

_SEAM_FADE = 0.25  # seconds in which a clip's own height at its seam is given up
_GENTLE = 0.12  # seconds over which a change sets in beside a clip that is still
_SLIP_AS_HEIGHT = 200.0  # squared m/s of slip that are as bad as a squared metre of height
_CALM = (0.5, 1.2)  # m/s of the hips: surely calm, surely not
_MOST_HOVER = 0.06  # metres; a planted part that is higher at a seam is not kept so high
_STAY, _STIFF = 0.05, 0.3  # the weights of not moving and of moving smoothly, against 1 for touching the floor
_ROUNDS, _TOLERANCE = 5, 0.002  # of pushing up what is still too low; metres
_PUSH = 3.0  # the weight of the first such push, which each round doubles
_LOW_POINTS = 0.02  # metres over the lowest point, within which others are lifted as it is
_TIP_BLUR = 0.04  # seconds
_SHORTEST_LEVER = 0.25  # of the distance from a joint to the point that it lifts


class _Ground(NamedTuple):
    """What one clip shows of the floor beside the join."""

    height: float
    landed: bool  # false for a clip that stays in the air
    upright: bool
    steady: bool  # its lowest point keeps to that height, as when it stands or walks


def floors_of(ends: Ends) -> tuple[float, float]:
    """The height of the floor under the first clip's end and under the second one's start, in stage space."""
    surface, size = ends.surface, ends.surface.size
    grounds = [
        _ground(ends, ends.start, FIRST_GRIP, slice(None, None, -1)),
        _ground(ends, ends.goal, SECOND_GRIP, slice(None)),
    ]
    floors = [one.height if one.landed else min(other.height for other in grounds) for one in grounds]
    if surface.shape.skinned:
        # A character's clips share one floor. Runs and falls are keyed well into it, so it shows best under a clip that
        # stands, and failing that under the rest pose.
        at_rest = float(surface.lowest(ends.rig.to_stage(ends.rig.skeleton.rest()).world(), OPEN_GRIP).min())
        sure = [floor for floor, one in zip(floors, grounds, strict=True) if one.upright and one.steady]
        for side, (floor, ground) in enumerate(zip(floors, grounds, strict=True)):
            near = [one for one in [*sure, at_rest] if -_KEYED_INTO * size < floor - one < _KEYED_OVER * size]
            if near and floor not in sure:
                floors[side] = float(np.clip(floor, near[0] - _SOFT_SOLE * size * ground.upright, near[0]))
    return floors[0], floors[1]


def _ground(ends: Ends, end: End, grip: Array, outwards: slice) -> _Ground:
    """For an end whose frames, taken `outwards`, start at the join."""
    size, fps = ends.surface.size, end.clip.fps
    parts, hips = ends.surface.lowest(end.world, grip)[outwards], end.positions[outwards, 0, 1]
    parts[:, [*ELBOWS, *HANDS]] += _ARMS_OFF
    lowest, beside = parts.min(1), slice(round(_BESIDE * fps) + 1)
    height = floor_under(lowest, hips, fps)
    if height < end.floor - _IN_THE_AIR * size:  # that was before it climbed
        height = floor_under(lowest[beside], hips[beside], fps)
    steady = bool(np.abs(lowest[beside] - height).max() < _STEADY * size)
    return _Ground(height, height < end.floor + _IN_THE_AIR, bool(hips[0] - end.floor > _LOW), steady)


class Posing:
    """A window on the bare rig as world positions and rotations, which the steps of the finish change in place."""

    def __init__(self, window: Clip, ends: Ends, floors: tuple[float, float]) -> None:
        self.rig, self.surface, self.fps, self.size = ends.rig, ends.surface, window.fps, ends.surface.size
        self.positions, self.matrices = window.world()
        share = across(len(window))
        self.floors = floors[0] + (floors[1] - floors[0]) * share  # (frames,)
        self.grips = FIRST_GRIP + (SECOND_GRIP - FIRST_GRIP) * share[:, None, None]  # (frames, 2, 3)
        # Whatever changes the window must set in gently beside a quiet clip, and may do so at once beside a lively one.
        nearness, (first, second) = nearness_to_seam(len(window), 2, self.fps), usual_accelerations(ends)
        self.gentleness = (_GENTLE * self.fps) ** 4 * (
            nearness / first**2 + nearness[::-1] / second**2
        )  # (frames - 2,)
        self.gentle_slip = self.gentleness / self.fps**2 * _SLIP_AS_HEIGHT  # the same, for a way along the floor
        steps = np.gradient(self.positions[:, self.rig.joints["Hips"]] * rot.GROUND, axis=0)
        self.speed = smooth(rot.length(steps), _GENTLE * self.fps) * self.fps  # (frames,) m/s along the floor
        # (frames,) from 0 to 1. A body that hardly travels shows every jolt, and has time to round it off.
        self.calm = ramp(self.speed, *_CALM)
        self.mover, self._carried = ends.mover, descendants(self.rig.skeleton, ends.mover)

    def __len__(self) -> int:
        return len(self.positions)

    def clip(self) -> Clip:
        """The window as it is now."""
        return from_world(self.rig.skeleton, self.fps, self.positions, self.matrices)

    def points(self, first: int, last: int | None = None) -> Array:
        """(frames, n, 3) on the surface of one part or of a range of parts, with heights over the floor."""
        found = self.surface.points((self.positions, self.matrices), self.grips, first, first if last is None else last)
        return found - self.floors[:, None, None] * rot.UP

    def sole(self, side: int) -> Array:
        """The `points` of the left (0) or the right (1) foot, with its toes."""
        return np.concatenate([self.points(FEET[side]), self.points(TOES[side])], 1)

    def heights(self) -> Array:
        """(frames, parts): how far each part's lowest point is over the floor."""
        return self.surface.lowest((self.positions, self.matrices), self.grips) - self.floors[:, None]

    def away_from_seams(self, seconds: float) -> Array:
        """(frames,) weights that are 0 on the margins, and ease up to 1 within so many seconds of them."""
        frames = np.arange(len(self))
        return ramp(np.minimum(frames, frames[::-1]) - MARGIN + 1, seconds * self.fps, 0)

    def move(self, shift: Array) -> None:
        """Move the whole body by (frames, 3)."""
        self.positions[:, self._carried] += shift[:, None]

    def turn(self, joint: int, turns: Array) -> None:
        """Turn a joint, with all that hangs from it, by (frames, 3) rotation vectors in the world."""
        turn_joint(self.rig.skeleton, self.positions, self.matrices, joint, rot.from_vector(turns))

    def tip_up(self, joint: int, points: Array, rise: Array, most: float, axes: Array | None = None) -> None:
        """Turn a joint by up to `most` radians, to raise the lowest of (frames, n, 3) `points` by (frames,) metres.

        It turns about (frames, 3) unit `axes`, or else about the level axis that lifts best. It keeps to one way round
        for as long as it is needed, since the better way can flip from frame to frame.
        """
        spans = runs(rise > _TOLERANCE)
        if not spans:
            return
        weights = np.exp((points[..., 1].min(1, keepdims=True) - points[..., 1]) / (_LOW_POINTS * self.size))
        arms = np.einsum("fn,fni->fi", weights / weights.sum(1, keepdims=True), points)
        arms -= self.positions[:, joint] - self.floors[:, None] * rot.UP
        turns = np.zeros(arms.shape)
        for span in spans:
            best = rot.cross(arms[span], rot.UP)
            own = (
                rot.unit(rise[span] @ best)
                if axes is None
                else axes[span] * np.sign(rise[span] @ (best * axes[span]).sum(1))
            )
            levers = (best * own).sum(1).clip(0)
            angles = rise[span] * levers / (levers**2 + (_SHORTEST_LEVER * rot.length(arms[span])) ** 2 + 1e-9)
            turns[span] = own * most * np.tanh(angles / most)[:, None]
        self.turn(joint, smooth(turns, _TIP_BLUR * self.fps) * self.away_from_seams(2 * _TIP_BLUR)[:, None])

    def rise(
        self, clearance: Array, seconds: float, height: Array | None = None, resting: Array | None = None
    ) -> Array:
        """The smooth (frames,) rise that keeps a `clearance` from going under zero. It is zero on the margins.

        Where `resting`, from 0 to 1, it also brings a `height` to zero. It spreads over about `seconds`. Each
        clip's own height at its seam is taken as right there, and is given up only gradually.
        """
        frames = np.arange(len(self))
        fades = [
            np.exp(-(((count - MARGIN + 1).clip(0) / (_SEAM_FADE * self.fps)) ** 2)) for count in (frames, frames[::-1])
        ]

        def as_at_seams(values: Array) -> Array:
            return (fades[0] * values[MARGIN - 1] + fades[1] * values[-MARGIN]) / np.maximum(fades[0] + fades[1], 1)

        least, stiffness = as_at_seams(np.minimum(clearance, 0)) - clearance, seconds * self.fps
        terms = [
            PenaltyTerm(0, _STAY),
            PenaltyTerm(1, _STIFF * stiffness**2),
            PenaltyTerm(2, _STIFF * stiffness**4 + self.gentleness),
        ]
        rise, inside = np.zeros(len(self)), slice(MARGIN, -MARGIN)
        if height is not None and resting is not None and resting.any():
            hover = np.minimum(height, _MOST_HOVER * self.size) * (resting > 0.1 * resting.max())
            terms.append(PenaltyTerm(0, resting, (as_at_seams(hover) - height)[:, None]))
            rise = fit_curve((len(self), 1), terms, MARGIN)[:, 0]
        pushes = np.zeros(len(self))
        for done in range(_ROUNDS):
            if (rise > least - _TOLERANCE)[inside].all():
                break
            pushes += _PUSH * 2**done * ramp(least - rise, 2 * _TOLERANCE, 0.0)
            rise = fit_curve((len(self), 1), [*terms, PenaltyTerm(0, pushes, least[:, None])], MARGIN)[:, 0]
        return rise
