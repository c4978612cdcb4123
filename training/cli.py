"""The training command."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Sequence
from pathlib import Path

from nms_core.errors import StitchError
from nms_core.model.file import SHIPPED

from .clusters.extend import FIXED, preset_for
from .evaluation import ablation
from .evaluation import command as evaluation
from .export import export
from .run import ranks
from .run.loop import Run
from .run.presets import PRESETS, TrainingError
from .run.stages import STAGES, Record, listing, settings_of
from .running import run_stage

CLUSTER_SHARE = 0.07  # of the time budget of `all`
_HELP = {
    "all": "run every stage, from where the work folder has got to",
    "prepare": "retarget and clean the takes",
    "cluster": "train the CVQ-VAE",
    "graph": "build the cluster transition graph",
    "generator": "train the motion generator",
    "export": "write the model file",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    arguments = _parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a console may lack the letters of a take's name
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if arguments.command == "evaluate":
            evaluation.run(arguments)
        elif arguments.command == "ablate":
            ablation.run(arguments)
        else:
            _train(arguments)
    except (StitchError, OSError) as error:
        print(f"training: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("training: stopped; the same command goes on from the last checkpoint", file=sys.stderr)
        return 130
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m training", description="Train and evaluate stitching models.")
    commands = parser.add_subparsers(dest="command", required=True)
    for name, text in _HELP.items():
        one = commands.add_parser(name, help=text, allow_abbrev=False)
        if name in ("all", "prepare"):
            one.add_argument("data", type=Path, help="a folder of BVH takes, on any humanoid skeletons")
            one.add_argument(
                "--validation", nargs="*", metavar="SUBJECT", help="the subjects to hold out (default: 5%%)"
            )
        one.add_argument(
            "--work", type=Path, default=Path("work"), metavar="DIR", help="features and checkpoints go here"
        )
        one.add_argument("--preset", choices=PRESETS, help="default: the work folder's, or else compact")
        one.add_argument("--set", action="append", default=[], metavar="NAME=VALUE", help="change one of its settings")
        one.add_argument("--seed", type=int)
        one.add_argument(
            "--init",
            nargs="?",
            const=SHIPPED,
            type=Path,
            metavar="MODEL.npz",
            help="go on from this model, or the shipped one",
        )
        one.add_argument("--device", default="cpu", help="cpu, cuda or mps")
        if name in ("all", "cluster", "generator"):
            one.add_argument("--minutes", type=float, help="shorten the schedule to end within this much training")
        if name != "export":
            one.add_argument("--restart", action="store_true", help="discard this stage's results, and the later ones'")
        if name in ("all", "export"):
            one.add_argument("-o", "--output", type=Path, required=True, metavar="MODEL.npz")
            one.add_argument(
                "--credit", action="append", default=[], metavar="TEXT", help="for the data, on the model's card"
            )
    evaluation.add_flags(commands.add_parser("evaluate", help="measure a model against baselines", allow_abbrev=False))
    ablation.add_flags(commands.add_parser("ablate", help="measure what each setting does", allow_abbrev=False))
    return parser


def _train(arguments: argparse.Namespace) -> None:
    record, whole = Record(arguments.work), arguments.command == "all"
    initial = record.initial(arguments.init)
    if initial and arguments.preset:
        raise TrainingError("--init takes the model's own settings, so leave out --preset; --set changes single ones")
    preset = PRESETS[arguments.preset] if arguments.preset else record.preset()
    preset = preset or (preset_for(initial) if initial else PRESETS["compact"])
    preset = preset.changed(arguments.set + ([] if arguments.seed is None else [f"seed={arguments.seed}"]))
    if initial and (fixed := [name for name in FIXED if getattr(preset, name) != getattr(preset_for(initial), name)]):
        raise TrainingError(f"a model's {', '.join(fixed)} cannot change when going on from it")
    minutes = getattr(arguments, "minutes", None)
    if minutes is not None and not minutes > 0:
        raise TrainingError(f"--minutes must be above 0, not {minutes:g}")
    with ranks.joined(arguments.device) as device:
        for stage in STAGES if whole else [stage for stage in STAGES if stage == arguments.command]:
            share = (CLUSTER_SHARE if stage == "cluster" else 1 - CLUSTER_SHARE) if whole else 1
            _stage(stage, Run(arguments.work, preset, device, minutes and minutes * share, initial), record, arguments)
        if arguments.command in ("all", "export") and ranks.rank() == 0:
            record.check("generator", settings_of("generator", preset))
            export(Run(arguments.work, preset, device, initial=initial), arguments.output, arguments.credit)
            print(f"wrote {arguments.output}")


def _stage(stage: str, run: Run, record: Record, arguments: argparse.Namespace) -> None:
    leads, wanted = ranks.rank() == 0, settings_of(stage, run.preset)
    if stage == "prepare":
        wanted["takes"] = listing(arguments.data, arguments.validation)
    if leads:
        record.begin(stage, run.preset, wanted, restart=arguments.restart)
    ranks.wait()
    outcome = run_stage(stage, run, getattr(arguments, "data", None), getattr(arguments, "validation", None))
    if leads:
        print(outcome)
    ranks.wait()
