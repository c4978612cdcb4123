"""The fourth stage: training the motion generator on real windows, guided by their own clusters."""

from __future__ import annotations

import copy
import math
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor
from torch.optim import Optimizer

from nms_core import Model
from nms_core.batch.picture import picture
from nms_core.join.aim import Aim, arrival, warp_to_aim
from nms_core.model import draft, features
from nms_core.model.clusters import from_terms
from nms_core.model.features import BLOCK
from nms_core.motion.contacts import HANDS
from nms_core.motion.rotations import Array
from nms_core.retarget.rig import bind

from ..clusters.extend import random_walks
from ..clusters.graph import Labelled, load_labelled
from ..clusters.train import statistics
from ..data.library import STRIDE, Library, Sampler
from ..run import ranks
from ..run.loop import Run, cosine, own_share, set_rate, train
from ..run.presets import TrainingError
from . import losses
from .muon import Float32Muon
from .posture import draw_postures, repose
from .transformer import Discriminator, Transformer, form_of, judged_blocks

FEWEST_BLOCKS = 3
WARM_UP = 0.01
DISCRIMINATOR_RATE = 1e-5
_DIRECT_SHARE = {3: 0.4, 4: 0.3, 5: 0.15}  # of the windows of so many blocks that get an interpolated draft
_A_SECOND = 6  # blocks of a window with a gap of about that long, which most of the gaps to fill are near
_TO_A_PLACE = 0.7  # of the steered windows; the others are given only their last heading
_HEIGHT_NOISE = 0.012  # metres; a user's floor is only ever estimated
_VALIDATION_WINDOWS = 64  # of each length


class Batch(NamedTuple):
    """Windows of one length."""

    target: Tensor
    guide: Tensor
    poses: Tensor
    contacts: Tensor


