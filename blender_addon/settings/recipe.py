"""A stitch's inputs and options as plain values. A result keeps its recipe, so that it can be stitched again."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any

from bpy.types import Action, Scene

from nms_core import Mark, Options, StitchError

from ..read.sources import Source, scene_fps
from ..stitching import Request
from .properties import VERSION, JoinOptions, StitchOptions, model_path

KEY = "nms_recipe"  # the custom property of an action
JOIN_OPTIONS = tuple(JoinOptions.__annotations__)
OPTIONS = (*JOIN_OPTIONS, *StitchOptions.__annotations__)

# {"version": 1, "options": {...}, "clips": [{"action": Action, ...}, ...]}, with the names of `properties`
Recipe = dict[str, Any]


def values_of(holder: Any, names: Iterable[str]) -> dict[str, Any]:
    """Some of a property group's values. Empty pointers are left out."""
    return {name: value for name in names if (value := getattr(holder, name)) is not None}


def from_panel(settings: Any) -> Recipe:
    """What `Scene.nms` says. With Loop on, the second clip may be empty."""
    clips = []
    for index, clip in enumerate([settings.first, settings.second, *settings.more]):
        if clip.action is None and index == 1 and settings.loop and not settings.more:
            continue
        if clip.action is None:
            raise StitchError(f"clip {index + 1} has no action; pick one in the Stitch tab")
        entry = values_of(clip, ("action", "armature", "fps"))
        entry |= values_of(clip, ("frame_start", "frame_end") * clip.use_range)
        clips.append(entry | values_of(clip, (*JOIN_OPTIONS, "mark") * (clip.own_join and index > 1)))
    return {"version": VERSION, "options": values_of(settings, (*OPTIONS, "mark")), "clips": clips}


def request_of(recipe: Recipe, scene: Scene) -> Request:
    """Raises `StitchError`."""
    shared, clips, fps = recipe["options"], recipe["clips"], scene_fps(scene)
    if any(clip.get("action") is None for clip in clips):
        raise StitchError("one of the stitched actions has been deleted; pick the clips again")
    sources = [
        Source(
            clip["action"],
            (clip["frame_start"], clip["frame_end"]) if "frame_start" in clip else None,
            clip.get("fps") or None,
            clip.get("armature"),
            clip.get("repeat", 1.0),
        )
        for clip in clips
    ]
    # The panel's mark is the first join's alone, and a loop closes the way that makes it repeat.
    later = shared | {"mark": None}
    joins = [(later if index else shared) | clip for index, clip in enumerate(clips[1:])]
    joins += [later | {"direction": "AUTO"} if joins else later] * shared["loop"]
    options = [_options(join, fps) for join in joins]
    return Request(
        sources, options, shared["loop"], shared["output"], shared["tolerance"], model_path(), recipe.get("start")
    )


def _options(values: dict[str, Any], fps: float) -> Options:
    mark, direction = None, values["direction"]
    if values.get("mark"):
        matrix = values["mark"].matrix_world
        mark, direction = Mark(tuple(matrix.translation), tuple(-matrix.col[1].xyz)), "AUTO"
    return Options(
        direction={"AUTO": None, "ANGLE": math.degrees(values["angle"])}.get(direction, direction.lower()),
        mark=mark,
        length=values["length"] / fps or None,
        variation=values["variation"],
        trim=values["trim"] / fps,
        lock_contacts=bool(values["lock_contacts"]),
        root_motion=values["root_motion"].lower(),
    )


def remember(action: Action, recipe: Recipe) -> None:
    """Actions and objects are kept by reference, so renaming them does no harm."""
    action[KEY] = recipe


def recall(action: Action) -> Recipe:
    """Raises `StitchError`."""
    recipe: Recipe = action[KEY].to_dict()
    if recipe["version"] > VERSION:
        raise StitchError(f"action {action.name!r} was stitched by a newer add-on; update this one")
    return recipe
