"""The costs that `compact` searches by, which are the same for every join. In: the graph. Out: a `Flow`.

An edge costs by how badly one block's whole body flows into the next, and a block by the time that it takes. A
"boundary" is the main joints' positions and velocities where a block meets its neighbour, and a "mismatch" is the
squared distance between two boundaries.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..join.tempo import joint_rates
from ..model import features
from ..model.clusters import SHAPE_JOINTS, SHAPE_WEIGHTS, Clusters, from_terms
from ..model.graph import Graph
from ..motion import body
from ..motion import rotations as rot
from ..motion.contacts import unsupported
from ..motion.products import dot_rows
from ..motion.resample import ramp
from ..motion.rotations import Array

_HIPS_HEIGHT = 2.0  # times as much again: a body cannot be eased up or down without something to carry it
_LOOK_AHEAD = 0.16  # seconds; a difference in velocity counts as the distance that it opens up in this time
_FITS = 0.4  # square metres of mismatch
_DOWN = (0.22, 0.35)  # metres up to the hips: they are on the floor, they are not
SEATED = (0.17, 0.2)  # the same: they rest on it, they are off it, as in the deepest squat
_CHAIR = (0.42, 0.35)  # metres up to the hips: at a chair's height or over it, surely lower
_EDGES_KEPT = 10  # into each cluster, and out of it
_IN_THE_AIR = 0.06  # metres of clearance
_MOVING = 0.35  # m/s of the joints, from which a block is not still at all
_RATE_FRAMES, _POSE_FRAMES = (3, 11), [1, 8, 14]  # of a block, on which its joint rate and its poses are measured

SEAM = 14.0  # per square metre of mismatch with a real clip
JUNCTION = 8.0  # per square metre of mismatch between two clusters
LEAP = 20.0  # more, times the square of a mismatch that stands for motion left out
LIFTED = 30.0  # more, where a clip's hips rest on the floor and the cluster beside it has them off it
RARITY = 1.0  # for an edge seen once; it falls with the square root of the count
UNSEEN = 1.2  # for a first or last block that the capture never showed beside the clip's own clusters
BLOCK_COST = 0.25
IDLE = 0.9  # more, for a block that stands still
AIRBORNE = 0.6  # more, for a block that is all in the air
UNSUPPORTED = 4.0  # more, for one that is all off balance
ODD = 30.0  # more, for each metre of `Clusters.oddness`


def boundary(poses: Array, *, leaving: Array | bool) -> Array:
    """(n, 2, 142), a block's last or first two frames -> (n, size): pose and velocity where it meets its neighbour."""
    hips, angles = features.root_path(poses)
    points = hips[:, :, None] + features.turned(features.joint_offsets(poses)[:, :, SHAPE_JOINTS], angles[..., None])
    velocity = points[:, 1] - points[:, 0]
    here = points[:, 0] + np.where(leaving, 1.5, -0.5).reshape(-1, 1, 1) * velocity
    both = np.stack([here - here[:, :1] * rot.GROUND, velocity * body.FPS * _LOOK_AHEAD], 1) * SHAPE_WEIGHTS
    both[:, 0, 0, 1] *= _HIPS_HEIGHT
    facing = np.where(leaving, angles[:, 1], angles[:, 0])
    return features.turned(both, -facing[:, None, None]).reshape(len(poses), -1).astype(np.float32)


def boundaries(clusters: Clusters) -> tuple[Array, Array]:
    """The (clusters, size) boundaries at which each cluster is left, and those at which it is entered."""
    terms = clusters.body_terms
    return boundary(from_terms(terms, [-2, -1]), leaving=True), boundary(from_terms(terms, [0, 1]), leaving=False)


def mismatch(leaving: Array, entering: Array) -> Array:
    """The squared distance between (..., size) boundaries, as (...) square metres."""
    gap = leaving - entering
    return np.einsum("...i,...i->...", gap, gap)


def junction_costs(mismatches: Array, leaving: Array, entering: Array) -> Array:
    """What (...) mismatches between two clusters cost, given the (..., size) boundaries that they lie between."""
    return JUNCTION * mismatches + LEAP * np.maximum(_on_the_floor(leaving), _on_the_floor(entering)) * mismatches**2


