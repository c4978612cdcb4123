"""The body's surface in motion. In: a shape, and frames on the bare rig. Out: where the shape's points are.

The bare rig has no fingers, so they are taken to be in a mix of three "grips": as the first clip ends, as the second
starts, and open, as in the rest pose.
"""

from __future__ import annotations

from functools import cached_property
from itertools import combinations

import numpy as np

from ..model.layers import dot_rows
from ..motion import body
from ..motion import rotations as rot
from ..motion.capsules import distance_between
from ..motion.clip import Clip, join
from ..motion.resample import sample
from ..motion.rotations import Array
from ..retarget.rig import Rig
from ..retarget.shape import HANDS, PART_NAMES, rest_world, shape_of

World = tuple[Array, Array]  # (frames, joints, 3) positions and (frames, joints, 3, 3) rotations on the bare rig
FIRST_GRIP, SECOND_GRIP, OPEN_GRIP = np.eye(3)[:, None, None].repeat(2, 2)  # each (1, 2, 3): for both hands
# The limbs and the trunk as capsules, each between the middles of two pairs of joints, and the pairs that may not meet.
_CAPSULES = {"body": ("Hips", ("LeftUpLeg", "RightUpLeg"), ("LeftArm", "RightArm"))} | {
    f"{side.lower()} {name}": (top, (side + top,) * 2, (side + end,) * 2)
    for side in body.SIDES
    for name, top, end in (("forearm", "ForeArm", "Hand"), ("thigh", "UpLeg", "Leg"), ("shin", "Leg", "Foot"))
}
CAPSULE_NAMES = tuple(_CAPSULES)
FOREARMS, THIGHS, SHINS = (1, 4), (2, 5), (3, 6)
_JOINED = {(0, 2), (0, 5), (2, 3), (5, 6)}
PAIRS = np.array([pair for pair in combinations(range(len(_CAPSULES)), 2) if pair not in _JOINED])

_PALM_POINTS = 8  # at least, for a palm's plane to be measured
_FLAT = 0.75  # of its width; a hand that is thicker shows no plane


