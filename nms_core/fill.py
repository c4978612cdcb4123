"""Filling in. In: a clip, or clips that must stay where and when they are. Out: the same, with the gaps generated."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from .bodies import as_bodies
from .errors import StitchError
from .join.ends import boundary_blocks
from .join.matching import matched
from .join.options import LONGEST, Options
from .model.file import Model, load_model
from .motion import rotations as rot
from .motion.clip import Clip, join
from .motion.resample import runs
from .motion.rotations import Array
from .result import Stitch, checked_in_set, within
from .steps import Steps, as_part, completed
from .stitch import stitch_ends

_FLOW = 0.1  # seconds in which the motion through a key pose is imagined to die away, to either side
_NEAR = 0.25  # seconds
_FLOW_SECONDS = 0.4  # of that, which the search sees


def fill(
    clip: Clip,
    first: int,
    last: int,
    keep: Iterable[int] = (),
    options: Options | None = None,
    model: Model | None = None,
) -> tuple[Stitch, ...]:
    """Generate the frames from `first` to `last` again, counted from 0 and both included. No other frame changes.

    The frames in `keep` are key poses, which are hit exactly. There is one result for each stretch between them, and
    all hold the whole new `clip`. Raises `StitchError`.
    """
    spans = kept_spans(len(clip), first, last, keep)
    gaps = [after.start - before.stop for before, after in pairwise(spans)]

    def work(clips: list[Clip], own: list[Options]) -> tuple[Stitch, ...]:
        return completed(fill_between(clips, gaps, own[0], model or load_model()))

    return as_bodies([clip[span] for span in spans], [options or Options()], work)


def kept_spans(count: int, first: int, last: int, keep: Iterable[int], *, origin: int = 0) -> list[slice]:
    """The stretches that a fill leaves of `count` frames, which are numbered from `origin`. Raises `StitchError`."""
    keep, kept = sorted(keep), np.ones(count, bool)
    if not origin < first <= last < origin + count - 1:
        raise StitchError(
            f"frames {first} to {last} are no range with a frame of the clip on each side; "
            f"it has frames {origin} to {origin + count - 1}"
        )
    if outside := [frame for frame in keep if not first <= frame <= last]:
        raise StitchError(f"frame {outside[0]} is to be kept, but is not among frames {first} to {last}")
    kept[first - origin : last - origin + 1] = False
    kept[np.array(keep, int) - origin] = True
    if kept.all():
        raise StitchError(f"all of frames {first} to {last} are to be kept, so there is nothing to fill")
    return runs(kept)


def fill_between(
    clips: Sequence[Clip], gaps: Sequence[int], options: Options, model: Model
) -> Steps[tuple[Stitch, ...]]:
    """Join clips on one skeleton, with so many frames between each two, and move none of them. Raises `StitchError`."""
    fps = clips[0].fps
    if options.direction is not None or options.mark or options.path or options.length or options.trim or options.pins:
        raise StitchError(
            "a fill keeps every place and time, so it takes no direction, mark, path, length, best cut or pin"
        )
    if max(gaps) > LONGEST * fps:
        raise StitchError(f"a gap of {max(gaps) / fps:.3g} s is longer than {LONGEST:g} s; keep a pose within it")
    # A single pose has no speed of its own, so it is given that of a smooth curve through its neighbours.
    leaving, arriving = list(clips), list(clips)
    for index in range(1, len(clips) - 1):
        if len(clips[index]) == 1:
            before, after = clips[index - 1][-2:], clips[index + 1][:2]
            poses = join([before[:1], before[-1:], clips[index], after[:1], after[-1:]])
            leaving[index], arriving[index] = _flowing_through(poses, gaps[index - 1] + 1, gaps[index] + 1)
    parts, joins = [clips[0]], []
    for index, count in enumerate(gaps):
        own = replace(options, root_motion="in_place", length=count / fps)
        ends = boundary_blocks(leaving[index], matched(leaving[index], arriving[index + 1], own), own, pinned=True)
        steps = stitch_ends(ends, own, model)
        result = yield from as_part(steps, index / len(gaps), (index + 1) / len(gaps))
        result = checked_in_set(result)
        joins.append((result, sum(map(len, parts)) - result.start))
        parts += [result.clip[result.start : result.stop], clips[index + 1]]
    whole = join(parts)
    return tuple(within(result, whole, offset) for result, offset in joins)


def _flowing_through(poses: Clip, before: int, after: int) -> tuple[Clip, Clip]:
    """Two short clips that end and start on the middle one of five poses, so many frames from its two neighbours.

    The outer two are a frame beyond those. Each channel passes at a speed that overshoots neither neighbour, and so
    rests where it turns back. Only between near neighbours does it follow the smoothest curve from their own speeds.
    """
    reach = max(2, round(_FLOW_SECONDS * poses.fps))
    frames = _FLOW * poses.fps * np.tanh(np.arange(-reach, reach + 1) / (_FLOW * poses.fps))

    def through(values: Array) -> Array:
        first, arriving, leaving, last = np.diff(values, axis=0) / np.array([1, before, after, 1])[:, None, None]
        speed = np.divide(2 * arriving * leaving, arriving + leaving, out=0 * arriving, where=arriving * leaving > 0)
        if max(before, after) < _NEAR * poses.fps and first.any() and last.any():
            speed = ((3 * arriving - first) * after + (3 * leaving - last) * before) / (2 * (before + after))
        return values[2] + frames[:, None, None] * speed

    flow = replace(
        poses, translations=through(poses.translations), rotations=rot.unit(through(rot.continuous(poses.rotations)))
    )
    return flow[: reach + 1], flow[reach:]
