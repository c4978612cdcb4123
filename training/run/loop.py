"""The loop that both networks train in: a seed for each step, a time budget, checkpoints, resume and curves."""

from __future__ import annotations

import json
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim import Optimizer
from torch.utils.tensorboard import SummaryWriter
from tqdm import tqdm

from nms_core import Model
from nms_core.files import written_whole
from nms_core.motion.rotations import Array

from . import ranks
from .presets import Preset, TrainingError

CHECKPOINT_SECONDS = 60
LOG_STEPS = 50

# Takes the step's random numbers and the progress from 0 to 1, updates the weights, and returns figures to plot.
Step = Callable[[np.random.Generator, float], Mapping[str, Tensor]]


@dataclass(frozen=True)
class Run:
    """Where and how a stage runs."""

    work: Path
    preset: Preset
    device: torch.device
    minutes: float | None = None  # the schedule is shortened to end within this, over all resumes
    initial: Model | None = None  # to go on from
    clock: Callable[[], float] = time.monotonic  # that `minutes` are counted on

    @property
    def has_bfloat16(self) -> bool:
        """Whether the device computes in it. A CPU that does not would emulate it, slowly."""
        if self.device.type == "cpu":
            return bool(torch.cpu._is_avx512_bf16_supported() or torch.cpu._is_amx_tile_supported())
        return self.device.type != "cuda" or torch.cuda.is_bf16_supported(including_emulation=False)

    def autocast(self) -> torch.autocast:
        """bfloat16 where the preset asks for it and the device has it."""
        return torch.autocast(
            self.device.type, torch.bfloat16, enabled=self.preset.mixed_precision and self.has_bfloat16
        )

    def tensor(self, array: Any) -> Tensor:
        """An array as float32 on the device."""
        return torch.from_numpy(np.array(array, np.float32)).to(self.device)

    def curves(self, stage: str) -> SummaryWriter:
        """A TensorBoard writer."""
        return SummaryWriter(str(self.work / "curves" / stage))

    def checkpoint(self, stage: str) -> dict[str, Any]:
        """What `train` last saved for a stage."""
        path = self.work / f"{stage}.pt"
        if not path.exists():
            raise TrainingError(f"{self.work}: the {stage} stage has not run there yet")
        return dict(torch.load(path, map_location=self.device, weights_only=True))


def set_rate(optimizer: Optimizer, rate: float) -> None:
    """The learning rate of every group."""
    for group in optimizer.param_groups:
        group["lr"] = rate


def cosine(progress: float, last: float = 0.0) -> float:
    """From 1 down to `last`."""
    return last + (1 - last) * (1 + math.cos(math.pi * progress)) / 2


def own_share(batch: Any) -> Any:
    """This process's rows of a batch, so that any number of processes sees the same data."""
    if len(batch) % ranks.count():
        raise TrainingError(f"a batch of {len(batch)} cannot be split over {ranks.count()} processes; --set another")
    return batch[ranks.rank() :: ranks.count()]


def train(
    run: Run,
    stage: str,
    steps: int,
    parts: Mapping[str, nn.Module | Optimizer],
    step: Step,
    validate: Callable[[], dict[str, float]],
    sample: Callable[[], Array] | None = None,
) -> dict[str, float]:
    """Run `step` to the end, from the stage's checkpoint if it has one. Returns the last validation figures.

    `sample` draws a (height, width, 3) picture of how it is going.
    """
    state: dict[str, Any] = {"step": 0, "seconds": 0.0, "progress": 0.0}
    if (run.work / f"{stage}.pt").exists():
        saved = run.checkpoint(stage)
        state = {key: saved[key] for key in state}
        if state["progress"] >= 1:
            return dict(saved["validation"])
        for name, part in parts.items():
            part.load_state_dict(saved[name])
    leads = ranks.rank() == 0
    curves = run.curves(stage) if leads else None

    def save() -> dict[str, float]:
        figures = validate()
        if curves:
            for name, value in figures.items():
                curves.add_scalar(f"validation/{name}", value, state["step"])
            if sample:
                curves.add_image("sample", sample(), state["step"], dataformats="HWC")
            with written_whole(run.work / f"{stage}.pt") as scratch:
                torch.save({**state, "validation": figures} | {n: p.state_dict() for n, p in parts.items()}, scratch)
            with (run.work / f"{stage}.log").open("a", encoding="utf-8") as log:
                print(json.dumps({key: round(value, 4) for key, value in (state | figures).items()}), file=log)
        return figures

    saved_at = before = run.clock()
    with tqdm(total=steps, initial=state["step"], desc=stage, unit="step", disable=None if leads else True) as bar:
        while state["progress"] < 1:
            figures = step(np.random.default_rng([run.preset.seed, state["step"]]), state["progress"])
            if not all(torch.isfinite(value) for value in figures.values()):
                raise TrainingError(f"the {stage} loss is not finite at step {state['step']}; lower its learning rate")
            now = run.clock()
            # Every process must agree on the time, or they would differ in their rates and in when they stop.
            seconds, due = ranks.gather(run.tensor([[now - before, now - saved_at > CHECKPOINT_SECONDS]]))[0].tolist()
            before, state["step"], state["seconds"] = now, state["step"] + 1, state["seconds"] + seconds
            state["progress"] = max(state["step"] / steps, state["seconds"] / (60 * (run.minutes or math.inf)))
            bar.update()
            if curves and state["step"] % LOG_STEPS == 1:
                bar.set_postfix(loss=f"{figures['loss'].item():.4f}")
                for name, value in figures.items():
                    curves.add_scalar(f"training/{name}", value.item(), state["step"])
            if due:
                save()
                saved_at = now
    last = save()
    if curves:
        curves.close()
    ranks.wait()
    return last
