"""A preview on the character. The action that shows it carries a note of all that must be put back."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Sequence
from typing import Any

import bpy
from bpy.types import Action, Scene

from ..animation import actions
from ..animation.channels import get_property, set_property
from ..settings.recipe import PLAYING
from ..settings.report import Report

_TIMELINE = ("frame_preview_start", "frame_preview_end", "frame_current", "use_preview_range")
_CONTEXT_SECONDS = 1.0  # seconds of each clip that are played


def shown_action() -> Action | None:
    """The preview's action, if it is in the file."""
    return next((action for action in bpy.data.actions if action.get(PLAYING)), None)


def show(
    scene: Scene, action: Action, transitions: Sequence[tuple[int, int]], span: tuple[int, int], share: float
) -> None:
    """Make an action the preview's, with the playhead at a share of the way through its transitions."""
    action[PLAYING] = {"scene": scene, "timeline": {name: getattr(scene, name) for name in _TIMELINE}, "owners": []}
    _set_range(scene, transitions, span)
    frame = round(transitions[0][0] + share * (transitions[-1][1] - transitions[0][0]))
    scene.frame_current = min(max(frame, scene.frame_preview_start), scene.frame_preview_end)


def put_on(action: Action, owners: Sequence[Any]) -> None:
    """Have an armature, and perhaps shape keys, play the preview's action instead of their own."""
    records = [record for record in action[PLAYING].to_dict()["owners"] if _plays(record["owner"], action)]
    for owner in (owner for owner in owners if not _plays(owner, action)):
        data = owner.animation_data
        tweaking = bool(data and data.use_tweak_mode)
        if tweaking:  # on this owner alone, so that the scene is still in tweak mode when it is put back
            data.use_tweak_mode = False
        paths = dict.fromkeys(curve.data_path for curve in actions.curves_of(action, owner))
        values = json.dumps({path: get_property(owner, path) for path in paths})
        records.append({"owner": owner, "animated": data is not None, "tweaking": tweaking, "values": values})
        if before := data and data.action:
            records[-1] |= {"action": before, "slot": actions.slot_handle(owner), "fake_user": before.use_fake_user}
        actions.assign(owner, action)
    action[PLAYING]["owners"] = records


def was_taken_off(armature: Any) -> bool:
    """Whether the artist has given the armature another action than the preview's, perhaps to edit a clip."""
    action = shown_action()
    return action is not None and not _plays(armature, action)


def remove() -> None:
    """Put everything back, and remove the preview's action."""
    while action := release():
        bpy.data.actions.remove(action)


def release(*, keep_frame: bool = False) -> Action | None:
    """Put everything back, and return the preview's action as an ordinary one that nothing plays."""
    action = shown_action()
    if action:
        note: Any = action[PLAYING].to_dict()
        del action[PLAYING]
        if scene := note["scene"]:
            scene.use_preview_range = True
            for name in (*_TIMELINE[:2], *_TIMELINE):  # twice, since each end of the range limits the other
                if not (keep_frame and name == "frame_current"):
                    setattr(scene, name, note["timeline"][name])
        for record in note.get("owners", []):
            if _plays(record["owner"], action):
                _restore(record["owner"], record)
    return action


def play_around(scene: Scene, transitions: Sequence[tuple[int, int]], span: tuple[int, int]) -> None:
    """Play from a little before the first transition to a little after the last, but within a `span` of frames."""
    _set_range(scene, transitions, span)
    scene.frame_current = scene.frame_preview_start
    set_playing(playing=True)


def show_result(scene: Scene, report: Report) -> None:
    """Put the playhead on a new result's first transition, and play. The scene's range is widened to hold it."""
    (first, last), transitions = report.span, report.transitions or [report.span]
    scene.frame_start, scene.frame_end = min(scene.frame_start, max(first, 0)), max(scene.frame_end, last)
    if (
        scene.use_preview_range
        and not scene.frame_preview_start <= transitions[0][0] <= transitions[-1][1] <= scene.frame_preview_end
    ):
        _set_range(scene, transitions, report.span)
    scene.frame_current = transitions[0][0]
    set_playing(playing=True)


def is_playing() -> bool:
    """Whether Blender's playback runs."""
    return any(window.screen.is_animation_playing for window in bpy.context.window_manager.windows)


def set_playing(*, playing: bool) -> None:
    """Start Blender's playback, or pause it on the present frame."""
    if not bpy.app.background and is_playing() != playing:
        window = bpy.context.window_manager.windows[0]
        with bpy.context.temp_override(window=window, screen=window.screen):
            bpy.ops.screen.animation_play()


def _set_range(scene: Scene, transitions: Sequence[tuple[int, int]], span: tuple[int, int]) -> None:
    reach = round(_CONTEXT_SECONDS * scene.render.fps)
    scene.use_preview_range = True
    scene.frame_preview_end = min(transitions[-1][1] + reach, span[1])
    scene.frame_preview_start = max(transitions[0][0] - reach, span[0])


def _plays(owner: Any, action: Action) -> bool:
    return bool(owner and owner.animation_data and owner.animation_data.action == action)


def _restore(owner: Any, record: dict[str, Any]) -> None:
    before = record.get("action")
    actions.play(owner.animation_data, before, before and actions.slot_by_handle(before, record["slot"]))
    if before and before.use_fake_user != bool(record["fake_user"]):
        before.use_fake_user = bool(record["fake_user"])
    for path, value in json.loads(record["values"]).items():
        with contextlib.suppress(ValueError, TypeError):  # its bone is gone
            set_property(owner, path, value)
    if record["tweaking"]:
        owner.animation_data.use_tweak_mode = True
    elif not record["animated"] and not (owner.animation_data.nla_tracks or owner.animation_data.drivers):
        owner.animation_data_clear()
