"""Edges between clusters that the capture never joined."""

import numpy as np
from scipy.sparse import coo_array

from docs.example import clips
from training.clusters.bridges import bridged

from ..conftest import clusters_of

CLUSTERS = clusters_of([clips.stand(0.3, fps=60, depth=depth) for depth in (0, 0.02, 0.1, 0.12, 0.98, 1)])


def added(*edges):
    rows, columns = np.array([*edges, *(edge[::-1] for edge in edges)]).T
    seen = coo_array((np.full(len(rows), 3), (rows, columns)), shape=(6, 6)).tocsr()
    return np.argwhere((bridged(CLUSTERS, seen, 0.35) - seen).toarray()).tolist()


def test_takes_that_come_close_are_joined_once_each_way_where_they_fit_best():
    assert sorted(added((0, 1), (2, 3), (4, 5))) == [[1, 2], [2, 1]]


def test_a_short_route_needs_no_bridge_but_a_long_one_does():
    assert not added((0, 1), (0, 3), (2, 3), (4, 5))
    assert sorted(added((0, 1), (0, 4), (4, 5), (5, 3), (2, 3))) == [[1, 2], [2, 1]]
