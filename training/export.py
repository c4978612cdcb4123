"""The last stage: the work folder's results become one model file, with a card that says what went into it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import nms_core
from nms_core.model.file import Model, save_model
from nms_core.model.generator import Generator

from .clusters.graph import load_labelled
from .data.library import Library
from .generator.transformer import form_of
from .run.loop import Run


def export(run: Run, path: Path, credits: Sequence[str] = ()) -> None:
    """Write the model as it is at the generator's last checkpoint."""
    labelled, report = load_labelled(run.work), Library(run.work).report
    checkpoints = {stage: run.checkpoint(stage) for stage in ("cluster", "generator")}
    weights = {name: value.cpu().numpy() for name, value in checkpoints["generator"]["network"].items()}
    count = len(labelled.clusters)
    card: dict[str, Any] = {
        "made_with": nms_core.__version__,
        "settings": asdict(replace(run.preset, clusters=count, regrouped=count * labelled.clusters.regrouped)),
        "data": {key: report[key] for key in ("takes", "minutes", "dropped_minutes", "validation_subjects")},
        "credits": list(credits),
        "graph": labelled.report,
        "parameters": sum(value.size for value in weights.values()),
    }
    if run.initial:
        card |= {"credits": list(dict.fromkeys([*run.initial.card["credits"], *credits])), "extends": run.initial.card}
    for stage, saved in checkpoints.items():
        validation = {name: round(value, 4) for name, value in saved["validation"].items()}
        card[stage] = {"steps": saved["step"], "minutes": round(saved["seconds"] / 60, 1), "validation": validation}
    clusters = replace(labelled.clusters, weights={**labelled.clusters.weights, "sizes": labelled.sizes})
    save_model(Model(card, clusters, labelled.graph, Generator(form_of(run.preset), weights)), path)
