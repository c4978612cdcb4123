"""The cluster transition graph and the paper's costs on it (section 5). Only its edges are stored."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..motion import rotations as rot
from ..motion.products import dot_rows
from ..motion.rotations import Array
from . import features
from .clusters import Clusters, from_terms

# Code distance; then, across the boundary, the root's height, orientation, step and turn.
TERM_WEIGHTS = np.array([0.2, 1.0, 1.0, 0.5, 0.5])


class Distances:
    """The five terms of the paper's equations 1 to 3, between any two clusters."""

    def __init__(self, clusters: Clusters) -> None:
        self.codes = clusters.codes
        ends = from_terms(clusters.key_terms[..., features.ROOT], [0, -1])
        # Aligning a block takes its heading away, so each end is seen from its own.
        ends = features.in_window_frame(ends, -rot.twist(features.from_6d(ends[..., features.TILT])))
        self.heights, self.steps = ends[..., 0], ends[..., features.STEP]
        self.tilts, self.turns = (features.from_6d(ends[..., part]) for part in (features.TILT, features.TURN))

    def __call__(self, sources: Array, targets: Array) -> Array:
        """(..., 5) for clusters that broadcast to (...)."""

        def angle(matrices: Array) -> Array:
            trace = np.einsum("...ij,...ij->...", matrices[sources, 1], matrices[targets, 0])
            return np.arccos(np.clip((trace - 1) / 2, -1, 1))

        terms = [
            1 - np.einsum("...i,...i->...", self.codes[sources], self.codes[targets]),
            np.abs(self.heights[sources, 1] - self.heights[targets, 0]),
            angle(self.tilts),
            rot.length(self.steps[sources, 1] - self.steps[targets, 0]),
            angle(self.turns),
        ]
        return np.stack(terms, -1)


def normalised_cost(terms: Array, scales: Array) -> Array:
    """(..., 5) `Distances` -> (...), given each term's (2, 5) least and mean value over all pairs.

    Scaling a term to run from 0 to 1 and dividing it by its mean comes to this; the greatest value cancels.
    """
    return np.maximum(terms - scales[0], 0) / np.maximum(scales[1] - scales[0], 1e-9) @ TERM_WEIGHTS


@dataclass(frozen=True, eq=False)
class Graph:
    """Edges in order of their source, all within the largest strongly connected component, so a path always exists."""

    clusters: Clusters
    offsets: Array  # (clusters + 1,): the edges of cluster c are offsets[c] to offsets[c + 1]
    targets: Array  # (edges,)
    counts: Array  # (edges,): how often the capture took each
    costs: Array  # (edges,): the paper's
    scales: Array  # (2, 5): see `normalised_cost`

    @cached_property
    def sources(self) -> Array:
        """(edges,)."""
        return np.repeat(np.arange(len(self.clusters)), np.diff(self.offsets))

    @cached_property
    def members(self) -> Array:
        """The clusters that can be searched."""
        return np.flatnonzero(np.diff(self.offsets))

    @cached_property
    def distances(self) -> Distances:
        """The terms of the costs."""
        return Distances(self.clusters)

    def member_for(self, clusters: Array) -> Array:
        """(n,) clusters themselves, or for one outside the searched component the member with the nearest code."""
        inside = self.offsets[clusters + 1] > self.offsets[clusters]
        if inside.all():
            return clusters
        codes = self.clusters.codes
        nearest = self.members[dot_rows(codes[clusters], codes[self.members]).argmax(1)]
        return np.where(inside, clusters, nearest)

    def edges_of(self, cluster: int) -> slice:
        """The edges that leave a cluster."""
        return slice(int(self.offsets[cluster]), int(self.offsets[cluster + 1]))
