"""One job in Blender: its settings, finding its armature and actions, stitching them, and what its report says."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from itertools import permutations
from typing import Any

import bpy
import numpy as np
from bpy.types import Action, Object

from nms_core import StitchError
from nms_core.host import (
    Job,
    check_strictly,
    describe,
    job_settings,
    runner,
    transformed,
)

from ..animation import actions
from ..animation.channels import bone_of
from ..read.sources import Source, scene_fps
from ..request import Request, for_armature, ranges_around
from ..stitching import stitch_actions
from .export import write
from .inputs import FILE, RATE, Inputs, check_format, idle_drivers, set_rate
from .long_takes import needs_no_actions, run_long_job

Setting, number = job_settings.Setting, job_settings.number
_Z_UP = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])


def _per_clip(size: int, value: Any) -> list[Any]:
    """For each clip, `size` numbers or None for "auto"."""
    items = value if isinstance(value, list) else str(value).split(job_settings.SEPARATOR)
    rows = [item if isinstance(item, list) else str(item).split() for item in items]
    if any(len(row) != size and row != ["auto"] for row in rows):
        raise ValueError(f"{size} number(s) or auto for each clip, with {job_settings.SEPARATOR} between clips")
    return [None if row == ["auto"] else tuple(map(number, row)) for row in rows]


SETTINGS = {name: setting for name, setting in job_settings.JOB_SETTINGS.items() if name != "up"} | {
    "armature": Setting(str, "NAME", "the armature to animate (default: the first input's)"),
    "fps": Setting(number, "RATE", "the result's rate (default: the first input's)"),
    "ranges": Setting(partial(_per_clip, 2), "'1 30|auto'", "the frames to use of each clip"),
    "rates": Setting(partial(_per_clip, 1), "'30|auto'", "the rate at which each clip was made"),
    "tolerance": Setting(number, "DEGREES", "thin the transitions' keys"),
    "unit": Setting(number, "METRES", "the length of one unit of a BVH input, such as 0.01, for FBX and glTF"),
    "library": Setting(job_settings.switch, "", "let transitions pass through the first input's other actions"),
    "strips": Setting(job_settings.switch, "", "write NLA strips, into a .blend"),
    "combine": Setting(job_settings.switch, "", "write the transitions between all pairs as named clips of one file"),
    "bake": Setting(job_settings.switch, "", "key the deform bones of a copy of the armature"),
}


def run_job(inputs: Inputs, job: Job) -> runner.Result:
    """Write a job's output, and return what a report says of it. Raises `StitchError`."""
    check_format(job.output)
    if _value(job, "unit", 1) <= 0:
        raise StitchError("the unit must be above 0")
    if needs_no_actions(job):
        return run_long_job(inputs, job, _value(job, "unit"))
    armature, requests = _requests(inputs, job)
    outcomes, transitions, warnings = [], [], list[str]()
    for request in requests:
        outcomes.append(outcome := stitch_actions(bpy.context.scene, armature, request))
        named = {"name": outcome.actions[0].name} if _value(job, "combine") else {}
        for join, options, frames in zip(
            outcome.joins, for_armature(request, armature).options, outcome.frames, strict=True
        ):
            transitions.append(
                named | describe(join, options) | {"frames": frames, "seconds": round(frames / join.clip.fps, 4)}
            )
        warnings += [f"{named['name']}: {warning}" if named else warning for warning in outcome.warnings]
        if _value(job, "strict"):
            check_strictly(outcome.joins, warnings[len(warnings) - len(outcome.warnings) :], job.output)
    every = replace(outcomes[0], actions=[action for outcome in outcomes for action in outcome.actions])
    for action in every.actions if len(outcomes) > 1 else []:
        action.use_fake_user = True
    warnings += (idle := idle_drivers(armature))
    warnings += write(every, job, alone=requests[0].output == "TRANSITION", unit=_value(job, "unit"))
    return {
        "frames": sum(len(outcome.joins[0].clip) for outcome in outcomes),
        "fps": every.joins[0].clip.fps,
        "clean": all(transition["clean"] for transition in transitions),
        "transitions": transitions,
        "warnings": warnings,
        runner.PROVISIONAL: bool(idle),
    }


def _value(job: Job, name: str, default: Any = None) -> Any:
    return job_settings.value_of(job.settings, name, default, SETTINGS)


