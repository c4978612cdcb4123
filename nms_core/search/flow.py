"""The costs that `compact` searches by: how well one block's whole body flows into the next, and what time costs."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ..finish.contacts import unsupported
from ..model import features
from ..model.clusters import SHAPE_JOINTS, from_terms
from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from .graph import Graph

_HIPS_HEIGHT = 2.0  # times as much again: a body cannot be eased up or down without something to carry it
_LOOK_AHEAD = 0.16  # seconds; a difference in velocity counts as the distance that it opens up in this time

SEAM = 10.0  # per square metre of mismatch with a real clip
JUNCTION = 10.0  # per square metre of mismatch between two clusters
RARITY = 1.2  # for an edge seen once; it falls with the square root of the count
UNSEEN = 1.2  # for a first or last block that the capture never showed beside the clip's own clusters
BLOCK_COST = 0.2
IDLE = 0.5  # more, for a block that stands still
AIRBORNE = 0.6  # more, for a block that is all in the air
UNSUPPORTED = 4.0  # more, for one that is all off balance


def boundary(poses: Array, *, leaving: bool) -> Array:
    """(n, 2, 142), a block's last or first two frames -> (n, size): pose and velocity where it meets its neighbour."""
    joints = [body.INDEX[name] for name in SHAPE_JOINTS]
    points = features.world_positions(poses)[:, :, joints]
    hips, angles = features.root_path(poses)
    velocity = points[:, 1] - points[:, 0]
    at, reach = (1, 0.5) if leaving else (0, -0.5)
    here = points[:, at] + reach * velocity - ((hips[:, at] + reach * velocity[:, 0]) * rot.GROUND)[:, None]
    both = np.stack([here, velocity * body.FPS * _LOOK_AHEAD], 1) * np.array(list(SHAPE_JOINTS.values()))[:, None]
    both[:, 0, 0, 1] *= _HIPS_HEIGHT
    return features.turned(both, -angles[:, at, None, None]).reshape(len(poses), -1).astype(np.float32)


def mismatch(leaving: Array, entering: Array) -> Array:
    """(..., size) boundaries -> (...) in square metres."""
    gap = leaving - entering
    return np.einsum("...i,...i->...", gap, gap)


class Flow:
    """A graph's costs, and where each cluster takes the body."""

    def __init__(self, graph: Graph) -> None:
        terms = graph.clusters.body_terms
        self.graph, self.targets = graph, graph.targets.astype(np.intp)
        self.entering = boundary(from_terms(terms, [0, 1]), leaving=False)
        self.leaving = boundary(from_terms(terms, [-2, -1]), leaving=True)
        hips, angles = features.root_path(from_terms(terms[..., features.ROOT]))
        self.shifts, self.turns = hips[:, -1] * rot.GROUND, angles[:, -1]

        frames = [1, 8, 14]
        points = hips[:, frames, None] + features.turned(
            features.joint_offsets(from_terms(terms, frames)), angles[:, frames, None]
        )
        pace = rot.length(np.diff(points, axis=1)).mean(2).sum(1) * body.FPS / (frames[-1] - frames[0])
        in_air = (body.clearance(points) > 0.06).mean(1)
        self.block_costs = BLOCK_COST + IDLE * np.clip(1 - pace / 0.35, 0, 1) + AIRBORNE * in_air**2
        self.block_costs += UNSUPPORTED * unsupported(
            points, rot.length(self.shifts)[:, None] * body.FPS / features.BLOCK
        ).mean(1)
        self.block_costs[np.diff(graph.offsets) == 0] = np.inf
        junctions = [
            mismatch(self.leaving[graph.sources[part]], self.entering[graph.targets[part]])
            for part in np.array_split(np.arange(len(graph.targets)), 1 + len(graph.targets) // 4096)
        ]
        self.rarity = RARITY / np.sqrt(graph.counts.astype(np.float32))
        self.edge_costs = (
            JUNCTION * np.concatenate(junctions) + self.rarity + self.block_costs[graph.targets].astype(np.float32)
        )

    def first_costs(self, block: Array, near: Array) -> Array:
        """(clusters,) for starting with each, after a (16, 142) block whose `near` clusters are known."""
        real = mismatch(boundary(block[None, -2:], leaving=True), self.entering)
        return SEAM * real + self._unseen(self.graph.sources, self.graph.targets, near) + self.block_costs

    def last_costs(self, block: Array, near: Array) -> Array:
        """(clusters,) for ending with each, before a (16, 142) block."""
        real = mismatch(self.leaving, boundary(block[None, :2], leaving=False))
        return SEAM * real + self._unseen(self.graph.targets, self.graph.sources, near)

    def strangeness(self, block: Array) -> float:
        """How far a (16, 142) block's middle pose is from the nearest cluster's, in weighted metres."""
        pose = slice(self.entering.shape[1] // 2)
        return float(
            np.sqrt(mismatch(boundary(block[None, 7:9], leaving=False)[:, pose], self.entering[:, pose]).min())
        )

    def _unseen(self, own: Array, other: Array, near: Array) -> Array:
        costs, edges = (
            np.full(len(self.block_costs), UNSEEN),
            np.flatnonzero(np.any([own == cluster for cluster in near.tolist()], 0)),
        )
        np.minimum.at(costs, other[edges], self.rarity[edges])
        return costs


@lru_cache(maxsize=1)
def flow_of(graph: Graph) -> Flow:
    """Made on first use, and kept."""
    return Flow(graph)
