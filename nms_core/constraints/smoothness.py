"""No point accelerates much harder than the clips do, and beside a quiet clip a transition starts or ends quietly."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..join.ends import Ends
from ..motion import rotations as rot
from ..motion.resample import ramp
from ..motion.rotations import Array
from .constraint import Constraint, Flaw, Pulls, force_at, worst_of
from .pose import Context, Pose
from .window import INSTANT, MARGIN, MOMENT

HEADROOM = 1.3  # times the clips' own acceleration, which is aimed at
CALM, WALKING = 11.0, 20.0  # m/s^2 that any joint may reach even between still clips, and that a foot has in a walk
_POP, _SEAM_POP = 1.6, 2.2  # times the clips' peak that passes, and times what is usual beside a seam
_CALM_FRAME = 0.0115  # metres a frame squared, which is less than `CALM` at low rates, where each frame is seen
_NOTICEABLE = 1.0  # m/s^2
_ARMS_AS_FEET = 0.4  # of a clip's peak anywhere is allowed in the upper body
_UNSEEN = 0.05  # the share by which an acceleration may exceed its goal
_SECOND_DIFFERENCE = np.array([1.0, -2.0, 1.0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Acceleration(Constraint):
    """The m/s^2 of each watched point (see `Surface.watched`), at most."""

    span = 3
    is_limit = True
    context: Context

    def values(self, pose: Pose) -> Array:
        return pose.accelerations

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        return _pulls_along(pose, rows, columns, _directions(pose, rows, columns))

    def across(self, pose: Pose, rows: Array, columns: Array) -> list[Pulls]:
        along, roots = _directions(pose, rows, columns), pose.accelerations[rows, columns, None] ** 0.5
        side = rot.unit(rot.cross(along, np.eye(3)[np.abs(along).argmin(1)]))
        return [_pulls_along(pose, rows, columns, way / roots) for way in (side, rot.cross(along, side))]

    def flaws(self, pose: Pose) -> list[Flaw]:
        made, usual = self.values(pose).mean(1, keepdims=True), np.full((len(pose) - 2, 1), np.inf)
        first, second = _usual_at_seams(self.context).mean(1)
        usual[MARGIN - 2 : MARGIN], usual[-MARGIN : 2 - MARGIN] = first, second
        return [*self.peaks(pose), worst_of("pop", ["body"], made / usual, _SEAM_POP * self.context.haste, 1)]

    def peaks(self, pose: Pose) -> list[Flaw]:
        """The hardest jerks, against the clips' own: of one joint, of the whole body, and on a skin of both hands."""
        made, limit, found = self.values(pose), _POP * self.context.haste, []
        for name, columns, peak in _clips_peaks(self.context):
            names = [name] if name else np.array(pose.surface.watched_names)[columns].tolist()
            sizes = made[:, columns].mean(1, keepdims=True) if name else made[:, columns]
            found.append(worst_of("pop", names, sizes / peak, limit, 1))
        return found


def _directions(pose: Pose, rows: Array, columns: Array) -> Array:
    """(n, 3): which way some watched points accelerate."""
    return rot.unit(_SECOND_DIFFERENCE @ pose.watched[rows[:, None] + np.arange(3), columns[:, None]])


def _pulls_along(pose: Pose, rows: Array, columns: Array, directions: Array) -> Pulls:
    """The derivative of some watched points' accelerations, taken along (n, 3) directions."""
    points = pose.watched[rows[:, None] + np.arange(3), columns[:, None]]
    forces = directions[:, None] * _SECOND_DIFFERENCE[:, None] * pose.fps**2
    return Pulls(np.eye(pose.positions.shape[1])[pose.surface.watched[0][columns]], force_at(points, forces))


