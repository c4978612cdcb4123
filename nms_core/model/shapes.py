"""The shape that each of a model's arrays must have. NumPy would stretch many a wrong one to fit, and say nothing."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise

from ..motion.rotations import Array
from . import draft
from .clusters import STAGES, Clusters
from .features import BLOCK, GUIDE_SIZE, POSE_SIZE
from .generator import CONTACTS, FARTHEST, Generator
from .graph import TERM_WEIGHTS, Graph

Shapes = dict[str, tuple[int, ...]]
_OPTIONAL = ("oddness", "sizes", "codebook.usage")


def check_shapes(clusters: Clusters, graph: Graph, generator: Generator) -> None:
    """Raises `ValueError` or `KeyError` for the first array that does not fit the others."""
    count, terms, edges = len(clusters), clusters.key_terms.shape[1], len(graph.targets)
    _compare("clusters.", clusters.weights, _autoencoder(clusters.weights, count))
    _compare("generator.", generator.weights, _transformer(generator))
    _compare(
        "clips.", vars(clusters), {"key_terms": (count, terms, GUIDE_SIZE), "body_terms": (count, terms, POSE_SIZE)}
    )
    sizes: Shapes = dict.fromkeys(("targets", "counts", "costs"), (edges,))
    _compare("graph.", vars(graph), sizes | {"offsets": (count + 1,), "scales": (2, len(TERM_WEIGHTS))})


def _compare(prefix: str, arrays: Mapping[str, Array], wanted: Shapes) -> None:
    for name, shape in wanted.items():
        if (name in arrays or name not in _OPTIONAL) and arrays[name].shape != shape:
            raise ValueError(f"{prefix}{name} has the shape {arrays[name].shape}, and the rest needs {shape}")


def _with_biases(layers: Shapes) -> Shapes:
    return {
        f"{name}.{kind}": own
        for name, shape in layers.items()
        for kind, own in (("weight", shape), ("bias", shape[:1]))
    }


def _autoencoder(weights: Mapping[str, Array], count: int) -> Shapes:
    widths = [GUIDE_SIZE, *(len(weights[f"encoder.stages.{stage}.entry.weight"]) for stage in range(STAGES))]
    hidden, code = len(weights["encoder.hidden.weight"]), len(weights["encoder.code.weight"])
    flat = widths[-1] * BLOCK // 2 ** (STAGES - 1)
    layers: Shapes = {"encoder.hidden": (hidden, flat), "encoder.code": (code, hidden)}
    layers |= {"decoder.code": (hidden, code), "decoder.hidden": (flat, hidden)}
    for stage, (narrow, wide) in enumerate(pairwise(widths)):
        down, up = f"encoder.stages.{stage}", f"decoder.stages.{STAGES - 1 - stage}"
        layers |= {f"{down}.entry": (wide, narrow, 4 if stage else 3), f"{up}.entry.1": (narrow, wide, 3)}
        layers |= {f"{side}.{name}": (wide, wide, 3) for side in (down, up) for name in ("first", "second")}
    vectors: Shapes = dict.fromkeys(_OPTIONAL, (count,)) | dict.fromkeys(("mean", "deviation"), (GUIDE_SIZE,))
    return _with_biases(layers) | vectors | {"codebook.codes": (count, code)}


def _transformer(generator: Generator) -> Shapes:
    form, weights, channels = generator.form, generator.weights, POSE_SIZE + GUIDE_SIZE
    width, wide = len(weights["entry.weight"]), len(weights["layers.0.widen.weight"])
    layers: Shapes = {"entry": (width, form.frames_per_token * (channels + form.draft * draft.TIMING_SIZE))}
    layers |= {"exit": (POSE_SIZE + form.draft * CONTACTS, width)} | ({"norm": (width,)} if form.norm_first else {})
    others: Shapes = dict.fromkeys(("mean", "deviation"), (channels,))
    for name in (f"layers.{layer}" for layer in range(form.layers)):
        layers |= {f"{name}.project": (3 * width, width), f"{name}.merge": (width, width)}
        layers |= {f"{name}.widen": (wide, width), f"{name}.narrow": (width, wide)}
        layers |= {f"{name}.first_norm": (width,), f"{name}.second_norm": (width,)}
        others[f"{name}.distances"] = (2 * (FARTHEST // form.frames_per_token) + 1, width // form.heads)
    return _with_biases(layers) | others
