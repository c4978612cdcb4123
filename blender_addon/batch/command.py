"""`blender -b -c nms_stitch`: one job, a job list, or a whole transition matrix."""

from __future__ import annotations

import argparse
import sys
import tempfile
from collections.abc import Sequence
from functools import partial
from itertools import takewhile
from pathlib import Path

import bpy

from nms_core import StitchError
from nms_core.host import (
    Job,
    expanded,
    job_settings,
    load_jobs,
    pair_outputs,
    runner,
)

from .inputs import FORMATS, Inputs
from .job import SETTINGS, clips_of, run_job

NAME = "nms_stitch"
_AUTO_RUN = ("-y", "--enable-autoexec")


def main(argv: Sequence[str]) -> int:
    """Run the command, and return its exit code."""
    try:
        arguments = _parser().parse_args(argv)
    except SystemExit as stop:
        return int(stop.code or 0)
    script = [str(Path(__file__).parents[1] / "run.py"), "--", *argv]
    again = [sys.executable, "-P"]
    if bpy.app.binary_path:
        again = [bpy.app.binary_path, "-b", "--factory-startup", "-y" if _runs_scripts() else "-Y", "--python"]
    try:
        with tempfile.TemporaryDirectory() as folder:
            inputs = Inputs(Path(folder))
            lists = [arguments.list] if arguments.list else []
            return runner.run_jobs(_jobs(arguments, inputs), partial(run_job, inputs), arguments, again + script, lists)
    except (StitchError, OSError) as error:
        print(f"{NAME}: {error}", file=sys.stderr)
        return runner.BAD_USE


def _runs_scripts() -> bool:
    """Whether this Blender runs a file's Python drivers: by its last flag about that, or else by its preference."""
    own = takewhile(lambda word: word not in ("--", "-c", "--command"), sys.argv)
    flags = [word in _AUTO_RUN for word in own if word in (*_AUTO_RUN, "-Y", "--disable-autoexec")]
    return flags[-1] if flags else bpy.context.preferences.filepaths.use_scripts_auto_execute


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
    parser.add_argument("-o", "--output", type=Path, help="the file to write; with --all-pairs alone, a folder")
    parser.add_argument("--list", type=Path, metavar="FILE", help="a JSON or CSV job list")
    parser.add_argument("--all-pairs", action="store_true", help="stitch every action to every other")
    parser.add_argument(
        "--format", choices=[kind[1:] for kind in FORMATS], help="for --all-pairs (default: the input's)"
    )
    runner.add_flags(parser)
    job_settings.add_flags(parser, SETTINGS)
    return parser


def _jobs(arguments: argparse.Namespace, inputs: Inputs) -> Sequence[Job]:
    files, names, given = (
        tuple(expanded(arguments.input)),
        tuple(arguments.actions),
        job_settings.given(arguments, SETTINGS),
    )
    if arguments.list and not (arguments.all_pairs or arguments.output or names):
        return load_jobs(arguments.list, SETTINGS, given, files)
    if arguments.list or not files or not arguments.output:
        raise StitchError("give --input and -o, or a job list with --list")
    if not arguments.all_pairs or given.get("combine"):
        return [Job(files, arguments.output, names, given)]
    suffix = f".{arguments.format}" if arguments.format else files[0].suffix
    if len(files) > 1 and not names:
        pairs = pair_outputs([path.stem for path in files], arguments.output, suffix)
        return [Job((files[first], files[second]), output, (), given) for first, second, output in pairs]
    if not names:
        inputs.open(files)
        names = tuple(action.name for action in clips_of(0))
    if len(names) < 2:
        raise StitchError("--all-pairs needs two or more actions")
    return [
        Job(files, output, (names[a], names[b]), given)
        for a, b, output in pair_outputs(names, arguments.output, suffix)
    ]
