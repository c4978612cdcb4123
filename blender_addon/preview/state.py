"""The preview: a stitch that is computed and drawn, and of which nothing is kept.

Between two steps the artist may edit or delete anything, and a Python object for deleted data can crash Blender. So the
state holds only names and the core's arrays, and every step reads the clips again.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Object, Scene

from nms_core import Clip, Options, Stitch, StitchError, load_model, stitch_all
from nms_core.host import DIRECTIONS, Sketch, rig_of, sketch

from ..animation import actions
from ..read.sources import scene_fps
from ..read.stand_in import stand_in
from ..read.takes import read_takes
from ..settings import recipe
from ..stitching import Request, checked, deliver, for_armature, lay_out, with_library
from ..write.timeline import first_frames
from . import overlay, playback
from .ghosts import figure_of

_LOOK_SECONDS = 0.5  # between two looks at what the artist may have edited


@dataclass
class Preview:
    """What is being previewed, and the last result."""

    scene: str
    armature: str
    message: str = ""  # why there is nothing to show
    clips: list[Clip] = field(default_factory=list)  # that `joins` were made from,
    options: list[Options] = field(default_factory=list)  # with these options,
    model: str | None = None  # and this model
    joins: tuple[Stitch, ...] = ()
    first_frames: list[int] = field(default_factory=list)  # see `timeline.first_frames`
    sketches: dict[str, Sketch | None] = field(default_factory=dict)
    seen: Hashable = None  # the clips, the armature and the marks, when they were last looked at


current: Preview | None = None


def begin(scene: Scene, armature: Object | None) -> None:
    """Start previewing the panel's stitch on an armature. Raises `StitchError`."""
    global current
    end()
    state = Preview(scene.name, checked(armature).name)
    _update(state, play=False)
    current = state
    bpy.app.timers.register(_follow_edits)


def end() -> None:
    """Remove all that the preview has put into the viewport and the file."""
    global current
    current = None
    for timer in filter(bpy.app.timers.is_registered, (_refresh, _follow_edits)):
        bpy.app.timers.unregister(timer)
    playback.stop()
    overlay.hide()


def armature() -> Object | None:
    """The armature that is being previewed, if there is a preview and it still exists."""
    return bpy.data.objects.get(current.armature) if current else None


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
    """Play the stitch of the clips as they are now, or stop. If that fails, the preview ends with a `StitchError`."""
    if playback.is_playing():
        playback.stop()
    elif current:
        try:
            _update(current, play=True)
        except StitchError:
            end()
            raise


def _follow_edits() -> float | None:
    """A timer: moving an empty or the armature, or editing a key, changes no option, so nothing else would notice."""
    scene: Any = current and bpy.data.scenes.get(current.scene)
    if current is None or scene is None:
        return None
    settings, owner = scene.nms, armature()
    places = [recipe.mark_of(holder) for holder in (settings, *settings.more)]
    picked = [clip.action for clip in (settings.first, settings.second, *settings.more)]
    seen = (
        tuple(one and np.array(one.matrix_world).tobytes() for one in places),
        owner and (owner.mode == "EDIT", len(owner.pose.bones), _unkeyed_place(owner, picked)),
        tuple(action and owner and actions.checksum(action, owner) for action in picked),
    )
    if current.seen is not None and seen != current.seen:
        _refresh()
    current.seen = seen
    return _LOOK_SECONDS


def _unkeyed_place(owner: Object, picked: list[Any]) -> bytes:
    """Where an armature stands, unless an action moves the object itself, as it would on every frame that is played."""
    playing = [*picked, owner.animation_data and owner.animation_data.action]
    keyed = any(
        not curve.data_path.startswith("pose.") for one in playing if one for curve in actions.curves_of(one, owner)
    )
    return b"" if keyed else np.array(owner.matrix_basis).tobytes()


def _refresh() -> None:
    if current is None:
        return
    playing = playback.is_playing()
    playback.stop()
    try:
        _update(current, play=playing)
    except StitchError as error:
        current.message = str(error)
        overlay.hide()


def _update(state: Preview, *, play: bool) -> None:
    """Read the clips, stitch them if anything has changed, and show the result."""
    scene: Any = bpy.data.scenes.get(state.scene)
    if scene is None or state.armature not in bpy.data.objects:
        raise StitchError(f"{state.armature!r} or its scene has been deleted or renamed; preview again")
    owner = checked(bpy.data.objects[state.armature])
    request = for_armature(recipe.request_of(recipe.from_panel(scene.nms), scene), owner)
    with stand_in(owner) as double:
        read = read_takes(double, request.sources, scene_fps(scene), request.options[0].bone_map, loop=request.loop)
        chosen = _stitch(state, [take.clip for take in read.takes], with_library(double, read, request))
        overlay.show(state.joins, state.sketches, chosen, figure_of(owner, rig_of(state.joins[0])))
        state.first_frames = first_frames(lay_out(read, state.joins, request), state.joins)
        if play:
            as_action = replace(request, output="ACTION")
            playback.start(scene, owner, lambda: deliver(double, read, state.joins, as_action).actions[0])


def _stitch(state: Preview, clips: list[Clip], request: Request) -> str:
    """Bring the state's joins and sketches up to date where they have changed, and name the chosen direction."""
    options, model = request.options[0], load_model(request.model)
    same_clips = len(clips) == len(state.clips) and all(map(_same, clips, state.clips)) and request.model == state.model
    joins = state.joins
    if not same_clips or list(request.options) != state.options:
        joins = stitch_all(clips, request.options, model, loop=request.loop)
    unsteered = replace(options, direction=None, mark=None)
    names = ["auto", *DIRECTIONS] if len(joins) == 1 and not request.loop else []
    if not (same_clips and names) or replace(state.options[0], direction=None, mark=None) != unsteered or options.trim:
        state.sketches = {}
    choices = {name: replace(unsteered, direction=DIRECTIONS.get(name)) for name in names if name not in state.sketches}
    chosen = options.direction or "auto" if not options.mark and not isinstance(options.direction, float) else "yours"
    choices |= {chosen: options} if chosen == "yours" and names and not options.mark else {}
    state.sketches.pop("yours", None)
    if choices:
        found = sketch(joins[0], options, list(choices.values()), model)
        state.sketches |= dict(zip(choices, found, strict=True))
    state.clips, state.options, state.model = clips, list(request.options), request.model
    state.joins, state.message = joins, ""
    return str(chosen)


def _same(first: Clip, second: Clip) -> bool:
    return (
        (first.skeleton.names, first.fps) == (second.skeleton.names, second.fps)
        and np.array_equal(first.translations, second.translations)
        and np.array_equal(first.rotations, second.rotations)
    )
