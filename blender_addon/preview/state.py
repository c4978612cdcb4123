"""The preview: a stitch that shows on the character and in the viewport, and of which nothing is kept until Apply.

Between two updates the artist may edit or delete anything, and a Python object for deleted data can crash Blender. So
the state holds only names and arrays, and every update reads the clips again.
"""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import Any

import bpy
from bpy.types import Object, Scene

from nms_core import Options, StitchError, load_model
from nms_core.host import Steps, as_part, completed, rig_of

from ..outcome import Keyed, Outcome, hand_over
from ..read.stand_in import stand_in
from ..request import checked
from ..settings import recipe
from ..settings.properties import model_path
from ..settings.recipe import Recipe
from ..stitching import READ_SHARE, as_action, read_for, stitched_share
from ..write.output import all_or_nothing, owners_of
from . import overlay, playback, progress, watch
from .choices import Choices
from .ghosts import figure_of
from .picture import Compared, arrows_for, picture_of, sights_of

_LOOK_SECONDS = 0.3  # between two looks at what the artist may have edited
_BETWEEN_CHOICES = 0.02  # seconds that the window gets between two steps of the other choices


@dataclass
class Preview:
    """What is being previewed, and the last result."""

    scene: str
    armature: str
    message: str = ""  # why there is nothing to show
    keyed: Keyed | None = None  # what shows,
    options: list[Options] = field(default_factory=list)  # which was made with these options,
    asked: Hashable = None  # for this recipe,
    seen: Hashable = None  # and with the scene as `watch` saw it
    choices: Choices | None = None
    preparing: Steps[None] | None = None  # what is still to do for the other choices


current: Preview | None = None


def begin(scene: Scene, armature: Object | None) -> Steps[None]:
    """Start previewing the panel's stitch on an armature. Raises `StitchError`."""
    global current
    end()
    state = Preview(scene.name, checked(armature).name)
    yield from _update(state)
    current = state
    bpy.app.timers.register(follow_edits)


def update() -> Steps[None]:
    """Show the stitch as it is now. If it cannot be made, the panel says why. If this is stopped, the preview ends."""
    if state := current:
        try:
            yield from _update(state)
        except StitchError as error:
            state.message = str(error)
            overlay.hide()
        except GeneratorExit:
            end()
            raise


def end() -> None:
    """Remove all that the preview has put into the viewport and the file."""
    global current
    if current:
        playback.set_playing(playing=False)
    current = None
    if bpy.app.timers.is_registered(follow_edits):
        bpy.app.timers.unregister(follow_edits)
    playback.remove()
    overlay.hide()


@bpy.app.handlers.persistent
def end_for_file(*_arguments: object) -> None:
    """A handler for before and after undo, load and save: an undo step may hold the preview's action."""
    progress.abandon()
    end()


def armature() -> Object | None:
    """The armature that is being previewed, if there is a preview and it still exists."""
    return _armature(current) if current else None


def applied(scene: Scene, wanted: Recipe) -> Outcome | None:
    """End the preview by handing over its stitch, if that is what a recipe makes now; otherwise change nothing."""
    state, owner = current, armature()
    if not (state and state.keyed and owner and wanted["options"]["output"] != "BAKE" and _is_fresh(state, wanted)):
        return None
    request, action = recipe.request_of(wanted, scene), playback.release(keep_frame=True)
    end()
    with all_or_nothing():
        return hand_over(owner, state.keyed, action, request) if action else None


def toggle_playing() -> None:
    """Play the stitch of the clips as they are now, or pause. If that fails, the preview ends with a `StitchError`."""
    if current is None:
        return
    try:
        if not _is_fresh(current):
            completed(_update(current))
    except StitchError:
        end()
        raise
    _put_on(current)
    playback.set_playing(playing=not playback.is_playing())


def follow_changes() -> None:
    """An option has changed. Blender forbids changing the file from a property's update, so the timer does the work."""
    if current and bpy.app.background:
        completed(update())
        prepare_choices()
    elif current and bpy.app.timers.is_registered(follow_edits):
        _show_choices(current)
        bpy.app.timers.unregister(follow_edits)
        bpy.app.timers.register(follow_edits)


def follow_edits() -> float | None:
    """A timer: it updates the preview after an edit or a change, and otherwise prepares the other choices."""
    if current is None or progress.current or _is_moving_something():
        return _LOOK_SECONDS if current else None
    if not _is_fresh(current):
        with bpy.context.temp_override(window=bpy.context.window_manager.windows[0]):
            bpy.ops.nms.preview_update("INVOKE_DEFAULT")  # type: ignore[attr-defined]
    elif current.preparing:
        known = current.choices and current.choices.made
        if next(current.preparing, None) is None:
            current.preparing = None
        if known != (current.choices and current.choices.made):
            _show_choices(current)
    return None if current is None else _BETWEEN_CHOICES if current.preparing else _LOOK_SECONDS


