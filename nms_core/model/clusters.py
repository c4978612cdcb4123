"""Motion clusters: the CVQ-VAE's encoder, its codebook, and the cluster clips (the paper's section 4)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.products import dot_rows
from ..motion.rotations import Array
from . import features
from .layers import Weights, convolve, gelu, linear

CANDIDATES = 3  # the nearest codes, among which the root's path decides
SHORTLIST = 48  # the nearest codes, among which the whole body decides for regrouped clusters
STAGES = 3  # of three convolutions each; all but the first halve the frames

# How much each joint's mismatch counts. Arms are easily blended, but feet out of phase cannot be.
_SHAPE = {"Hips": 1.5, "Head": 1.0, "LeftHand": 0.35, "RightHand": 0.35}
_SHAPE |= {
    side + part: weight for side in body.SIDES for part, weight in (("Leg", 0.7), ("Foot", 1.0), ("ToeBase", 0.5))
}
SHAPE_JOINTS = [body.INDEX[name] for name in _SHAPE]
SHAPE_WEIGHTS = np.array(list(_SHAPE.values()))[:, None]
_SHAPE_FRAMES = [0, 5, 10, 15]
_SHAPE_MOTION = 2.0  # how much more a joint's movement within the block counts than its place


@cache
def clip_basis(terms: int) -> Array:
    """(16, terms) orthonormal polynomials over a block. Cluster clips are smooth, so a few terms hold them."""
    powers = np.polynomial.legendre.legvander(np.linspace(-1, 1, features.BLOCK), terms - 1)
    orthonormal, triangle = np.linalg.qr(powers)
    return (orthonormal * np.sign(np.diag(triangle))).astype(np.float32)


def from_terms(terms: Array, frames: slice | list[int] = slice(None)) -> Array:
    """(..., terms, channels) -> (..., frames, channels)."""
    return np.einsum("ft,...tc->...fc", clip_basis(terms.shape[-2])[frames], terms.astype(np.float32))


def block_input(poses: Array) -> Array:
    """What the CVQ-VAE reads: (..., 16, 142) poses -> (..., 16, 64) in the frame of the block's start."""
    return features.in_window_frame(features.guide_features(poses), features.root_path(poses)[1])


def encode(weights: Weights, blocks: Array) -> Array:
    """(n, 16, 64) from `block_input` -> (n, code size) of unit length."""
    x = (blocks - weights["mean"]) / weights["deviation"]
    for stage in range(STAGES):
        name = f"encoder.stages.{stage}"
        x = gelu(convolve(weights, f"{name}.entry", x, 2 if stage else 1))
        x = x + convolve(weights, f"{name}.second", gelu(convolve(weights, f"{name}.first", x)))
    hidden = gelu(linear(weights, "encoder.hidden", x.reshape(len(x), -1)))
    return rot.unit(linear(weights, "encoder.code", hidden))


def shapes_of(poses: Array) -> Array:
    """(n, 16, 142) blocks -> (n, size) in weighted metres: the main joints' tracks, seen from the block's middle."""
    hips, angles = features.root_path(poses)
    hips = hips - hips[:, 7:9].mean(1, keepdims=True) * rot.GROUND
    facing = angles[:, 7:9].mean(1, keepdims=True)
    offsets = features.joint_offsets(poses[:, _SHAPE_FRAMES])[:, :, SHAPE_JOINTS]
    points = features.turned(hips[:, _SHAPE_FRAMES], -facing)[:, :, None]
    points = points + features.turned(offsets, (angles[:, _SHAPE_FRAMES] - facing)[..., None])
    points += (_SHAPE_MOTION - 1) * (points - points.mean(1, keepdims=True))
    return (points * SHAPE_WEIGHTS).reshape(len(poses), -1).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Clusters:
    """The trained CVQ-VAE, with a clip for each of its codes."""

    weights: Weights
    key_terms: Array  # (clusters, terms, 64): the decoded codes, as `block_input` gives blocks
    body_terms: Array  # (clusters, terms, 142): the mean pose features of each cluster's members
    regrouped: bool = False  # by `shapes_of`; a code is then the mean of its members' codes

    def __len__(self) -> int:
        return len(self.key_terms)

    @cached_property
    def codes(self) -> Array:
        """(clusters, code size) of unit length."""
        return rot.unit(self.weights["codebook.codes"])

    @property
    def oddness(self) -> Array:
        """(clusters,) in metres: how far each is from what many performers do. A model need not say."""
        return self.weights.get("oddness", np.zeros(len(self), np.float32))

    @cached_property
    def root_paths(self) -> Array:
        """(clusters, 16, 3): where each decoded clip takes the hips."""
        return features.root_path(from_terms(self.key_terms[..., features.ROOT]), window_frame=True)[0]

    @cached_property
    def shapes(self) -> Array:
        """(clusters, size): `shapes_of` each one's mean motion."""
        parts = np.array_split(self.body_terms, 1 + len(self) // 256)  # all at once would take 50 MB
        return np.concatenate([shapes_of(from_terms(part)) for part in parts])

    @property
    def shortlist(self) -> int:
        """How many of the nearest codes a block's cluster is chosen from."""
        return min(SHORTLIST if self.regrouped else CANDIDATES, len(self))

    def nearest(self, poses: Array) -> Array:
        """(n, CANDIDATES) clusters for (n, 16, 142) blocks: first the block's own, then other near ones."""
        similarity = dot_rows(encode(self.weights, block_input(poses)), self.codes)
        near = (-similarity).argpartition(self.shortlist - 1, 1)[:, : self.shortlist]
        near = np.take_along_axis(near, np.take_along_axis(-similarity, near, 1).argsort(1, kind="stable"), 1)
        return self.ordered(near, poses)[:, :CANDIDATES]

    def ordered(self, near: Array, poses: Array) -> Array:
        """The (n, `shortlist` or more) nearest codes of (n, 16, 142) blocks, with each block's own cluster first."""
        if self.regrouped:
            rank = rot.length(self.shapes[near] - shapes_of(poses)[:, None])
        else:
            own = features.root_path(poses)[0]
            distances = rot.length(self.root_paths[near[:, :CANDIDATES]] - own[:, None]).mean(-1)
            rank = np.arange(near.shape[1]) != distances.argmin(1)[:, None]
        return np.take_along_axis(near, np.argsort(rank, 1, kind="stable"), 1)
