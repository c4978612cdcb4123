"""The model file: an .npz of plain arrays and one JSON card. Opening it runs no code. docs/model.md has the format."""

from __future__ import annotations

import json
import zipfile
import zlib
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import ModelError
from ..files import StrPath, check_version, written_whole
from ..motion.rotations import Array
from . import features
from .card import card_lines
from .clusters import Clusters, from_terms
from .generator import Form, Generator
from .graph import Graph
from .shapes import check_shapes

FORMAT = "neural-motion-stitching model"
VERSION = 1
SHIPPED = Path(__file__).with_name("compact.npz")
MAX_BYTES = 2**30  # unpacked
GRAPH_ARRAYS = ("offsets", "targets", "counts", "costs", "scales")

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, ValueError, KeyError, IndexError, TypeError, RuntimeError, OSError)


@dataclass(frozen=True, eq=False)
class Model:
    """A trained model. `card` records its data, settings, steps and credits; the other fields are not public."""

    card: dict[str, Any]
    clusters: Clusters
    graph: Graph
    generator: Generator


def load_model(path: StrPath | None = None) -> Model:
    """Read a model file, or the shipped one. The last file read is kept until it changes. Raises `ModelError`."""
    file = Path(path) if path is not None else SHIPPED
    remedy = "choose another model file, or train it again" if path is not None else "install the package again"
    try:
        status = file.stat()
    except OSError as error:
        raise ModelError(f"{file}: the model cannot be read: {error.strerror}; {remedy}") from error
    try:
        return _load(file, status.st_mtime_ns, status.st_size)
    except ModelError:
        raise
    except (*_DAMAGE, MemoryError) as error:
        cause = f"it has no {error.args[0]}" if isinstance(error, KeyError) else str(error).splitlines()[0]
        raise ModelError(f"{file}: the model file is damaged ({cause}); {remedy}") from error


def save_model(model: Model, path: StrPath) -> None:
    """Write a model, whole or not at all. Matrices are stored as float16."""
    arrays = {f"graph.{name}": getattr(model.graph, name) for name in GRAPH_ARRAYS}
    learned = {"clips.key_terms": model.clusters.key_terms, "clips.body_terms": model.clusters.body_terms}
    learned |= {f"clusters.{name}": value for name, value in model.clusters.weights.items()}
    learned |= {f"generator.{name}": value for name, value in model.generator.weights.items()}
    arrays |= {name: value.astype(np.float16 if value.ndim > 1 else np.float32) for name, value in learned.items()}
    card = {**model.card, "format": FORMAT, "version": VERSION, "form": asdict(model.generator.form)}
    arrays["card"] = np.frombuffer(json.dumps(card).encode(), np.uint8)
    with written_whole(path) as scratch, scratch.open("wb") as file:
        np.savez(file, **arrays)


@lru_cache(maxsize=1)
def _load(path: Path, *_version: int) -> Model:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > MAX_BYTES:
            raise ModelError(f"{path}: the model is larger than the limit of {MAX_BYTES >> 20} MB")
        arrays = {}
        for name in archive.namelist():
            with archive.open(name) as file:
                arrays[name.removesuffix(".npy")] = _widened(name, np.lib.format.read_array(file, allow_pickle=False))
    card = json.loads(arrays["card"].tobytes())
    if card["format"] != FORMAT:
        raise ValueError("it is no stitching model")
    check_version(card["version"], VERSION, f"{path}: the model", ModelError)

    def group(prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): value for name, value in arrays.items() if name.startswith(prefix)}

    regrouped = bool(card["settings"].get("regrouped"))
    clusters = Clusters(group("clusters."), arrays["clips.key_terms"], arrays["clips.body_terms"], regrouped)
    graph = Graph(clusters, *(arrays[f"graph.{name}"] for name in GRAPH_ARRAYS))
    model = Model(card, clusters, graph, Generator(Form(**card["form"]), group("generator.")))
    check_shapes(model.clusters, model.graph, model.generator)
    _try_out(model)
    return model


def _widened(name: str, array: Array) -> Array:
    if array.dtype.kind != "f":
        return array
    array = array.astype(np.float32)
    if not np.isfinite(array).all():
        raise ValueError(f"{name} is not finite")
    return array


def _try_out(model: Model) -> None:
    """Arrays that do not fit each other fail here, and not in the middle of a stitch."""
    graph = model.graph
    if len(graph.sources) != len(graph.targets) or not np.array_equal(np.unique(graph.targets), graph.members):
        raise ValueError("its graph does not fit its clusters")
    if model.card["settings"]["search"] not in ("astar", "ranked") or not card_lines(model.card):
        raise ValueError("its card names no known search")
    block = from_terms(model.clusters.body_terms[:1]).reshape(1, features.BLOCK, features.POSE_SIZE)
    path = model.clusters.nearest(block)[:, :1]
    model.generator(model.generator.form.inputs(block, path, block, model.clusters))