class Flow:
    """A graph's costs, and where each cluster takes the body."""

    def __init__(self, graph: Graph) -> None:
        terms = graph.clusters.body_terms
        self.graph = graph
        self.rates = np.mean([joint_rates(from_terms(terms, [at, at + 1]))[:, 0] for at in _RATE_FRAMES], 0)
        self.leaving, self.entering = boundaries(graph.clusters)
        hips, angles = features.root_path(from_terms(terms[..., features.ROOT]))
        self.shifts, self.turns = hips[:, -1] * rot.GROUND, angles[:, -1]

        frames = _POSE_FRAMES
        points = hips[:, frames, None] + features.turned(
            features.joint_offsets(from_terms(terms, frames)), angles[:, frames, None]
        )
        pace = rot.length(np.diff(points, axis=1)).mean(2).sum(1) * body.FPS / (frames[-1] - frames[0])
        in_air = (body.clearance(points) > _IN_THE_AIR).mean(1)
        self.stillness = np.clip(1 - pace / _MOVING, 0, 1)
        self.block_costs = BLOCK_COST + IDLE * self.stillness + AIRBORNE * in_air**2 + ODD * graph.clusters.oddness
        self.off_balance = unsupported(points, rot.length(self.shifts)[:, None] * body.FPS / features.BLOCK).mean(1)
        self.heights = hips[..., 1].max(1)
        self.upright = ramp(hips[..., 1].min(1), *_CHAIR)
        self.block_costs += UNSUPPORTED * self.off_balance
        self.block_costs[np.diff(graph.offsets) == 0] = np.inf
        rarity = RARITY / np.sqrt(graph.counts.astype(np.float32))
        costs = (self._junction_costs() + rarity + self.block_costs[graph.targets]).astype(np.float32)
        kept = _cheapest_edges(costs, graph.sources) | _cheapest_edges(costs, graph.targets)
        self.sources, self.targets = graph.sources[kept], graph.targets[kept].astype(np.intp)
        self.edge_costs, self.rarity = costs[kept], rarity[kept]
        self.degrees = np.bincount(self.sources, minlength=len(terms))
        self.offsets = self.degrees.cumsum() - self.degrees
        order, every = self.targets.argsort(kind="stable"), np.arange(len(terms) + 1)
        self._onward = np.searchsorted(self.sources, every), self.targets, self.rarity
        self._backward = np.searchsorted(self.targets[order], every), self.sources[order], self.rarity[order]

    def step_back(self, costs: Array) -> Array:
        """From each cluster's cost to go (clusters,), its least by way of one more edge."""
        before, members = np.full(len(costs), np.inf, np.float32), self.graph.members
        before[members] = np.minimum.reduceat(self.edge_costs + costs.take(self.targets), self.offsets[members])
        return before

    def first_costs(self, leaving: Array, near: Array) -> Array:
        """(n, clusters): what it costs to start a path with each, after n clip boundaries with `near` clusters."""
        return _seam_costs(leaving, self.entering) + self._unseen(self._onward, near) + self.block_costs

    def last_costs(self, entering: Array, near: Array) -> Array:
        """(n, clusters): what it costs to end a path with each, before n clip boundaries with `near` clusters."""
        return _seam_costs(entering, self.leaving) + self._unseen(self._backward, near)

    def strangeness(self, block: Array) -> float:
        """How far a (16, 142) block's middle pose is from the nearest cluster's, in weighted metres."""
        pose = slice(self.entering.shape[1] // 2)
        return float(
            np.sqrt(mismatch(boundary(block[None, 7:9], leaving=False)[:, pose], self.entering[:, pose]).min())
        )

    def _junction_costs(self) -> Array:
        sources, targets = self.graph.sources, self.graph.targets
        parts = np.array_split(np.arange(len(targets)), 1 + len(targets) // 4096)
        gaps = np.concatenate([mismatch(self.leaving[sources[part]], self.entering[targets[part]]) for part in parts])
        return junction_costs(gaps, self.leaving[:, :2][sources], self.entering[:, :2][targets])

    def _unseen(self, edges: tuple[Array, Array, Array], near: Array) -> Array:
        """(n, clusters): the rarity of an edge from one of (n, k) clusters to each, or `UNSEEN` where there is none."""
        offsets, others, rarities = edges
        costs = np.full((len(near), len(self.block_costs)), UNSEEN)
        for row, own in zip(costs, near.tolist(), strict=True):
            for span in (slice(offsets[cluster], offsets[cluster + 1]) for cluster in own):
                row[others[span]] = np.minimum(row[others[span]], rarities[span])
        return costs


def _on_the_floor(bodies: Array, heights: tuple[float, float] = _DOWN) -> Array:
    """From 0 to 1: whether (..., size) boundaries are on the floor, where a leap leaves out what lifts the body."""
    return ramp(bodies[..., 1] / (_HIPS_HEIGHT * SHAPE_WEIGHTS[0, 0]), *heights)


def _seam_costs(clips: Array, clusters: Array) -> Array:
    """(n, clusters): what it costs to put each beside a clip at n phases, from their boundaries.

    Where no cluster fits a clip well, as with a game's sprint, a slightly better fit is worth no detour. Where one
    does, a path must not save its first or last blocks by leaping past it.
    """
    squares = [np.einsum("ni,ni->n", side, side) for side in (clips, clusters)]
    mismatches = (squares[0][:, None] + squares[1] - 2 * dot_rows(clips, clusters)).clip(0)
    best = float(mismatches.min())
    poor = max(1.0, best / _FITS)
    leaps = LEAP * (1 + _on_the_floor(clips)[:, None]) * ((mismatches - best) / poor) ** 2
    lifted = _on_the_floor(clips, SEATED)[:, None] * (1 - _on_the_floor(clusters, SEATED))
    return SEAM * mismatches / poor**0.5 + leaps + LIFTED * lifted


def _cheapest_edges(costs: Array, clusters: Array) -> Array:
    """(edges,): the cheapest few of each cluster's. A poor edge is all but never taken, and slows every search."""
    order = np.lexsort([costs, clusters])
    rank = np.empty(len(costs), int)
    rank[order] = np.arange(len(costs)) - np.searchsorted(clusters[order], clusters[order])
    return rank < _EDGES_KEPT


@lru_cache(maxsize=1)
def flow_of(graph: Graph) -> Flow:
    """The costs of a graph, made on first use and kept."""
    return Flow(graph)
