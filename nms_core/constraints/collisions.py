"""Limbs stay out of each other and out of the trunk.

Pushing a limb out by the shortest way fails where it passes right through another, since that way flips halfway. So
each such passage is given one side to go round by.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np

from ..join.surface import CAPSULE_NAMES, PAIRS
from ..motion import rotations as rot
from ..motion.capsules import gap_between
from ..motion.resample import runs, widen
from ..motion.rotations import Array
from .constraint import Constraint, Flaw, Pulls, force_at, worst_of
from .pose import Context, Pose
from .window import INSTANT, MARGIN

_GIVE = 0.015  # metres that flesh gives way, for a person's size
_THROUGH = 0.055  # metres that pass, for a person's size,
_THROUGH_THICK = 0.3  # or this share of two parts' thickness, since the thickest are mostly clothes
_SIDES = rot.unit(np.array([side for side in product((-1.0, 0.0, 1.0), repeat=3) if any(side)]))
_NAMES = [
    " and ".join(sorted((CAPSULE_NAMES[one] for one in pair), key=lambda name: ("arm" not in name, name == "body")))
    for pair in PAIRS
]


@dataclass(frozen=True, eq=False, kw_only=True)
class Apart(Constraint):
    """The metres by which each of `PAIRS` overlap, at most."""

    is_limit = True
    usual: Array  # (pairs,): the overlap that the clips have themselves
    detours: Array  # (frames, pairs, 3): the first of a pair is to pass the second as it would if it were moved so

    def values(self, pose: Pose) -> Array:
        return _overlaps(pose, self.detours)

    def pulls(self, pose: Pose, rows: Array, columns: Array) -> Pulls:
        surface, pairs = pose.surface, PAIRS[columns]
        first, second = (surface.capsules(pose.positions)[rows, own] for own in pairs.T)
        gaps, share = gap_between(first + self.detours[rows, columns, None], second)
        touch = first[:, 0] + share[:, None] * (first[:, 1] - first[:, 0])
        shares = surface.capsule_shares[pairs[:, 1]] - surface.capsule_shares[pairs[:, 0]]
        return Pulls(shares, force_at(touch, rot.unit(gaps))[:, None])

    def flaws(self, pose: Pose) -> list[Flaw]:
        limits = np.maximum(_THROUGH * pose.surface.size, _THROUGH_THICK * pose.surface.clearances)
        return [worst_of("through", _NAMES, _overlaps(pose) - self.usual, limits)]


def apart(pose: Pose, context: Context) -> Apart:
    """Keep a window's limbs no deeper in each other than the clips have them."""
    surface, overlaps = pose.surface, _overlaps(pose)
    at_seams, give = overlaps[[MARGIN - 1, -MARGIN]].max(0).clip(0), _GIVE * surface.size
    usual = np.max([at_seams, *(_overlaps(clip).max(0) for clip in context.clips if surface.shape.skinned)], 0)
    goals, detours = at_seams + give, np.zeros((*overlaps.shape, 3))
    crossing = overlaps > (goals + surface.clearances) / 2
    for pair in np.flatnonzero(crossing.any(0)):
        capsules = surface.capsules(pose.positions)[:, PAIRS[pair]]
        for passage in runs(widen(overlaps[:, pair] > goals[pair], round(INSTANT * pose.fps))):
            if crossing[passage, pair].any():
                tried = _SIDES[:, None, None] * surface.clearances[pair]
                distances = rot.length(gap_between(capsules[passage, 0] + tried, capsules[passage, 1])[0])
                detours[passage, pair] = tried[distances.min(1).argmax(), 0]
    return Apart(goals=goals, weights=np.full(overlaps.shape, 2 / give), usual=usual, detours=detours)


def _overlaps(pose: Pose, detours: Array | None = None) -> Array:
    """(frames, pairs) metres; negative where a pair is apart. With `detours`, as measured from the detour's side."""
    capsules = pose.surface.capsules(pose.positions)
    first, second = capsules[:, PAIRS[:, 0]], capsules[:, PAIRS[:, 1]]
    detours = np.zeros(3) if detours is None else detours
    gaps = gap_between(first + detours[..., None, :], second)[0]
    return pose.surface.clearances - rot.length(gaps) + (rot.unit(gaps) * detours).sum(-1)
