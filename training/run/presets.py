"""Every setting of a training run, and the three named sets of them. The defaults are the paper's."""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass, replace
from typing import Any

from nms_core.errors import StitchError


class TrainingError(StitchError):
    """Data, settings or a work folder that training cannot use."""


@dataclass(frozen=True)
class Preset:
    """Flat, so that `--set NAME=VALUE` reaches every setting. docs/training.md explains each difference."""

    name: str = "paper"
    seed: int = 0
    mixed_precision: bool = False

    # Data
    steady_contacts: bool = True
    prop_hands: bool = False  # put hands that carry a low body on the floor, and drop what stays off balance
    speed_spread: float = 0.0  # a take's mirror image plays up to this much faster, or half as much slower
    floor_speeds: tuple[float, ...] = ()  # floor work is added again at these speeds, and backwards where it is slow
    run_gains: tuple[float, ...] = ()  # running is added again so many times as fast, with longer leaps, as in games
    turn_gains: tuple[float, ...] = ()  # turns are added again so many times as fast, partly on tighter curves
    loop_gaits: bool = False  # repeat a take that is one cycle of a gait, since it is too short to learn from
    keep_chairs: bool = False  # keep sitting on a chair, though nothing on the floor carries the body then

    # CVQ-VAE
    clusters: int = 2048
    rarity: float = 0.0  # rare kinds of motion are drawn by their share of the data to the power of minus this
    code_size: int = 64
    new_clusters: int = 0  # at most, when going on from a model
    keep_clusters: bool = True  # when going on from a model; false builds clusters and graph from the takes alone
    cluster_widths: tuple[int, ...] = (64, 128, 128, 256)  # three convolutional stages, then the hidden linear layer
    cluster_epochs: float = 100
    cluster_steps: int = 0  # 0 derives it from the epochs
    cluster_batch: int = 64
    cluster_rate: float = 1e-4
    hand_weight: float = 1.0  # of the hands in the reconstruction and position losses

    # Graph
    edge_stride: int = 16  # frames between the blocks whose successors become edges
    regrouped: int = 0  # the clusters are regrouped by geometry into this many, or fewer on little data; 0 leaves them
    consensus: float = 0.0  # search prefers clusters that this share of the performers come near; 0 prefers none
    bridging: float = 0.0  # square metres of mismatch under which clusters that no short route joins get an edge
    clip_terms: int = 16  # polynomial terms stored for each channel of a cluster clip; 16 loses nothing
    search: str = "astar"  # or "ranked"

    # Generator
    draft: bool = False  # learn a correction to a full-body draft, in each frame's own heading
    guide: bool = True
    frames_per_token: int = 1
    width: int = 512
    layers: int = 6
    heads: int = 8
    feed_forward: int = 512
    norm_first: bool = False
    most_blocks: int = 8
    guide_noise: float = 0.0  # how often a guide's block comes from a neighbouring cluster
    steering: float = 0.0  # the share of drafts that are bent to where the real motion arrives
    gap_share: float = 0.0  # of the steps that fill gaps: an interpolated draft, bent likewise
    posture_noise: float = 0.0  # radians by which the upper body's bones lean from the capture
    rehearsal: float = 0.0  # when going on from a model: the share of steps that repeat its own answers
    generator_epochs: float = 100
    generator_steps: int = 0
    generator_batch: int = 64
    generator_rate: float = 1e-4
    optimizer: str = "adamw"  # or "muon", for the Transformer's matrices
    gradient_clip: float = 0.0  # the longest gradient of the generator; 0 leaves it
    summed_losses: bool = True  # the next three losses are sums over their channels; false takes means
    transition_weight: float = 1.0
    fk_weight: float = 1.0
    destination_weight: float = 1.0
    adversarial_weight: float = 2.0
    motion_weight: float = 0.0  # of the losses on pose, velocity and acceleration
    liveliness_weight: float = 0.0  # of the losses on how much each joint accelerates and jerks
    contact_weight: float = 0.0  # of the losses that keep planted joints still and all above the floor

    def changed(self, assignments: Iterable[str]) -> Preset:
        """A copy with settings such as "layers=4" or "floor_speeds=[1.5]"."""
        values: dict[str, Any] = {}
        for assignment in assignments:
            key, _, text = assignment.partition("=")
            if key not in asdict(self):
                raise TrainingError(f"there is no setting {key!r}; the settings are {', '.join(asdict(self))}")
            kind = type(getattr(self, key))
            try:
                value = text if kind is str else json.loads(text.lower())
                values[key] = kind(value)
            except (ValueError, TypeError):
                raise TrainingError(f"{text!r} is no value for {key}, which is {getattr(self, key)!r} now") from None
        return replace(self, **values)


# How the models were trained whose cards do not have these settings.
_WHERE_UNSTATED = {"gradient_clip": 1.0, "summed_losses": False}


def from_json(values: dict[str, Any]) -> Preset:
    """The preset that `asdict` and JSON made these values from."""
    values = _WHERE_UNSTATED | values
    known: dict[str, Any] = {key: value for key, value in values.items() if key in asdict(PAPER)}
    known |= {key: tuple(value) for key, value in known.items() if isinstance(value, list)}
    return replace(PAPER, **known)


PAPER = Preset()
COMPACT = Preset(
    name="compact",
    mixed_precision=True,
    prop_hands=True,
    floor_speeds=(1.3, 1.7, 2.2),
    run_gains=(1.4, 1.8, 2.3),
    turn_gains=(1.7,),
    loop_gaits=True,
    keep_chairs=True,
    rarity=0.3,
    cluster_steps=6000,
    cluster_batch=256,
    cluster_rate=1e-3,
    edge_stride=4,
    regrouped=3584,
    consensus=0.2,
    bridging=0.35,
    clip_terms=6,
    search="ranked",
    draft=True,
    frames_per_token=4,
    width=256,
    layers=4,
    norm_first=True,
    guide_noise=0.25,
    steering=0.6,
    gap_share=0.3,
    posture_noise=0.08,
    generator_steps=12000,
    generator_batch=80,
    generator_rate=1.5e-3,
    optimizer="muon",
    gradient_clip=1.0,
    summed_losses=False,
    transition_weight=0.3,
    fk_weight=0.5,
    destination_weight=0.1,
    adversarial_weight=0.0,
    motion_weight=1.0,
    liveliness_weight=2.0,
    contact_weight=1.0,
)
TINY = replace(
    COMPACT,
    name="tiny",
    mixed_precision=False,
    floor_speeds=(),
    run_gains=(1.8,),
    turn_gains=(),
    clusters=32,
    code_size=16,
    cluster_widths=(16, 16, 16, 32),
    cluster_steps=100,
    cluster_batch=64,
    regrouped=0,
    width=32,
    layers=1,
    heads=2,
    feed_forward=32,
    most_blocks=5,
    generator_steps=60,
    generator_batch=8,
    generator_rate=1e-3,
    # Off in `compact`, and on here so that a trial run takes these paths too.
    speed_spread=0.2,
    hand_weight=0.4,
    adversarial_weight=0.1,
)
PRESETS = {preset.name: preset for preset in (PAPER, COMPACT, TINY)}
