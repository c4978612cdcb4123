"""Stitching actions: read them, run the core, write keys. Operators, preview and batch are skins on this."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from nms_core import Mark, Options, Stitch, StitchError, load_model, stitch_all
from nms_core.host import body, fill_between, kept_spans, posed_fingers, rig_of, warnings_in

from .animation import actions
from .read.library import library_of
from .read.sources import Source, scene_fps, unplayed_rotations
from .read.stand_in import StandIn, stand_in, unevenness_of
from .read.takes import Takes, read_takes, stored_bone_map
from .write import output
from .write.keying import Keying
from .write.output import Span
from .write.solving import Solver
from .write.timeline import Piece, first_frames, pieces_of

REACHED = 0.01 / body.LEG_LENGTH  # of a leg's length: a centimetre on a person
_AS_A_FAULT = 0.03 / body.LEG_LENGTH  # of a leg's length: a miss that is as bad as a fault that only just counts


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


@dataclass(frozen=True, eq=False)
class Outcome:
    """What was made."""

    armature: Object
    actions: list[Action]
    joins: tuple[Stitch, ...]
    frames: list[int]  # each transition's length
    warnings: list[str]
    transitions: list[tuple[int, int]]  # each one's first and last frame on the timeline
    span: tuple[int, int]  # the same of the whole

    def summary(self) -> str:
        """For the status line."""
        fps = self.joins[0].clip.fps
        lengths = ", ".join(f"{count} frames ({count / fps:.2f} s)" for count in self.frames)
        kind = "Transitions" if len(self.frames) > 1 else "Transition"
        return f"{kind} of {lengths}{', in place' if self.joins[0].in_place else ''}{by_way_of(self.joins)}"


def by_way_of(joins: Sequence[Stitch]) -> str:
    """The end of a sentence that names the artist's actions that were passed through; nothing if there are none."""
    used = dict.fromkeys(name for one in joins for name in one.used)
    return f", by way of {' and '.join(used)}" * bool(used)


def length_text(length: float) -> str:
    """A length in Blender's units, as the scene's unit settings would show it."""
    units = bpy.context.scene.unit_settings
    if units.system == "NONE":
        return f"{length:.2g} units"
    return str(bpy.utils.units.to_string(units.system, "LENGTH", length * units.scale_length, precision=2))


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
    stored = stored_bone_map(armature)
    options = [_evened(replace(one, up="Z", bone_map=one.bone_map or stored), armature) for one in request.options]
    return replace(request, options=options)


def _evened(options: Options, armature: Object) -> Options:
    """A direction and a mark as the armature's stand-in must have them, if the artist's is mirrored or stretched."""
    unevenness, placed = unevenness_of(armature), np.array(armature.matrix_world)
    if (unevenness == 1).all():
        return options
    evening = placed @ np.diag([*1 / unevenness, 1]) @ np.linalg.inv(placed)
    if options.mark:
        spots = ((options.mark.position, 1), (options.mark.facing, 0))
        return replace(options, mark=Mark(*(one and tuple((evening @ [*one, w])[:3].tolist()) for one, w in spots)))
    return replace(options, direction=-options.degrees) if options.degrees and unevenness.prod() < 0 else options


def with_library(double: StandIn, read: Takes, request: Request) -> Request:
    """The request with its library's clips in each join's options, but for the actions that it stitches."""
    others = [action for action in request.library if action not in [source.action for source in request.sources]]
    library = library_of(double, read, others, read.takes[0].clip.fps) if others else None
    return replace(request, options=[replace(one, library=library) for one in request.options])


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


def stitch_actions(scene: Scene, armature: Object | None, request: Request) -> Outcome:
    """Make the stitch and give it to the armature. Raises `StitchError`, and then nothing has changed."""
    armature = checked(armature)
    request, model = for_armature(request, armature), load_model(request.model)
    with stand_in(armature) as double:
        read = read_takes(double, request.sources, scene_fps(scene), request.options[0].bone_map, loop=request.loop)
        clips = [take.clip for take in read.takes]
        if request.pinned:
            gaps = [round((one.length or 0) * clips[0].fps) for one in request.options]
            joins = fill_between(clips, gaps, replace(request.options[0], length=None), model)
        else:
            joins = stitch_all(clips, with_library(double, read, request).options, model, loop=request.loop)
        return deliver(double, read, joins, request)


