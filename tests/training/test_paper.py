"""The `paper` preset's losses and guides are as published."""

from dataclasses import asdict, replace

import numpy as np
import pytest
import torch

from docs.example import clips
from nms_core.model import draft, features
from training.clusters.graph import load_labelled
from training.data.library import Library
from training.generator import losses
from training.generator.train import Windows
from training.run.loop import Run
from training.run.presets import COMPACT, PAPER, TINY, from_json

WALK = features.pose_features(clips.walk(fps=60))[:48]
POSES = torch.tensor(features.in_window_frame(WALK, features.root_path(WALK)[1]))[None]
TRUE = losses.motion_of(POSES, window_frame=True)


def test_the_losses_are_sums_over_their_channels():
    made = TRUE._replace(positions=TRUE.positions + 0.01)
    terms = losses.reconstruction(made, TRUE, POSES + 0.01, torch.ones(142), PAPER)
    assert {name: value.item() for name, value in terms.items()} == pytest.approx(
        {"transition": 1.42, "fk": 0.66, "destination": 0.16}, rel=1e-3
    )


def test_the_discriminator_sees_the_second_clip_at_the_predicted_destination():
    output = POSES.clone()
    assert torch.allclose(losses.attached(TRUE, output), TRUE.positions, atol=1e-5)
    output[:, -16, 7] += 0.3
    shift = losses.attached(TRUE, output.requires_grad_()) - TRUE.positions
    assert torch.allclose(shift[:, -16:], torch.tensor([0.3, 0, 0]), atol=1e-5)
    assert not shift[:, :-16].any()
    shift[:, -1].sum().backward()
    assert output.grad[0, -16, :8].abs().sum() > 0


def test_the_guides_are_the_true_clusters(trained, monkeypatch):
    preset, drawn = replace(TINY, draft=False, guide_noise=0, most_blocks=3), []
    windows = Windows(Run(trained, preset, torch.device("cpu")), Library(trained), load_labelled(trained))
    monkeypatch.setattr(windows, "_batch", lambda _starts, paths, *_: drawn.append(paths))
    windows.draw(64, np.random.default_rng(0))
    assert draft.DIRECT not in drawn[0]


def test_a_card_without_the_newer_settings_keeps_its_losses():
    card = {name: value for name, value in asdict(COMPACT).items() if name not in ("summed_losses", "gradient_clip")}
    assert (from_json(card), PAPER.gradient_clip) == (COMPACT, 0)
