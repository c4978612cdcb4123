"""Heights over the ground: nothing goes into it, a swinging foot clears it, and what carries the body rests on it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..join.surface import ON_FEET, ON_KNEES
from ..motion.resample import ramp
from ..motion.rotations import Array
from ..retarget.shape import HELD, PART_NAMES
from .constraint import Constraint, Flaw, Pulls, force_at, worst_of
from .pose import Context, Pose
from .window import MARGIN, MOMENT

STEP_HEIGHT = 0.05  # metres by which a swinging foot clears the ground, for a person's size
UNSEEN = 0.003  # metres of height, for a person's size
DIG = 0.03  # metres under the ground that pass, for a person's size


@dataclass(frozen=True, eq=False, kw_only=True)
class Clearance(Constraint):
    """The depth in metres of each patch of the surface under the ground, at most."""

    is_limit = True
    usual: Array | float = np.inf  # (patches,): the depth that the clips have themselves

    def values(self, pose: Pose) -> Array:
        return -pose.heights

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        return _pulls_down(pose, rows, pose.lowest[rows, columns])

    def flaws(self, pose: Pose) -> list[Flaw]:
        surface = pose.surface
        names, held = [PART_NAMES[part] for part in surface.patch_parts], np.isin(surface.patch_parts, HELD)
        limits = DIG * np.where(held, surface.size**0.5, surface.size) + surface.doubt
        return [worst_of("dig", names, self.values(pose) - self.usual, limits)]


@dataclass(frozen=True, eq=False, kw_only=True)
class Resting(Constraint):
    """The depth in metres under the ground of each support's lowest point, among some of its patches."""

    patches: Array  # (frames, supports, patches)
    grounds: Array  # (frames, patches): the heights that they were planned onto

    def values(self, pose: Pose) -> Array:
        return -np.where(self.patches, self._heights(pose)[:, None], np.inf).min(2)

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        patches = np.where(self.patches[rows, columns], self._heights(pose)[rows], np.inf).argmin(1)
        return _pulls_down(pose, rows, pose.lowest[rows, patches])

    def _heights(self, pose: Pose) -> Array:
        """A patch that has just gone over the edge of a tread is not pulled down to the next one."""
        drops = self.grounds - _grounds(pose)
        return pose.heights - drops * (drops > STEP_HEIGHT)


def _grounds(pose: Pose) -> Array:
    return np.take_along_axis(pose.points[..., 1], pose.lowest, 1) - pose.heights


def clear_of_ground(pose: Pose, context: Context) -> Clearance:
    """Keep a window out of the ground."""
    surface = pose.surface
    clips = [clip.heights for clip in context.clips] if surface.shape.skinned else [pose.heights[[MARGIN - 1, -MARGIN]]]
    own, held = -np.concatenate(clips).min(0), np.isin(surface.patch_parts, HELD)
    goals, usual = as_at_seams((-pose.heights).clip(0), pose.fps), np.maximum(own[~held].max(initial=0), own * held)
    return Clearance(goals=goals, weights=np.full(goals.shape, 1 / UNSEEN / surface.size), usual=usual)


def lifted(pose: Pose, lifts: Array) -> Clearance:
    """Gently raise a window's supports off the ground, by (frames, supports) shares of a step's height."""
    raised = STEP_HEIGHT * pose.surface.size * lifts @ pose.surface.support_patches
    goals = as_at_seams((-pose.heights).clip(0), pose.fps) - raised
    return Clearance(goals=goals, weights=(raised > UNSEEN) / (UNSEEN + raised / 7))


def resting_on_ground(pose: Pose, supports: Array) -> Resting:
    """Bring a window's (frames, supports) down onto the ground. One that hovers in a clip does so at that seam."""
    patches, kinds = pose.surface.support_patches, np.arange(supports.shape[1])
    heights = pose.lowest_of(patches)
    # A foot comes down on the part that is lowest now. Otherwise it would be enough to point its toes.
    patches = patches & ((pose.heights[:, None] <= heights[..., None]) | ~np.isin(kinds, ON_FEET)[:, None])
    goals = as_at_seams((-heights).clip(-STEP_HEIGHT * pose.surface.size) * (supports > 0.1), pose.fps)
    # How high a knee or a seat rests depends on the build.
    unseen = UNSEEN * pose.surface.size * np.where(kinds < ON_KNEES[0], 1, 4)
    return Resting(goals=goals, weights=supports / unseen, patches=patches, grounds=_grounds(pose))


def as_at_seams(depths: Array, fps: float) -> Array:
    """Each clip's own (frames, n) depths at its seam, given up gradually: a second more for each metre."""
    since = (np.arange(len(depths)) - MARGIN + 1)[:, None] / fps
    first, last = depths[MARGIN - 1], depths[-MARGIN]
    fades = [ramp(time, 0, 2 * MOMENT + np.abs(own)) for time, own in ((since, first), (since[::-1], last))]
    return (fades[0] * first + fades[1] * last) / np.maximum(fades[0] + fades[1], 1)


def _pulls_down(pose: Pose, frames: Array, points: Array) -> Pulls:
    centres = pose.centres(frames, points)
    normals = pose.ground.under(centres, pose.ceiling[frames])[1]
    return Pulls(pose.surface.shares[points], force_at(centres, -normals / normals[:, 1:2])[:, None])