def lay_out(read: Takes, joins: tuple[Stitch, ...], request: Request) -> list[Piece]:
    """Where on the timeline each clip of a stitch goes."""
    return pieces_of(read.takes, joins, [one.length is not None for one in request.options], request.start)


def deliver(double: StandIn, read: Takes, joins: tuple[Stitch, ...], request: Request) -> Outcome:
    """Write a finished stitch."""
    armature, names = read.armature, [source.action.name for source in request.sources]
    name = request.name or " > ".join(names) + (" (loop)" if request.loop else "")
    pieces = lay_out(read, joins, request)
    spans = [piece.span for piece in pieces]
    firsts, whole = first_frames(pieces, joins), (math.floor(spans[0][0] + 0.01), math.ceil(spans[-1][1] - 0.01))
    transitions = [(first + one.start, first + one.stop - 1) for first, one in zip(firsts, joins, strict=True)]
    warnings = warnings_in(joins, length_text, firsts)
    warnings += filter(None, (unplayed_rotations(take.reading) for take in read.takes))
    if request.output == "BAKE":
        with output.all_or_nothing():
            copy = output.baked_copy(name, armature, read.layout, joins[0].clip, read.still, spans[0][0])
        lengths = [one.stop - one.start for one in joins]
        return Outcome(copy, [copy.animation_data.action], joins, lengths, warnings, transitions, whole)

    if read.layout.controlled and not any(take.poses for take in read.takes):
        raise StitchError(
            f"no clip keys the controls of {armature.name!r}, so there are none to key the result on; "
            "use one action of its own, or set Output to Bake Deform Bones"
        )
    solver = Solver(double, read, rig_of(joins[0]), [joint for one in joins for joint in posed_fingers(one)])
    keying = Keying(solver, pieces, joins, request.tolerance)
    curves, gaps = keying.all_keys(), [gap.frames for gap in keying.gaps]
    if solver.missed > REACHED * solver.leg:
        warnings.insert(
            sum(one.severity > solver.missed / (_AS_A_FAULT * solver.leg) for join in joins for one in join.faults),
            f"the keyed controls cannot quite reach the transition, and leave a joint {length_text(solver.missed)} "
            "off; for the exact motion, set Output to Bake Deform Bones",
        )
    with output.all_or_nothing():
        if request.output == "STRIPS":
            made = output.as_strips([*names, *names[: request.loop]], armature, curves, spans)
        elif request.output == "TRANSITION":
            ends = [(before[1], after[0]) for before, after in pairwise(spans)]
            titles = [f"{first} to {second}" for first, second in zip(names, [*names[1:], names[0]], strict=True)]
            made = [
                output.new_action(title, armature, curves, end, -math.floor(end[0]))
                for title, end in zip(titles, ends, strict=False)
            ]
            for action in made[::-1]:
                actions.assign(armature, action)
        else:
            made = [output.new_action(name, armature, curves)]
            output.mark(made[0], gaps)
            if request.loop:
                made[0].use_frame_range = made[0].use_cyclic = True
                made[0].frame_range = (spans[0][0], spans[-1][1])
            actions.assign(armature, made[0])
    if solo := next((track for track in armature.animation_data.nla_tracks if track.is_solo), None):
        warnings.insert(0, f"the NLA track {solo.name!r} is solo, so the result does not play; turn its star off")
    if request.output != "TRANSITION":
        transitions = [(int(frames[0]), int(frames[-1])) for frames in gaps if len(frames)]
    return Outcome(armature, made, joins, [len(frames) for frames in gaps], warnings, transitions, whole)