class Windows:
    """Builds batches with the same code that builds the generator's input when stitching."""

    def __init__(self, run: Run, library: Library, labelled: Labelled) -> None:
        self.run, self.library, self.labelled, self.form = run, library, labelled, form_of(run.preset)
        weights = library.weights(run.preset.rarity)
        lengths = [blocks for blocks in range(FEWEST_BLOCKS, run.preset.most_blocks + 1) if len(library.starts(blocks))]
        if not lengths:
            raise TrainingError("no take is long enough to train the generator on")
        self.samplers = {blocks: Sampler(library, blocks, weights) for blocks in lengths}
        # With a draft most transitions are short, and a long window costs more.
        odds = np.array(lengths, float) ** -(1.5 if run.preset.draft else 0)
        self.odds = odds / odds.sum()
        near = 1 / (1 + (np.array(lengths) - _A_SECOND) ** 2 / 2)
        self.gap_odds = near / near.sum()

    def draw(self, count: int, rng: np.random.Generator) -> Batch:
        """This process's share of a training batch."""
        preset = self.run.preset
        gaps = bool(preset.draft and preset.gap_share) and rng.random() < preset.gap_share
        blocks = int(rng.choice(list(self.samplers), p=self.gap_odds if gaps else self.odds))
        starts, shape = self.samplers[blocks].draw(count, rng), (count, blocks - 2)
        # Search never finds exactly the clusters of a real take, so training must not count on them.
        noisy = rng.random(shape) < 2 * preset.guide_noise * rng.random((count, 1))
        choices = np.where(noisy, rng.integers(1, self.labelled.labels.shape[1], shape), 0)
        paths = self.labelled.labels[starts[:, None] + np.arange(1, blocks - 1) * (BLOCK // STRIDE), choices]
        turned = placed = np.full(count, gaps)
        if preset.draft and preset.steering and not gaps:
            turned = rng.random(count) < preset.steering
            placed = turned & (rng.random(count) < _TO_A_PLACE)
        if preset.draft:
            paths[rng.random(count) < (1 if gaps else _DIRECT_SHARE.get(blocks, 0))] = draft.DIRECT
        lift = rng.normal(0, _HEIGHT_NOISE, (count, 2)) * (rng.random((count, 1)) < preset.guide_noise)
        postures = own_share(draw_postures(count, preset.posture_noise, rng)) if preset.posture_noise else None
        batch = self._batch(own_share(starts), own_share(paths), own_share(lift), postures)
        return self._steered(batch, own_share(turned), own_share(placed)) if turned.any() else batch

    def rehearse(self, count: int, rng: np.random.Generator, model: Model, teacher: Transformer) -> Batch:
        """This process's share of a batch of walks on an earlier model's graph, with its answers as the truth."""
        walks = own_share(random_walks(model.graph, count, int(rng.choice(list(self.samplers), p=self.odds)), rng))
        first, last = (from_terms(model.clusters.body_terms[walks[:, end]]) for end in (0, -1))
        target, guide = map(self.run.tensor, self.form.inputs(first, walks[:, 1:-1], last, model.clusters))
        with torch.no_grad():
            poses, logits = teacher(target, guide)
        return Batch(
            target, guide, poses if self.form.draft else target.where(~target.isnan(), poses), logits.sigmoid()
        )

    def unseen(self) -> list[Batch]:
        """Fixed windows of the validation subjects, or of the training ones if none is held out, with true paths."""
        batches, rng = [], np.random.default_rng(0)
        for blocks in list(self.samplers)[:6]:
            starts = self.library.starts(blocks, validation=bool(self.library.validation.any()))
            if len(starts):
                starts = rng.choice(starts, _VALIDATION_WINDOWS)
                paths = self.labelled.labels[starts[:, None] + np.arange(1, blocks - 1) * (BLOCK // STRIDE), 0]
                batches.append(self._batch(starts, paths, np.zeros((len(starts), 2))))
        return batches

    def _steered(self, batch: Batch, turned: Array, placed: Array) -> Batch:
        """The batch with some drafts bent to the real last heading, or to the place too, as steering does."""
        target = batch.target.cpu().numpy().copy()
        headings, positions = arrival(batch.poses.cpu().numpy())
        for rows, places in ((turned & ~placed, None), (placed, positions[placed])):
            if rows.any():  # an aim with one heading and one place for each row
                target[rows] = warp_to_aim(target[rows], Aim(cast(float, headings[rows]), places))
        guide = features.guide_features(target) * (1 if self.form.guide else np.nan)
        return batch._replace(target=self.run.tensor(target), guide=self.run.tensor(guide))

    def _batch(self, starts: Array, paths: Array, lift: Array, postures: Array | None = None) -> Batch:
        frames = self.library.frames(starts, paths.shape[1] + 2)
        poses = np.array(self.library.poses[frames])
        contacts = self.library.contacts[frames] / 255
        if postures is not None:
            repose(poses, postures * (contacts[..., HANDS].max((1, 2)) < 0.3)[:, None, None, None])
        since_seam = np.minimum(np.arange(1, frames.shape[1] + 1) - BLOCK, 24).clip(0) / 24
        fade = (1 + np.cos(np.pi * since_seam)) / 2
        poses[..., 0] += lift[:, :1] * fade + lift[:, 1:] * fade[::-1]
        inputs = self.form.inputs(poses[:, :BLOCK], paths, poses[:, -BLOCK:], self.labelled.clusters)
        if not self.form.draft:
            poses = features.in_window_frame(poses, features.root_path(poses)[1])
        return Batch(*map(self.run.tensor, (*inputs, poses, contacts)))


def _motions(output: Tensor, batch: Batch, *, drafted: bool) -> tuple[losses.Motion, losses.Motion]:
    """The generated and the true motion. Without a draft the clips' own frames are put back around the gap."""
    if not drafted:
        output = torch.cat([batch.poses[:, :BLOCK], output[:, BLOCK:-BLOCK], batch.poses[:, -BLOCK:]], 1)
    return losses.motion_of(output, window_frame=not drafted), losses.motion_of(batch.poses, window_frame=not drafted)


@torch.no_grad()
def pose_errors(network: Transformer, batches: list[Batch]) -> dict[str, float]:
    """Mean joint errors in the gap, in cm, from the hips and in the world; and the same for the untrained draft."""
    rows: dict[str, list[float]] = {}
    for batch in batches:
        outputs = {"": network(batch.target, batch.guide)[0]} | ({"draft_": batch.target} if network.form.draft else {})
        for prefix, output in outputs.items():
            made, true = _motions(output, batch, drafted=network.form.draft)
            for name, error in (
                ("pose_cm", made.offsets - true.offsets),
                ("world_cm", made.positions - true.positions),
            ):
                rows.setdefault(prefix + name, []).append(100 * error[:, BLOCK:-BLOCK].norm(dim=-1).mean().item())
    return {name: float(np.mean(values)) for name, values in rows.items()}


@torch.no_grad()
def _strips(network: Transformer, batch: Batch) -> Array:
    """A real window, and under it the generated one."""
    made, true = _motions(network(batch.target, batch.guide)[0], batch, drafted=network.form.draft)
    strips = []
    for title, motion in (("real", true), ("generated", made)):
        clip = features.to_clip(motion.poses[0].cpu().numpy(), window_frame=not network.form.draft)
        strips.append(np.asarray(picture(clip, [(BLOCK, len(clip) - BLOCK)], bind([clip], up="Y"), title, path=False)))
    return np.vstack(strips)


def _optimizers(network: Transformer, run: Run) -> dict[str, Optimizer]:
    if run.preset.optimizer not in ("adamw", "muon"):
        raise TrainingError(f"the optimizer must be adamw or muon, not {run.preset.optimizer!r}")
    parameters = dict(network.named_parameters())
    if run.preset.optimizer == "adamw":
        return {"optimizer": torch.optim.AdamW(parameters.values(), fused=True)}
    inner = [
        name for name, value in parameters.items() if value.ndim == 2 and name.endswith("weight") and "exit" not in name
    ]
    matrices = [parameters.pop(name) for name in inner]
    muon = torch.optim.Muon if run.has_bfloat16 else Float32Muon
    return {
        "optimizer": torch.optim.AdamW(parameters.values(), fused=True),
        "muon": muon(matrices, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
    }


def train_generator(run: Run) -> dict[str, float]:
    """Train, or resume. Returns the validation figures."""
    preset, library = run.preset, Library(run.work)
    windows = Windows(run, library, load_labelled(run.work))
    torch.manual_seed(preset.seed)
    network, discriminator = Transformer(preset).to(run.device), Discriminator(min(128, preset.width)).to(run.device)
    network.mean, network.deviation = map(run.tensor, _input_statistics(windows))
    if run.initial:
        network.load_state_dict({name: run.tensor(value) for name, value in run.initial.generator.weights.items()})
    teacher = copy.deepcopy(network)
    shared, shared_discriminator = ranks.shared(network), ranks.shared(discriminator)
    optimizers = _optimizers(network, run)
    critic = torch.optim.Adam(discriminator.parameters(), DISCRIMINATOR_RATE)

    def step(rng: np.random.Generator, progress: float) -> dict[str, Tensor]:
        if run.initial and rng.random() < preset.rehearsal:
            batch = windows.rehearse(preset.generator_batch, rng, run.initial, teacher)
        else:
            batch = windows.draw(preset.generator_batch, rng)
        with run.autocast():
            output, logits = shared(batch.target, batch.guide)
        made, true = _motions(output, batch, drafted=preset.draft)
        terms = losses.reconstruction(made, true, output, network.deviation, preset)
        terms |= losses.footing(made, logits, batch.contacts, preset) | losses.liveliness(made, true, preset)
        figures = {}
        if preset.adversarial_weight and progress >= WARM_UP:
            fake = judged_blocks(made.positions if preset.draft else losses.attached(made, output))
            figures["discriminator"] = losses.discrimination(shared_discriminator, fake, judged_blocks(true.positions))
            set_rate(critic, DISCRIMINATOR_RATE * cosine(progress, 0.1))
            critic.zero_grad()
            figures["discriminator"].backward()
            critic.step()
            discriminator.requires_grad_(False)
            terms["adversarial"] = preset.adversarial_weight * losses.adversarial(discriminator, fake)
            discriminator.requires_grad_(True)
        loss = torch.stack(list(terms.values())).sum()
        network.zero_grad()
        loss.backward()
        if preset.gradient_clip:
            torch.nn.utils.clip_grad_norm_(network.parameters(), preset.gradient_clip)
        for optimizer in optimizers.values():
            set_rate(optimizer, preset.generator_rate * min(progress / WARM_UP + 0.01, cosine(progress)))
            optimizer.step()
        return {"loss": loss, **terms, **figures}

    an_epoch = sum(len(sampler.starts) for sampler in windows.samplers.values()) * STRIDE / (1.5 * BLOCK)
    steps = preset.generator_steps or math.ceil(preset.generator_epochs * an_epoch / preset.generator_batch)
    unseen = windows.unseen()
    parts: dict[str, Any] = {"network": network, "discriminator": discriminator, "critic": critic, **optimizers}
    return train(
        run, "generator", steps, parts, step, lambda: pose_errors(network, unseen), lambda: _strips(network, unseen[-1])
    )


def _input_statistics(windows: Windows) -> tuple[Array, Array]:
    blocks = min(windows.samplers, key=lambda length: abs(length - 5))
    starts = windows.samplers[blocks].draw(512, np.random.default_rng(0))
    poses = np.array(windows.library.poses[windows.library.frames(starts, blocks)])
    kinds = [poses, features.guide_features(poses)]
    if not windows.form.draft:
        kinds = [features.in_window_frame(kind, features.root_path(poses)[1]) for kind in kinds]
    means, deviations = zip(*map(statistics, kinds), strict=True)
    return np.concatenate(means), np.concatenate(deviations)
