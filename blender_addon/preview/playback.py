"""Playing a preview on the character. The action that does it carries a note of all that must be put back."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import bpy
from bpy.types import Action, Object, Scene

from ..animation import actions
from ..animation.channels import REST, nodes_of
from ..settings.recipe import PLAYING

_TIMELINE = ("frame_preview_start", "frame_preview_end", "frame_current", "use_preview_range")
_BESIDE = 1.0  # seconds of each clip that are played


def is_playing() -> bool:
    """Whether a preview's action is in the file."""
    return any(action.get(PLAYING) for action in bpy.data.actions)


def start(scene: Scene, armature: Object, make: Callable[[], Action]) -> None:
    """Play the action that `make` assigns, from just before its first marker to just after its last."""
    data = armature.animation_data
    tweaking = bool(data and data.use_tweak_mode)
    if tweaking:  # on this object alone, so that the scene is still in tweak mode when it is put back
        data.use_tweak_mode = False
    before = data.action if data else None
    note: dict[str, Any] = {
        "scene": scene,
        "armature": armature,
        "animated": data is not None,
        "tweaking": tweaking,
        "timeline": {name: getattr(scene, name) for name in _TIMELINE},
        "pose": {name: [value for node in nodes_of(armature) for value in getattr(node, name)] for name in REST},
    }
    if before:
        note |= {"action": before, "slot": actions.slot_handle(armature), "fake_user": before.use_fake_user}
    action = make()
    action[PLAYING] = note
    frames, span = [marker.frame for marker in action.pose_markers] or [1], action.frame_range[:]
    play_around(scene, [(min(frames), max(frames))], (int(span[0]), int(span[1])))


def play_around(scene: Scene, transitions: Sequence[tuple[int, int]], span: tuple[int, int]) -> None:
    """Play from a little before the first transition to a little after the last, but within a `span` of frames."""
    reach = round(_BESIDE * scene.render.fps)
    scene.use_preview_range = True
    scene.frame_preview_end = min(transitions[-1][1] + reach, span[1])
    scene.frame_current = scene.frame_preview_start = max(transitions[0][0] - reach, span[0])
    _run(playing=True)


def stop() -> None:
    """Put everything back, if anything is being played."""
    for action in [action for action in bpy.data.actions if action.get(PLAYING)]:
        note: Any = action[PLAYING].to_dict()
        _run(playing=False)
        bpy.data.actions.remove(action)
        if note["scene"]:
            note["scene"].use_preview_range = True
            for name in (*_TIMELINE[:2], *_TIMELINE):  # twice, since each end of the range limits the other
                setattr(note["scene"], name, note["timeline"][name])
        if note["armature"]:
            _restore(note["armature"], note)


def _restore(armature: Object, note: dict[str, Any]) -> None:
    nodes = nodes_of(armature)
    for name, rest in REST.items():
        if len(note["pose"][name]) == len(nodes) * len(rest):
            for index, node in enumerate(nodes):
                setattr(node, name, note["pose"][name][index * len(rest) : (index + 1) * len(rest)])
    if before := note.get("action"):
        actions.play(armature.animation_data, before, actions.slot_by_handle(before, note["slot"]))
        if before.use_fake_user != bool(note["fake_user"]):
            before.use_fake_user = bool(note["fake_user"])
    elif not note["animated"]:
        armature.animation_data_clear()
    if note.get("tweaking"):
        armature.animation_data.use_tweak_mode = True


def _run(*, playing: bool) -> None:
    for window in [] if bpy.app.background else bpy.context.window_manager.windows[:1]:
        if window.screen.is_animation_playing != playing:
            with bpy.context.temp_override(window=window, screen=window.screen):
                bpy.ops.screen.animation_play()
