"""The second stage: training the CVQ-VAE."""

from __future__ import annotations

import math

import numpy as np
import torch
from torch import Tensor

from nms_core.model import features
from nms_core.model.clusters import block_input
from nms_core.motion import body
from nms_core.motion.rotations import Array

from ..data.library import STRIDE, Library, Sampler
from ..run import ranks
from ..run.loop import Run, cosine, own_share, set_rate, train
from .autoencoder import Autoencoder

LOSS_WEIGHTS = {"reconstruction": 0.01, "position": 1.5, "vq": 1.0, "contrastive": 1.0}
_SAMPLE = 4096  # blocks, for the statistics and for validation


def statistics(rows: Array) -> tuple[Array, Array]:
    """Each channel's mean and deviation over (..., channels) features.

    A channel that hardly varies, such as the cosine of a frame's turn, is given the scale of its kind instead, or its
    rounding noise would count as much as a stride.
    """
    rows = rows.reshape(-1, rows.shape[-1])
    deviation = rows.std(0)
    kinds = [features.TILT, features.STEP, features.TURN, slice(features.ROOT.stop, None)]
    if rows.shape[-1] == features.GUIDE_SIZE:
        kinds[-1:] = [features.KEY_POSITIONS, features.KEY_STEPS]
    for kind in kinds:
        deviation[kind] = np.maximum(deviation[kind], 0.4 * deviation[kind].max())
    return rows.mean(0), np.maximum(deviation, 1e-3)


def train_clusters(run: Run) -> dict[str, float]:
    """Train, or resume, and return the validation figures."""
    preset, library = run.preset, Library(run.work)
    sampler = Sampler(library, 1, library.weights(preset.rarity))

    def blocks(starts: Array) -> Array:
        return block_input(library.poses[library.frames(starts, 1)])

    torch.manual_seed(preset.seed)
    network = Autoencoder(preset).to(run.device)
    sample = sampler.draw(_SAMPLE, np.random.default_rng(preset.seed))
    network.mean, network.deviation = map(run.tensor, statistics(blocks(sample)))
    shared = ranks.shared(network)
    optimizer = torch.optim.AdamW(network.parameters(), preset.cluster_rate)
    hands = np.where(np.isin(body.KEY_JOINTS, body.both("Hand")), preset.hand_weight, 1.0)
    joint_weights = run.tensor(hands)
    channel_weights = run.tensor(np.concatenate([np.ones(features.ROOT.stop), *[hands.repeat(3)] * 2]))

    def errors(rebuilt: Tensor, true: Tensor) -> dict[str, Tensor]:
        hips, keys = (a - b for a, b in zip(_positions(rebuilt), _positions(true), strict=True))
        return {
            "reconstruction": (((rebuilt - true) / network.deviation).square() @ channel_weights).mean(),
            "position": (hips.square().sum(-1) + keys.square().sum(-1) @ joint_weights).mean(),
        }

    def step(rng: np.random.Generator, progress: float) -> dict[str, Tensor]:
        set_rate(optimizer, preset.cluster_rate * cosine(progress, 0.1))
        true = run.tensor(blocks(own_share(sampler.draw(preset.cluster_batch, rng))))
        with run.autocast():
            rebuilt, latents, losses = shared(true)
        losses |= errors(rebuilt, true)
        loss = torch.stack([LOSS_WEIGHTS[name] * value for name, value in losses.items()]).sum()
        optimizer.zero_grad()
        loss.backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimizer.step()
        network.codebook.reinitialise(latents, torch.Generator().manual_seed(int(rng.integers(2**62))))
        return {"loss": loss, **losses}

    unseen = library.starts(1, validation=True)
    unseen = np.random.default_rng(0).choice(unseen, _SAMPLE) if len(unseen) else sample

    @torch.no_grad()
    def validate() -> dict[str, float]:
        true = run.tensor(blocks(unseen))
        usage = network.codebook.usage
        figures = errors(network(true)[0], true) | {"codes_in_use": (usage > 0.05 / len(usage)).float().mean()}
        return {name: value.item() for name, value in figures.items()}

    blocks_an_epoch = len(sampler.starts) * STRIDE / (features.BLOCK / 2)
    steps = preset.cluster_steps or math.ceil(preset.cluster_epochs * blocks_an_epoch / preset.cluster_batch)
    return train(run, "cluster", steps, {"network": network, "optimizer": optimizer}, step, validate)


def _positions(blocks: Tensor) -> tuple[Tensor, Tensor]:
    """The hips' and the key joints' world positions."""
    hips = features.root_path(blocks, torch, window_frame=True)[0]
    return hips, hips[..., None, :] + blocks[..., features.KEY_POSITIONS].unflatten(-1, (-1, 3))
