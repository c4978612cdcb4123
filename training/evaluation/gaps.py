"""In-betweening. In: spans of real takes. Out: how well gaps that are blanked out of them are filled."""

from __future__ import annotations

import numpy as np
from tqdm import tqdm

from nms_core import Clip, Model, Options, fill
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join

from .pairs import CLIP, Span

FRAMES = (5, 15, 30, 45)  # at 30 FPS, as the in-betweening papers count
_RATE = 30


def gap_table(spans: list[Span], count: int, model: Model, rng: np.random.Generator) -> dict[str, dict[str, float]]:
    """For so many gaps of each length: the mean joint error of a fill and of linear interpolation, in cm."""
    table = {}
    for frames in FRAMES:
        gap = frames * round(body.FPS / _RATE)
        chosen = tqdm(rng.integers(len(spans), size=count), f"gaps of {frames}", unit="gap", disable=None)
        own, linear, clean = np.mean([_measured(spans[index].clip, gap, model, rng) for index in chosen], 0).tolist()
        table[f"{frames} frames"] = {
            "error": own,
            "linear": linear,
            "ratio": own / linear,
            "without a fault, %": 100 * clean,
        }
    return table


def _measured(take: Clip, count: int, model: Model, rng: np.random.Generator) -> tuple[float, float, bool]:
    start = rng.integers(len(take) - 2 * CLIP - count + 1)
    true, gap = take[start : start + 2 * CLIP + count], slice(CLIP, CLIP + count)
    blanked = join([true[:CLIP], _interpolated(true[:CLIP], true[gap.stop :], count), true[gap.stop :]])
    (result,) = fill(blanked, gap.start, gap.stop - 1, options=Options(up="Y"), model=model)
    own, linear = (rot.length(clip[gap].world()[0] - true[gap].world()[0]).mean() for clip in (result.clip, blanked))
    return 100 * float(own), 100 * float(linear), result.clean


def _interpolated(before: Clip, after: Clip, count: int) -> Clip:
    ends, share = join([before[-1:], after[:1]]), (np.arange(1, count + 1) / (count + 1))[:, None, None]
    places, turns = (
        pair[0] + share * (pair[1] - pair[0]) for pair in (ends.translations, rot.continuous(ends.rotations))
    )
    return Clip(before.skeleton, before.fps, places, rot.unit(turns))
