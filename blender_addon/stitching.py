"""Stitching actions: read them, run the core, write keys. Operators, preview and batch are skins on this."""

from __future__ import annotations

from dataclasses import replace

from bpy.types import Action, Object, Scene

from nms_core import Stitch, StitchError, load_model
from nms_core.host import (
    KeyPoses,
    Steps,
    as_part,
    body,
    completed,
    fill_between,
    posed_joints,
    rig_of,
    sequence_steps,
    through_key_poses,
    warnings_in,
)

from .outcome import Keyed, Outcome, hand_over, length_text
from .read.library import library_of
from .read.sources import scene_fps, unplayed_rotations
from .read.stand_in import StandIn, stand_in
from .read.takes import Takes, read_takes
from .request import Request, checked, for_armature
from .write import output
from .write.keying import Keying
from .write.proof import differences
from .write.shape_keys import shape_key_curves
from .write.solving import Solver
from .write.timeline import Piece, first_frames, pieces_of

REACHED = 0.01 / body.LEG_LENGTH  # of a leg's length: a centimetre on a person
_AS_A_FAULT = 0.03 / body.LEG_LENGTH  # of a leg's length: a miss that is as bad as a fault that only just counts
READ_SHARE = 0.15  # about the share of the work that is done once the clips are read


def stitch_actions(scene: Scene, armature: Object | None, request: Request) -> Outcome:
    """Make the stitch and give it to the armature. Raises `StitchError`, and then nothing has changed."""
    return completed(stitch_steps(scene, armature, request))


def stitch_steps(scene: Scene, armature: Object | None, request: Request) -> Steps[Outcome]:
    """`stitch_actions` in steps. They hold Blender's data, so nothing may edit the file between them."""
    armature = checked(armature)
    with output.all_or_nothing(), stand_in(armature) as double:
        read, request = yield from as_part(read_for(double, scene, request), 0, READ_SHARE)
        joins = yield from as_part(_joined(read, request), READ_SHARE, stitched_share(read))
        if request.output == "BAKE":
            return _baked(read, completed(with_key_poses(double, read, joins, request))[0], request)
        keyed, whole = yield from as_part(as_action(double, read, joins, request), stitched_share(read), 1)
        return hand_over(armature, keyed, whole, request)


def stitched_share(read: Takes) -> float:
    """About the share of the work that is done once the core is. On a control rig, most is still to come."""
    return 0.3 if read.layout.controlled else 0.85


def read_for(double: StandIn, scene: Scene, request: Request) -> Steps[tuple[Takes, Request]]:
    """The request's clips, and the request with all that the core needs to know of the armature and its library."""
    request, fps = for_armature(request, double.original), scene_fps(scene)
    others = [action for action in request.library if action not in [source.action for source in request.sources]]
    steps = read_takes(double, request.sources, fps, request.options[0].bone_map, loop=request.loop)
    read = yield from as_part(steps, 0, 1 - 0.8 * bool(others))
    library = (yield from as_part(library_of(double, read, others, fps), 0.2, 1)) if others else None
    return read, replace(request, options=[replace(one, library=library) for one in request.options])


def _joined(read: Takes, request: Request) -> Steps[tuple[Stitch, ...]]:
    """The core's part."""
    clips, model = [take.clip for take in read.takes], load_model(request.model)
    if not request.pinned:
        return sequence_steps(clips, request.options, model, loop=request.loop)
    gaps = [round((one.length or 0) * clips[0].fps) for one in request.options]
    return fill_between(clips, gaps, replace(request.options[0], length=None), model)


