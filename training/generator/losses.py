"""The generator's losses: the paper's four (section 6.2.2), and those that `compact` adds."""

from __future__ import annotations

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn import functional

from nms_core.model import features
from nms_core.model.features import BLOCK
from nms_core.motion import body

from ..run.presets import Preset
from .transformer import Discriminator

R1_WEIGHT = 10.0
_GAP = slice(BLOCK, -BLOCK)
# Legs carry the body, so their errors count most.
_JOINT_WEIGHTS = [
    2.0 if joint in body.both("Foot", "ToeBase") else 1.0 if "Hand" not in name else 0.6
    for joint, name in enumerate(body.NAMES)
]


class Motion(NamedTuple):
    """A batch of windows, from A's block to B's."""

    poses: Tensor  # (n, frames, 142)
    offsets: Tensor  # (n, frames, 22, 3) from the hips, in each frame's own axes
    positions: Tensor  # (n, frames, 22, 3) in the world


def motion_of(poses: Tensor, *, window_frame: bool) -> Motion:
    """Forward kinematics, by the core's own definition."""
    offsets = features.joint_offsets(poses, torch)
    hips, angles = features.root_path(poses, torch, window_frame=window_frame)
    return Motion(poses, offsets, hips[..., None, :] + features.turned(offsets, angles[..., None], torch))


def reconstruction(made: Motion, true: Motion, output: Tensor, deviation: Tensor, preset: Preset) -> dict[str, Tensor]:
    """The weighted losses against the true motion. `output` is the network's own, with its destination."""
    errors = (output - true.poses).abs() / deviation[: features.POSE_SIZE]
    drift = made.positions - true.positions
    distances = drift.abs().flatten(2)
    # With a draft, the destination is the sum of all steps.
    destination = distances[:, -BLOCK] if preset.draft else errors[:, -BLOCK, features.ROOT]
    losses = {
        name: weight * values.mean() * (values.shape[-1] if preset.summed_losses else 1)
        for name, weight, values in (
            ("transition", preset.transition_weight, errors[:, _GAP]),
            ("fk", preset.fk_weight, distances[:, _GAP]),
            ("destination", preset.destination_weight, destination),
        )
    }
    if preset.motion_weight:
        weights = preset.motion_weight * drift.new_tensor(_JOINT_WEIGHTS)[:, None]
        velocity = drift[:, BLOCK - 2 : 2 - BLOCK].diff(dim=1) * body.FPS
        losses["pose"] = 3 * ((made.offsets - true.offsets)[:, _GAP].abs() * weights).mean()
        losses["velocity"] = 0.4 * (velocity.abs() * weights).mean()
        losses["acceleration"] = 0.01 * preset.motion_weight * velocity.diff(dim=1).abs().mean() * body.FPS
    return losses


def liveliness(made: Motion, true: Motion, preset: Preset) -> dict[str, Tensor]:
    """Each joint accelerates and jerks nearly as much as in the capture, if not at the same instants.

    The other losses are least for the mean of all that might happen, which is softer than anything that does. Asked
    for all of the capture's jerk, which is partly noise, the generator answers with a tremor.
    """
    if not preset.liveliness_weight:
        return {}
    both = torch.stack([made.positions, true.positions])[:, :, BLOCK - 2 : 2 - BLOCK : 2].diff(dim=2) * body.FPS / 2
    losses = {}
    for name, weight, share in (("liveliness", 0.02, 0.9), ("crispness", 0.0006, 0.72)):
        both = both.diff(dim=2) * body.FPS / 2
        own, wanted = (both.square().sum(-1) + 1e-6).sqrt().mean(2)
        losses[name] = preset.liveliness_weight * weight * (own - share * wanted).abs().mean()
    return losses


def footing(made: Motion, logits: Tensor, contacts: Tensor, preset: Preset) -> dict[str, Tensor]:
    """Contacts are predicted; what is planted, in truth or by prediction, stays still on the floor; nothing sinks."""
    if not logits.shape[-1]:
        return {}
    losses = {"contact": 0.2 * functional.binary_cross_entropy_with_logits(logits[:, _GAP], contacts[:, _GAP])}
    if preset.contact_weight:
        span = slice(BLOCK - 1, 1 - BLOCK)
        points = made.positions[:, span, body.CONTACT_JOINTS]
        heights = points[..., 1] - points.new_tensor(body.RADII[body.CONTACT_JOINTS])
        planted = (contacts[:, span].square() + logits[:, span].detach().sigmoid().square()) / 2
        speed = (points.diff(dim=1).square().sum(-1) + 1e-7).sqrt() * body.FPS
        losses["planted"] = (
            preset.contact_weight * 0.6 * (torch.minimum(planted[:, 1:], planted[:, :-1]) * speed).mean()
        )
        losses["height"] = preset.contact_weight * 4 * ((-heights).relu() + planted * (heights - 0.02).relu()).mean()
    return losses


def attached(made: Motion, output: Tensor) -> Tensor:
    """The positions of windows in the paper's form, with B moved from its true place to the predicted destination."""
    own, predicted = made.poses[:, -BLOCK], output[:, -BLOCK]
    turn = features.from_6d(own[:, features.TILT], torch) @ features.from_6d(predicted[:, features.TILT], torch).mT
    hips = made.positions[:, -BLOCK, 0]
    shift = predicted[:, features.STEP] - own[:, features.STEP]
    shift = torch.stack([shift[:, 0], predicted[:, 0] - own[:, 0], shift[:, 2]], 1)
    second = (made.positions[:, -BLOCK:] - hips[:, None, None]) @ turn[:, None] + (hips + shift)[:, None, None]
    return torch.cat([made.positions[:, :-BLOCK], second], 1)


def adversarial(discriminator: Discriminator, made: Tensor) -> Tensor:
    """The generator's least-squares loss on `judged_blocks`."""
    return (discriminator(made) - 1).square().mean() / 2


def discrimination(discriminator: torch.nn.Module, made: Tensor, true: Tensor) -> Tensor:
    """The discriminator's least-squares loss, with the R1 penalty on real blocks."""
    true = true.detach().requires_grad_()
    real, fake = discriminator(torch.cat([true, made.detach()])).chunk(2)
    (slope,) = torch.autograd.grad(real.sum(), true, create_graph=True)
    return ((real - 1).square().mean() + fake.square().mean()) / 2 + R1_WEIGHT * slope.square().sum((1, 2)).mean()
