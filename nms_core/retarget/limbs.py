"""Finding a humanoid's limbs from its shape alone, for bones whose names say nothing."""

from __future__ import annotations

from itertools import combinations, pairwise
from typing import NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.body import SIDES
from ..motion.clip import Skeleton
from ..motion.rotations import Array

_LONGEST_PATH = 14  # joints; a limb lies within this many of the trunk
_MOST_BRANCHES = 12  # a fork's longest ones are tried


class _Limb(NamedTuple):
    score: float
    joints: tuple[int, int, int]
    span: float


class _Pair(NamedTuple):
    score: float
    fork: int
    limbs: tuple[_Limb, _Limb]


class Shape:
    """A skeleton's bone lengths and branches, measured on (frames, joints, 3) world positions."""

    def __init__(self, skeleton: Skeleton, positions: Array) -> None:
        self.skeleton, self.positions = skeleton, positions
        self.bone = np.median(rot.length(positions - positions[:, [0, *skeleton.parents[1:]]]), 0)
        self.reach = self.bone.copy()  # from a joint's parent, through it, to its farthest leaf
        for joint in range(len(skeleton) - 1, -1, -1):
            self.reach[joint] += max((self.reach[child] for child in skeleton.children[joint]), default=0.0)

    def longest_path(self, joint: int) -> list[int]:
        """From `joint` down to its farthest leaf."""
        path = [joint]
        while children := self.skeleton.children[path[-1]]:
            path.append(max(children, key=lambda child: self.reach[child]))
        return path

    def limbs(self) -> dict[str, int]:
        """The twelve limb joints of the 22, or nothing if there are not two pairs of two-boned limbs."""
        best: tuple[float, _Pair, _Pair] | None = None
        for first, second in combinations(self._pairs(), 2):
            legs, arms = sorted((first, second), key=lambda pair: len(self.skeleton.lineage(pair.fork)))
            inside = any(limb.joints[0] in self.skeleton.lineage(arms.fork) for limb in legs.limbs)
            # Foot controls can look like legs, but do not point away from the arms.
            top, _, foot = (self.positions[:, joint] for joint in legs.limbs[0].joints)
            away = (rot.unit(top - foot) * rot.unit(self.positions[:, arms.fork] - top)).sum(-1).mean()
            score = legs.score * arms.score * np.exp(2 * away) * 0.9 ** len(self.skeleton.between(legs.fork, arms.fork))
            if legs.fork != arms.fork and not inside and (best is None or score > best[0]):
                best = (score, legs, arms)
        if best is None:
            return {}
        _, legs, arms = best
        left = self._left(legs, arms)
        found: dict[str, int] = {}
        for pair, parts in ((legs, ("UpLeg", "Leg", "Foot")), (arms, ("Arm", "ForeArm", "Hand"))):
            ordered = sorted(pair.limbs, key=lambda limb: -(self.positions[:, limb.joints[0]] * left).sum())
            for side, limb in zip(SIDES, ordered, strict=True):
                found |= {side + part: joint for part, joint in zip(parts, limb.joints, strict=True)}
        return found

    def _pairs(self) -> list[_Pair]:
        pairs = []
        for fork, children in enumerate(self.skeleton.children):
            if len(children) < 2:
                continue
            branches = sorted(children, key=lambda child: -self.reach[child])[:_MOST_BRANCHES]
            limbs = [limb for child in branches if (limb := self._limb(child))]
            for a, b in combinations(limbs, 2):
                alike = min(a.span, b.span) / max(a.span, b.span)
                if alike > 0.85:
                    pairs.append(_Pair(min(a.score, b.score) * alike**4, fork, (a, b)))
        return sorted(pairs, reverse=True)[:_MOST_BRANCHES]

    def _limb(self, branch: int) -> _Limb | None:
        """The two long, rigid bones of like length near the start of a branch."""
        path = self.longest_path(branch)[:_LONGEST_PATH]
        points = self.positions[:, path]
        mean = rot.length(points[:, :, None] - points[:, None]).mean(0)
        walked = np.cumsum(self.bone[path])
        found = []
        for i, j, k in combinations(range(len(path)), 3):
            upper, lower = mean[i, j], mean[j, k]
            forks = any(self._is_trunk(joint) for joint in path[:k])
            if min(upper, lower) < 0.1 * self.reach[branch] or min(upper, lower) <= 0 or forks:
                continue
            # Only twist bones lie inside a limb's bone, and they lie on its line.
            crooked = sum(np.sqrt(max(0, (walked[b] - walked[a]) / mean[a, b] - 1)) for a, b in pairwise((i, j, k)))
            central = walked[i] < 0.03 * upper  # a clavicle may start at the spine, but no limb does
            balance = np.log(upper / lower / 1.1) / 0.75
            late = 0.3 * (walked[i] - walked[0]) / (upper + lower)
            score = upper * lower * 0.65 ** (k - i - 2) * np.exp(-(balance**2) - 8 * crooked - late - 2 * central)
            found.append(_Limb(score, (path[i], path[j], path[k]), upper + lower))
        return max(found, default=None)

    def _is_trunk(self, joint: int) -> bool:
        """Whether two long branches that both go on for several joints leave `joint`."""
        children = self.skeleton.children[joint]
        longest = max((self.reach[child] for child in children), default=0.0)
        return sum(self.reach[c] > 0.8 * longest and len(self.longest_path(c)) > 2 for c in children) > 1

    def _left(self, legs: _Pair, arms: _Pair) -> Array:
        """(frames, 3) towards the body's left: knees and toes point forwards, and elbows backwards."""
        at = self.positions
        shoulders, seat = (at[:, [limb.joints[0] for limb in pair.limbs]].mean(1) for pair in (arms, legs))
        up = rot.unit(shoulders - seat)
        across = at[:, legs.limbs[0].joints[0]] - at[:, legs.limbs[1].joints[0]]
        votes = 0.0
        for limb in legs.limbs:
            top, knee, ankle = (at[:, joint] for joint in limb.joints)
            toe = at[:, self.longest_path(limb.joints[2])[-1]]
            shin = rot.unit(ankle - knee)
            votes += ((np.cross(rot.unit(knee - top), shin) + np.cross(rot.unit(toe - ankle), shin)) * across).sum()
        for limb in arms.limbs:
            top, elbow, wrist = (at[:, joint] for joint in limb.joints)
            votes += 0.3 * (np.cross(up, rot.unit(wrist - elbow) - rot.unit(elbow - top)) * across).sum()
        return across if votes >= 0 else -across
