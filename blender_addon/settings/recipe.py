"""A stitch's inputs and options as plain values. A result keeps its recipe, so that it can be stitched again."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import bpy
from bpy.types import Action, Object, Scene

from nms_core import Mark, Options, Pin, StitchError
from nms_core.host import is_on_a_treadmill

from ..animation import actions
from ..outcome import Outcome, kept_in
from ..read.curve import points_of
from ..read.sources import Source, scene_fps
from ..request import Request
from .properties import VERSION, JoinOptions, StitchOptions, clips_of, model_path
from .rates import other_rate_of
from .report import edits_in, store_report

KEY = "nms_recipe"  # the custom property of an action
PLAYING = "nms_preview"  # that of the action which plays a preview
CLIP_VALUES = ("action", "armature", "fps", "cycles", "frame_start", "frame_end")
JOIN_OPTIONS = tuple(JoinOptions.__annotations__)
OPTIONS = (*JOIN_OPTIONS, *StitchOptions.__annotations__)
PIN_VALUES = ("part", "target", "join", "frame_start", "frame_end")
GUIDES = ("mark", "path")  # the objects that steer a join
SET = "surroundings"  # the collection, which all joins share
PANEL_OPTIONS = (*OPTIONS, *GUIDES, SET)

# {"version": 1, "options": {...}, "clips": [{"action": Action, ...}, ...]}, with the names of `properties`.
# It may also have the "start", "pinned" and "name" of a `Request`, and the library's actions that were "used".
# It may have "pins", and while it is not stored, the "earlier" result whose key poses it keeps.
# A result's recipe says in words what was "kept", and whether it goes "on_the_spot".
# A result's clip names the other armature that it was "read_on".
Recipe = dict[str, Any]


def values_of(holder: Any, names: Iterable[str]) -> dict[str, Any]:
    """Some of a property group's values. Empty pointers are left out."""
    values = {name: guide_of(holder, name) if name in GUIDES else getattr(holder, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def guide_of(holder: Any, name: str) -> Object | None:
    """A property group's mark or path. One that was deleted in the viewport lives on there, but counts no more."""
    guide: Object | None = getattr(holder, name)
    return guide if guide and guide.users_collection else None


def guides_of(settings: Any) -> list[Object]:
    """All marks, paths and pins' empties of the panel."""
    named = [*product((settings, *settings.more), GUIDES), *product(settings.pins, ["target"])]
    return [one for holder, name in named if (one := guide_of(holder, name))]


def from_panel(settings: Any) -> Recipe:
    """What `Scene.nms` says. With Loop on, the second clip may be empty."""
    clips = []
    for index, clip in enumerate(clips_of(settings)):
        if clip.action is None and index == 1 and settings.loop and not settings.more:
            continue
        if clip.action is None:
            raise StitchError(f"clip {index + 1} has no action; pick one in the Stitch tab")
        entry = values_of(clip, ("action", "armature", "fps", "cycles"))
        entry["fps"] = clip.fps or other_rate_of(clip.action, settings.id_data)
        entry |= values_of(clip, ("frame_start", "frame_end") * clip.use_range)
        clips.append(entry | values_of(clip, (*JOIN_OPTIONS, *GUIDES) * (clip.own_join and index > 1)))
    recipe: Recipe = {"version": VERSION, "options": values_of(settings, PANEL_OPTIONS), "clips": clips}
    pins = [values_of(pin, PIN_VALUES) for pin in settings.pins if guide_of(pin, "target")]
    return recipe | ({"pins": pins} if pins else {}) | ({"earlier": settings.editing} if settings.editing else {})


def to_panel(recipe: Recipe, settings: Any) -> None:
    """Set `Scene.nms` to say what a recipe does. Raises `StitchError` for one that the panel cannot hold."""
    clips = recipe["clips"]
    if "start" in recipe or "pinned" in recipe:
        raise StitchError("this was made from strips or by a fill, which the panel cannot hold; use Stitch Again")
    settings.more.clear()
    for _ in clips[2:]:
        settings.more.add()
    settings.pins.clear()
    for stored_pin in recipe.get("pins", []):
        pin = settings.pins.add()
        for name in PIN_VALUES:
            setattr(pin, name, stored_pin.get(name))
    holders = [settings, *clips_of(settings)]
    stored: list[dict[str, Any]] = [recipe["options"], *clips, {}]
    for holder, values in zip(holders, stored, strict=False):
        names = PANEL_OPTIONS if holder == settings else (*CLIP_VALUES, *JOIN_OPTIONS, *GUIDES)
        for name in names:
            if values.get(name) is None:
                holder.property_unset(name)
            else:
                setattr(holder, name, values[name])
        if holder != settings:
            holder.use_range, holder.own_join = "frame_start" in values, "direction" in values


def request_of(recipe: Recipe, scene: Scene, armature: Object | None = None) -> Request:
    """With the `armature`, the key poses of an earlier result are kept. Raises `StitchError`."""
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
            clip.get("cycles", 1),
        )
        for clip in clips
    ]
    # The panel's mark and path are the first join's alone, and a loop closes the way that makes it repeat.
    later = shared | dict.fromkeys(GUIDES)
    joins = [(later if index else shared) | clip for index, clip in enumerate(clips[1:])]
    joins += [later | {"direction": "AUTO"} if joins else later] * shared["loop"]
    options = [replace(_options(join, fps), pins=_pins(recipe, number, fps)) for number, join in enumerate(joins, 1)]
    start, pinned = recipe.get("start"), bool(recipe.get("pinned"))
    # A result's recipe names the actions that it went through, and then only those are tried again.
    offered = [entry.get("action") for entry in recipe["used"]] if recipe.get("used") else bpy.data.actions
    library = (
        [one for one in offered if one and not one.get(KEY) and not one.get(PLAYING)] if shared.get("library") else []
    )
    if SET in shared and shared[SET] is None:
        raise StitchError("the collection of the surroundings has been deleted; choose another one in the Stitch tab")
    request = Request(sources, options, shared["loop"], shared["output"], shared["tolerance"], model_path(), start)
    if armature and recipe.get("earlier"):
        request = replace(request, edits=edits_in(recipe["earlier"], armature))
    return replace(request, pinned=pinned, name=recipe.get("name"), library=library, surroundings=shared.get(SET))


