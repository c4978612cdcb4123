"""Where on the timeline each clip and each transition goes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nms_core import Stitch
from nms_core.host import MARGIN, Array, ease

from ..read.takes import Take

_APART = 0.02  # frames; Blender merges keys that are nearer


@dataclass(frozen=True, eq=False)
class Piece:
    """The part of a take that is kept."""

    take: Take
    kept: slice  # of the take's samples
    at: int  # the stitched clip's frame for the first of them
    start: float  # in the action's own frames
    stop: float
    offset: float  # the timeline's frame is the action's over its step, plus this

    def on_timeline(self, frames: Array | float) -> Array:
        """The action's own frames, as the result's."""
        return np.asarray(frames) / self.take.reading.step + self.offset

    @property
    def span(self) -> tuple[float, float]:
        """On the timeline."""
        return float(self.on_timeline(self.start)), float(self.on_timeline(self.stop))


def pieces_of(
    takes: Sequence[Take], joins: Sequence[Stitch], exact: Sequence[bool], begin: float | None
) -> list[Piece]:
    """The first clip stays where it is, or is put at `begin`, and the others move by whole frames.

    A loop has as many joins as takes, and ends with a piece of one frame: the first clip's first again.
    """
    loop = len(joins) == len(takes)
    pieces: list[Piece] = []
    for index in range(len(joins) + 1):
        take, closing = takes[index % len(takes)], index == len(takes)
        frames, reading = take.frames, take.reading
        late = joins[index - 1].trimmed[1] if index or loop else 0
        last = late if closing else len(frames) - 1 - (joins[index].trimmed[0] if index < len(joins) else 0)
        start = frames[late] if late or loop else reading.start
        stop = frames[last] if index < len(joins) or closing else reading.stop
        offset = (reading.start if begin is None else begin) - reading.start / reading.step
        if index:
            end, join = pieces[-1].span[1], joins[index - 1]
            count, own = join.stop - join.start, start / reading.step
            whole = (
                math.floor(end + _APART) + count + 1 - math.ceil(own - _APART)
            )  # leaves exactly `count` whole frames
            offset = whole if exact[index - 1] else round(end + count + 1 - own)
            if reading.step != 1:  # its keys leave their frames anyway, so its start may as well be on one
                offset = math.floor(end + _APART) + count + 1 - own
        pieces.append(Piece(take, slice(late, last + 1), joins[index - 1].stop if index else 0, start, stop, offset))
    return pieces


def first_frames(pieces: Sequence[Piece], joins: Sequence[Stitch]) -> list[int]:
    """For each join, what to add to a frame of the stitched clip within its transition, to get the timeline's."""
    return [math.floor(piece.span[1] + _APART) + 1 - one.start for piece, one in zip(pieces, joins, strict=False)]


def between(before: Piece, after: Piece, count: int) -> tuple[Array, Array]:
    """The whole frames between two pieces, and the frame of a window (see `seams`) of `count` frames for each."""
    end, start = before.span[1], after.span[0]
    frames = np.arange(math.floor(end + _APART) + 1, math.ceil(start - _APART), dtype=float)
    return frames, MARGIN - 1 + (frames - end) + (count + 1 - (start - end)) * ease((frames - end) / (start - end))
