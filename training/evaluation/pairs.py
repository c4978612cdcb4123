"""The evaluation's pairs: one-second clips on the 22 joints at 60 FPS, as captured but for a level floor."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nms_core import BvhWarning, Clip, StitchError, load_bvh
from nms_core.model.features import BLOCK

from ..data.cleaning import clean
from ..data.prepare import LOW_HIPS, subject_of, usable_spans
from ..run.presets import TrainingError

CLIP = 60  # frames
MOST_GAP = 6  # blocks, within a take
SETS = ("within", "across", "sources", "floor")
_STANDING = 0.75  # metres to the hips


@dataclass(frozen=True, eq=False)
class Span:
    """A stretch of a take without faults."""

    name: str
    skeleton: tuple[str, ...]
    clip: Clip


@dataclass(frozen=True, eq=False)
class Pair:
    """`real` is the capture from the first clip's start to the second's end, or, across takes, on from the first."""

    kind: str
    name: str
    first: Clip
    second: Clip
    real: Clip


def load_spans(folder: Path, subjects: Sequence[str] | None) -> list[Span]:
    """Those that are long enough for a pair. Files that cannot be used are passed over."""
    spans = []
    for path in sorted(path for path in folder.rglob("*") if path.suffix.lower() == ".bvh"):
        if subjects and subject_of(path) not in subjects:
            continue
        try:
            with warnings.catch_warnings(action="ignore", category=BvhWarning):
                source = load_bvh(path)
            take = clean(source, steady=False) if len(source) > 2 * source.fps else None
        except StitchError:
            continue
        parts = [take.clip[span] for span in usable_spans(take)[0]] if take else []
        spans += [
            Span(path.stem, source.skeleton.names, part) for part in parts if len(part) >= 2 * CLIP + MOST_GAP * BLOCK
        ]
    if not spans:
        raise TrainingError(
            f"{folder}: holds no humanoid BVH take of {(2 * CLIP + MOST_GAP * BLOCK) / 60:.1f} s or more"
        )
    return spans


def draw_pairs(spans: list[Span], count: int, rng: np.random.Generator) -> Iterator[Pair]:
    """`count` pairs for each of `SETS` that the spans allow. Each span counts once, however long."""

    def cut(options: list[Span], low: bool | None = None) -> tuple[Span, int] | None:
        for index in rng.permutation(len(options)):
            heights = options[index].clip.translations[CLIP : 1 - CLIP - MOST_GAP * BLOCK, 0, 1]
            fitting = np.flatnonzero(heights > 0 if low is None else heights < LOW_HIPS if low else heights > _STANDING)
            if len(fitting):
                return options[index], CLIP + int(rng.choice(fitting))
        return None

    for index in range(count):
        for kind in SETS:
            low = bool(index % 2) if kind == "floor" else None
            if not (leaving := cut(spans, low)):
                continue
            (a, end), gap = leaving, BLOCK * int(rng.integers(1, MOST_GAP + 1))
            others = [b for b in spans if b.name != a.name and (b.skeleton != a.skeleton) == (kind == "sources")]
            arriving = (a, end + gap) if kind == "within" else cut(others, None if low is None else not low)
            if arriving:
                b, start = arriving
                real = a.clip[end - CLIP : end + gap + CLIP]
                yield Pair(kind, f"{a.name}@{end} > {b.name}@{start}", real[:CLIP], b.clip[start : start + CLIP], real)
