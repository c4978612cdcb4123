"""What is asked of a stitch in Blender: which actions, with which options, and in what form."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from bpy.types import Action, Collection, Object

from nms_core import Mark, Options, StitchError
from nms_core.host import kept_spans, transformed

from .read.edits import Edits
from .read.sources import Source
from .read.stand_in import unevenness_of
from .read.surroundings import surroundings_of
from .read.takes import stored_bone_map
from .write.output import Span


@dataclass(frozen=True)
class Request:
    """What to stitch, and how to deliver it."""

    sources: Sequence[Source]
    options: Sequence[Options]  # one for each join
    loop: bool = False
    output: str = "ACTION"  # or "STRIPS", "TRANSITION" (alone), or "BAKE" (to the deform bones of a copy)
    tolerance: float = 0.0  # radians; see `Keying`
    model: str | None = None
    start: float | None = None  # where the result starts on the timeline; None leaves the first clip where it is
    pinned: bool = False  # no clip moves, and each join's length is the gap that it fills
    name: str | None = None  # of the result; None names it for its clips
    library: Sequence[Action] = ()  # that the transitions may pass through
    surroundings: Collection | None = None
    edits: Edits | None = None  # of an earlier result, whose key poses are kept


def checked(armature: Object | None) -> Object:
    """Raises `StitchError` unless it is an armature that can be given an action."""
    if armature is None or armature.type != "ARMATURE":
        raise StitchError("no armature is active; select the character's armature")
    if armature.library:
        raise StitchError(f"{armature.name!r} is linked and cannot be animated; make a library override of it")
    if armature.mode == "EDIT":
        raise StitchError(f"{armature.name!r} is in Edit Mode; switch to Object or Pose Mode")
    return armature


def for_armature(request: Request, armature: Object) -> Request:
    """The request in Blender's axes, with the armature's own bone map unless it states one. Raises `StitchError`."""
    if not request.options:
        raise StitchError("it takes two clips to stitch, or one to loop")
    stored, options = stored_bone_map(armature), request.options
    if request.surroundings:
        surroundings = surroundings_of(request.surroundings, armature)
        options = [replace(one, surroundings=surroundings) for one in options]
    options = [_evened(replace(one, up="Z", bone_map=one.bone_map or stored), armature) for one in options]
    return replace(request, options=options)


def _evened(options: Options, armature: Object) -> Options:
    """The steering and the set as the stand-in must have them, if the armature is mirrored or stretched."""
    unevenness, placed = unevenness_of(armature), np.array(armature.matrix_world)
    if (unevenness == 1).all():
        return options
    evening = placed @ np.diag([*1 / unevenness, 1]) @ np.linalg.inv(placed)
    pins = [replace(pin, position=tuple((evening @ [*pin.position, 1])[:3].tolist())) for pin in options.pins]
    options = replace(options, pins=tuple(pins))
    if options.set:
        options = replace(options, surroundings=transformed(options.set, evening))
    if options.path:
        return replace(options, path=[tuple((evening @ [*point, 1])[:3].tolist()) for point in options.path])
    if options.mark:
        spots = ((options.mark.position, 1), (options.mark.facing, 0))
        return replace(options, mark=Mark(*(one and tuple((evening @ [*one, w])[:3].tolist()) for one, w in spots)))
    return replace(options, direction=-options.degrees) if options.degrees and unevenness.prod() < 0 else options


def ranges_around(action: Action, first: int, last: int, keep: Iterable[int]) -> tuple[list[Span], list[int]]:
    """The ranges of an action that stay when its frames from `first` to `last` are filled, and the gaps between them.

    Raises `StitchError`.
    """
    start, stop = action.frame_range[:]
    origin = math.ceil(start - 1e-3)
    spans = kept_spans(math.floor(stop + 1e-3) - origin + 1, first, last, keep, origin=origin)
    ranges: list[Span] = [(origin + span.start, origin + span.stop - 1) for span in spans]
    ranges[0], ranges[-1] = (start, ranges[0][1]), (ranges[-1][0], stop)
    return ranges, [after.start - before.stop for before, after in pairwise(spans)]
