"""The third stage: every block gets its cluster, every cluster its clips, and neighbours in the capture an edge."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, shortest_path
from tqdm import tqdm

from nms_core import Model
from nms_core.files import written_whole
from nms_core.model import features
from nms_core.model.clusters import CANDIDATES, Clusters, block_input, choose, clip_basis, from_terms
from nms_core.model.features import BLOCK
from nms_core.motion.rotations import Array
from nms_core.search.graph import Distances, Graph, normalised_cost

from .autoencoder import Autoencoder
from .library import STRIDE, Library
from .loop import Run
from .presets import TrainingError

NEIGHBOURS = 6  # the near clusters kept for each block, for noisy guides
_CHUNK = 512
_FILE = "graph.npz"


class Labelled(NamedTuple):
    """What this stage leaves in the work folder."""

    clusters: Clusters
    graph: Graph
    labels: Array  # (starts, NEIGHBOURS): each block's cluster, then its other near ones
    sizes: Array  # (clusters,): the weight of each one's members
    report: dict[str, Any]


def load_labelled(work: Path) -> Labelled:
    """Read what `build_graph` wrote."""
    if not (work / _FILE).exists():
        raise TrainingError(f"{work}: the graph stage has not run there yet")
    with np.load(work / _FILE) as file:
        weights = {name.removeprefix("weights."): file[name] for name in file if name.startswith("weights.")}
        clusters = Clusters(weights, file["key_terms"], file["body_terms"])
        graph = Graph(clusters, *(file[name] for name in ("offsets", "targets", "counts", "costs", "scales")))
        return Labelled(clusters, graph, file["labels"], file["sizes"], json.loads(str(file["report"])))


def build_graph(run: Run) -> dict[str, Any]:
    """Write the stage's file, and return the graph's statistics."""
    preset, library = run.preset, Library(run.work)
    saved = run.checkpoint("cluster")
    if saved["progress"] < 1:
        raise TrainingError(f"{run.work}: the cluster stage has not finished; run it again")
    count = len(saved["network"]["codebook.codes"])
    network = Autoencoder(replace(preset, clusters=count)).to(run.device)
    network.load_state_dict(saved["network"])
    weights = {name: value.cpu().numpy() for name, value in network.state_dict().items()}
    with torch.no_grad():
        key_terms = clip_basis(preset.clip_terms).T @ network.decode(network.codebook.unit_codes()).cpu().numpy()
    clusters = Clusters(weights, key_terms, np.zeros((count, preset.clip_terms, features.POSE_SIZE)))
    labels, sizes = _label(run, library, network, clusters)
    seen = _transitions(library, labels[:, 0], preset.edge_stride, count)
    if run.initial:
        clusters, seen, sizes = _merged(run.initial, clusters, seen, sizes)
    graph = connect(clusters, seen)
    report = _statistics(graph, sizes)
    arrays = {name: getattr(graph, name) for name in ("offsets", "targets", "counts", "costs", "scales")}
    arrays |= {
        "key_terms": clusters.key_terms,
        "body_terms": clusters.body_terms.astype(np.float32),
        "labels": labels,
        "sizes": sizes,
    }
    with written_whole(run.work / _FILE) as scratch:
        np.savez(scratch, report=json.dumps(report), **arrays, **{f"weights.{k}": v for k, v in weights.items()})
    with run.curves("graph") as curves:
        for name, value in report.items():
            curves.add_scalar(f"graph/{name}", value)
        curves.add_histogram("graph/degree", np.diff(graph.offsets))
        curves.add_histogram("graph/cluster_size", sizes)
    return report


@torch.no_grad()
def _label(run: Run, library: Library, network: Autoencoder, clusters: Clusters) -> tuple[Array, Array]:
    """Each block's near clusters and each cluster's weight; `clusters.body_terms` is filled with the members' means."""
    labels, sizes = np.zeros((len(library.room), NEIGHBOURS), np.int16), np.zeros(len(clusters))
    weights = library.weights(run.preset.rarity) * ~library.validation
    weights /= weights[~library.validation].mean()
    starts, codes = np.flatnonzero(library.room >= BLOCK), network.codebook.unit_codes()
    sums = clusters.body_terms.reshape(len(clusters), -1)
    for chunk in tqdm(np.array_split(starts, -(-len(starts) // _CHUNK)), "graph", unit="chunk", disable=None):
        poses = library.poses[library.frames(chunk, 1)]
        blocks = block_input(poses)
        with run.autocast():
            latents = network.encode(run.tensor(blocks))
        near = (latents @ codes.T).topk(NEIGHBOURS).indices.cpu().numpy()
        own = choose(near[:, :CANDIDATES], blocks, clusters.root_paths)
        if run.initial:  # a new code has no decoded path to be judged by
            own = np.where(near[:, 0] >= len(run.initial.clusters), near[:, 0], own)
        labels[chunk] = np.take_along_axis(near, np.argsort(near != own[:, None], 1, kind="stable"), 1)
        present, rows = np.unique(own, return_inverse=True)
        members = csr_array((weights[chunk], (rows, np.arange(len(chunk)))))
        sums[present] += members @ (clip_basis(run.preset.clip_terms).T @ poses).reshape(len(chunk), -1)
        sizes[present] += members.sum(1)
    sums /= np.maximum(sizes, 1e-9)[:, None]
    # A code that no training block chose has no mean, and takes that of the nearest one that has.
    used = np.flatnonzero(sizes)
    sums[:] = sums[
        np.where(sizes > 0, np.arange(len(sizes)), used[(clusters.codes @ clusters.codes[used].T).argmax(1)])
    ]
    return labels, sizes


def _merged(old: Model, clusters: Clusters, seen: csr_array, sizes: Array) -> tuple[Clusters, csr_array, Array]:
    """With an earlier model's clips and edges. Counts are not added, or the same takes would count twice."""
    kept, graph = len(old.clusters), old.graph
    body_terms = np.concatenate([old.clusters.body_terms, clusters.body_terms[kept:]])
    # The decoder has never seen the new codes, so their members' means stand in for it.
    key_terms = clip_basis(body_terms.shape[1]).T @ block_input(from_terms(body_terms))
    key_terms[:kept] = old.clusters.key_terms
    before = csr_array((graph.counts.astype(np.int64), (graph.sources, graph.targets)), shape=seen.shape)
    sizes[:kept] = np.maximum(sizes[:kept], old.clusters.weights["sizes"])
    return Clusters(clusters.weights, key_terms, body_terms), seen.maximum(before), sizes


def _transitions(library: Library, labels: Array, stride: int, count: int) -> csr_array:
    """(clusters, clusters): how often a block of one is followed at once by a block of the other."""
    starts = library.starts(2)
    starts = starts[library.room[starts] % max(stride, STRIDE) == 0]
    pairs = (labels[starts], labels[starts + BLOCK // STRIDE])
    return coo_array((np.ones(len(starts), np.int64), pairs), shape=(count, count)).tocsr()


def connect(clusters: Clusters, seen: csr_array) -> Graph:
    """The graph of the largest strongly connected component of the transitions `seen`, with the paper's costs."""
    component = connected_components(seen, connection="strong")[1]
    inside = component == np.bincount(component).argmax()
    edges = seen.tocoo()
    keep = inside[edges.row] & inside[edges.col]
    if inside.sum() < 2:
        raise TrainingError("the takes never return to a motion that they left, so there is no graph; add more takes")
    sources, targets, members = edges.row[keep], edges.col[keep], np.flatnonzero(inside)
    distances = Distances(clusters)
    rows = [(terms.min(0), terms.mean(0)) for terms in (distances(np.array(member), members) for member in members)]
    scales = np.stack([np.min(rows, 0)[0], np.mean(rows, 0)[1]])
    return Graph(
        clusters,
        np.searchsorted(sources, np.arange(len(clusters) + 1)).astype(np.int32),
        targets.astype(np.int16),
        edges.data[keep].clip(max=2**16 - 1).astype(np.uint16),
        normalised_cost(distances(sources, targets), scales).astype(np.float32),
        scales.astype(np.float32),
    )


def _statistics(graph: Graph, sizes: Array) -> dict[str, Any]:
    count = len(graph.clusters)
    matrix = csr_array((np.ones(len(graph.targets)), graph.targets, graph.offsets), shape=(count, count))
    hops = shortest_path(matrix, unweighted=True, indices=graph.members[:: max(1, len(graph.members) // 64)])
    return {
        "clusters": count,
        "used_share": round(float((sizes > 0).mean()), 4),
        "connected_share": round(len(graph.members) / count, 4),
        "edges": len(graph.targets),
        "mean_degree": round(len(graph.targets) / len(graph.members), 1),
        "edges_seen_once_share": round(float((graph.counts == 1).mean()), 3),
        "mean_hops": round(float(hops[:, graph.members].mean()), 2),
        "most_hops": int(hops[:, graph.members].max()),
        "edge_bytes": sum(part.nbytes for part in (graph.offsets, graph.targets, graph.counts, graph.costs)),
    }
