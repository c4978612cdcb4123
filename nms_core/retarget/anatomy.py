"""A rig as a body. In: a clip on any skeleton. Out: the same joints, each hanging from the one that it moves with.

Baked IK leaves the feet on the root, and an exported control rig leaves every limb on some control. What belongs to the
body shows in the skin, and where it belongs shows in the motion: a foot stays on the end of its shin in every frame.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import RigError
from ..motion import rotations as rot
from ..motion.clip import Clip, Skeleton, Skin, from_world, in_pieces, spread
from ..motion.rotations import Array
from .flesh import STRETCH, Flesh
from .mapping import map_joints
from .names import find_by_name, find_handless_arms, find_loose_end

_FRAMES = 24  # that are looked at
_STEADY, _NEAR = 0.025, 0.3  # of the body's size: within which a joint keeps its place on its parent, and is from it
_STRAYING, _INWARDS = 20.0, 0.1  # what straying costs against distance, and hanging from something further out
_FOREARM = 0.95  # of the upper arm's length


@dataclass(frozen=True, eq=False)
class Anatomy:
    """A skeleton's joints in another tree. It may have wrists that the skeleton lacks."""

    skeleton: Skeleton
    original: Skeleton
    sources: list[int]  # for each joint, that of the original; an added wrist has its forearm's
    offsets: Array  # (joints, 3) from there, in its space; zero but for an added wrist

    @property
    def rehung(self) -> list[int]:
        """The joints that hang from another one than in the original."""
        parents = enumerate(self.skeleton.parents)
        own = [(joint, parent) for joint, parent in parents if joint and not self.offsets[joint].any()]
        return [joint for joint, parent in own if self.sources[parent] != self.original.parents[self.sources[joint]]]

    def onto(self, clip: Clip) -> Clip:
        """A clip on the original, on this skeleton."""
        return in_pieces(len(clip), lambda frames: self.of_world(*clip[frames].world(), clip.fps))

    def of_world(self, positions: Array, matrices: Array, fps: float) -> Clip:
        """The same from the original's `world()`."""
        turns = matrices[:, self.sources]
        return from_world(self.skeleton, fps, positions[:, self.sources] + rot.rotate(turns, self.offsets), turns)

    def back(self, clip: Clip) -> Clip:
        """A clip on this skeleton, on the original."""
        joints = [self.sources.index(joint) for joint in range(len(self.original))]

        def piece(frames: slice) -> Clip:
            return from_world(self.original, clip.fps, *(part[:, joints] for part in clip[frames].world()))

        return in_pieces(len(clip), piece)


def anatomy_of(clip: Clip, bone_map: Mapping[str, str] | None) -> Anatomy | None:
    """The tree in which a clip's skeleton is a body whose skin all follows it; None if its own tree is as good.

    Raises `RigError` if only some of its loose limbs can be joined to it, since it alone knows which cannot.
    """
    clip = spread(clip, _FRAMES)
    doubts = doubts_in(clip, bone_map)
    # An End Site will do for a wrist, but a finger will not.
    if doubts == [] and (clip.skeleton.channels or not find_handless_arms(clip.skeleton)):
        return None
    flesh = Flesh(clip)
    anatomy = _with_wrists(_in_tree(clip.skeleton, _parents_by_motion(flesh)), flesh)
    left = doubts_in(joined := anatomy.onto(clip), bone_map)
    if left is None and doubts is None and find_loose_end(clip.skeleton, find_by_name(clip.skeleton)):
        map_joints(joined.skeleton, joined.world()[0], bone_map)
    if left is None or doubts is None:
        return None if left is None else anatomy
    if anatomy.offsets.any():
        return anatomy if len(left) <= len(doubts) else None
    return anatomy if len(left) < len(doubts) and not _only_stretches(clip, joined, bone_map) else None


