"""Running one stage, for the training command and for the ablations alike."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from .clusters.extend import add_clusters
from .clusters.graph import build_graph
from .clusters.train import train_clusters
from .data.prepare import describe, prepare
from .generator.train import train_generator
from .run import ranks
from .run.loop import Run
from .run.stages import RESULTS


def run_stage(stage: str, run: Run, data: Path | None, validation: Sequence[str] | None) -> str:
    """Do what is left of a stage, and say how it went. Only `prepare` needs the takes."""
    if stage == "generator":
        figures = train_generator(run)
    elif stage == "cluster":
        figures = add_clusters(run, run.initial) if run.initial else train_clusters(run)
    elif ranks.rank() or (run.work / RESULTS[stage]).exists():  # these two are not shared among processes
        return f"{stage}: already done"
    elif stage == "graph":
        return "graph: " + ", ".join(f"{name} {value}" for name, value in build_graph(run).items())
    else:
        assert data is not None
        return describe(prepare(data, run.work, run.preset, validation))
    return f"{stage}: " + ", ".join(f"{name} {value:.4g}" for name, value in figures.items())
