"""Distances between line segments, which is how far two limbs are from each other."""

from __future__ import annotations

import numpy as np

from .rotations import Array


def gap_between(first: Array, second: Array) -> tuple[Array, Array]:
    """The shortest (..., 3) way from the second segment to the first, and at what (...) share of the first it ends.

    Each is given as its (..., 2, 3) ends. The leading shapes broadcast.
    """
    along, other = first[..., 1, :] - first[..., 0, :], second[..., 1, :] - second[..., 0, :]
    apart = first[..., 0, :] - second[..., 0, :]

    def dot(left: Array, right: Array) -> Array:
        return np.einsum("...i,...i->...", left, right)

    own, theirs, shared = dot(along, along) + 1e-12, dot(other, other) + 1e-12, dot(along, other)
    own_offset, their_offset = dot(along, apart), dot(other, apart)
    # The nearest points of the two lines, each then drawn onto its segment as seen from the other.
    share = ((shared * their_offset - theirs * own_offset) / np.maximum(own * theirs - shared**2, 1e-12)).clip(0, 1)
    their_share = ((shared * share + their_offset) / theirs).clip(0, 1)
    share = ((shared * their_share - own_offset) / own).clip(0, 1)
    return apart + share[..., None] * along - their_share[..., None] * other, share