def _requests(inputs: Inputs, job: Job) -> tuple[Object, list[Request]]:
    """Open a job's inputs, and say what to stitch on which armature: once, or each pair. Raises `StitchError`."""
    value, combined = partial(_value, job), _value(job, "combine")
    kinds = {"STRIPS": value("strips"), "BAKE": value("bake"), "TRANSITION": value("transition_only") or combined}
    outputs = [kind for kind, wanted in kinds.items() if wanted]
    if len(outputs) > 1 or (value("strips") and job.output.suffix.lower() != ".blend"):
        raise StitchError("choose one of strips (for a .blend only), bake, and transition_only or combine")
    inputs.open(job.inputs)
    if combined and not job.actions:
        chosen = [action for file in range(len(job.inputs)) for action in clips_of(file)]
    else:
        chosen = [_named(name, job) for name in job.actions] or [
            _only_clip(file, job) for file in range(len(job.inputs))
        ]
    filled = job_settings.fill_of(job.settings, len(chosen))
    options = job_settings.options_of(job.settings, 2 if filled or combined else len(chosen))
    ranges, rates = value("ranges", [None] * len(chosen)), value("rates", [None] * len(chosen))
    numbers = [value("fps", 1), *(rate[0] for rate in rates if rate)]
    if not len(ranges) == len(rates) == len(chosen) or min(numbers) <= 0:
        raise StitchError(
            f"ranges and rates need an entry for each of the {len(chosen)} clips, and rates must be above 0"
        )
    if combined and (len(chosen) < 2 or value("loop")):
        raise StitchError("combine needs two or more actions, and no loop")
    if value("fps"):
        set_rate(bpy.context.scene, value("fps"))
    sources = [
        Source(action, frames, rate[0] if rate else action.get(RATE), _owner(action), cycles=cycles)
        for action, frames, rate, cycles in zip(
            chosen, ranges, rates, job_settings.repeats_of(job.settings, len(chosen)), strict=True
        )
    ]
    tolerance, library = math.radians(value("tolerance", 0)), clips_of(0) if value("library") else ()
    output, model = [*outputs, "ACTION"][0], job.settings.get("model")
    request = Request(sources, options, value("loop", False), output, tolerance, model, library=library)
    request = _in_its_set(request, job)
    armature = _armature(value("armature"), job)
    if combined:
        return armature, [replace(request, sources=pair) for pair in permutations(sources, 2)]
    return armature, [_as_fill(request, *filled) if filled else request]


def _in_its_set(request: Request, job: Job) -> Request:
    """A request with the collection that a job names, or with its .obj file turned Z up, as Blender would import it."""
    name = _value(job, "surroundings")
    if name is None:
        return request
    if from_file := request.options[0].set:
        return replace(
            request, options=[replace(one, surroundings=transformed(from_file, _Z_UP)) for one in request.options]
        )
    if name not in bpy.data.collections:
        raise StitchError(f"{job.inputs[0]}: holds no collection named {name!r}, and that is no .obj file either")
    return replace(request, surroundings=bpy.data.collections[name])


def _as_fill(request: Request, first: int, last: int, keep: list[int]) -> Request:
    """A request for one action, as one that fills some of its frames, which count from 0."""
    source, fps = request.sources[0], scene_fps(bpy.context.scene)
    if source.frames or not math.isclose(source.fps or fps, fps, rel_tol=1e-3):
        raise StitchError("a fill keeps the clip's frames, so it takes no range and no other rate")
    origin = math.ceil(source.action.frame_range[0] - 1e-3)
    ranges, gaps = ranges_around(source.action, origin + first, origin + last, [origin + frame for frame in keep])
    return replace(
        request,
        sources=[replace(source, frames=own, fps=None) for own in ranges],
        options=[replace(request.options[0], length=count / fps) for count in gaps],
        pinned=True,
        name=f"{source.action.name} (filled)",
    )


def _armatures(file: int) -> list[Object]:
    """Those of one input: first the animated ones, then the largest."""
    found = [one for one in bpy.context.scene.objects if one.type == "ARMATURE" and one.get(FILE) == file]
    return sorted(found, key=lambda one: (not any(actions.uses(one)), -len(one.pose.bones)))


def _owner(action: Action) -> Object | None:
    file = action.get(FILE, 0)
    return next(iter(_armatures(file)), None) if file else None


def _armature(name: str | None, job: Job) -> Object:
    found = [one for one in _armatures(0) if name in (None, one.name)]
    if not found:
        raise StitchError(f"{job.inputs[0]}: holds no armature" + (f" named {name!r}" if name else ""))
    return found[0]


def clips_of(file: int) -> list[Action]:
    """An input's actions that key bones."""
    own = [action for action in bpy.data.actions if action.get(FILE) == file]
    return [
        a for one in _armatures(file)[:1] for a in own if any(bone_of(c.data_path) for c in actions.curves_of(a, one))
    ]


def _only_clip(file: int, job: Job) -> Action:
    clips = clips_of(file)
    if len(clips) != 1:
        raise StitchError(f"{job.inputs[file]}: holds {len(clips)} actions; name the ones to stitch with --actions")
    return clips[0]


def _named(name: str, job: Job) -> Action:
    """Also without what importers add, as in `Armature|Walk` and `Walk_Armature`."""
    clips = [action for file in range(len(job.inputs)) for action in clips_of(file)]
    endings = [f"{name}_{one.name}" for one in bpy.data.objects]
    found = [a for a in clips if a.name == name] or [a for a in clips if name in a.name.split("|") or a.name in endings]
    if len(found) != 1:
        listed = ", ".join(action.name for action in (found or clips)[:12])
        raise StitchError(f"{job.inputs[0]}: {len(found) or 'no'} actions are named {name!r}; it has {listed}")
    return found[0]
