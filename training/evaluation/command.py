"""Running the evaluation."""

from __future__ import annotations

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from PIL import Image
from tqdm import tqdm

from nms_core import Model, load_model
from nms_core.batch.picture import picture
from nms_core.files import written_whole
from nms_core.retarget.rig import bind

from ..run.presets import TrainingError
from .gaps import gap_table
from .methods import Made, all_methods, real_motion, reconstructions, without_one_part
from .metrics import Reference, Sample, distances, measure
from .pairs import SETS, Pair, draw_pairs, load_spans
from .tables import Tables, report

LENGTHS = {"under 0.8 s": (0, 0.8), "0.8 to 1.6 s": (0.8, 1.6), "1.6 s or more": (1.6, np.inf)}  # the paper's bins
_WORST = 6


def add_flags(parser: argparse.ArgumentParser) -> None:
    """For `run`."""
    parser.add_argument("data", type=Path, help="a folder of BVH takes that the model has not seen")
    parser.add_argument("--model", type=Path, metavar="MODEL.npz", help="default: the shipped one")
    parser.add_argument("--subjects", nargs="+", metavar="SUBJECT", help="use only their takes")
    parser.add_argument("--pairs", type=int, default=100, help="in each set, and gaps of each length")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the tables here")
    parser.add_argument("--sheets", type=Path, metavar="FOLDER", help="draw each set's pairs that slide most")


def run(arguments: argparse.Namespace) -> None:
    """Print the tables as Markdown."""
    if arguments.pairs < 2:
        raise TrainingError("--pairs must be 2 or more")
    model, spans = load_model(arguments.model), load_spans(arguments.data, arguments.subjects)
    pairs = list(draw_pairs(spans, arguments.pairs, np.random.default_rng(arguments.seed)))
    reference = Reference([span.clip for span in spans])
    tables = evaluate(pairs, model, reference, arguments.sheets)
    if model.generator.form.draft:
        tables["without"] = ablations(pairs, model, reference)
    tables["filled gaps"] = gap_table(spans, arguments.pairs, model, np.random.default_rng(arguments.seed))
    report(tables, arguments.json)


def evaluate(pairs: list[Pair], model: Model, reference: Reference, sheets: Path | None) -> Tables:
    """A table for each set, one by length, one of reconstruction errors, and one of fallbacks."""
    samples: dict[str, dict[str, list[Sample]]] = defaultdict(lambda: defaultdict(list))
    errors: dict[str, list[dict[str, float]]] = defaultdict(list)
    ours: dict[str, list[tuple[float, str, Made]]] = defaultdict(list)
    for pair in tqdm(pairs, "evaluate", unit="pair", disable=None):
        for name, made in all_methods(pair, model).items():
            samples[pair.kind][name].append(measure(made))
        ours[pair.kind].append((samples[pair.kind]["ours"][-1].sliding, pair.name, made))
        for name, made in reconstructions(pair, model).items() if pair.kind == "within" else ():
            errors[name].append(distances(made, pair.real))

    tables = {
        kind: {name: reference.row(made, samples[kind]["real motion"]) for name, made in samples[kind].items()}
        for kind in SETS
        if kind in samples
    }
    every, real = ([one for methods in samples.values() for one in methods[name]] for name in ("ours", "real motion"))
    bins = {name: [one for one in every if low <= one.seconds < high] for name, (low, high) in LENGTHS.items()}
    tables["ours, by length"] = {name: reference.row(made, real) for name, made in bins.items() if made}
    tables["within, against the capture"] = {
        name: {key: float(np.mean([row[key] for row in rows])) for key in rows[0]} for name, rows in errors.items()
    }
    tables["fallback"] = {
        kind: {"blended": sum(not made.generated for *_, made in rows)} for kind, rows in ours.items()
    }
    for kind, rows in ours.items() if sheets else ():
        _sheet(sorted(rows, key=lambda row: -row[0])[:_WORST], Path(sheets or "", f"{kind}.png"))
    return tables


def ablations(pairs: list[Pair], model: Model, reference: Reference) -> dict[str, dict[str, float]]:
    """A row for each part of the pipeline that is left out, over all pairs of two different takes."""
    pairs, samples = [pair for pair in pairs if pair.kind != "within"], defaultdict(list)
    for pair in tqdm(pairs, "ablations", unit="pair", disable=None):
        for name, made in without_one_part(pair, model).items():
            samples[name].append(measure(made))
    real = [measure(real_motion(pair)) for pair in pairs]
    return {name: reference.row(made, real) for name, made in samples.items()}


def _sheet(rows: list[tuple[float, str, Made]], path: Path) -> None:
    strips = [
        picture(
            made.clip,
            [(made.start, made.stop)],
            bind([made.clip], None, "Y"),
            f"{name}, sliding {sliding:.2f}",
            path=False,
        )
        for sliding, name, made in rows
    ]
    with written_whole(path) as scratch:
        Image.fromarray(np.vstack([np.asarray(strip) for strip in strips])).save(scratch)