def prepare_choices() -> None:
    """Sketch the directions now, and make the variations too if they are to be compared."""
    if current and current.choices and current.keyed:
        completed(current.choices.sketched(current.options))
        if _scene(current).nms.compare:
            completed(current.choices.varied(current.options))
        _show_choices(current)


def _is_moving_something() -> bool:
    """Whether the artist is in the middle of a move or a turn. An update would take the click that confirms it."""
    running = [one for window in bpy.context.window_manager.windows for one in window.modal_operators]
    return any(one.bl_idname.startswith("TRANSFORM_OT") for one in running)


def _armature(state: Preview) -> Object | None:
    return bpy.data.objects.get(state.armature)


def _scene(state: Preview) -> Any:
    return bpy.data.scenes.get(state.scene)


def _asked(state: Preview, wanted: Recipe | None = None) -> Hashable:
    """A recipe, by default the panel's, in a form that can be kept. The kind of output makes no difference."""
    try:
        wanted = wanted or recipe.from_panel(_scene(state).nms)
    except StitchError as error:
        return str(error)
    shared = wanted["options"] | {"output": None, "model": model_path(), "earlier": wanted.get("earlier")}
    rows = [shared, *wanted["clips"], *wanted.get("pins", [])]
    bones = tuple((row.name, row.bone) for row in getattr(_armature(state), "nms_bone_map", ()))
    return bones, tuple(tuple((name, getattr(row[name], "name", row[name])) for name in sorted(row)) for row in rows)


def _is_fresh(state: Preview, wanted: Recipe | None = None) -> bool:
    """Whether the last update, or its failure, was for the scene and the recipe as they are now."""
    scene = _scene(state)
    if scene is None:
        return bool(state.message)
    return (
        bool(state.message or playback.shown_action())
        and state.asked == _asked(state, wanted)
        and state.seen == watch.fingerprint(scene, _armature(state))
    )


def _update(state: Preview) -> Steps[None]:
    """Read the clips, stitch them unless that is known, and put the result on the character."""
    scene, owner = _scene(state), _armature(state)
    aside, share = playback.was_taken_off(owner), 0.5
    if state.keyed and scene:
        first, last = state.keyed.transitions[0][0], state.keyed.transitions[-1][1]
        share = (scene.frame_current - first) / max(1, last - first)
    playback.remove()
    state.keyed, state.preparing, state.message = None, None, ""
    try:
        if scene is None or owner is None:
            raise StitchError(f"{state.armature!r} or its scene has been deleted or renamed; preview again")
        state.asked = _asked(state)
        with all_or_nothing(), stand_in(checked(owner)) as double:
            request = recipe.request_of(recipe.from_panel(scene.nms), scene, owner)
            read, request = yield from as_part(read_for(double, scene, request), 0, READ_SHARE)
            clips, model = [take.clip for take in read.takes], load_model(request.model)
            if not (state.choices and state.choices.are_for(clips, model, loop=request.loop)):
                state.choices = Choices(clips, model, request.loop)
            state.options = list(request.options)
            joins = yield from as_part(state.choices.stitched(state.options), READ_SHARE, stitched_share(read))
            yield stitched_share(read)
            figure = figure_of(owner, rig_of(joins[0]))
            state.choices.sights = sights_of(joins, figure, state.choices.sights)
            overlay.show(picture_of(joins, figure, state.choices.sights))
            state.keyed, action = yield from as_part(as_action(double, read, joins, request), stitched_share(read), 1)
    except BaseException:
        overlay.hide()
        state.seen = scene and watch.fingerprint(scene, owner)
        raise
    playback.show(scene, action, state.keyed.transitions, state.keyed.span, share)
    if not aside:
        _put_on(state)
    state.seen, state.preparing = watch.fingerprint(scene, owner), _other_choices(state.choices, state.options)
    _show_choices(state)


def _other_choices(choices: Choices, options: list[Options]) -> Steps[None]:
    try:
        yield from choices.sketched(options)
        yield from choices.varied(options)
    except StitchError:  # a variation that cannot be made says so once it is chosen
        return


def _put_on(state: Preview) -> None:
    action, owner = playback.shown_action(), _armature(state)
    if action and owner and state.keyed:
        playback.put_on(action, owners_of(owner, state.keyed.curves))


def _show_choices(state: Preview) -> None:
    if not (state.keyed and state.choices and overlay.shown and _scene(state)):
        return
    join, options = state.keyed.joins[0], state.options[0]
    chosen = options.direction or "auto" if len(state.options) == 1 and not (options.mark or options.path) else None
    variations = state.choices.variations(state.options)
    compared = [Compared(number, one) for number, one in variations.items() if one and _scene(state).nms.compare]
    first_frame = state.keyed.transitions[0][0] - join.start
    overlay.show_choices(
        arrows_for(overlay.shown.picture.figure, state.keyed.joins, state.choices.directions(state.options), chosen),
        compared,
        first_frame,
    )
