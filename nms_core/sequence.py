"""Any number of clips, one after another, and loops."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from .bodies import as_bodies
from .errors import StitchError
from .join.ends import boundary_blocks
from .join.matching import matched
from .join.options import Mark, Options
from .model.file import Model, load_model
from .motion import rotations as rot
from .motion.clip import Clip, join
from .result import Stitch, within
from .routes import stitch_on
from .steps import Steps, as_part, completed

_ROUND_TRIP = 0.5  # metres; a loop that ends this near to its start is closed on the spot


@dataclass
class Known:
    """What has been worked out for some clips, so that a change to one join costs only that one and those after it."""

    joins: list[tuple[Options, Stitch]] = field(default_factory=list)  # the first ones, each with its options
    in_place: dict[int, tuple[Options, bool]] = field(default_factory=dict)  # by a join's index, likewise


def stitch_all(
    clips: Sequence[Clip],
    options: Options | Sequence[Options] | None = None,
    model: Model | None = None,
    *,
    loop: bool = False,
) -> tuple[Stitch, ...]:
    """Stitch each clip to the next, with one `Options` for all joins or one for each.

    There is one result for each join; all hold the whole sequence as their `clip`. With `loop`, a last transition leads
    back to the first clip and ends the sequence; its `placement` is where the next cycle starts.
    """

    def work(own: list[Clip], each: list[Options]) -> tuple[Stitch, ...]:
        return completed(sequence_steps(own, each, model or load_model(), loop=loop))

    return as_bodies(clips, _for_each_join(len(clips), options, loop=loop), work)


def _for_each_join(clips: int, options: Options | Sequence[Options] | None, *, loop: bool) -> list[Options]:
    count = clips - 1 + loop
    if not clips or count < 1:
        raise StitchError("it takes two clips to stitch, or one to loop")
    each = list(options) if isinstance(options, Sequence) else [options or Options()] * count
    if len(each) != count:
        raise StitchError(f"there are {count} joins and {len(each)} sets of options")
    return each


def sequence_steps(
    clips: Sequence[Clip],
    options: Options | Sequence[Options] | None,
    model: Model,
    *,
    loop: bool,
    known: Known | None = None,
) -> Steps[tuple[Stitch, ...]]:
    """`stitch_all` in steps. The joins that are `known` for these clips are used again, and the new ones are added."""
    each = _for_each_join(len(clips), options, loop=loop)
    count = len(each)
    clips = [clips[0], *(matched(clips[0], clip, each[index]) for index, clip in enumerate(clips[1:]))]
    known = known or Known()
    each = _agreed([*clips, *clips[:loop]], each, known)

    parts: list[Clip] = []
    joins: list[tuple[Stitch, int]] = []  # each with the frames before its first clip
    current, placed, done = clips[0], None, 0
    for following, settings in zip(clips[1:], each, strict=False):
        index = len(joins)
        if [own for own, _ in known.joins[index : index + 1]] != [settings]:
            del known.joins[index:]
            steps = stitch_on(current, following, settings, model, placed)
            known.joins.append((settings, (yield from as_part(steps, index / count, (index + 1) / count))))
        result = known.joins[index][1]
        joins.append((result, done))
        parts.append(result.clip[: result.stop])
        current, placed, done = result.clip[result.stop :], result.placement, done + result.stop
    if not loop:
        whole = join([*parts, current]) if len(joins) > 1 else joins[0][0].clip
        return tuple(within(result, whole, offset) for result, offset in joins)

    opening = parts[0][: joins[0][0].start] if joins else current
    closing = _closing(current, opening, each[-1])
    result = yield from as_part(stitch_on(current, opening, closing, model), len(joins) / count, 1)
    late = result.trimmed[1]
    whole = join([*parts, result.clip[: result.stop]])[late:]
    return tuple(within(one, whole, offset - late) for one, offset in [*joins, (result, done)])


def _agreed(clips: list[Clip], each: list[Options], known: Known) -> list[Options]:
    """A sequence is in place as a whole or not at all: once one join travels, the automatic ones all do."""
    if len(each) == 1 or all(options.root_motion != "auto" for options in each):
        return each

    def is_in_place(index: int) -> bool:
        options = replace(each[index], direction=None, variation=1)  # these have no say in it
        if index not in known.in_place or known.in_place[index][0] != options:
            known.in_place[index] = options, boundary_blocks(clips[index], clips[index + 1], options).in_place
        return known.in_place[index][1]

    mode: Any = "in_place" if all(map(is_in_place, range(len(each)))) else "travel"
    return [replace(options, root_motion=mode) if options.root_motion == "auto" else options for options in each]


def _closing(last: Clip, opening: Clip, options: Options) -> Options:
    """Options that bring the first clip back facing as it did, so that each cycle repeats the one before."""
    if options.direction is not None or options.mark or options.path:
        return options
    ends = boundary_blocks(last, opening, options)
    if ends.in_place:
        return replace(options, root_motion="in_place")
    rig, goal = ends.rig, ends.goal
    stays = rot.length(ends.start.position - goal.position) < _ROUND_TRIP and not (goal.travel.any() or options.trim)
    stays = stays and rot.length(ends.start.velocity) + rot.length(goal.velocity) < _ROUND_TRIP
    position = _triple(goal.position @ rig.upright / rig.scale) if stays else None
    facing = _triple(rot.turn(goal.heading)[:, 2] @ rig.upright)
    # Trimming the opening would change the heading that is aimed at, and leave a turn in every cycle.
    return replace(options, mark=Mark(position, facing), trim=0.0)


def _triple(vector: np.ndarray) -> tuple[float, float, float]:
    return float(vector[0]), float(vector[1]), float(vector[2])
