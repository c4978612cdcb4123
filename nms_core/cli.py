"""The `nms` command."""

from __future__ import annotations

import argparse
import io
import json
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from . import __version__
from .batch import runner, settings
from .batch.bvh_job import run_bvh_job
from .batch.jobs import Job, expanded, load_jobs, pair_outputs
from .batch.settings import JOB_SETTINGS, LIBRARY, SETTINGS
from .errors import StitchError
from .example.clips import loops
from .model.card import card_lines
from .model.file import load_model
from .motion.bvh_write import save_bvh

_FOR_A_FILL = ("variation", "arms", "surroundings", "lock_contacts", "strict", "bone_map", "up", "model")


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = _parser().parse_args(words)
    if arguments.command not in ("info", "example"):
        arguments.inputs = expanded(arguments.inputs)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a file's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if arguments.command == "batch":
            return _batch(arguments, words)
        return {"info": _info, "example": _example}.get(arguments.command, _stitch)(arguments)
    except (StitchError, OSError) as error:
        cause = f"{error.filename}: {error.strerror}" if isinstance(error, OSError) else error
        print(f"nms: {cause}", file=sys.stderr)
        return runner.BAD_USE if arguments.command == "batch" else runner.SOME_FAILED
    except MemoryError:
        print("nms: there is too little memory; use shorter clips", file=sys.stderr)
        return runner.SOME_FAILED
    except KeyboardInterrupt:
        print("nms: stopped", file=sys.stderr)
        return 128 + signal.SIGINT


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="nms", description="Join motion clips with generated transitions.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(dest="command", required=True)

    one = commands.add_parser("stitch", help="join BVH clips", allow_abbrev=False)
    one.add_argument(
        "inputs", nargs="+", type=Path, metavar="CLIP.bvh", help="in order; the first gives skeleton and rate"
    )
    gap = commands.add_parser("fill", help="generate a range of a BVH clip again", allow_abbrev=False)
    gap.add_argument("inputs", nargs=1, type=Path, metavar="TAKE.bvh")
    gap.add_argument("--frames", nargs=2, required=True, metavar=("FIRST", "LAST"), help="from 0, both included")
    gap.add_argument("--keep", nargs="+", action="extend", metavar="FRAME", help="key poses, which are hit exactly")
    for command, known in ((one, SETTINGS), (gap, {name: SETTINGS[name] for name in _FOR_A_FILL})):
        command.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.bvh")
        command.add_argument(
            "--preview", type=Path, metavar="OUT.png", help="also draw a strip of poses (needs Pillow)"
        )
        command.add_argument("--json", action="store_true", help="print the result as JSON")
        settings.add_flags(command, known)

    many = commands.add_parser("batch", help="run a job list, or stitch all pairs of some clips", allow_abbrev=False)
    many.add_argument(
        "inputs", nargs="+", type=Path, metavar="FILE", help="a JSON or CSV job list; with --all-pairs, clips"
    )
    many.add_argument("--all-pairs", action="store_true", help="stitch every clip to every other")
    many.add_argument("-o", "--output", type=Path, metavar="FOLDER", help="for --all-pairs")
    runner.add_flags(many)
    settings.add_flags(many, SETTINGS)

    for command in (one, many):
        command.add_argument(
            "--library", nargs="+", type=Path, metavar="FILE", help="the character's other clips, to go through"
        )

    info = commands.add_parser("info", help="print a model's card")
    info.add_argument("model", nargs="?", type=Path, metavar="MODEL.npz", help="default: the shipped one")
    info.add_argument("--json", action="store_true", help="print all of it, as JSON")
    example = commands.add_parser("example", help="write two clips to try")
    example.add_argument("folder", nargs="?", type=Path, default=Path(), metavar="FOLDER", help="default: this one")
    return parser


def _given(arguments: argparse.Namespace) -> dict[str, Any]:
    library = expanded(getattr(arguments, LIBRARY, None) or [])
    return settings.given(arguments, JOB_SETTINGS) | ({LIBRARY: library} if library else {})


def _stitch(arguments: argparse.Namespace) -> int:
    job = Job(tuple(arguments.inputs), arguments.output, settings=_given(arguments))
    result = run_bvh_job(job, arguments.preview)
    for warning in result["warnings"]:
        print(f"nms: warning: {warning}", file=sys.stderr)
    lengths = ", ".join(
        f"{one['frames']} frames ({one['seconds']:.2f} s)" + "".join(f" by way of {name}" for name in one["used"])
        for one in result["transitions"]
    )
    print(
        json.dumps({"output": str(job.output), **result}, indent=1)
        if arguments.json
        else f"{job.output}: transition of {lengths}"
    )
    return runner.ALL_DONE


def _batch(arguments: argparse.Namespace, words: list[str]) -> int:
    inputs, defaults = arguments.inputs, _given(arguments)
    jobs: Sequence[Job]
    if arguments.all_pairs != bool(arguments.output) or arguments.all_pairs != (len(inputs) > 1):
        raise StitchError("give one job list, or --all-pairs with two or more clips and -o FOLDER")
    if arguments.all_pairs:
        pairs = pair_outputs([path.stem for path in inputs], arguments.output, ".bvh")
        jobs = [Job((inputs[first], inputs[second]), output, settings=defaults) for first, second, output in pairs]
    else:
        jobs = load_jobs(inputs[0], [*JOB_SETTINGS, LIBRARY], defaults)
    # Without -P, Python looks in the current folder first, and would take a user's `copy.py` for its own module.
    safely = [] if Path.cwd().samefile(Path(__file__).parents[1]) else ["-P"]
    again = [sys.executable, *safely, "-m", __package__ or "", *words]
    return runner.run_jobs(jobs, run_bvh_job, arguments, again, inputs)


def _example(arguments: argparse.Namespace) -> int:
    paths = {name: arguments.folder / f"{name.lower()}.bvh" for name in ("Walk", "Crouch")}
    if taken := [path for path in paths.values() if path.exists()]:
        raise StitchError(f"{taken[0]}: it is there already; choose another folder")
    for name, path in paths.items():
        save_bvh(loops()[name], path)
    print(f"Now try: nms stitch {paths['Walk']} {paths['Crouch']} -o out.bvh")
    return runner.ALL_DONE


def _info(arguments: argparse.Namespace) -> int:
    card = load_model(arguments.model).card
    print(json.dumps(card, indent=1) if arguments.json else "\n".join(card_lines(card)))
    return runner.ALL_DONE
