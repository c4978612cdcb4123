"""Edges that the capture never took.

Rare takes share no cluster even where they come close, so one performer's sitting up would not lead on to another's
getting up, and search would leap over what it cannot pass through.
"""

from __future__ import annotations

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import dijkstra
from scipy.spatial.distance import cdist

from nms_core.model.clusters import Clusters
from nms_core.search.flow import JUNCTION, RARITY, boundaries, mismatch

_SCARCE = 10  # edges out of a cluster; one that has more needs no bridge
_DETOUR = 10.0  # in search's costs: a bridge must save this much


def bridged(clusters: Clusters, seen: csr_array, reach: float) -> csr_array:
    """(clusters, clusters) counts, with one more transition wherever two clusters fit and no short route joins them.

    They fit if their mismatch is under `reach`. The best fits go first, and may make later ones needless.
    """
    leaving, entering = boundaries(clusters)
    edges, degrees = seen.tocoo(), np.diff(seen.indptr)
    scarce = np.flatnonzero((degrees < _SCARCE) & (degrees + seen.sum(0) > 0))
    costs = RARITY + JUNCTION * mismatch(leaving[edges.row], entering[edges.col])
    routes = dijkstra(csr_array((costs, edges.coords), shape=seen.shape), indices=scarce)[:, scarce]
    apart = cdist(leaving[scarce], entering[scarce], "sqeuclidean")
    direct = RARITY + JUNCTION * apart
    wanted = np.argwhere((apart < reach) & (routes > direct + _DETOUR))
    built = []
    for source, target in wanted[apart[*wanted.T].argsort(kind="stable")]:
        if routes[source, target] > direct[source, target] + _DETOUR:
            built.append((scarce[source], scarce[target]))
            routes = np.minimum(routes, routes[:, source, None] + direct[source, target] + routes[target])
    ends = np.array(built, int).reshape(-1, 2).T
    return seen + coo_array((np.ones(len(built), np.int64), tuple(ends)), shape=seen.shape).tocsr()
