"""Giving every block its cluster, and every cluster its clips."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import torch
from scipy.sparse import csr_array
from torch import Tensor
from tqdm import tqdm

from nms_core.model import features
from nms_core.model.clusters import Clusters, block_input, clip_basis, from_terms, shapes_of
from nms_core.model.features import BLOCK
from nms_core.motion import rotations as rot
from nms_core.motion.rotations import Array

from ..data.library import Library
from ..run.loop import Run
from . import regroup
from .autoencoder import Autoencoder

NEIGHBOURS = 6  # the near clusters kept for each block, for noisy guides
_CHUNK = 512
# With fewer blocks a cluster, takes would share none, and the graph could not lead from one to another.
_MEMBERS, _FEWEST_CLUSTERS = 100, 64
_MOST_BLOCKS = 160_000  # that clusters are regrouped by


@torch.no_grad()
def first_clusters(run: Run, library: Library, network: Autoencoder) -> Clusters:
    """What blocks are labelled against: the CVQ-VAE's own clusters, an earlier model's, or regrouped ones."""
    preset = run.preset
    weights = {name: value.cpu().numpy() for name, value in network.state_dict().items()}
    key_terms = clip_basis(preset.clip_terms).T @ network.decode(network.codebook.unit_codes()).cpu().numpy()
    clusters = Clusters(weights, key_terms, np.zeros((len(key_terms), preset.clip_terms, features.POSE_SIZE)))
    if run.initial and preset.keep_clusters:
        old = run.initial.clusters
        clusters.key_terms[: len(old)], clusters.body_terms[: len(old)] = old.key_terms, old.body_terms
        return replace(clusters, regrouped=old.regrouped)
    return _regrouped(run, library, network, clusters) if preset.regrouped else clusters


@torch.no_grad()
def label(run: Run, library: Library, network: Autoencoder, clusters: Clusters) -> tuple[Clusters, Array, Array]:
    """The clusters with their members' mean motion, each block's near clusters, and each cluster's weight."""
    labels, sizes = np.zeros((len(library.room), NEIGHBOURS), np.int16), np.zeros(len(clusters))
    weights = library.weights(run.preset.rarity) * ~library.validation
    weights /= weights[~library.validation].mean()
    codes, sums = run.tensor(clusters.codes), np.zeros((len(clusters), clusters.body_terms[0].size))
    known = len(run.initial.clusters) if run.initial and run.preset.keep_clusters else len(clusters)
    for chunk, poses, latents in _encoded(run, library, network, np.flatnonzero(library.room >= BLOCK)):
        near = (latents @ codes.T).topk(max(NEIGHBOURS, clusters.shortlist)).indices.cpu().numpy()
        # A new code has no clip yet to be judged by, so it keeps the blocks that are nearest to it.
        labels[chunk] = np.where(near[:, :1] >= known, near, clusters.ordered(near, poses))[:, :NEIGHBOURS]
        present, rows = np.unique(labels[chunk, 0], return_inverse=True)
        members = csr_array((weights[chunk], (rows, np.arange(len(chunk)))))
        sums[present] += members @ _terms(run, poses)
        sizes[present] += members.sum(1)
    sums /= np.maximum(sizes, 1e-9)[:, None]
    # A code that no training block chose has no mean, and takes that of the nearest one that has.
    used = np.flatnonzero(sizes)
    own = np.where(sizes > 0, np.arange(len(sizes)), used[(clusters.codes @ clusters.codes[used].T).argmax(1)])
    return replace(clusters, body_terms=sums[own].reshape(clusters.body_terms.shape)), labels, sizes


def _regrouped(run: Run, library: Library, network: Autoencoder, clusters: Clusters) -> Clusters:
    """By a sample in which rare motion is whole, and common motion is thinned out and weighs more."""
    rng, starts = np.random.default_rng(run.preset.seed), library.starts(1)
    weights = library.weights(run.preset.rarity)[starts]
    odds = np.minimum(1, _MOST_BLOCKS * weights / weights.sum()) if len(starts) > _MOST_BLOCKS else 1.0
    kept = rng.random(len(starts)) < odds
    rows = [
        (shapes_of(poses), regroup.importance(poses), _terms(run, poses).astype(np.float16), latents.cpu().numpy())
        for _, poses, latents in _encoded(run, library, network, starts[kept])
    ]
    shapes, importance, terms, latents = map(np.concatenate, zip(*rows, strict=True))
    weights = (weights / odds)[kept] * importance
    groups = np.concatenate([(row[3] @ clusters.codes.T).argmax(1) for row in rows])
    wanted = min(run.preset.regrouped, max(_FEWEST_CLUSTERS, len(starts) // _MEMBERS))
    groups = regroup.regrouped(shapes, groups, weights, wanted, rng)
    count = int(groups.max()) + 1
    body_terms = regroup.means(groups, weights, terms.astype(np.float32), count)[0]
    body_terms = body_terms.reshape(count, -1, features.POSE_SIZE)
    codes = rot.unit(regroup.means(groups, weights, latents, count)[0])
    codebook = {"codebook.codes": codes, "codebook.usage": np.full(count, 1 / count, np.float32)}
    return Clusters({**clusters.weights, **codebook}, key_terms_of(body_terms), body_terms, regrouped=True)


def key_terms_of(body_terms: Array) -> Array:
    """For codes that the decoder has never seen, their members' means stand in for it."""
    return clip_basis(body_terms.shape[1]).T @ block_input(from_terms(body_terms))


def _terms(run: Run, poses: Array) -> Array:
    return (clip_basis(run.preset.clip_terms).T @ poses).reshape(len(poses), -1)


def _encoded(run: Run, library: Library, network: Autoencoder, starts: Array) -> Iterator[tuple[Array, Array, Tensor]]:
    for chunk in tqdm(np.array_split(starts, -(-len(starts) // _CHUNK)), "graph", unit="chunk", disable=None):
        poses = library.poses[library.frames(chunk, 1)]
        with run.autocast():
            latents = network.encode(run.tensor(block_input(poses)))
        yield chunk, poses, latents
