"""The third stage: blocks are labelled, and clusters that follow each other in the capture get an edge."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import connected_components, shortest_path

from nms_core import Model
from nms_core.files import written_whole
from nms_core.model.clusters import Clusters
from nms_core.model.features import BLOCK
from nms_core.model.graph import Distances, Graph, normalised_cost
from nms_core.motion.rotations import Array

from ..data.library import STRIDE, Library
from ..run.loop import Run
from ..run.presets import TrainingError
from .autoencoder import Autoencoder
from .bridges import bridged
from .labels import first_clusters, key_terms_of, label
from .oddness import oddness, performers

_FILE = "graph.npz"


class Labelled(NamedTuple):
    """What this stage leaves in the work folder."""

    clusters: Clusters
    graph: Graph
    labels: Array  # (starts, labels.NEIGHBOURS): each block's cluster, then its other near ones
    sizes: Array  # (clusters,): the weight of each one's members
    report: dict[str, Any]


def load_labelled(work: Path) -> Labelled:
    """Read what `build_graph` wrote."""
    if not (work / _FILE).exists():
        raise TrainingError(f"{work}: the graph stage has not run there yet")
    with np.load(work / _FILE) as file:
        weights = {name.removeprefix("weights."): file[name] for name in file if name.startswith("weights.")}
        clusters = Clusters(weights, file["key_terms"], file["body_terms"], bool(file.get("regrouped")))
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
    clusters = first_clusters(run, library, network)
    clusters, labels, sizes = label(run, library, network, clusters)
    seen = _transitions(library, labels[:, 0], preset.edge_stride, len(clusters))
    if run.initial and preset.keep_clusters:
        clusters, seen, sizes = _merged(run.initial, clusters, seen, sizes)
    elif preset.consensus:
        odd = oddness(clusters, performers(library, labels[:, 0]), preset.consensus)
        clusters = replace(clusters, weights={**clusters.weights, "oddness": odd})
    graph = connect(clusters, bridged(clusters, seen, preset.bridging) if preset.bridging else seen)
    report = _statistics(graph, sizes)
    arrays = {name: getattr(graph, name) for name in ("offsets", "targets", "counts", "costs", "scales")}
    arrays |= {
        "key_terms": clusters.key_terms,
        "body_terms": clusters.body_terms.astype(np.float32),
        "regrouped": clusters.regrouped,
        "labels": labels,
        "sizes": sizes,
    }
    with written_whole(run.work / _FILE) as scratch:
        weights = {f"weights.{name}": value for name, value in clusters.weights.items()}
        np.savez(scratch, report=json.dumps(report), **arrays, **weights)
    with run.curves("graph") as curves:
        for name, value in report.items():
            curves.add_scalar(f"graph/{name}", value)
        curves.add_histogram("graph/degree", np.diff(graph.offsets))
        curves.add_histogram("graph/cluster_size", sizes)
    return report


def _merged(old: Model, clusters: Clusters, seen: csr_array, sizes: Array) -> tuple[Clusters, csr_array, Array]:
    """With an earlier model's clips and edges. Counts are not added, or the same takes would count twice."""
    kept, graph = len(old.clusters), old.graph
    body_terms = np.concatenate([old.clusters.body_terms, clusters.body_terms[kept:]])
    key_terms = key_terms_of(body_terms)
    key_terms[:kept] = old.clusters.key_terms
    before = csr_array((graph.counts.astype(np.int64), (graph.sources, graph.targets)), shape=seen.shape)
    sizes[:kept] = np.maximum(sizes[:kept], old.clusters.weights["sizes"])
    # New clusters are wanted, whoever else does the like.
    weights = {**clusters.weights, "oddness": np.pad(old.clusters.oddness, (0, len(clusters) - kept))}
    return replace(clusters, weights=weights, key_terms=key_terms, body_terms=body_terms), seen.maximum(before), sizes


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
