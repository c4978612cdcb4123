"""The stages in order, and the record that keeps a work folder's results true to their data and settings."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from nms_core import Model, load_model
from nms_core.files import written_whole

from .presets import Preset, TrainingError, from_json

STAGES = ("prepare", "cluster", "graph", "generator")
_FIRST_SETTING = {"cluster": "clusters", "graph": "edge_stride", "generator": "draft"}  # in the order of `Preset`
_FREE = ("name", "mixed_precision", "search")  # changing these spoils nothing that is done
RESULTS = {"prepare": "library.json", "cluster": "cluster.pt", "graph": "graph.npz", "generator": "generator.pt"}
_RECORD = "run.json"


def settings_of(stage: str, preset: Preset) -> dict[str, Any]:
    """The settings that a stage's result depends on: its own and those of the stages before it."""
    values = json.loads(json.dumps(asdict(preset)))
    following = STAGES[STAGES.index(stage) + 1 :]
    names = list(values)[: list(values).index(_FIRST_SETTING[following[0]])] if following else list(values)
    return {name: values[name] for name in names if name not in _FREE}


def listing(data: Path, validation: Sequence[str] | None) -> str:
    """Changes when the takes or the choice of held-out subjects do."""
    files = sorted(
        (path.relative_to(data).as_posix(), path.stat().st_size)
        for path in data.rglob("*")
        if path.suffix.lower() == ".bvh"
    )
    return hashlib.sha256(json.dumps([files, validation and sorted(validation)]).encode()).hexdigest()


class Record:
    """What each stage in a work folder was started with."""

    def __init__(self, work: Path) -> None:
        self.work = work
        path = work / _RECORD
        self.content: dict[str, Any] = json.loads(path.read_text(encoding="utf-8")) if path.exists() else {}

    def preset(self) -> Preset | None:
        """The one last used here."""
        return from_json(self.content["preset"]) if "preset" in self.content else None

    def initial(self, path: Path | None) -> Model | None:
        """The model that this folder goes on from. It is copied in, since the result may well replace the original."""
        kept = self.work / "initial.npz"
        if path and not (kept.exists() and kept.read_bytes() == path.read_bytes()):
            if self.has_result("cluster"):
                raise TrainingError(f"{self.work}: it did not start from {path}; use another work folder")
            model = load_model(path)
            if os.environ.get("RANK", "0") == "0":  # the processes have not joined yet
                with written_whole(kept) as scratch:
                    shutil.copyfile(path, scratch)
            return model
        return load_model(kept) if kept.exists() else None

    def has_result(self, stage: str) -> bool:
        """Whether the stage has finished or, if it trains, has a checkpoint."""
        return (self.work / RESULTS[stage]).exists()

    def check(self, stage: str, wanted: dict[str, Any]) -> None:
        """Raises `TrainingError` if the stage's result came from other settings."""
        used = self.content.get(stage, {})
        if self.has_result(stage) and (
            changed := [name for name in wanted if used.get(name, wanted[name]) != wanted[name]]
        ):
            raise TrainingError(
                f"{self.work}: its {stage} stage ran with other {', '.join(changed)}; "
                f"use another work folder, or run that stage again with --restart"
            )

    def begin(self, stage: str, preset: Preset, wanted: dict[str, Any], *, restart: bool) -> None:
        """Note that a stage starts or resumes. With `restart`, its results and those that follow from them go."""
        for earlier in STAGES[: STAGES.index(stage)]:
            self.check(earlier, settings_of(earlier, preset))
        for spoiled in STAGES[STAGES.index(stage) :] if restart else ():
            for name in (RESULTS[spoiled], f"{spoiled}.log"):
                (self.work / name).unlink(missing_ok=True)
            shutil.rmtree(self.work / "curves" / spoiled, ignore_errors=True)
        self.check(stage, wanted)
        self.content |= {"preset": asdict(preset), stage: wanted}
        with written_whole(self.work / _RECORD) as scratch:
            scratch.write_text(json.dumps(self.content, indent=1), encoding="utf-8")
