"""The paper's search (section 5.2): A* on the cluster transition graph, with its direction control (section 7.3)."""

from __future__ import annotations

import heapq
from typing import NamedTuple

import numpy as np

from ..model import features
from ..model.draft import DIRECT
from ..model.graph import Graph, normalised_cost
from ..motion import rotations as rot
from ..motion.rotations import Array

DIRECTION_WEIGHT = 3.0


class Control(NamedTuple):
    """A direction to go in, and where each cluster takes the body, all seen from where it faces at the start."""

    direction: Array  # (3,) of unit length, on the ground plane
    shifts: Array  # (clusters, 3)
    turns: Array  # (clusters,)

    def costs(self, positions: Array) -> Array:
        """(n,): the weighted cosine distance between the direction and (n, 3) displacements."""
        return DIRECTION_WEIGHT * (1 - rot.unit(positions) @ self.direction)


def shortest_path(graph: Graph, start: int, goal: int, control: Control | None = None) -> Array:
    """The clusters between two members, or one `DIRECT` block if they are the same or the path is a single edge.

    The heuristic is the cost of a direct edge to the goal. As in the paper it is no lower bound, so the path is a
    cheap one and not always the cheapest. A `control` adds its term to both the cost and the heuristic.
    """
    everyone = np.arange(len(graph.clusters))
    estimates = normalised_cost(graph.distances(everyone, np.array(goal)), graph.scales)
    estimates[goal] = 0
    costs, before, closed = np.full(len(everyone), np.inf), np.full(len(everyone), -1), set()
    positions, headings = np.zeros((len(everyone), 3)), np.zeros(len(everyone))  # after each, on its cheapest path
    costs[start], queue = 0, [(0.0, start)]
    while (cluster := heapq.heappop(queue)[1]) != goal:
        if cluster in closed:
            continue
        closed.add(cluster)
        edges = graph.edges_of(cluster)
        targets, totals = graph.targets[edges], costs[cluster] + graph.costs[edges]
        to_go = estimates[targets]
        if control:
            reached = positions[cluster] + control.shifts[targets] @ rot.turn(headings[cluster]).T
            facing = headings[cluster] + control.turns[targets]
            at_goal = reached + features.turned(np.broadcast_to(control.shifts[goal], reached.shape), facing)
            totals, to_go = totals + control.costs(reached), to_go + control.costs(at_goal) * (targets != goal)
        for index in np.flatnonzero(totals < costs[targets]).tolist():
            if (target := int(targets[index])) not in closed:
                costs[target], before[target] = totals[index], cluster
                if control:
                    positions[target], headings[target] = reached[index], facing[index]
                heapq.heappush(queue, (float(totals[index] + to_go[index]), target))
    path = []
    while (cluster := int(before[cluster])) not in (start, -1):
        path.append(cluster)
    return np.array(path[::-1] or [DIRECT])
