"""The motion generator and its discriminator. `nms_core.model.generator` runs the same generator in NumPy."""

from __future__ import annotations

from dataclasses import fields

import torch
from torch import Tensor, nn

from nms_core.model import draft, features
from nms_core.model.generator import CONTACTS, FARTHEST, Form, relative_positions, upsampling
from nms_core.motion import body

from ..clusters.autoencoder import gelu
from ..run.presets import Preset

JUDGED_JOINTS = [body.INDEX["Hips"], body.INDEX["Head"], *body.KEY_JOINTS]
_CHANNELS = features.POSE_SIZE + features.GUIDE_SIZE


def form_of(preset: Preset) -> Form:
    """The part of a preset that the forward pass needs."""
    return Form(**{field.name: getattr(preset, field.name) for field in fields(Form)})


class _Layer(nn.Module):
    def __init__(self, preset: Preset) -> None:
        super().__init__()
        width, self.heads, self.norm_first = preset.width, preset.heads, preset.norm_first
        self.project, self.merge = nn.Linear(width, 3 * width), nn.Linear(width, width)
        self.widen, self.narrow = nn.Linear(width, preset.feed_forward), nn.Linear(preset.feed_forward, width)
        self.first_norm, self.second_norm = nn.LayerNorm(width), nn.LayerNorm(width)
        self.distances = nn.Parameter(torch.randn(2 * (FARTHEST // preset.frames_per_token) + 1, width // self.heads))

    def forward(self, x: Tensor, positions: Tensor) -> Tensor:
        if self.norm_first:
            x = x + self._attend(self.first_norm(x), positions)
            return x + self.narrow(gelu(self.widen(self.second_norm(x))))
        x = self.first_norm(x + self._attend(x, positions))
        return self.second_norm(x + self.narrow(gelu(self.widen(x))))

    def _attend(self, x: Tensor, positions: Tensor) -> Tensor:
        query, key, value = self.project(x).unflatten(-1, (3, self.heads, -1)).permute(2, 0, 3, 1, 4).contiguous()
        relative = (query @ self.distances.T).gather(-1, positions.expand(*query.shape[:2], -1, -1))
        # On a CPU, many small products are faster in float32 than in bfloat16.
        with torch.autocast("cpu", enabled=False):
            query, key, value = query.float(), key.float(), value.float()
            mixed = ((query @ key.mT + relative) * query.shape[-1] ** -0.5).softmax(-1) @ value
        return self.merge(mixed.transpose(1, 2).flatten(2))


class Transformer(nn.Module):
    """From `draft.Inputs` to (n, frames, 142) poses and (n, frames, 8 or 0) contact logits."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, preset: Preset) -> None:
        super().__init__()
        self.form = form_of(preset)
        self.entry = nn.Linear(preset.frames_per_token * (_CHANNELS + preset.draft * draft.TIMING_SIZE), preset.width)
        self.layers = nn.ModuleList(_Layer(preset) for _ in range(preset.layers))
        self.norm = nn.LayerNorm(preset.width) if preset.norm_first else nn.Identity()
        self.exit = nn.Linear(preset.width, features.POSE_SIZE + preset.draft * CONTACTS)
        if preset.draft:  # so that the untrained network gives the draft itself
            nn.init.zeros_(self.exit.weight)
            nn.init.zeros_(self.exit.bias)
        self.register_buffer("mean", torch.zeros(_CHANNELS))
        self.register_buffer("deviation", torch.ones(_CHANNELS))

    def forward(self, target: Tensor, guide: Tensor) -> tuple[Tensor, Tensor]:
        """See the class."""
        form, (count, frames, _) = self.form, target.shape
        tokens = frames // form.frames_per_token
        x = ((torch.cat([target, guide], -1) - self.mean) / self.deviation).nan_to_num()
        if form.draft:
            x = torch.cat([x, x.new_tensor(draft.timing(frames)).expand(count, -1, -1)], -1)
        x = self.entry(x.reshape(count, tokens, -1)).float()
        positions = torch.tensor(relative_positions(tokens, form.frames_per_token), device=x.device)
        for layer in self.layers:
            x = layer(x, positions)
        # bfloat16 rounding in the output would be millimetres of jitter.
        with torch.autocast(x.device.type, enabled=False):
            x = x.new_tensor(upsampling(tokens, form.frames_per_token)) @ self.exit(self.norm(x))
        poses = x[..., : features.POSE_SIZE] * self.deviation[: features.POSE_SIZE]
        poses = (
            target + x.new_tensor(draft.correction_share(frames)) * poses
            if form.draft
            else poses + self.mean[: features.POSE_SIZE]
        )
        return poses, 4 * x[..., features.POSE_SIZE :]


class Discriminator(nn.Module):
    """Scores blocks of joint steps (the paper's section 6.2.1)."""

    def __init__(self, width: int) -> None:
        super().__init__()
        layers: list[nn.Module] = []
        for inputs, outputs in ((3 * len(JUDGED_JOINTS), width // 2), (width // 2, width), (width, width)):
            layers += [nn.Conv1d(inputs, outputs, 4, 2, 1), nn.LeakyReLU(0.2)]
        head = [nn.Flatten(), nn.Linear(width * features.BLOCK // 8, width), nn.LeakyReLU(0.2), nn.Linear(width, 1)]
        self.layers = nn.Sequential(*layers, *head)

    def forward(self, blocks: Tensor) -> Tensor:
        """(n, 16, 30) from `judged_blocks` -> (n,)."""
        return self.layers(blocks.mT)[:, 0]


def judged_blocks(positions: Tensor) -> Tensor:
    """(n, frames, 22, 3) -> blocks of ten joints' velocities in m/s, each across a boundary of the guide's."""
    half = features.BLOCK // 2
    steps = positions[:, half - 1 : -half, JUDGED_JOINTS].diff(dim=1) * body.FPS
    return steps.reshape(-1, features.BLOCK, 3 * len(JUDGED_JOINTS))
