"""Running jobs: one at a time or over processes, past failures, and on from where a killed run stopped."""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import takewhile
from pathlib import Path
from typing import Any

from ..errors import StitchError
from ..files import written_whole
from .jobs import Job
from .receipts import Receipt, read_json
from .stopping import Stop, watching_signals
from .touched import Clashes, written_by

VERSION = 1  # of the report
ALL_DONE, SOME_FAILED, BAD_USE = 0, 1, 2  # exit codes
PROVISIONAL = "provisional"  # a key that is true in a result which a rerun should not take for done
_STOP = "stop"  # a file beside the workers' reports
_POLLING = 0.05  # seconds
_LAST_WORDS = 20  # seconds that a stopped process gets to write its report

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
    chosen = range(len(jobs))
    for index, count in (arguments.shard, arguments.worker or (1, 1)):
        chosen = chosen[index - 1 :: count]
    clashes = Clashes(
        jobs,
        lists,
        [*(path for index in chosen for path in written_by(jobs[index])), *filter(None, [arguments.report])],
    )
    if arguments.report and (clashes.is_input(arguments.report) or clashes.writers(arguments.report)):
        raise StitchError(f"{arguments.report}: the report would replace an input or an output")
    request = arguments.report.with_name(_STOP) if arguments.worker else None
    with watching_signals() as stop:
        if arguments.jobs > 1 and not arguments.worker and len(chosen) > 1:
            made = _in_processes(command, min(arguments.jobs, len(chosen)), stop)
        else:
            made = {}
            for index in takewhile(lambda _: not stop.is_asked(request), chosen):
                with stop.interruptible():
                    result = _attempt(job := jobs[index], work, clashes, redo=arguments.force)
                    if not stop.signal:
                        made[index + 1] = _entry(index, job) | result
                        _show(made[index + 1], len(jobs))
        cause = "the batch was stopped first" if stop.signal else "its process ended without a result"
        lost = {"status": "failed", "error": f"{cause}; run the batch again"}
        results = [made.get(index + 1) or _entry(index, jobs[index]) | lost for index in chosen]
        counts = Counter(result["status"] for result in results)
        totals = {status: counts[status] for status in ("done", "skipped", "failed")}
        if arguments.report:
            with written_whole(arguments.report) as scratch:
                report = {"version": VERSION, **totals, "jobs": results}
                scratch.write_text(json.dumps(report, indent=1) + "\n", encoding="utf-8")
    if not arguments.worker:
        summary = ", ".join(f"{count} {status}" for status, count in totals.items())
        print("stopped: " * bool(stop.signal) + summary, file=sys.stderr, flush=True)
    return stop.exit_code if stop.signal else SOME_FAILED if totals["failed"] else ALL_DONE


def _show(result: Result, count: int) -> None:
    lines = [f"[{result['job']}/{count}] {result['status']}: {result.get('error', result['output'])}"]
    lines += [f"  warning: {warning}" for warning in result.get("warnings", [])]
    print("\n".join(lines), file=sys.stderr, flush=True)


def _entry(index: int, job: Job) -> Result:
    return {
        "job": index + 1,
        "inputs": list(map(str, job.inputs)),
        "actions": list(job.actions),
        "output": str(job.output),
    }


def _attempt(job: Job, work: Work, clashes: Clashes, *, redo: bool) -> Result:
    try:
        if refusal := job.fault or clashes.of(job):
            raise StitchError(refusal)
        receipt = Receipt(job)
        if not redo and (kept := receipt.result()):
            return {"status": "skipped", **kept}
        receipt.discard()
        result = work(job)
        result["warnings"] = [*result.get("warnings", []), *job.notes]
        if not result.pop(PROVISIONAL, False):
            receipt.keep(result)
    except StitchError as error:
        return {"status": "failed", "error": str(error)}
    except OSError as error:
        return {"status": "failed", "error": f"{error.filename or job.output}: {error.strerror}"}
    except MemoryError:
        return {"status": "failed", "error": f"{job.output}: there is too little memory; use shorter clips"}
    except Exception as error:  # noqa: BLE001 (one job's bug must not cost a farm its night)
        return {"status": "failed", "error": f"{job.output}: unexpected {type(error).__name__}: {error}"}
    return {"status": "done", **result}


def _in_processes(command: list[str], count: int, stop: Stop) -> dict[int, Result]:
    with tempfile.TemporaryDirectory() as folder:
        reports = [Path(folder, f"{index}.json") for index in range(count)]
        workers = [
            subprocess.Popen([*command, "--worker", f"{index}/{count}", "--report", str(report)])
            for index, report in enumerate(reports, 1)
        ]
        try:
            with stop.interruptible():
                # Waiting on Windows would be deaf to Ctrl-C.
                while not stop.signal and any(worker.poll() is None for worker in workers):
                    time.sleep(_POLLING)
            Path(folder, _STOP).touch()
            for worker in workers if os.name != "nt" else ():  # there this would kill it, without its report
                worker.terminate()
            with suppress(subprocess.TimeoutExpired):
                for worker in workers:
                    worker.wait(_LAST_WORDS)
        finally:
            for worker in workers:
                worker.kill()
        return {result["job"]: result for report in reports for result in read_json(report).get("jobs", [])}