def with_timing(recipe: Recipe, gaps: Sequence[int], *, pinned: bool) -> Recipe:
    """A recipe whose joins take exactly so many frames each. If it is `pinned`, no clip moves on the floor either."""
    first, *later = recipe["clips"]
    options = recipe["options"] | {"trim": 0, "loop": False, "path": None}
    options |= {"direction": "AUTO", "mark": None} if pinned else {}
    clips = [first, *(clip | {"length": count} for clip, count in zip(later, gaps, strict=True))]
    return recipe | {
        "options": {name: value for name, value in options.items() if value is not None},
        "clips": clips,
        "pinned": pinned,
    }


def _pins(recipe: Recipe, join: int, fps: float) -> tuple[Pin, ...]:
    return tuple(
        Pin(
            one["part"].lower().replace("_", " "),
            one["target"].matrix_world.translation[:],
            (one["frame_start"] - 1) / fps,
            (max(one["frame_start"], one["frame_end"]) - 1) / fps,
        )
        for one in recipe.get("pins", [])
        if one["join"] == join and one.get("target")
    )


def _options(values: dict[str, Any], fps: float) -> Options:
    mark, path, direction = None, None, values["direction"]
    if values.get("path"):  # it replaces all other steering
        path, direction, values = points_of(values["path"]), "AUTO", values | {"length": 0}
    elif values.get("mark"):
        matrix = values["mark"].matrix_world
        mark, direction = Mark(tuple(matrix.translation), tuple(-matrix.col[1].xyz)), "AUTO"
    return Options(
        direction={"AUTO": None, "ANGLE": math.degrees(values["angle"])}.get(direction, direction.lower()),
        mark=mark,
        path=path,
        length=values["length"] / fps or None,
        variation=values["variation"],
        trim=values["trim"] / fps,
        pace=values.get("pace", 1.0),
        arms=values.get("arms", "AUTO").lower(),
        lock_contacts=bool(values["lock_contacts"]),
        root_motion=values["root_motion"].lower(),
    )


def remember(outcome: Outcome, recipe: Recipe) -> None:
    """Store a recipe and a report in each new action. Actions and objects are kept by reference, not by name."""
    used = [{"action": bpy.data.actions[name]} for one in outcome.joins for name in one.used]
    # By name, so that a recipe keeps no armature in the file that the artist deletes.
    clips = [
        clip | ({"read_on": name} if name else {})
        for clip, name in zip(recipe["clips"], outcome.keyed.owners, strict=True)
    ]
    stored = {name: value for name, value in recipe.items() if name != "earlier"}
    stored |= {
        "clips": clips,
        "kept": kept_in(outcome.joins),
        "on_the_spot": any(map(is_on_a_treadmill, outcome.joins)),
    }
    for action in outcome.actions:
        action[KEY] = stored | ({"used": used} if used else {})
        store_report(action, outcome, recipe["options"]["output"])


def recall(action: Action) -> Recipe:
    """Raises `StitchError`."""
    recipe: Recipe = action[KEY].to_dict()
    if recipe["version"] > VERSION:
        raise StitchError(f"action {action.name!r} was stitched by a newer add-on; update this one")
    for clip in recipe["clips"]:
        name, own = clip.get("read_on"), clip.get("action")
        if name and own and not (clip.get("armature") or name in bpy.data.objects or _is_played(own)):
            raise StitchError(
                f"action {own.name!r} was made for the armature {name!r}, which has been deleted; import it again"
            )
    return recipe


def _is_played(action: Action) -> bool:
    """Whether some armature has the action, as one that was only renamed does."""
    return any(used == action for one in bpy.data.objects if one.type == "ARMATURE" for used, _ in actions.uses(one))