def _clips_peaks(context: Context) -> list[tuple[str, Array, float]]:
    """What a jerk is held against: a name, some watched points, and their mean's peak m/s^2 or, unnamed, any one's."""
    surface, own = context.ends.surface, np.concatenate([clip.accelerations for clip in context.clips])
    joints = np.flatnonzero(["ToeBase" not in slot for slot in surface.rig.joints])
    every, tips = np.arange(own.shape[1]), np.arange(len(surface.rig.joints), own.shape[1])
    whole = own.mean(1).max(initial=CALM * surface.size)
    found = [("", joints, own[:, joints].max(initial=(CALM + WALKING) / 2 * surface.size)), ("body", every, whole)]
    return found + ([("hand", tips, own[:, tips].mean(1).max(initial=whole))] if len(tips) else [])


def smooth_as_clips(pose: Pose, context: Context, stepping: float = 0.0) -> Acceleration:
    """Keep a window's accelerations in character. `stepping`, from 0 to 1, also allows the legs what a walk has."""
    since = (np.arange(len(pose) - 2)[:, None] - MARGIN + 1) / pose.fps
    goals = allowed_accelerations(len(pose), context, stepping)
    for time, usual in zip((since, since[::-1]), _usual_at_seams(context), strict=True):
        # A foot that stands still in a lively body may land just before, or the solver would jolt all else to calm it.
        quiet = _POP * np.maximum(usual, usual.mean()) * context.haste
        goals = np.minimum(goals, goals + ramp(time, 0, INSTANT) * (quiet - goals))
    for _, columns, peak in _clips_peaks(context)[2:]:
        goals[:, columns] = np.minimum(goals[:, columns], HEADROOM * peak * context.haste)
    return Acceleration(goals=goals, weights=1 / _UNSEEN / np.maximum(goals, CALM / 4), context=context)


def allowed_accelerations(frames: int, context: Context, stepping: float) -> Array:
    """The (frames - 2, watched) m/s^2 that are in character for a window.

    Quick feet in a clip allow slower arms. Beside the calmer clip, the livelier one's level is reached only gradually.
    """
    surface, fps, levels = context.ends.surface, context.ends.first.fps, []
    legs = np.isin(
        surface.watched[0],
        [joint for slot, joint in surface.rig.joints.items() if slot.endswith(("tLeg", "Foot", "Base"))],
    )
    for outwards in (context.clips[0].accelerations[::-1], context.clips[1].accelerations):
        # The impact of a fall is no measure for the body that then lies still.
        near = outwards[: round(2 * MOMENT * fps)]
        peaks = (near if HEADROOM * near.max(initial=0) < CALM else outwards).max(0, initial=0)
        joints = np.arange(len(peaks)) < len(surface.rig.joints)  # whipping fingers are no measure for those
        hardest = peaks[joints].max()
        arms = max(peaks[joints & ~legs].max(), _ARMS_AS_FEET * hardest)
        levels.append(HEADROOM * np.maximum(np.where(legs, hardest, arms), peaks))
    beside, level = ramp(np.arange(frames - 2) - MARGIN + 2, 0, (MOMENT + INSTANT) * fps)[:, None], np.maximum(*levels)
    level = np.minimum(level + beside * (levels[0] - level), level + beside[::-1] * (levels[1] - level))
    return np.maximum(level, always_allowed(legs * stepping, context.ends)) * context.haste


def always_allowed(stepping: Any, ends: Ends) -> Any:
    """The m/s^2 that a character may reach between any clips, if it is `stepping`, from 0 to 1."""
    calm = min(CALM, _CALM_FRAME * ends.first.fps**2)
    return (calm + stepping * (WALKING - calm)) * ends.surface.size**0.75


def _usual_at_seams(context: Context) -> Array:
    """(2, watched): the mean m/s^2 in each clip's moment beside its seam, with the least that is noticed on top."""
    surface, count, found = context.ends.surface, max(1, round(MOMENT * context.ends.first.fps)), []
    for outwards in (context.clips[0].accelerations[::-1], context.clips[1].accelerations):
        usual = outwards[:count].sum(0) / max(1, len(outwards[:count])) + _NOTICEABLE
        if surface.shape.skinned:  # keyed clips have jolts of their own, at every step, and none between them
            usual = np.maximum(usual, outwards.max(0, initial=4 * _NOTICEABLE * surface.size) / 2)
        found.append(usual)
    return np.array(found)
