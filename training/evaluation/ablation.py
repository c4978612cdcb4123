"""`python -m training ablate`: short runs that each undo one setting, trained and measured alike."""

from __future__ import annotations

import argparse
import re
import shutil
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
import torch

from nms_core import Model, load_model

from ..data.library import FILES
from ..export import export
from ..run.loop import Run
from ..run.presets import PRESETS, TrainingError
from ..run.stages import RESULTS, STAGES, Record, listing, settings_of
from ..running import run_stage
from .methods import real_motion, unfinished
from .metrics import Reference, Sample, measure
from .pairs import Pair, draw_pairs, load_spans
from .tables import report

BASE = "base"
# The paper's two ablations, then each way in which `compact` differs from `paper`. Another seed shows the noise.
VARIANTS = [
    "seed=1",
    "guide=false",
    "destination_weight=0",
    "draft=false",
    "frames_per_token=1",
    "width=512,layers=6,feed_forward=512",
    "norm_first=false",
    "optimizer=adamw,generator_rate=5e-4",
    "guide_noise=0",
    "transition_weight=1,fk_weight=1,destination_weight=1",
    "motion_weight=0",
    "liveliness_weight=0",
    "contact_weight=0",
    "adversarial_weight=2",
    "search=astar",
    "regrouped=0",
    "edge_stride=16",
    "clip_terms=16",
    "consensus=0",
    "bridging=0",
    "steady_contacts=false",
    "prop_hands=false",
    "floor_speeds=[]",
    "posture_noise=0",
    "steering=0",
    "gap_share=0",
    "turn_gains=[]",
    "rarity=0",
    # What `compact` does without.
    "most_blocks=12",
    "hand_weight=0.4",
    "speed_spread=0.2",
]


def add_flags(parser: argparse.ArgumentParser) -> None:
    """For `run`."""
    parser.add_argument("data", type=Path, help="a folder of BVH takes")
    parser.add_argument("--validation", nargs="+", required=True, metavar="SUBJECT", help="held out, and measured on")
    parser.add_argument("--work", type=Path, default=Path("ablations"), metavar="DIR", help="gets a folder a variant")
    parser.add_argument("--preset", choices=PRESETS, default="compact")
    parser.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change it for all variants")
    parser.add_argument("--variants", nargs="*", default=VARIANTS, metavar="NAME=VALUE,...", help="default: all")
    parser.add_argument("--minutes", type=float, default=2, help="of processor time for each generator")
    parser.add_argument("--pairs", type=int, default=60, help="in each set")
    parser.add_argument("--json", type=Path, metavar="FILE", help="also write the table here")


def run(arguments: argparse.Namespace) -> None:
    """Train what is not trained yet, and print the table as Markdown."""
    if arguments.pairs < 2 or not arguments.minutes > 0:
        raise TrainingError("--pairs must be 2 or more, and --minutes above 0")
    base = PRESETS[arguments.preset].changed(arguments.set)
    presets = {BASE: base} | {name: base.changed(re.split(r",(?=\w+=)", name)) for name in arguments.variants}
    first = Run(arguments.work / BASE, base, torch.device("cpu"), arguments.minutes, clock=time.process_time)
    spans = load_spans(arguments.data, arguments.validation)
    pairs = list(draw_pairs(spans, arguments.pairs, np.random.default_rng(0)))
    reference, real = Reference([span.clip for span in spans]), [measure(real_motion(pair)) for pair in pairs]
    rows = {}
    for name, preset in presets.items():
        one = replace(first, work=arguments.work / name.replace("/", "_"), preset=preset)
        rows[name] = _row(_trained(one, first, arguments.data, arguments.validation), pairs, real, reference)
    report({"variant": rows}, arguments.json)


def _trained(run: Run, base: Run, data: Path, validation: Sequence[str]) -> Model:
    """The stages that a variant leaves as they are come from the base run."""
    record = Record(run.work)
    for stage in STAGES:
        wanted = settings_of(stage, run.preset)
        shared = run.work != base.work and wanted == settings_of(stage, base.preset)
        if stage == "prepare":
            wanted["takes"] = listing(data, validation)
        elif stage == "generator":
            wanted["minutes"] = run.minutes
        record.begin(stage, run.preset, wanted, restart=False)
        if shared and not record.has_result(stage):
            for name in FILES if stage == "prepare" else [RESULTS[stage]]:
                _share(base.work / name, run.work / name)
        else:
            run_stage(stage, run if stage == "generator" else replace(run, minutes=None), data, validation)
    export(run, run.work / "model.npz")
    return load_model(run.work / "model.npz")


def _share(source: Path, target: Path) -> None:
    target.unlink(missing_ok=True)
    try:
        target.hardlink_to(source)
    except OSError:  # some file systems have no links
        shutil.copyfile(source, target)


def _row(model: Model, pairs: list[Pair], real: list[Sample], reference: Reference) -> dict[str, float]:
    """The mean over the sets, without the finish, which would hide some of the difference."""
    sets: dict[str, list[tuple[Sample, Sample]]] = defaultdict(list)
    for pair, true in zip(pairs, real, strict=True):
        sets[pair.kind].append((measure(unfinished(pair, model)), true))
    rows = {kind: reference.row(*map(list, zip(*both, strict=True))) for kind, both in sets.items()}
    generator = model.card["generator"]
    row = {"steps": generator["steps"], "pose": generator["validation"]["pose_cm"]}
    row |= {
        name: float(np.mean([one[name] for one in rows.values()])) for name in ("fid", "detail", "jitter", "sliding")
    }
    if "floor" in rows:
        row |= {f"floor {name}": rows["floor"][name] for name in ("fid", "sliding")}
        row["floor off balance"] = 100 * float(np.mean([made.off_balance for made, _ in sets["floor"]]))
    return row
