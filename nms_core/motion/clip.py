"""A skeleton, a clip of motion on it, and forward kinematics."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..errors import StitchError
from . import rotations as rot
from .chain import chain_of
from .rotations import Array

LONG = 1_000_000  # frames times joints, from which a clip is kept in single precision
_PIECE = 4096  # frames


@dataclass(frozen=True, eq=False)
class Skin:
    """The vertices of a character's meshes, from which its body's shape is measured, once for each `Skin`."""

    points: Array  # (vertices, 3) in the rest pose, in the space of joint 0 and the rig's own unit
    joints: Array  # (vertices, influences): the joints that move each,
    weights: Array  # (vertices, influences): by these shares, which add up to 1

    def __post_init__(self) -> None:
        count = len(self.points)
        if (
            self.points.shape != (count, 3)
            or self.joints.shape != self.weights.shape
            or self.joints.shape[:-1] != (count,)
        ):
            raise StitchError("a skin needs (vertices, 3) points, and (vertices, influences) joints and weights")
        if not (np.isfinite(self.points).all() and np.allclose(self.weights.sum(1), 1, atol=1e-3)):
            raise StitchError("a skin needs finite points, and weights that add up to 1 for each")


@dataclass(frozen=True, eq=False)
class Skeleton:
    """A tree of joints. Joint 0 is the root, and every parent comes before its children."""

    names: tuple[str, ...]
    parents: tuple[int, ...]  # -1 for the root
    rest_translations: Array  # (joints, 3), in the parent's space and the rig's own unit
    rest_rotations: Array  # (joints, 4), w first, in the parent's space
    # Each joint's BVH channels, such as ("Zrotation", ...); None for an End Site. Empty if the rig is not from BVH.
    channels: tuple[tuple[str, ...] | None, ...] = ()
    travels_on: int | None = None  # the joint that must carry travel, where the clips are not to decide
    skin: Skin | None = None  # without one, the body is taken to be a standard person's
    props: Skin | None = None  # meshes that hang from single joints; those on a hand or a forearm are held

    def __post_init__(self) -> None:
        count = len(self.names)
        shapes = (len(self.parents), self.rest_translations.shape, self.rest_rotations.shape)
        if not count or shapes != (count, (count, 3), (count, 4)):
            raise StitchError(
                "a skeleton needs a name, a parent, a rest translation and a rest rotation for each joint"
            )
        if self.parents[0] != -1 or any(not 0 <= parent < joint for joint, parent in enumerate(self.parents) if joint):
            raise StitchError("a skeleton needs one root, first, and every parent before its children")
        for mesh in (self.skin, self.props):
            if mesh is not None and not 0 <= mesh.joints.min(initial=0) <= mesh.joints.max(initial=0) < count:
                raise StitchError("a mesh is weighted to a joint that the skeleton does not have")

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def children(self) -> list[list[int]]:
        """Each joint's direct children."""
        found: list[list[int]] = [[] for _ in self.names]
        for joint, parent in enumerate(self.parents[1:], 1):
            found[parent].append(joint)
        return found

    def lineage(self, joint: int) -> list[int]:
        """The joints from the root down to `joint`, both included."""
        line = []
        while joint >= 0:
            line.append(joint)
            joint = self.parents[joint]
        return line[::-1]

    def fork(self, first: int, second: int) -> int:
        """The lowest joint that both hang from (or are)."""
        return max(set(self.lineage(first)) & set(self.lineage(second)))

    def between(self, upper: int, lower: int) -> list[int]:
        """The joints down to `lower`, itself included, from just under its fork with `upper`."""
        above = set(self.lineage(upper))
        return [joint for joint in self.lineage(lower) if joint not in above]

    def can_move(self, joint: int) -> bool:
        """Whether the joint's translation can be animated."""
        return not self.channels or sum(name.endswith("position") for name in self.channels[joint] or ()) == 3

    def can_turn(self, joint: int) -> bool:
        """Whether the joint's rotation can be animated freely."""
        return not self.channels or sum(name.endswith("rotation") for name in self.channels[joint] or ()) == 3

    def rest(self) -> Clip:
        """The rest pose, as a clip of one frame."""
        return Clip(self, 1.0, self.rest_translations[None], self.rest_rotations[None])

    def part(self, joints: list[int]) -> Skeleton:
        """The skeleton of some joints, in their order here and without a skin. Each one's parent must be among them."""
        place = {joint: index for index, joint in enumerate(joints)} | {-1: -1}
        return Skeleton(
            tuple(self.names[joint] for joint in joints),
            tuple(place[self.parents[joint]] for joint in joints),
            self.rest_translations[joints],
            self.rest_rotations[joints],
            tuple(self.channels[joint] for joint in joints) if self.channels else (),
            None if self.travels_on is None else place[self.travels_on],
        )


