"""Going on from a trained model (`--init`): new clusters for new motion, and a rehearsal of the old that keeps it."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
import torch
from scipy.cluster.vq import kmeans2

from nms_core import Model
from nms_core.files import written_whole
from nms_core.model import features
from nms_core.model.clusters import Clusters, block_input, encode, from_terms
from nms_core.model.graph import Graph
from nms_core.motion import rotations as rot
from nms_core.motion.rotations import Array

from ..data.library import Library
from ..run import ranks
from ..run.loop import Run
from ..run.presets import Preset, from_json
from .autoencoder import Autoencoder

NOVEL = 0.08  # metres from a block's joints to its cluster's, on average; about twice what is usual
MEMBERS = 12  # novel blocks for each new cluster
FIXED: tuple[str, ...] = ("clusters", "code_size", "cluster_widths", "clip_terms", "draft", "frames_per_token")
FIXED += ("width", "layers", "heads", "feed_forward", "norm_first")
_MOST_BLOCKS = 20_000  # that are looked at


def preset_for(model: Model) -> Preset:
    """The model's own settings, with a short and gentle schedule."""
    own = from_json(model.card["settings"])
    steps = min(own.generator_steps or 1500, 1500)
    own = replace(own, keep_clusters=True, new_clusters=256, rehearsal=0.5)
    return replace(own, generator_steps=steps, generator_rate=own.generator_rate / 5)


def add_clusters(run: Run, model: Model) -> dict[str, float]:
    """The cluster stage. The encoder and the old codes stay as they are, so every old cluster keeps its meaning."""
    clusters, began, rng = model.clusters, time.monotonic(), np.random.default_rng(run.preset.seed)
    codes, figures = clusters.codes, {}
    if run.preset.keep_clusters:
        novel, figures["novel_share"] = _novel(Library(run.work), clusters, rng)
        if count := min(run.preset.new_clusters, len(novel) // MEMBERS):
            centres, members = kmeans2(novel, count, iter=20, minit="++", seed=rng)
            codes = np.concatenate([codes, rot.unit(centres[np.unique(members)])])
    arrays = {**clusters.weights, "codebook.codes": codes, "codebook.usage": np.full(len(codes), 1 / len(codes))}
    names = Autoencoder(run.preset).state_dict()
    figures["new_clusters"] = float(len(codes) - len(clusters))
    state = {"step": 0, "seconds": time.monotonic() - began, "progress": 1.0, "validation": figures}
    if ranks.rank() == 0:
        with written_whole(run.work / "cluster.pt") as scratch:
            torch.save(state | {"network": {name: run.tensor(arrays[name]) for name in names}}, scratch)
    return figures


def _novel(library: Library, clusters: Clusters, rng: np.random.Generator) -> tuple[Array, float]:
    """The (n, code size) codes of blocks that are far from their cluster, and their share of all blocks."""
    starts = rng.permutation(library.starts(1))[:_MOST_BLOCKS]
    latents = []
    for chunk in np.array_split(starts, -(-len(starts) // 512)):
        poses = library.poses[library.frames(chunk, 1)]
        means = from_terms(clusters.body_terms[clusters.nearest(poses)[:, 0]])
        errors = rot.length(features.world_positions(poses) - features.world_positions(means)).mean((1, 2))
        latents.append(encode(clusters.weights, block_input(poses))[errors > NOVEL])
    novel = np.concatenate(latents)
    return novel, len(novel) / len(starts)


def random_walks(graph: Graph, count: int, blocks: int, rng: np.random.Generator) -> Array:
    """(count, blocks) clusters, each following the last as often as it did in the model's own data."""
    taken = np.concatenate([[0], graph.counts.cumsum(dtype=np.int64)])
    walks = [rng.choice(graph.members, count)]
    for _ in range(blocks - 1):
        draws = rng.integers(taken[graph.offsets[walks[-1]]], taken[graph.offsets[walks[-1] + 1]])
        walks.append(graph.targets[np.searchsorted(taken, draws, "right") - 1].astype(int))
    return np.stack(walks, 1)
