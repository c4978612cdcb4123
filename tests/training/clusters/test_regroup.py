"""Regrouped clusters, and the other postures that the generator trains on."""

import numpy as np
import pytest

from docs.example import clips
from nms_core import load_model, stitch
from nms_core.model import features
from nms_core.model.clusters import from_terms
from nms_core.model.file import save_model
from nms_core.motion import body
from nms_core.motion import rotations as rot
from training.cli import main
from training.clusters import regroup
from training.generator.posture import draw_postures, repose


def test_a_cluster_of_two_motions_is_split_and_twins_are_merged():
    rng = np.random.default_rng(0)
    kinds = np.arange(3).repeat(200)
    shapes = (3 * np.eye(3)[kinds] + rng.normal(0, 0.1, (600, 3))).astype(np.float32)
    before = np.where(kinds < 2, 0, rng.integers(1, 3, 600))
    groups = regroup.regrouped(shapes, before, np.ones(600), 3, rng)
    assert len(set(groups)) == len(set(zip(kinds, groups, strict=True))) == 3


def test_a_few_used_codes_grow_into_many_clusters():
    rng = np.random.default_rng(0)
    shapes = rng.normal(0, 1, (4000, 3)).astype(np.float32)
    assert len(set(regroup.regrouped(shapes, rng.integers(0, 10, 4000), np.ones(4000), 200, rng))) > 190


def test_regrouped_clusters_fit_their_blocks_better_and_can_be_extended(data, trained, tmp_path):
    def going_on(model, work, *settings):
        words = ["all", data, "--init", model, "--validation", "cy", "--work", work, "-o", work / "model.npz"]
        assert (
            main([*map(str, words), *(word for one in ("generator_steps=2", *settings) for word in ("--set", one))])
            == 0
        )
        return load_model(work / "model.npz")

    def error(model):
        blocks = features.pose_features(clips.walk(6, fps=60, speed=0.9, stride=1.0))[:352].reshape(-1, 16, 142)
        means = from_terms(model.clusters.body_terms[model.clusters.nearest(blocks)[:, 0]])
        return rot.length(features.world_positions(blocks) - features.world_positions(means)).mean()

    old = load_model(trained / "model.npz")
    new = going_on(trained / "model.npz", tmp_path / "new", "keep_clusters=false", "regrouped=48")
    assert (old.clusters.regrouped, new.clusters.regrouped, len(new.clusters)) == (False, True, 48)
    assert error(new) < 0.9 * error(old)
    new.clusters.weights["oddness"] = np.linspace(0, 0.01, 48, dtype=np.float32)
    save_model(new, tmp_path / "new" / "model.npz")
    newer = going_on(tmp_path / "new" / "model.npz", tmp_path / "newer")
    assert newer.clusters.regrouped
    assert np.array_equal(newer.clusters.oddness[:48], new.clusters.oddness)
    assert np.array_equal(newer.clusters.body_terms[:48], new.clusters.body_terms)
    assert stitch(clips.walk(), clips.walk(), model=newer).generated


def test_another_posture_leaves_the_legs_and_changes_only_in_the_gap():
    poses = features.pose_features(clips.stand(fps=60))[None, :1].repeat(64, 1).repeat(20, 0)
    before = features.joint_offsets(poses)
    repose(poses, draw_postures(20, 0.1, np.random.default_rng(0)))
    moves = features.joint_offsets(poses) - before
    assert np.abs(moves[:, :, body.both("Leg", "Foot", "ToeBase")]).max() == pytest.approx(0, abs=1e-6)
    assert 0.02 < rot.length(moves[:, :, body.both("Hand")]).mean() < 0.15
    assert np.ptp(moves[:, :16], axis=1).max() < 1e-6 > np.ptp(moves[:, -16:], axis=1).max()
