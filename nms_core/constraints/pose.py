"""Frames of the artist's character over the ground, and what the constraints measure on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..join.ends import Ends
from ..join.floors import floors_of
from ..join.surface import FIRST_FINGERS, SECOND_FINGERS, Surface, World
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world
from ..motion.resample import accelerations
from ..motion.rotations import Array
from ..world.ground import Ground, LevelFloor
from ..world.terrain import Scenery, Terrain
from .window import MARGIN, across

_OVER_THE_TRUNK = 0.1  # metres
_KEYED_OFF = 0.03  # metres by which a clip's soles may be keyed off the set's ground, for a person's size
_LEEWAY = 0.4  # metres beyond the body, for which the set is read


@dataclass(frozen=True, eq=False)
class Pose:
    """Frames on the bare rig, in stage space (see `Rig`). Each measure is taken once, when it is first asked for."""

    surface: Surface
    ground: Ground
    fps: float
    positions: Array  # (frames, joints, 3)
    matrices: Array  # (frames, joints, 3, 3)
    fingers: Array  # (frames, 2, 3); see `Surface`
    soles: Array  # (frames,) metres over the ground at which the clips were keyed to stand; they may differ a little

    def __len__(self) -> int:
        return len(self.positions)

    @property
    def world(self) -> World:
        """The positions and the rotations."""
        return self.positions, self.matrices

    def clip(self) -> Clip:
        """The same frames, relative to each joint's parent."""
        return from_world(self.surface.rig.skeleton, self.fps, *self.world)

    @cached_property
    def points(self) -> Array:
        """(frames, n, 3): the bottom of each sphere of the body's shape."""
        return self.surface.points(self.world, self.fingers)

    @cached_property
    def ceiling(self) -> Array:
        """(frames,) heights just over the trunk. What is higher is over the body, and no ground for any part of it."""
        return self.positions[:, self.surface.rig.limb(body.both("Arm", "UpLeg")), 1].max(1) + _OVER_THE_TRUNK

    @cached_property
    def elevations(self) -> Array:
        """(frames, n): how far each of the `points` is straight above the ground."""
        return self.points[..., 1] - self.ground.under(self.points, self.ceiling[:, None])[0] - self.soles[:, None]

    @cached_property
    def lowest(self) -> Array:
        """(frames, patches): which of the `points` is nearest to the ground, in each patch of the surface."""
        return self.surface.least_in_patches(self.elevations)

    @cached_property
    def heights(self) -> Array:
        """(frames, patches): the `elevations` of the `lowest` points."""
        return np.take_along_axis(self.elevations, self.lowest, 1)

    @cached_property
    def watched(self) -> Array:
        """(frames, watched, 3): the points whose acceleration shows; see `Surface.watched`."""
        joints, offsets = self.surface.watched
        return self.positions[:, joints] + rot.rotate(self.matrices[:, joints], offsets)

    @cached_property
    def accelerations(self) -> Array:
        """(frames - 2, watched) m/s^2."""
        return accelerations(self.watched, self.fps)

    @cached_property
    def speeds(self) -> Array:
        """(frames,) m/s of the hips along the floor."""
        return rot.length(np.gradient(self.positions[:, self.surface.rig.joints["Hips"], ::2], axis=0)) * self.fps

    @cached_property
    def centre_of_mass(self) -> Array:
        """(frames, 3)."""
        return self.surface.masses @ self.positions[:, list(self.surface.rig.joints.values())]

    def lowest_of(self, patches: Array) -> Array:
        """(frames, n): the least of the `heights` in each of n sets of patches, given as (..., n, patches) masks."""
        return np.where(patches, self.heights[:, None], np.inf).min(2)

    def centres(self, frames: Array, points: Array) -> Array:
        """(..., 3): the middles of the spheres of some `points` in some frames, which move with the bones."""
        return self.points[frames, points] + self.surface.shape.radii[points, None] * rot.UP


def terrain_around(scenery: Scenery, pose: Pose) -> Terrain:
    """The set's ground, as far as a body in these frames can reach."""
    hips = pose.positions[:, pose.surface.rig.joints["Hips"]]
    return Terrain(scenery, hips, float(np.abs(pose.points - hips[:, None])[..., ::2].max()) + _LEEWAY)


class Context:
    """What all transitions of one join are held against. What the clips do themselves is their style, and no fault."""

    def __init__(self, ends: Ends, pace: float = 1.0) -> None:
        self.ends, self.floors = ends, floors_of(ends)
        self.haste = max(1.0, pace) ** 2  # times the acceleration that a brisk pace allows
        frames = round(ends.first.fps) + 1
        # The second of each clip that is next to the join.
        self.clips = [
            self.pose_at((end.world[0][beside], end.world[1][beside]), side)
            for side, (end, beside) in enumerate([(ends.start, slice(-frames, None)), (ends.goal, slice(frames))])
        ]

    def pose_at(self, world: World, share: Array | float) -> Pose:
        """Frames whose fingers and soles are a (frames,) `share` of the way from the first clip's to the second's."""
        share, (first, second) = np.broadcast_to(share, len(world[0])), self.floors
        fingers = FIRST_FINGERS + (SECOND_FINGERS - FIRST_FINGERS) * share[:, None, None]
        return Pose(
            self.ends.surface, LevelFloor(first), self.ends.first.fps, *world, fingers, (second - first) * share
        )

    def pose_of(self, window: Clip, fingers: Array | None = None) -> Pose:
        """A window on the bare rig. Its fingers ease across, unless others are given."""
        pose = self.pose_at(window.world(), across(len(window)))
        return pose if fingers is None else replace(pose, fingers=fingers)

    def in_set(self, pose: Pose) -> Pose:
        """A window that starts where the first clip ends, over the set's ground. Without a set it is as it was."""
        ends = self.ends
        if ends.scenery is None:
            return pose
        terrain = terrain_around(ends.scenery, pose)
        feet = pose.positions[[MARGIN - 1, -MARGIN]][:, ends.rig.limb(body.both("Foot"))].mean(1)
        grounds = terrain.under(feet * rot.GROUND + np.outer(self.floors, rot.UP))[0]
        soles = self.floors - (grounds[0] if ends.movable else grounds)
        first, second = soles * (np.abs(soles) < _KEYED_OFF * ends.surface.size)
        return replace(pose, ground=terrain, soles=first + (second - first) * across(len(pose)))