@dataclass(frozen=True, eq=False)
class Clip:
    """Motion at a steady rate. Slicing gives a range of frames. Nothing in this package writes into a clip's arrays."""

    skeleton: Skeleton
    fps: float
    translations: Array  # (frames, joints, 3), in the parent's space and the rig's own unit
    rotations: Array  # (frames, joints, 4), w first, in the parent's space

    def __post_init__(self) -> None:
        shape = (len(self.translations), len(self.skeleton))
        if self.translations.shape != (*shape, 3) or self.rotations.shape != (*shape, 4):
            raise StitchError("a clip needs (frames, joints, 3) translations and (frames, joints, 4) rotations")
        if not 0 < self.fps < np.inf:
            raise StitchError(f"a clip's frame rate must be above zero, not {self.fps}")

    def __len__(self) -> int:
        return len(self.translations)

    def __getitem__(self, frames: slice | Array) -> Clip:
        return Clip(self.skeleton, self.fps, self.translations[frames], self.rotations[frames])

    def world(self) -> tuple[Array, Array]:
        """World positions (frames, joints, 3) and world rotations (frames, joints, 3, 3)."""
        return world_of(self, range(len(self.skeleton)))


def world_of(clip: Clip, joints: Iterable[int]) -> tuple[Array, Array]:
    """`Clip.world` for some of the joints."""
    chain = chain_of(tuple(clip.skeleton.parents), tuple(joints))
    local = np.zeros((len(chain.joints), len(clip), 4, 4))
    local[..., :3, :3] = rot.to_matrix(clip.rotations.swapaxes(0, 1)[chain.joints])
    local[..., :3, 3], local[..., 3, 3] = clip.translations.swapaxes(0, 1)[chain.joints], 1
    world = chain.composed(local).swapaxes(0, 1)
    return world[..., :3, 3].take(chain.asked, 1), world[..., :3, :3].take(chain.asked, 1)


def relative_to(world: tuple[Array, Array], joint: int, other: int) -> tuple[Array, Array]:
    """From a `Clip.world`: a joint's (frames, 3, 3) rotations and (frames, 3) positions in another one's space."""
    positions, matrices = world
    into = rot.inverse(matrices[:, other])
    return into @ matrices[:, joint], rot.rotate(into, positions[:, joint] - positions[:, other])


def path_of(clip: Clip, joint: int) -> Array:
    """One joint's (frames, 3) world positions."""
    return world_of(clip, [joint])[0][:, 0]


def spread(clip: Clip, count: int) -> Clip:
    """Up to `count` frames, evenly spread, with the first and the last."""
    return clip[np.linspace(0, len(clip) - 1, count).astype(int)] if len(clip) > count else clip


def from_world(skeleton: Skeleton, fps: float, positions: Array, matrices: Array) -> Clip:
    """The clip whose `world()` is (frames, joints, 3) positions and (frames, joints, 3, 3) rotations."""
    parents = list(skeleton.parents[1:])
    into_parent = matrices.swapaxes(2, 3).take(parents, 1)
    translations = rot.rotate(into_parent, positions[:, 1:] - positions[:, parents])
    local = np.concatenate([matrices[:, :1], into_parent @ matrices[:, 1:]], 1)
    return Clip(skeleton, fps, np.concatenate([positions[:, :1], translations], 1), rot.to_quaternion(local))


def join(clips: Sequence[Clip]) -> Clip:
    """Clips on one skeleton, one after another, at the first one's rate."""
    if len(clips) == 1:
        return clips[0]
    kind = np.float32 if any(map(is_long, clips)) else None
    translations = np.concatenate([clip.translations for clip in clips], dtype=kind)
    rotations = np.concatenate([clip.rotations for clip in clips], dtype=kind)
    return replace(clips[0], translations=translations, rotations=rotations)


def is_long(clip: Clip) -> bool:
    """Whether a clip is long enough to be kept in single precision."""
    return len(clip) * len(clip.skeleton) > LONG


def in_pieces(count: int, make: Callable[[slice], Clip]) -> Clip:
    """The clip of `count` frames whose ranges `make` gives. Working piece by piece keeps a long one within memory."""
    first = make(slice(min(count, _PIECE)))
    if count <= _PIECE:
        return first
    kind = np.float32 if count * len(first.skeleton) > LONG else float
    translations, rotations = (np.empty((count, len(first.skeleton), size), kind) for size in (3, 4))
    for start in range(0, count, _PIECE):
        frames = slice(start, min(count, start + _PIECE))
        piece = make(frames) if start else first
        translations[frames], rotations[frames] = piece.translations, piece.rotations
    return replace(first, translations=translations, rotations=rotations)


def moved(clip: Clip, matrix: Array, shift: Array, joint: int = 0) -> Clip:
    """`clip` with `joint`, and so all below it, turned by (3, 3) about the world's origin and shifted by (3,).

    Both may have a leading dimension of frames. No other joint's own transform changes.
    """
    origin, frame = np.zeros(3), np.eye(3)
    if joint:
        origin, frame = (part[:, 0] for part in world_of(clip, [clip.skeleton.parents[joint]]))
    position = rot.rotate(matrix, origin + rot.rotate(frame, clip.translations[:, joint])) + shift
    translations, rotations = clip.translations.copy(), clip.rotations.copy()
    translations[:, joint] = rot.rotate(rot.inverse(frame), position - origin)
    if (matrix != np.eye(3)).any():
        rotations[:, joint] = rot.multiply(rot.to_quaternion(rot.inverse(frame) @ matrix @ frame), rotations[:, joint])
    return replace(clip, translations=translations, rotations=rotations)
