"""Running jobs: one at a time or over processes, past failures, and on from where a killed run stopped."""

from __future__ import annotations

import argparse
import hashlib
import json
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from .. import __version__
from ..errors import StitchError
from ..files import written_whole
from ..model.file import SHIPPED
from .jobs import Job
from .settings import PATHS
from .touched import FileSet, identity, read_by, written_by

VERSION = 1  # of the report
ALL_DONE, SOME_FAILED, BAD_USE = 0, 1, 2  # exit codes
RECEIPTS = ".nms"  # a folder beside the outputs, which says what each was made from

Result = dict[str, Any]
Work = Callable[[Job], Result]  # writes the job's output, whole or not at all


def add_flags(parser: argparse.ArgumentParser) -> None:
    """The flags that `run_jobs` reads."""
    group = parser.add_argument_group("many jobs")
    group.add_argument("--report", type=Path, metavar="FILE", help="write each job's result here, as JSON")
    group.add_argument("--jobs", type=_count, default=1, metavar="N", help="run in N processes")
    group.add_argument(
        "--shard", type=_shard, default=(1, 1), metavar="I/N", help="run only the I-th of N shares, from 1"
    )
    group.add_argument("--force", action="store_true", help="also redo the jobs that are done")
    group.add_argument("--worker", type=_shard, help=argparse.SUPPRESS)


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is no whole number above 0")
    return int(text)


def _shard(text: str) -> tuple[int, int]:
    index, _, count = text.partition("/")
    if not (index.isdecimal() and count.isdecimal() and 1 <= int(index) <= int(count)):
        raise argparse.ArgumentTypeError(f"{text!r} is not I/N with I from 1 to N")
    return int(index), int(count)


def run_jobs(
    jobs: Sequence[Job], work: Work, arguments: argparse.Namespace, command: list[str], lists: Sequence[Path] = ()
) -> int:
    """Run this shard and return the exit code. `command` starts the same batch again, for the other processes."""
    inputs = FileSet([*lists, *(path for job in jobs for path in read_by(job))])
    outputs = Counter(identity(path) for job in jobs if not job.fault for path in written_by(job))
    if arguments.report and (arguments.report in inputs or identity(arguments.report) in outputs):
        raise StitchError(f"{arguments.report}: the report would replace an input or an output")
    chosen = list(range(len(jobs)))
    for index, count in (arguments.shard, arguments.worker or (1, 1)):
        chosen = chosen[index - 1 :: count]
    if arguments.jobs > 1 and not arguments.worker and len(chosen) > 1:
        made = _in_processes(command, min(arguments.jobs, len(chosen)))
        lost = {"status": "failed", "error": "its process ended without a result; run the batch again"}
        results = [made.get(index + 1) or _entry(index, jobs[index]) | lost for index in chosen]
    else:
        results = []
        for index in chosen:
            job = jobs[index]
            refusal = job.fault or _clash(job, inputs, outputs)
            result = _entry(index, job) | _attempt(job, work, refusal, redo=arguments.force)
            results.append(result)
            lines = [f"[{index + 1}/{len(jobs)}] {result['status']}: {result.get('error', job.output)}"]
            lines += [f"  warning: {warning}" for warning in result.get("warnings", [])]
            print("\n".join(lines), file=sys.stderr, flush=True)
    counts = Counter(result["status"] for result in results)
    totals = {status: counts[status] for status in ("done", "skipped", "failed")}
    if arguments.report:
        with written_whole(arguments.report) as scratch:
            scratch.write_text(
                json.dumps({"version": VERSION, **totals, "jobs": results}, indent=1) + "\n", encoding="utf-8"
            )
    if not arguments.worker:
        print(", ".join(f"{count} {status}" for status, count in totals.items()), file=sys.stderr, flush=True)
    return SOME_FAILED if totals["failed"] else ALL_DONE


def _clash(job: Job, inputs: FileSet, outputs: Counter[Hashable]) -> str:
    """Why a job must not write its files, or nothing if it may."""
    for path in written_by(job):
        if path in inputs:
            return f"{path}: the output would replace an input"
        if outputs[identity(path)] > 1:
            return f"{path}: several jobs have this output"
    return ""


def _entry(index: int, job: Job) -> Result:
    return {
        "job": index + 1,
        "inputs": list(map(str, job.inputs)),
        "actions": list(job.actions),
        "output": str(job.output),
    }


def _attempt(job: Job, work: Work, fault: str, *, redo: bool) -> Result:
    if fault:
        return {"status": "failed", "error": fault}
    receipt = job.output.parent / RECEIPTS / f"{job.output.name}.json"
    try:
        stamp = _stamp(job)
        if not redo and job.output.exists() and (kept := _kept(receipt)).get("stamp") == stamp:
            return {"status": "skipped", **kept["result"]}
        receipt.unlink(missing_ok=True)
        result = work(job)
        with written_whole(receipt) as scratch:
            scratch.write_text(json.dumps({"stamp": stamp, "result": result}), encoding="utf-8")
    except StitchError as error:
        return {"status": "failed", "error": str(error)}
    except OSError as error:
        return {"status": "failed", "error": f"{error.filename or job.output}: {error.strerror}"}
    except Exception as error:  # noqa: BLE001 (one job's bug must not cost a farm its night)
        return {"status": "failed", "error": f"{job.output}: unexpected {type(error).__name__}: {error}"}
    return {"status": "done", **result}


def _stamp(job: Job) -> str:
    """Changes when the job, a file that it reads or this package does."""
    read = [path for path in read_by(job) if path.exists()]  # the work itself says which one is missing
    files = [(path.name, (status := path.stat()).st_size, status.st_mtime_ns) for path in read]
    settings = sorted((name, str(value)) for name, value in job.settings.items() if name not in PATHS)
    model = "model" in job.settings or _shipped_digest()
    return hashlib.sha256(json.dumps([__version__, model, files, job.actions, settings]).encode()).hexdigest()


@cache
def _shipped_digest() -> str:
    """By content: installing the same package again changes the file's time, and training again keeps its size."""
    return hashlib.sha256(SHIPPED.read_bytes()).hexdigest()


def _kept(receipt: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(receipt.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _in_processes(command: list[str], count: int) -> dict[int, Result]:
    with tempfile.TemporaryDirectory() as folder:
        reports = [Path(folder, f"{index}.json") for index in range(count)]
        workers = [
            subprocess.Popen([*command, "--worker", f"{index}/{count}", "--report", str(report)])
            for index, report in enumerate(reports, 1)
        ]
        try:
            for worker in workers:
                worker.wait()
        finally:
            for worker in workers:
                worker.kill()
        return {result["job"]: result for report in reports for result in _kept(report).get("jobs", [])}