class Surface:
    """Skins a `BodyShape` for one join. `last` and `first` are the whole rig's poses on either side of it."""

    def __init__(self, whole: Rig, last: Clip, first: Clip) -> None:
        self.shape, self.rig = shape_of(whole), whole.bare
        self.size = self.shape.size
        self._edges = np.searchsorted(self.shape.parts, np.arange(len(PART_NAMES) + 1))
        place = {joint: index for index, joint in enumerate(whole.bare_joints)}
        anchors = np.zeros(len(whole.skeleton), int)  # the nearest bare joint above each
        for joint, parent in enumerate(whole.skeleton.parents):
            anchors[joint] = joint if joint in place else anchors[parent]
        rest = rest_world(whole)
        posed = whole.to_stage(sample(join([last, first]), np.array([0, 1, 0.5]), last.fps)).world()
        positions, matrices = (np.insert(own, 2, at_rest, 0) for own, at_rest in zip(posed, rest, strict=True))
        # For each grip, and halfway between the first two, every point in the spaces of its bare joints.
        joints, weights = self.shape.joints, self.shape.weights
        into_anchor = rot.inverse(matrices[:, anchors])
        turns, origins = into_anchor @ matrices @ rot.inverse(rest[1]), positions - positions[:, anchors]
        local = rot.rotate(turns[:, joints], self.shape.centres[:, None] - rest[0][joints])
        local += rot.rotate(into_anchor, origins)[:, joints]
        weighted = np.concatenate([local, np.ones((*local.shape[:-1], 1))], -1) * weights[..., None]
        columns, rows = np.searchsorted(whole.bare_joints, anchors)[joints], np.arange(len(joints))
        skinning = np.zeros((4, len(joints), len(place), 4), np.float32)
        for influence in range(joints.shape[1]):
            skinning[:, rows, columns[:, influence]] += weighted[:, :, influence]
        skinning[3] -= skinning[:2].mean(0)  # a finger that curls bulges out of the straight way by this
        self._skinning = skinning

    def has(self, part: int) -> bool:
        """Whether the shape has points on a part. A rig may lack toes and a head."""
        return bool(self._edges[part + 1] > self._edges[part])

    def points(self, world: World, grips: Array, first: int = 0, last: int = len(PART_NAMES) - 1) -> Array:
        """(frames, n, 3): the bottom of each sphere of the parts from `first` to `last`, for (frames, 2, 3) grips."""
        return self._skinned(world, grips, first, last, slice(None))

    def lowest(self, world: World, grips: Array) -> Array:
        """(frames, parts): the height of each part's lowest point. It is infinite for a part that has none."""
        return self.lowest_of(self._skinned(world, grips, 0, len(PART_NAMES) - 1, slice(1, 2))[..., 0])

    def lowest_of(self, heights: Array) -> Array:
        """`lowest`, from the (frames, n) heights of all `points`."""
        present = np.flatnonzero(np.diff(self._edges))
        lowest = np.full((len(heights), len(PART_NAMES)), np.inf)
        lowest[:, present] = np.minimum.reduceat(heights, self._edges[present], 1)
        return lowest

    def capsules(self, positions: Array) -> Array:
        """(frames, capsules, 2, 3): the ends of each of `CAPSULE_NAMES`, from (frames, joints, 3) positions."""
        joints = [[[self.rig.joints[slot] for slot in end] for end in ends] for _, *ends in _CAPSULES.values()]
        return positions[:, joints].mean(3)

    @cached_property
    def clearances(self) -> Array:
        """(pairs,): how far apart the lines of each of `PAIRS` are when they touch."""
        return np.array([self.shape.thickness[kind] for kind, _, _ in _CAPSULES.values()])[PAIRS].sum(1)

    def overlaps(self, positions: Array) -> Array:
        """(frames, pairs): how deep each of `PAIRS` is in each other, in metres; negative where they are apart."""
        capsules = self.capsules(positions)
        return self.clearances - distance_between(capsules[:, PAIRS[:, 0]], capsules[:, PAIRS[:, 1]])

    def _skinned(self, world: World, grips: Array, first: int, last: int, axes: slice) -> Array:
        positions, matrices = world
        frames = np.concatenate([matrices[:, :, axes], positions[:, :, axes, None]], -1, dtype=np.float32)
        frames = frames.swapaxes(1, 2).reshape(-1, 4 * positions.shape[1])

        def skin(grip: int, span: slice) -> Array:
            rows = self._skinning[grip, span].reshape(span.stop - span.start, frames.shape[1])
            return dot_rows(frames, rows).reshape(len(positions), len(frames) // len(positions), -1)

        grips = np.concatenate([grips, 4 * grips[..., :1] * grips[..., 1:2]], -1)
        start, stop = self._edges[first], self._edges[last + 1]
        pieces = [skin(0, slice(start, max(start, min(stop, self._edges[HANDS[0]]))))]
        for side, hand in enumerate(HANDS):
            if first <= hand <= last:
                span, used = slice(*self._edges[hand : hand + 2]), np.flatnonzero(grips[:, side].any(0))
                pieces.append(np.sum([grips[:, side, grip, None, None] * skin(grip, span) for grip in used], 0))
        bottoms = np.concatenate(pieces, -1).swapaxes(1, 2)
        return bottoms - self.shape.radii[start:stop, None] * rot.UP[axes]

    @cached_property
    def palms(self) -> list[Array]:
        """For each open hand, (3, 3) in its bone's space: along the fingers, out of the palm, and across it."""
        frames = []
        for side, hand in enumerate(self.rig.limb(body.both("Hand"))):
            along, down = self.rig.offsets[hand][:, 0] * (1 - 2 * side), -self.rig.offsets[hand][:, 1]
            own = self._skinning[2, slice(*self._edges[HANDS[side] : HANDS[side] + 2]), hand]
            points = own[own[:, 3] > 0.9, :3].astype(float)
            if len(points) >= _PALM_POINTS:
                _, spreads, axes = np.linalg.svd(points - points.mean(0), full_matrices=False)
                if spreads[2] < _FLAT * spreads[1] and abs(axes[2] @ down) > 0.5:
                    down = axes[2] * np.sign(axes[2] @ down)
                    along = along - down * (along @ down)
            frames.append(rot.basis(along, down))
        return frames
