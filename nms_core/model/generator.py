"""The motion generator's forward pass (the paper's section 6.2): a Transformer encoder with relative positions."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..motion import body
from ..motion.products import dot_rows
from ..motion.rotations import Array
from . import draft, features
from .clusters import Clusters
from .draft import Inputs
from .layers import Weights, gelu, layer_norm, linear, softmax

FARTHEST = 64  # frames; attention does not tell greater distances apart
CONTACTS = len(body.CONTACT_JOINTS)

Shapes = Sequence[tuple[int, ...]]  # each batch's windows and tokens


@dataclass(frozen=True)
class Form:
    """The generator's architecture, beyond what the shapes of its weights say."""

    draft: bool  # it corrects a full-body draft, in each frame's own heading, and predicts contacts
    guide: bool
    frames_per_token: int
    layers: int
    heads: int
    norm_first: bool

    def inputs(self, first: Array, paths: Array, last: Array, clusters: Clusters) -> Inputs:
        """See `draft`. Without a guide, every path is replaced by interpolation and the guide is nothing (NaN)."""
        build = draft.drafted if self.draft else draft.as_published
        if self.guide:
            return build(first, paths, last, clusters)
        target, guide = build(first, np.full_like(paths, draft.DIRECT), last, clusters)
        return Inputs(target, guide * np.nan)


class Generated(NamedTuple):
    """From A's block to B's."""

    poses: Array  # (n, frames, 142); the root channels of B's first frame are the paper's destination
    contacts: Array | None  # (n, frames, 8) from 0 to 1, if the form predicts them


@lru_cache(maxsize=64)
def upsampling(tokens: int, frames_per_token: int) -> Array:
    """(frames, tokens): a cubic B-spline through the tokens, which has no jumps in acceleration."""
    if frames_per_token == 1:
        return np.eye(tokens, dtype=np.float32)
    at = (np.arange(tokens * frames_per_token) + 0.5) / frames_per_token - 0.5
    distance = np.abs(at[:, None] - np.arange(tokens))
    weights = np.maximum(2 - distance, 0) ** 3 - 4 * np.maximum(1 - distance, 0) ** 3
    return (weights / weights.sum(1, keepdims=True)).astype(np.float32)


@lru_cache(maxsize=64)
def relative_positions(tokens: int, frames_per_token: int) -> Array:
    """(tokens, tokens): which learned distance each query has to each key."""
    reach = FARTHEST // frames_per_token
    return np.clip(np.arange(tokens) - np.arange(tokens)[:, None], -reach, reach) + reach


@dataclass(frozen=True, eq=False)
class Generator:
    """The trained network."""

    form: Form
    weights: Weights

    def __call__(self, inputs: Inputs) -> Generated:
        """The transitions for a batch of one length."""
        return self.each([inputs])[0]

    def each(self, batches: Sequence[Inputs]) -> list[Generated]:
        """For batches of any lengths. They share one pass, since reading the weights takes most of a short one."""
        form, weights = self.form, self.weights
        tokens = [self._tokens(inputs) for inputs in batches]
        shapes = [part.shape[:2] for part in tokens]
        x = linear(weights, "entry", np.concatenate([part.reshape(-1, part.shape[-1]) for part in tokens]))
        for layer in range(form.layers):
            x = self._layer(f"layers.{layer}", x, shapes)
        x = linear(weights, "exit", layer_norm(weights, "norm", x) if form.norm_first else x)
        return list(map(self._generated, batches, _split(x, shapes)))

    def _tokens(self, inputs: Inputs) -> Array:
        count, frames = inputs.target.shape[:2]
        x = (np.concatenate(inputs, -1) - self.weights["mean"]) / self.weights["deviation"]
        x[np.isnan(x)] = 0
        if self.form.draft:
            x = np.concatenate([x, draft.timing(frames)[None].repeat(count, 0)], -1)
        return x.reshape(count, frames // self.form.frames_per_token, -1)

    def _generated(self, inputs: Inputs, x: Array) -> Generated:
        x = dot_rows(upsampling(x.shape[1], self.form.frames_per_token), x.swapaxes(1, 2))
        poses = x[..., : features.POSE_SIZE] * self.weights["deviation"][: features.POSE_SIZE]
        if self.form.draft:
            contacts = 0.5 + 0.5 * np.tanh(2 * x[..., features.POSE_SIZE :])
            return Generated(inputs.target + draft.correction_share(x.shape[1]) * poses, contacts)
        return Generated(poses + self.weights["mean"][: features.POSE_SIZE], None)

    def _layer(self, name: str, x: Array, shapes: Shapes) -> Array:
        weights = self.weights

        def attend(values: Array) -> Array:
            mixed = [self._mixed(name, part) for part in _split(linear(weights, f"{name}.project", values), shapes)]
            return linear(weights, f"{name}.merge", np.concatenate(mixed))

        def feed_forward(values: Array) -> Array:
            return linear(weights, f"{name}.narrow", gelu(linear(weights, f"{name}.widen", values)))

        if self.form.norm_first:
            x = x + attend(layer_norm(weights, f"{name}.first_norm", x))
            return x + feed_forward(layer_norm(weights, f"{name}.second_norm", x))
        x = layer_norm(weights, f"{name}.first_norm", x + attend(x))
        return layer_norm(weights, f"{name}.second_norm", x + feed_forward(x))

    def _mixed(self, name: str, projected: Array) -> Array:
        """Attention: (n, tokens, 3 * width) -> (n * tokens, width)."""
        count, tokens = projected.shape[:2]
        query, key, value = projected.reshape(count, tokens, 3, self.form.heads, -1).transpose(2, 0, 3, 1, 4)
        by_distance = dot_rows(query, self.weights[f"{name}.distances"])
        index = (
            relative_positions(tokens, self.form.frames_per_token) + by_distance.shape[-1] * np.arange(tokens)[:, None]
        )
        relative = by_distance.reshape(count, self.form.heads, -1).take(index, -1)
        attention = softmax((dot_rows(query, key) + relative) * query.shape[-1] ** -0.5)
        return dot_rows(attention, value.swapaxes(-1, -2)).transpose(0, 2, 1, 3).reshape(count * tokens, -1)


def _split(rows: Array, shapes: Shapes) -> Iterator[Array]:
    done = 0
    for count, tokens in shapes:
        yield rows[done : done + count * tokens].reshape(count, tokens, -1)
        done += count * tokens
