"""The paper's search (section 5.2): A* on the cluster transition graph."""

from __future__ import annotations

import heapq

import numpy as np

from ..model.draft import DIRECT
from ..model.graph import Graph, normalised_cost
from ..motion.rotations import Array


def shortest_path(graph: Graph, start: int, goal: int) -> Array:
    """The clusters between two members, or one `DIRECT` block if they are the same or the path is a single edge.

    The heuristic is the cost of a direct edge to the goal. As in the paper it is no lower bound, so the path is a
    cheap one and not always the cheapest.
    """
    everyone = np.arange(len(graph.clusters))
    estimates = normalised_cost(graph.distances(everyone, np.array(goal)), graph.scales)
    estimates[goal] = 0
    costs, before, closed = np.full(len(everyone), np.inf), np.full(len(everyone), -1), set()
    costs[start], queue = 0, [(0.0, start)]
    while (cluster := heapq.heappop(queue)[1]) != goal:
        if cluster in closed:
            continue
        closed.add(cluster)
        edges = graph.edges_of(cluster)
        targets, totals = graph.targets[edges], costs[cluster] + graph.costs[edges]
        better = totals < costs[targets]
        for target, total in zip(targets[better].tolist(), totals[better].tolist(), strict=True):
            if target not in closed:
                costs[target], before[target] = total, cluster
                heapq.heappush(queue, (total + estimates[target], target))
    path = []
    while (cluster := int(before[cluster])) not in (start, -1):
        path.append(cluster)
    return np.array(path[::-1] or [DIRECT])
