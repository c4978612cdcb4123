"""Which clusters count as one performer's own."""

import numpy as np

from docs.example import clips
from training.clusters.graph import load_labelled
from training.clusters.oddness import oddness, performers
from training.data.library import Library

from ..conftest import clusters_of


def test_what_one_performer_does_is_odd_unless_few_are_asked():
    clusters = clusters_of([clips.stand(fps=60)] * 3 + [clips.walk(fps=60)])
    performed = [np.array([0, 3]), np.array([1]), np.array([2]), np.array([0, 1])]
    found = oddness(clusters, performed, 0.75)
    assert np.allclose(found[:3], 0)
    assert found[3] > 0.05
    assert not oddness(clusters, performed, 0.25).any()


def test_a_height_that_only_one_performer_reaches_is_not_odd():
    depths = [*np.linspace(0, 0.1, 100), *np.linspace(0.98, 1, 100)]
    clusters = clusters_of([clips.stand(0.3, fps=60, depth=depth) for depth in depths])
    assert oddness(clusters, [np.arange(200), np.arange(100)], 1.0).max() < 0.01


def test_held_out_subjects_are_no_performers(trained):
    assert len(performers(Library(trained), load_labelled(trained).labels[:, 0])) == 2