def _only_stretches(clip: Clip, joined: Clip, bone_map: Mapping[str, str] | None) -> bool:
    """Whether a clip's own tree is whole but for limbs that stretch, and the `joined` one finds no more of the body."""
    own, other = (map_joints(one.skeleton, one.world()[0], bone_map) for one in (clip, joined))
    return len(other) <= len(own) and not Flesh(clip).left_behind(own, STRETCH)


def doubts_in(clip: Clip, bone_map: Mapping[str, str] | None) -> list[int] | None:
    """The joints whose skin would not come back from the 22; None if the skeleton cannot be mapped at all."""
    try:
        flesh = Flesh(clip)
        return flesh.left_behind(map_joints(clip.skeleton, flesh.world[0], bone_map))
    except RigError:
        return None


def _parents_by_motion(flesh: Flesh) -> list[int]:
    """Each joint's parent. A loose one gets the nearest that it keeps its place on, those that fit best first."""
    parents, choices = list(flesh.skeleton.parents), []
    outwards = rot.length(flesh.rest[0] - flesh.middle) / flesh.size
    for joint in flesh.loose(_STEADY):
        strays, gaps = flesh.strays(joint), flesh.gaps(joint)
        inwards = outwards[flesh.joints] > outwards[joint] + _STEADY
        costs = _STRAYING * strays + gaps + _INWARDS * inwards - 1e-3 * flesh.shares
        fitting = np.flatnonzero((strays < _STEADY) & (gaps < _NEAR))
        choices += [(float(costs[host]), joint, flesh.joints[host]) for host in fitting]
    placed = set()
    for _, joint, host in sorted(choices):
        above = host
        while above not in (joint, -1):
            above = parents[above]
        if above != joint and joint not in placed:
            parents[joint] = host
            placed.add(joint)
    return parents


def _in_tree(original: Skeleton, parents: list[int]) -> Anatomy:
    order = [0]
    for above in order:
        order += [joint for joint, parent in enumerate(parents) if parent == above]
    tree = [-1, *(order.index(parents[joint]) for joint in order[1:])]
    return _anatomy(original, [original.names[joint] for joint in order], tree, order, np.zeros((len(order), 3)))


def _with_wrists(anatomy: Anatomy, flesh: Flesh) -> Anatomy:
    """With a joint on the end of each forearm that has no hand."""
    names, parents, sources = list(anatomy.skeleton.names), list(anatomy.skeleton.parents), list(anatomy.sources)
    offsets, (positions, matrices) = list(anatomy.offsets), flesh.rest
    for side, (arm, forearm) in find_handless_arms(anatomy.skeleton).items():
        shoulder, elbow = sources[arm], sources[forearm]
        upper, beyond = positions[elbow] - positions[shoulder], flesh.around(elbow)
        way = rot.unit(beyond.mean(0) - positions[elbow] if len(beyond) else upper)
        offsets.append(_FOREARM * rot.length(upper) * way @ matrices[elbow])
        names, parents, sources = [*names, f"<{side} hand>"], [*parents, forearm], [*sources, elbow]
    return _anatomy(anatomy.original, names, parents, sources, np.array(offsets))


def _anatomy(original: Skeleton, names: list[str], parents: list[int], sources: list[int], offsets: Array) -> Anatomy:
    count, places = len(names), np.array([sources.index(joint) for joint in range(len(original))])
    blank = Skeleton(tuple(names), tuple(parents), np.zeros((count, 3)), np.zeros((count, 4)))
    rest = Anatomy(blank, original, sources, offsets).onto(original.rest())
    added = offsets.any(1)
    channels = [
        None if new else original.channels[own] for own, new in zip(sources, added, strict=True) if original.channels
    ]
    skin, props = (
        mesh and Skin(mesh.points, places[mesh.joints], mesh.weights) for mesh in (original.skin, original.props)
    )
    travels_on = None if original.travels_on is None else int(places[original.travels_on])
    skeleton = Skeleton(
        blank.names, blank.parents, rest.translations[0], rest.rotations[0], tuple(channels), travels_on, skin, props
    )
    return Anatomy(skeleton, original, sources, offsets)
