"""The clustering VQ-VAE (the paper's section 4.1). `nms_core.model.clusters` runs its encoder in NumPy."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from nms_core.model import features
from nms_core.model.clusters import STAGES

from ..run import ranks
from ..run.presets import Preset

USAGE_DECAY = 0.99
COMMITMENT = 0.25
TEMPERATURE = 0.07
_SHORT = features.BLOCK // 2 ** (STAGES - 1)  # frames at the narrowest


def gelu(x: Tensor) -> Tensor:
    """The form that NumPy can match."""
    return functional.gelu(x, approximate="tanh")


class _Stage(nn.Module):
    """A convolution that may change the width and the length, and a residual pair."""

    def __init__(self, entry: nn.Module, width: int, *, entry_last: bool = False) -> None:
        super().__init__()
        self.entry, self.entry_last = entry, entry_last
        self.first, self.second = nn.Conv1d(width, width, 3, padding=1), nn.Conv1d(width, width, 3, padding=1)

    def forward(self, x: Tensor) -> Tensor:
        x = gelu(x if self.entry_last else self.entry(x))
        x = x + self.second(gelu(self.first(x)))
        return self.entry(x) if self.entry_last else x


class _Encoder(nn.Module):
    def __init__(self, widths: list[int], hidden: int, code_size: int) -> None:
        super().__init__()
        self.stages = nn.Sequential(
            *(
                _Stage(nn.Conv1d(widths[i], widths[i + 1], 4 if i else 3, 2 if i else 1, 1), widths[i + 1])
                for i in range(STAGES)
            )
        )
        self.hidden, self.code = nn.Linear(_SHORT * widths[-1], hidden), nn.Linear(hidden, code_size)

    def forward(self, x: Tensor) -> Tensor:
        return self.code(gelu(self.hidden(self.stages(x.mT).mT.flatten(1))))


class _Decoder(nn.Module):
    def __init__(self, widths: list[int], hidden: int, code_size: int) -> None:
        super().__init__()
        self.code, self.hidden = nn.Linear(code_size, hidden), nn.Linear(hidden, _SHORT * widths[-1])
        self.stages = nn.Sequential()
        for i in reversed(range(STAGES)):
            entry = nn.Sequential(nn.Upsample(scale_factor=2 if i else 1), nn.Conv1d(widths[i + 1], widths[i], 3, 1, 1))
            self.stages.append(_Stage(entry, widths[i + 1], entry_last=True))

    def forward(self, codes: Tensor) -> Tensor:
        hidden = self.hidden(gelu(self.code(codes * codes.shape[-1] ** 0.5)))
        return self.stages(hidden.unflatten(1, (_SHORT, -1)).mT).mT


class Codebook(nn.Module):
    """Codes compared by cosine, of which the unused ones are drawn back to the data while training."""

    usage: Tensor

    def __init__(self, count: int, size: int) -> None:
        super().__init__()
        self.codes = nn.Parameter(functional.normalize(torch.randn(count, size)))
        self.register_buffer("usage", torch.zeros(count))

    def unit_codes(self) -> Tensor:
        """(clusters, size)."""
        return functional.normalize(self.codes)

    def forward(self, latents: Tensor) -> tuple[Tensor, dict[str, Tensor]]:
        """(n, size) unit latents -> their codes, through which gradients pass to them, and the codebook's losses."""
        codes = self.unit_codes()
        similarity = codes @ latents.detach().T
        chosen = codes[similarity.argmax(0)]
        pull = (latents.detach() - chosen).square().sum(1) + COMMITMENT * (latents - chosen.detach()).square().sum(1)
        # Each code's nearest latent is its positive, and the farther half of the batch are its negatives.
        far = similarity <= similarity.detach().median(1, keepdim=True).values
        positive = similarity.amax(1) / TEMPERATURE
        negatives = (similarity / TEMPERATURE).exp().mul(far).sum(1)
        contrast = (negatives + positive.exp()).log() - positive
        return latents + (chosen - latents).detach(), {"vq": pull.mean(), "contrastive": contrast.mean()}

    @torch.no_grad()
    def reinitialise(self, latents: Tensor, rng: torch.Generator) -> None:
        """Move each code towards an anchor drawn from the batch, the more the less it has been used of late.

        Every rank sees all ranks' latents and draws with the same seed, so the codebooks stay the same.
        """
        latents = ranks.gather(latents)
        similarity = self.unit_codes() @ latents.T
        used = torch.bincount(similarity.argmax(0), minlength=len(self.codes)) / len(latents)
        self.usage.lerp_(used, 1 - USAGE_DECAY)
        odds = (similarity / TEMPERATURE).softmax(1).cumsum(1)
        draws = torch.rand(len(odds), 1, generator=rng).to(odds.device)
        anchors = latents[(odds < draws).sum(1).clamp(max=len(latents) - 1)]
        share = torch.exp(-self.usage * len(self.codes) * 10 / (1 - USAGE_DECAY) - 1e-3)
        self.codes.copy_(self.unit_codes().lerp(anchors, share[:, None]))


class Autoencoder(nn.Module):
    """Reads and writes (n, 16, 64) blocks in their own units; see `clusters.block_input`."""

    mean: Tensor
    deviation: Tensor

    def __init__(self, preset: Preset) -> None:
        super().__init__()
        *widths, hidden = (features.GUIDE_SIZE, *preset.cluster_widths)
        self.encoder = _Encoder(widths, hidden, preset.code_size)
        self.decoder = _Decoder(widths, hidden, preset.code_size)
        self.codebook = Codebook(preset.clusters, preset.code_size)
        self.register_buffer("mean", torch.zeros(features.GUIDE_SIZE))
        self.register_buffer("deviation", torch.ones(features.GUIDE_SIZE))

    def encode(self, blocks: Tensor) -> Tensor:
        """(n, code size) of unit length."""
        return functional.normalize(self.encoder((blocks - self.mean) / self.deviation).float())

    def decode(self, codes: Tensor) -> Tensor:
        """(n, 16, 64)."""
        return self.decoder(codes).float() * self.deviation + self.mean

    def forward(self, blocks: Tensor) -> tuple[Tensor, Tensor, dict[str, Tensor]]:
        """The rebuilt blocks, their latents, and the codebook's losses."""
        latents = self.encode(blocks)
        with torch.autocast(blocks.device.type, enabled=False):
            codes, losses = self.codebook(latents)
        return self.decode(codes), latents, losses
