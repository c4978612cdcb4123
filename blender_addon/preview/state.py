"""The preview: a stitch that is computed and drawn, and of which nothing is kept."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import bpy
from bpy.types import Object, Scene

from nms_core import Stitch, StitchError, load_model, stitch_all
from nms_core.host import DIRECTIONS, Sketch, sketch

from ..read.sources import scene_fps
from ..read.stand_in import stand_in
from ..read.takes import Takes, read_takes
from ..settings import recipe
from ..stitching import Request, checked, deliver, for_armature
from . import overlay, playback

_MARK_SECONDS = 0.3


@dataclass
class Preview:
    """Scene and armature are held by name, since undo replaces them."""

    scene: str
    armature: str
    message: str = ""  # why there is nothing to show
    request: Request | None = None
    read: Takes | None = None
    joins: tuple[Stitch, ...] = ()
    sketches: dict[str, Sketch | None] = field(default_factory=dict)
    marks: list[Any] | None = None  # where they were when last looked at


current: Preview | None = None


def begin(scene: Scene, armature: Object | None) -> None:
    """Raises `StitchError`."""
    global current
    end()
    state = Preview(scene.name, checked(armature).name)
    _compute(state)
    current = state
    bpy.app.timers.register(_follow_marks)


def end() -> None:
    """Remove all that the preview has put into the viewport and the file."""
    global current
    current = None
    for timer in filter(bpy.app.timers.is_registered, (_refresh, _follow_marks)):
        bpy.app.timers.unregister(timer)
    playback.stop()
    overlay.hide()


@bpy.app.handlers.persistent
def end_for_file(*_arguments: object) -> None:
    """A handler for before and after undo, load and save: an undo step may hold the action that was being played."""
    end()


def follow_changes() -> None:
    """An option has changed. Blender forbids changing the file from a property's update, so a timer does the work."""
    if current and bpy.app.background:
        _refresh()
    elif current and not bpy.app.timers.is_registered(_refresh):
        bpy.app.timers.register(_refresh)


def toggle_playing() -> None:
    """Raises `StitchError`."""
    if playback.is_playing():
        playback.stop()
    elif current and current.read and current.request and not current.message:
        read, joins, request = current.read, current.joins, replace(current.request, output="ACTION")
        with stand_in(read.armature) as double:
            playback.start(
                bpy.data.scenes[current.scene], read.armature, lambda: deliver(double, read, joins, request).actions[0]
            )


def _follow_marks() -> float | None:
    """A timer: moving an empty changes no option, so nothing else would notice."""
    scene: Any = current and bpy.data.scenes.get(current.scene)
    if current is None or scene is None:
        return None
    marks = [holder.mark.matrix_world.copy() for holder in (scene.nms, *scene.nms.more) if holder.mark]
    if current.marks is not None and marks != current.marks:
        _refresh()
    current.marks = marks
    return _MARK_SECONDS


def _refresh() -> None:
    if current is None:
        return
    playing = playback.is_playing()
    playback.stop()
    try:
        _compute(current)
        if playing:
            toggle_playing()
    except StitchError as error:
        current.message = str(error)
        overlay.hide()


def _compute(state: Preview) -> None:
    """Only what the changed options touch is done again."""
    scene: Any = bpy.data.scenes.get(state.scene)
    armature = checked(bpy.data.objects.get(state.armature) if scene else None)
    request, before = for_armature(recipe.request_of(recipe.from_panel(scene.nms), scene), armature), state.request
    options, model, read = request.options[0], load_model(request.model), state.read

    def inputs(one: Request) -> object:
        return one.sources, one.loop, one.options[0].bone_map

    if read is None or before is None or inputs(before) != inputs(request):
        with stand_in(armature) as double:
            read, before = (
                read_takes(double, request.sources, scene_fps(scene), options.bone_map, loop=request.loop),
                None,
            )
    joins = stitch_all([take.clip for take in read.takes], request.options, model, loop=request.loop)
    unsteered = replace(options, direction=None, mark=None)
    if before is None or replace(before.options[0], direction=None, mark=None) != unsteered or options.trim:
        state.sketches = {}
    names = ["auto", *DIRECTIONS] if len(joins) == 1 and not request.loop else []
    choices = {name: replace(unsteered, direction=DIRECTIONS.get(name)) for name in names if name not in state.sketches}
    chosen = options.direction or "auto" if not options.mark and not isinstance(options.direction, float) else "yours"
    choices |= {chosen: options} if chosen == "yours" and names and not options.mark else {}
    state.sketches.pop("yours", None)
    if choices:
        found = sketch(joins[0], options, list(choices.values()), model)
        state.sketches |= dict(zip(choices, found, strict=True))
    state.request, state.read, state.joins, state.message = request, read, joins, ""
    overlay.show(joins, state.sketches, str(chosen))
