"""A small library of made-up takes, and one tiny run on it."""

import numpy as np
import pytest

from docs.example import clips
from nms_core import save_bvh
from nms_core.model import features
from nms_core.model.clusters import Clusters, clip_basis
from training.cli import main


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes")
    for subject, stride in (("ann", 1.0), ("bob", 1.15), ("cy", 1.08)):
        for speed in (0.6, 0.9, 1.2):
            save_bvh(clips.walk(6, speed=speed, stride=stride), folder / f"{subject}_walk{speed}.bvh")
    (folder / "ann_broken.bvh").write_text("HIERARCHY")
    return folder


@pytest.fixture(scope="session")
def trained(data, tmp_path_factory):
    """The work folder, with model.npz in it."""
    work = tmp_path_factory.mktemp("work")
    words = ["all", str(data), "--preset", "tiny", "--work", str(work), "-o", str(work / "model.npz")]
    assert main([*words, "--validation", "cy", "--credit", "Made from formulas"]) == 0
    return work


def clusters_of(motions):
    """A cluster for each clip's first block."""
    terms = clip_basis(6).T @ np.stack([features.pose_features(clip)[:16] for clip in motions])
    return Clusters({}, terms[..., :64], terms)
