"""Motion clusters: the CVQ-VAE's encoder, its codebook, and the cluster clips (the paper's section 4)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from ..motion import rotations as rot
from ..motion.rotations import Array
from . import features
from .layers import Weights, convolve, dot_rows, gelu, linear

CANDIDATES = 3  # the nearest codes, among which the root's path decides
STAGES = 3  # of three convolutions each; all but the first halve the frames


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


def choose(candidates: Array, blocks: Array, root_paths: Array) -> Array:
    """Of each block's (n, candidates) clusters, the one whose (clusters, 16, 3) root path is nearest to its own."""
    own = features.root_path(blocks, window_frame=True)[0]
    distances = rot.length(root_paths[candidates] - own[:, None]).mean(-1)
    return candidates[np.arange(len(candidates)), distances.argmin(1)]


@dataclass(frozen=True, eq=False)
class Clusters:
    """The trained CVQ-VAE, with a clip for each of its codes."""

    weights: Weights
    key_terms: Array  # (clusters, terms, 64): the decoded codes, as `block_input` gives blocks
    body_terms: Array  # (clusters, terms, 142): the mean pose features of each cluster's members

    def __len__(self) -> int:
        return len(self.key_terms)

    @cached_property
    def codes(self) -> Array:
        """(clusters, code size) of unit length."""
        return rot.unit(self.weights["codebook.codes"])

    @cached_property
    def root_paths(self) -> Array:
        """(clusters, 16, 3): where each decoded clip takes the hips."""
        return features.root_path(from_terms(self.key_terms[..., features.ROOT]), window_frame=True)[0]

    def nearest(self, poses: Array) -> Array:
        """(n, CANDIDATES) clusters for (n, 16, 142) blocks: first the block's own, then the other near codes."""
        blocks = block_input(poses)
        candidates = np.argsort(-dot_rows(encode(self.weights, blocks), self.codes), 1, kind="stable")[:, :CANDIDATES]
        others = candidates != choose(candidates, blocks, self.root_paths)[:, None]
        return np.take_along_axis(candidates, np.argsort(others, 1, kind="stable"), 1)