def as_action(double: StandIn, read: Takes, joins: tuple[Stitch, ...], request: Request) -> Steps[tuple[Keyed, Action]]:
    """A finished stitch as keys, and as a new action that nothing plays yet."""
    joins, posed = yield from as_part(with_key_poses(double, read, joins, request), 0, 0)
    pieces, keyed = _laid_out(read, joins, request)
    solver = Solver(double, read, rig_of(joins[0]), [joint for one in joins for joint in posed_joints(one)])
    keying = Keying(solver, pieces, request.tolerance)
    yield from as_part(keying.solve(joins), 0, 0.95)
    gaps = [gap.frames for gap in keying.gaps]
    curves = {None: keying.all_keys(), **shape_key_curves(read.armature, pieces, gaps)}
    if solver.missed > REACHED * solver.leg:
        keyed.warnings.insert(
            sum(one.severity > solver.missed / (_AS_A_FAULT * solver.leg) for join in joins for one in join.faults),
            f"the keyed controls cannot quite reach the transition, and leave a joint {length_text(solver.missed)} "
            "off; for the exact motion, set Output to Bake Deform Bones",
        )
    if not curves[None]:
        raise StitchError(f"no control of {read.armature.name!r} moves its body; set Output to Bake Deform Bones")
    yield 0.95
    whole = output.new_action(_name(request), read.armature, curves)
    output.mark(whole, gaps)
    if request.loop:
        whole.use_frame_range = whole.use_cyclic = True
        whole.frame_range = (keyed.spans[0][0], keyed.spans[-1][1])
    keyed.warnings[:0] = differences(double, read, pieces, joins, whole, length_text)
    transitions = [
        (int(frames[0]), int(frames[-1])) if len(frames) else own
        for frames, own in zip(gaps, keyed.transitions, strict=True)
    ]
    frames = [min(first + frame, last) for (first, last), own in zip(transitions, posed, strict=True) for frame in own]
    return replace(keyed, curves=curves, transitions=transitions, posed=frames), whole


def with_key_poses(
    double: StandIn, read: Takes, joins: tuple[Stitch, ...], request: Request
) -> Steps[tuple[tuple[Stitch, ...], list[list[int]]]]:
    """The joins through the poses that were keyed by hand in an earlier result, and each one's frames with those."""
    edits, made, posed = request.edits, list(joins), [list[int]() for _ in joins]
    for index, (first, last) in enumerate(edits.transitions[: len(joins)] if edits and edits.frames else ()):
        assert edits
        if frames := [frame - first for frame in edits.frames if first <= frame <= last]:
            world = double.played(edits.action, range(first - 1, last + 2))
            poses = KeyPoses(read.layout.clip(world, joins[0].clip.fps), frames)
            steps = through_key_poses(made[index], poses, request.options[index], load_model(request.model))
            made[index], posed[index] = yield from steps
            made = [replace(one, clip=made[index].clip) for one in made]
    return tuple(made), posed


def _baked(read: Takes, joins: tuple[Stitch, ...], request: Request) -> Outcome:
    keyed = _laid_out(read, joins, request)[1]
    copy = output.baked_copy(_name(request), read.armature, read.layout, joins[0].clip, read.still, keyed.spans[0][0])
    return Outcome(copy, [copy.animation_data.action], keyed, keyed.warnings)


def _laid_out(read: Takes, joins: tuple[Stitch, ...], request: Request) -> tuple[list[Piece], Keyed]:
    """Where on the timeline each clip goes, and all of the result that does not depend on its keys."""
    pieces = pieces_of(read.takes, joins, [one.length is not None for one in request.options], request.start)
    firsts = first_frames(pieces, joins)
    transitions = [(first + one.start, first + one.stop - 1) for first, one in zip(firsts, joins, strict=True)]
    warnings = warnings_in(joins, length_text, firsts)
    warnings += filter(None, (unplayed_rotations(take.reading) for take in read.takes))
    owners = [None if take.poses else take.reading.owner.name for take in read.takes]
    return pieces, Keyed(joins, {}, [piece.span for piece in pieces], transitions, warnings, owners)


def _name(request: Request) -> str:
    return request.name or " > ".join(source.action.name for source in request.sources) + " (loop)" * request.loop
