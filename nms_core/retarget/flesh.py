"""The joints that carry a character's skin, and how they move against each other in some frames of a clip."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..motion import rotations as rot
from ..motion.clip import Clip, Skeleton
from ..motion.ik import descendants
from ..motion.rotations import Array
from .names import label

_OFF_CENTRE = 0.3  # of the body's size; a joint that is further from its middle and carries it all is a root
_TORN = 0.04  # of the body's size
STRETCH = 0.15  # of the same, by which an animator may pull a shoulder or a hip out of its socket
_MUCH_SKIN = 0.002  # of all vertices
_NAMED = 3  # joints in a warning
_BODY_PARTS = ("foot", "ankle", "hand", "wrist", "head")


class Flesh:
    """Without a skin, every joint but the roots counts as flesh."""

    def __init__(self, clip: Clip) -> None:
        self.clip, self.skeleton = clip, clip.skeleton
        self.rest = tuple(part[0] for part in self.skeleton.rest().world())
        skin, count = self.skeleton.skin, len(self.skeleton)
        if skin is None:
            carried = np.ones(count)
            for joint in range(count - 1, 0, -1):
                carried[self.skeleton.parents[joint]] += carried[joint]
            away = rot.length(self.rest[0] - np.median(self.rest[0], 0)) / np.ptp(self.rest[0], axis=0).max(
                initial=1e-9
            )
            weights = np.where((carried > count / 2) & (away > _OFF_CENTRE), 0.0, 1.0)
        else:
            weights = np.bincount(skin.joints.ravel(), skin.weights.ravel(), count)
        self.joints: list[int] = np.flatnonzero(weights).tolist()
        self.shares = weights[self.joints] / weights.sum()  # of the skin, for each of `joints`
        low, high = self.rest[0][self.joints].min(0), self.rest[0][self.joints].max(0)
        self.size, self.middle = max(float((high - low).max()), 1e-9), (low + high) / 2

    @cached_property
    def world(self) -> tuple[Array, Array]:
        """The clip's."""
        return self.clip.world()

    @cached_property
    def _vertices(self) -> tuple[Array, Array]:
        """The skin's (n, 3) points in the world at rest, and the joint that each follows most."""
        skin = self.skeleton.skin
        if skin is None:
            return np.zeros((0, 3)), np.zeros(0, int)
        owners = skin.joints[np.arange(len(skin.points)), skin.weights.argmax(1)]
        return skin.points @ self.rest[1][0].T + self.rest[0][0], owners

    def around(self, joint: int) -> Array:
        """(n, 3) points at rest that go with a joint: its skin, and the joints that hang from it."""
        points, owners = self._vertices
        return np.vstack([points[owners == joint], self.rest[0][self.skeleton.children[joint]]])

    def strays(self, joint: int) -> Array:
        """For each of `joints`: how far a joint strays from its resting place on that, in the body's size."""
        positions, matrices = (
            np.concatenate([own, at_rest[None]]) for own, at_rest in zip(self.world, self.rest, strict=True)
        )
        places = np.einsum("fji,fjik->fjk", positions[:, [joint]] - positions[:, self.joints], matrices[:, self.joints])
        return np.asarray(rot.length(places - places[-1]).max(0) / self.size)

    def gaps(self, joint: int) -> Array:
        """For each of `joints`: how far a joint is at rest from what goes with that, as a share of the body's size."""
        (points, owners), (positions, matrices) = self._vertices, self.rest
        ways = positions[joint] - positions
        # A bone without skin or children has no known length, but mostly lies along its own Y axis.
        along = (ways * matrices[..., 1]).sum(1).clip(0)
        gaps = np.minimum(rot.length(ways), rot.length(ways - along[:, None] * matrices[..., 1]) + along / 5)
        np.minimum.at(gaps, owners, rot.length(points - positions[joint]))
        others = [child for child in range(1, len(positions)) if child != joint]
        np.minimum.at(gaps, np.array(self.skeleton.parents)[others], rot.length(ways[others]) + 0.01 * self.size)
        return np.asarray(gaps[self.joints] / self.size)

    def loose(self, steady: float) -> list[int]:
        """Those that hang from no other, or stray from it by more than a share of the body's size."""
        columns, found = {joint: column for column, joint in enumerate(self.joints)}, []
        for joint in self.joints:
            line = self.skeleton.lineage(joint)
            top = max((index for index, above in enumerate(line[:-1]) if above in columns), default=-1)
            shifts = self.clip.translations[:, line[top + 1 :]] - self.skeleton.rest_translations[line[top + 1 :]]
            if joint and self.skeleton.can_move(joint) and (top < 0 or rot.length(shifts).max() > steady * self.size):
                found.append(joint)
        return found

    def left_behind(self, mapped: dict[str, int], stretch: float = 0.0) -> list[int]:
        """The joints whose skin does not come back, if the frames are made again from the `mapped` joints alone.

        All that a transition gives the body is its place and its joints' turns. So those are taken from each frame, and
        all else from another one. Fingers and tails then differ by their own turns, which is as it should be. So is
        a limb's own joint that slides on its parent by less than `stretch`, a share of the body's size.
        """
        skeleton, clip = self.skeleton, self.clip
        top = skeleton.fork(mapped["Hips"], mapped["Spine2"])
        bare, below = (
            {above for joint in mapped.values() for above in skeleton.lineage(joint)},
            descendants(skeleton, top),
        )
        other = clip[np.roll(np.arange(len(clip)), len(clip) // 3)]
        turned, placed = (
            np.isin(range(len(skeleton)), [*bare, *self.joints]),
            np.isin(range(len(skeleton)), below[1:], invert=True),
        )
        slides = rot.length(clip.translations - skeleton.rest_translations).max(0) / self.size
        stretchy = np.isin(range(len(skeleton)), list(bare)) & (slides < stretch)
        misses, carrying = np.zeros(len(skeleton)), np.isin(range(len(skeleton)), skeleton.parents)
        if (carrying & ~turned).any() or 2 * slides[~(placed | stretchy)].sum() > _TORN:  # or else nothing can differ
            again = replace(
                clip,
                translations=np.where((placed | stretchy)[:, None], clip.translations, other.translations),
                rotations=np.where(turned[:, None], clip.rotations, other.rotations),
            )
            misses = rot.length(again.world()[0] - self.world[0]).max(0) / self.size
        torn = (misses > _TORN) | (placed & np.isin(range(len(skeleton)), skeleton.lineage(top), invert=True))
        if skeleton.skin is None:
            return [
                one
                for one in self.joints
                if torn[one] and (one in bare or label(skeleton.names[one]).part in _BODY_PARTS)
            ]
        return [
            joint for joint, share in zip(self.joints, self.shares, strict=True) if torn[joint] and share > _MUCH_SKIN
        ]


def doubt_in_words(skeleton: Skeleton, joints: list[int]) -> str:
    """A warning about joints that are left behind."""
    tops = [repr(skeleton.names[joint]) for joint in joints if skeleton.parents[joint] not in joints]
    names = ", ".join(tops[:_NAMED]) + f" and {len(tops) - _NAMED} more" * (len(tops) > _NAMED)
    return f"the skin on {names} does not move with the body, and may come apart from it; check the bone map"
