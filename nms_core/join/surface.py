"""The body's surface in motion. In: a shape, and frames on the bare rig. Out: where the shape's points are.

The bare rig has no fingers, so they are taken to be in a mix of three shapes: as the first clip ends, as the second
starts, and open, as in the rest pose.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import combinations, pairwise

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, join
from ..motion.products import dot_rows
from ..motion.resample import sample
from ..motion.rotations import Array
from ..retarget.rig import Rig
from ..retarget.shape import ELBOWS, FEET, HANDS, HEAD, HELD, KNEES, PART_NAMES, TOES, TRUNK, rest_world, shape_of

World = tuple[Array, Array]  # (frames, joints, 3) positions and (frames, joints, 3, 3) rotations on the bare rig
FIRST_FINGERS, SECOND_FINGERS, OPEN_FINGERS = np.eye(3)[:, None, None].repeat(2, 2)  # each (1, 2, 3): for both hands
_BETWEEN = np.array([[0, 0, 1], [1, 2, 2]])  # the three pairs of those shapes
# The limbs and the trunk as capsules, each between the middles of two pairs of joints, and the pairs that may not meet.
_CAPSULES = {"body": ("Hips", ("LeftUpLeg", "RightUpLeg"), ("LeftArm", "RightArm"))} | {
    f"{side.lower()} {name}": (top, (side + top,) * 2, (side + end,) * 2)
    for side in body.SIDES
    for name, top, end in (("forearm", "ForeArm", "Hand"), ("thigh", "UpLeg", "Leg"), ("shin", "Leg", "Foot"))
}
CAPSULE_NAMES = tuple(_CAPSULES)
_JOINED = {(0, 2), (0, 5), (2, 3), (5, 6)}
PAIRS = np.array([pair for pair in combinations(range(len(_CAPSULES)), 2) if pair not in _JOINED])
# The "supports", which can carry the body, and their parts.
ON_FEET, ON_HANDS, ON_KNEES, ON_TRUNK = (0, 1), (2, 3), (4, 5), 6
_SUPPORTS = [*zip(FEET, TOES, strict=True), *zip(HANDS, HELD, strict=True), *((part,) for part in (*KNEES, TRUNK))]
_NAMED_FOR = {"Leg": KNEES, "Foot": FEET, "ToeBase": TOES, "ForeArm": ELBOWS, "Hand": HANDS}

_FLESH = 0.015  # metres by which a surface is unsure, where there is no skin
_FINGERTIPS = np.array([[0.12, 0, 0.04], [0.12, 0, -0.04]])  # metres from a wrist in its palm's axes; two show a roll
_CLOSED = 0.8  # of an open hand's length, at most
_PALM_POINTS = 8  # at least, for a palm's plane to be measured
_FLAT = 0.75  # of its width; a hand that is thicker shows no plane


def _finger_shapes(last: Clip, first: Clip) -> Clip:
    """Six frames: the two clips' poses at the join, the rest pose with its open hands, and halfway between each two."""
    shapes = join([last, first, replace(last.skeleton.rest(), fps=last.fps)])
    halves = [sample(shapes[pair], np.array([0.5]), last.fps) for pair in _BETWEEN.T]
    return join([shapes, *halves])


