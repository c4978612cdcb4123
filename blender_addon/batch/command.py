"""`blender -b -c nms_stitch`: one job, a job list, or a whole transition matrix."""

from __future__ import annotations

import argparse
import math
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import bpy
from bpy.types import Action, Object

from nms_core import StitchError
from nms_core.host import (
    Job,
    check_strictly,
    describe,
    expanded,
    job_settings,
    load_jobs,
    pair_outputs,
    runner,
)

from ..animation import actions
from ..animation.channels import bone_of
from ..read.sources import Source, scene_fps
from ..request import Request, for_armature, ranges_around
from ..stitching import stitch_actions
from .export import write
from .inputs import FILE, FORMATS, RATE, Inputs, check_format, idle_drivers, set_rate

NAME = "nms_stitch"
Setting, number = job_settings.Setting, job_settings.number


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
    "bake": Setting(job_settings.switch, "", "key the deform bones of a copy of the armature"),
}


def main(argv: Sequence[str]) -> int:
    """Run the command, and return its exit code."""
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    script = [str(Path(__file__).parents[1] / "run.py"), "--", *argv]
    again = (
        [bpy.app.binary_path, "-b", "--factory-startup", "--python"] if bpy.app.binary_path else [sys.executable, "-P"]
    )
    try:
        with tempfile.TemporaryDirectory() as folder:
            inputs = Inputs(Path(folder))
            lists = [arguments.list] if arguments.list else []
            return runner.run_jobs(_jobs(arguments, inputs), partial(_run, inputs), arguments, again + script, lists)
    except (StitchError, OSError) as error:
        print(f"{NAME}: {error}", file=sys.stderr)
        return runner.BAD_USE


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog=f"blender -b -c {NAME}", description="Stitch actions in batch.", allow_abbrev=False
    )
    parser.add_argument(
        "--input", nargs="+", action="extend", default=[], type=Path, metavar="FILE", help=".blend, FBX, glTF or BVH"
    )
    parser.add_argument(
        "--actions", nargs="+", default=[], metavar="NAME", help="in order (default: one from each file)"
    )
    parser.add_argument("-o", "--output", type=Path, help="the file to write; with --all-pairs, a folder")
    parser.add_argument("--list", type=Path, metavar="FILE", help="a JSON or CSV job list")
    parser.add_argument("--all-pairs", action="store_true", help="stitch every action to every other")
    parser.add_argument(
        "--format", choices=[kind[1:] for kind in FORMATS], help="for --all-pairs (default: the input's)"
    )
    runner.add_flags(parser)
    job_settings.add_flags(parser, SETTINGS)
    return parser


def _jobs(arguments: argparse.Namespace, inputs: Inputs) -> list[Job]:
    files, names, given = (
        tuple(expanded(arguments.input)),
        tuple(arguments.actions),
        job_settings.given(arguments, SETTINGS),
    )
    if arguments.list and not (arguments.all_pairs or arguments.output or names):
        return load_jobs(arguments.list, SETTINGS, given, files)
    if arguments.list or not files or not arguments.output:
        raise StitchError("give --input and -o, or a job list with --list")
    if not arguments.all_pairs:
        return [Job(files, arguments.output, names, given)]
    suffix = f".{arguments.format}" if arguments.format else files[0].suffix
    if len(files) > 1 and not names:
        pairs = pair_outputs([path.stem for path in files], arguments.output, suffix)
        return [Job((files[first], files[second]), output, (), given) for first, second, output in pairs]
    if not names:
        inputs.open(files)
        names = tuple(action.name for action in _clips_of(0))
    if len(names) < 2:
        raise StitchError("--all-pairs needs two or more actions")
    return [
        Job(files, output, (names[a], names[b]), given)
        for a, b, output in pair_outputs(names, arguments.output, suffix)
    ]


def _run(inputs: Inputs, job: Job) -> runner.Result:
    def value(name: str, default: Any = None) -> Any:
        return job_settings.value_of(job.settings, name, default, SETTINGS)

    check_format(job.output)
    outputs = [
        kind
        for name, kind in (("strips", "STRIPS"), ("bake", "BAKE"), ("transition_only", "TRANSITION"))
        if value(name)
    ]
    if len(outputs) > 1 or (value("strips") and job.output.suffix.lower() != ".blend"):
        raise StitchError("choose one of strips (for a .blend only), bake and transition_only")
    count = len(job.actions or job.inputs)
    filled = job_settings.fill_of(job.settings, count)
    options, ranges, rates = (
        job_settings.options_of(job.settings, 2 if filled else count),
        value("ranges", [None] * count),
        value("rates", [None] * count),
    )
    if (
        len(ranges) != count
        or len(rates) != count
        or min(value("fps", 1), value("unit", 1)) <= 0
        or any(rate and rate[0] <= 0 for rate in rates)
    ):
        raise StitchError(
            f"ranges and rates need an entry for each of the {count} clips, and rates and units must be above 0"
        )
    inputs.open(job.inputs)
    if value("fps"):
        set_rate(bpy.context.scene, value("fps"))
    chosen = [_named(name, job) for name in job.actions] or [_only_clip(index, job) for index in range(count)]
    armature = _armature(value("armature"), job)
    sources = [
        Source(action, frames, rate[0] if rate else action.get(RATE), _owner(action))
        for action, frames, rate in zip(chosen, ranges, rates, strict=True)
    ]
    tolerance = math.radians(value("tolerance", 0))
    request = Request(
        sources, options, value("loop", False), [*outputs, "ACTION"][0], tolerance, job.settings.get("model")
    )
    if value("library"):
        request = replace(request, library=_clips_of(0))
    if filled:
        request = _as_fill(request, *filled)
    outcome = stitch_actions(bpy.context.scene, armature, request)
    transitions = list(map(describe, outcome.joins, for_armature(request, armature).options))
    for transition, frames in zip(transitions, outcome.frames, strict=True):
        transition |= {"frames": frames, "seconds": round(frames / outcome.joins[0].clip.fps, 4)}
    if value("strict"):
        check_strictly(outcome.joins, outcome.warnings, job.output)
    warnings = [*outcome.warnings, *idle_drivers(armature)]
    warnings += write(outcome, job, alone=bool(value("transition_only")), unit=value("unit"))
    return {
        "frames": len(outcome.joins[0].clip),
        "fps": outcome.joins[0].clip.fps,
        "clean": all(one.clean for one in outcome.joins),
        "transitions": transitions,
        "warnings": warnings,
    }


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


def _clips_of(file: int) -> list[Action]:
    """An input's actions that key bones."""
    own = [action for action in bpy.data.actions if action.get(FILE) == file]
    return [
        a for one in _armatures(file)[:1] for a in own if any(bone_of(c.data_path) for c in actions.curves_of(a, one))
    ]


def _only_clip(file: int, job: Job) -> Action:
    clips = _clips_of(file)
    if len(clips) != 1:
        raise StitchError(f"{job.inputs[file]}: holds {len(clips)} actions; name the ones to stitch with --actions")
    return clips[0]


def _named(name: str, job: Job) -> Action:
    """Also without what importers add, as in `Armature|Walk` and `Walk_Armature`."""
    clips = [action for file in range(len(job.inputs)) for action in _clips_of(file)]
    endings = [f"{name}_{one.name}" for one in bpy.data.objects]
    found = [a for a in clips if a.name == name] or [a for a in clips if name in a.name.split("|") or a.name in endings]
    if len(found) != 1:
        listed = ", ".join(action.name for action in (found or clips)[:12])
        raise StitchError(f"{job.inputs[0]}: {len(found) or 'no'} actions are named {name!r}; it has {listed}")
    return found[0]