class Surface:
    """Skins a `BodyShape` for one join. `last` and `first` are the whole rig's poses on either side of it."""

    def __init__(self, whole: Rig, last: Clip, first: Clip) -> None:
        self.shape, self.rig = shape_of(whole), whole.bare
        self.size, masses = self.shape.size, body.MASSES[[body.INDEX[slot] for slot in self.rig.joints]]
        self.masses = masses / masses.sum()  # of each mapped joint
        self.doubt = 0.0 if self.shape.skinned else _FLESH
        # A skeleton's fingertips and toe tips are too unsure to be taken for what carries the body, and so is a prop.
        self.tips = (self.shape.radii > 0) & (self.shape.radii < body.RADII.min()) | (self.shape.parts >= HELD[0])
        patches, starts = np.unique(self.shape.patches, return_index=True)
        self.patch_edges, self.patch_parts = np.append(starts, len(self.tips)), patches // 2
        self.support_patches = np.array([[own in parts for own in self.patch_parts.tolist()] for parts in _SUPPORTS])
        ends = [[[self.rig.joints[slot] for slot in end] for end in ends] for _, *ends in _CAPSULES.values()]
        self._capsule_ends = np.array(ends)
        self._edges = np.searchsorted(self.shape.parts, np.arange(len(PART_NAMES) + 1))
        place = {joint: index for index, joint in enumerate(whole.bare_joints)}
        anchors = np.zeros(len(whole.skeleton), int)  # the nearest bare joint above each
        for joint, parent in enumerate(whole.skeleton.parents):
            anchors[joint] = joint if joint in place else anchors[parent]
        rest = rest_world(whole)
        positions, matrices = whole.to_stage(_finger_shapes(last, first)).world()
        # For each of those: every point in its bare joints' spaces.
        joints, weights = self.shape.joints, self.shape.weights
        into_anchor = rot.inverse(matrices[:, anchors])
        turns, origins = into_anchor @ matrices @ rot.inverse(rest[1]), positions - positions[:, anchors]
        local = rot.rotate(turns[:, joints], self.shape.centres[:, None] - rest[0][joints])
        local += rot.rotate(into_anchor, origins)[:, joints]
        weighted = np.concatenate([local, np.ones((*local.shape[:-1], 1))], -1) * weights[..., None]
        columns, rows = np.searchsorted(whole.bare_joints, anchors)[joints], np.arange(len(joints))
        skinning = np.zeros((len(local), len(joints), len(place), 4), np.float32)
        for influence in range(joints.shape[1]):
            skinning[:, rows, columns[:, influence]] += weighted[:, :, influence]
        skinning[3:] -= skinning[_BETWEEN].mean(0)  # a finger that curls bulges out of the straight way by this
        self._skinning = skinning
        self.shares = skinning[0, ..., 3].astype(float)  # (n, joints): how much each point follows each bare joint

    def points(self, world: World, fingers: Array) -> Array:
        """(frames, n, 3): the bottom of each of the shape's spheres, for (frames, 2, 3) mixes of the fingers."""
        return self._skinned(world, fingers, slice(None))

    def lowest(self, world: World, fingers: Array) -> Array:
        """(frames, parts): the height of the lowest point of each part of the body; infinite for one that has none."""
        heights, present = self._skinned(world, fingers, slice(1, 2))[..., 0], np.flatnonzero(np.diff(self._edges))
        lowest = np.full((len(heights), len(PART_NAMES)), np.inf)
        lowest[:, present] = np.minimum.reduceat(heights, self._edges[present], 1)
        return lowest[:, : HELD[0]]

    def least_in_patches(self, values: Array) -> Array:
        """(frames, patches): which point of each patch has the least of (frames, n) values."""
        spans = pairwise(self.patch_edges.tolist())
        return rot.gathered([start + values[:, start:stop].argmin(1) for start, stop in spans])

    def holds_prop(self, side: int) -> bool:
        """Whether a mesh hangs from the left (0) or the right (1) hand."""
        return HELD[side] in self.patch_parts

    @cached_property
    def soles(self) -> list[Array]:
        """Which of the points are on each foot, and not up its shin."""
        knees = self.rig.limb(body.both("Leg"))
        on_feet = [np.isin(self.shape.parts, parts) for parts in zip(FEET, TOES, strict=True)]
        return [np.flatnonzero(own & (self.shares.argmax(1) != knee)) for own, knee in zip(on_feet, knees, strict=True)]

    @cached_property
    def anchors(self) -> Array:
        """(n,): the joint that each point hangs from. A toe's is the ankle, and a joint's sphere has the one above."""
        joints, parents = self.shares.argmax(1), np.array(self.rig.skeleton.parents)
        on_joint = (rot.length(self._skinning[0, np.arange(len(joints)), joints, :3]) < 1e-3) & (self.shape.radii > 0)
        joints = np.where(on_joint & (self.shape.parts != TRUNK), parents[joints], joints)
        for toes, foot in zip(TOES, self.rig.limb(body.both("Foot")), strict=True):
            joints[self.shape.parts == toes] = foot
        return joints

    @cached_property
    def closed(self) -> list[bool]:
        """For each hand, whether both clips have its fingers curled."""
        found = []
        for part, hand in zip(HANDS, self.rig.limb(body.both("Hand")), strict=True):
            first, second, opened = rot.length(self._skinning[:3, slice(*self._edges[part : part + 2]), hand, :3]).max(
                1
            )
            found.append(bool(max(first, second) < _CLOSED * opened))
        return found

    @cached_property
    def watched(self) -> tuple[Array, Array]:
        """The points whose acceleration shows, as (n,) joints and (n, 3) offsets in them.

        They are the mapped joints, and then on a skin two fingers of each hand, which its wrist whips about.
        """
        joints, hands = list(self.rig.joints.values()), self.rig.limb(body.both("Hand")) * self.shape.skinned
        offsets = [np.zeros((len(joints), 3)), *(_FINGERTIPS @ palm.T for palm in self.palms[: len(hands)])]
        return np.array(joints + np.repeat(hands, 2).tolist()), np.vstack(offsets)

    @cached_property
    def watched_names(self) -> list[str]:
        """The part of the body that each of the `watched` points is on."""
        parts = {side + end: own[index] for end, own in _NAMED_FOR.items() for index, side in enumerate(body.SIDES)}
        slots = [*self.rig.joints, *["LeftHand"] * 2, *["RightHand"] * 2][: len(self.watched[0])]
        return [PART_NAMES[(parts | {"Head": HEAD}).get(slot, TRUNK)] for slot in slots]

    def capsules(self, positions: Array) -> Array:
        """(frames, capsules, 2, 3): the ends of each of `CAPSULE_NAMES`, from (frames, joints, 3) positions."""
        return (positions[:, self._capsule_ends[..., 0]] + positions[:, self._capsule_ends[..., 1]]) / 2

    @cached_property
    def clearances(self) -> Array:
        """(pairs,): how far apart the lines of each of `PAIRS` are when they touch."""
        return np.array([self.shape.thickness[kind] for kind, _, _ in _CAPSULES.values()])[PAIRS].sum(1)

    @cached_property
    def capsule_shares(self) -> Array:
        """(capsules, joints): the bone that each capsule moves with. The trunk's is half hips, half chest."""
        bones = np.eye(len(self.rig.skeleton))
        trunk = (bones[self.rig.joints["Hips"]] + bones[self.rig.joints["Spine2"]]) / 2
        return np.array([trunk, *(bones[self.rig.joints[top[0]]] for _, top, _ in list(_CAPSULES.values())[1:])])

    def _skinned(self, world: World, fingers: Array, axes: slice) -> Array:
        positions, matrices = world
        frames = np.concatenate([matrices[:, :, axes], positions[:, :, axes, None]], -1, dtype=np.float32)
        frames = frames.swapaxes(1, 2).reshape(-1, 4 * positions.shape[1])

        def skin(shapes: Array | int, span: slice) -> Array:
            rows = self._skinning[shapes, span].reshape(-1, frames.shape[1])
            return dot_rows(frames, rows).reshape(len(positions), len(frames) // len(positions), -1)

        fingers = np.concatenate([fingers, 4 * fingers[..., _BETWEEN].prod(-2)], -1, dtype=np.float32)
        pieces = [skin(0, slice(0, self._edges[HANDS[0]]))]
        for side, part in [*enumerate(HANDS), *enumerate(HELD)]:
            span = slice(*self._edges[part : part + 2])
            if span.stop > span.start:
                used = np.flatnonzero(fingers[:, side].any(0))
                shapes = skin(used, span).reshape(*pieces[0].shape[:2], len(used), -1)
                pieces.append(np.einsum("fs,fasn->fan", fingers[:, side, used], shapes))
        bottoms = np.concatenate(pieces, -1)
        bottoms -= (self.shape.radii * rot.UP[axes, None]).astype(np.float32)
        return bottoms.swapaxes(1, 2)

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
