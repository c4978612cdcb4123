"""Receipts: what each output was made from and what was written, so that a rerun skips only what is still done."""

from __future__ import annotations

import hashlib
import json
import os
from functools import cache
from pathlib import Path
from typing import Any

from .. import __version__
from ..files import written_whole
from ..model.file import SHIPPED
from .jobs import Job
from .settings import LIBRARY, is_file, library_files
from .touched import gltf_parts, read_by

FOLDER = ".nms"  # beside the outputs


class Receipt:
    """That of one job. It notes the job's inputs when it is made, so make it before the work."""

    def __init__(self, job: Job) -> None:
        self._output, self._path = job.output, job.output.parent / FOLDER / f"{job.output.name}.json"
        self._stamp = _stamp(job)

    def result(self) -> dict[str, Any] | None:
        """What the job gave last time, if nothing has changed since: neither what it read nor what it wrote."""
        kept = read_json(self._path)
        try:
            return kept["result"] if (kept["stamp"], kept["written"]) == (self._stamp, self._written()) else None
        except (OSError, KeyError):
            return None

    def discard(self) -> None:
        """Forget that the job was done."""
        self._path.unlink(missing_ok=True)

    def keep(self, result: dict[str, Any]) -> None:
        """Note that the job is done."""
        with written_whole(self._path) as scratch:
            content = {"stamp": self._stamp, "written": self._written(), "result": result}
            scratch.write_text(json.dumps(content), encoding="utf-8")

    def _written(self) -> list[str]:
        return list(map(_digest, (self._output, *gltf_parts(self._output))))


def read_json(path: Path) -> dict[str, Any]:
    """The object in a JSON file of our own; an empty one if the file is missing or damaged."""
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except (OSError, ValueError, TypeError):
        return {}


def _stamp(job: Job) -> str:
    """Changes when the job, a file that it reads or this package does, and not when the whole folder is moved."""
    read = [path for path in read_by(job) if path.exists()]  # the work itself says which one is missing
    files = [(_seen_from(job.output, path), (status := path.stat()).st_size, status.st_mtime_ns) for path in read]
    named = [name for name, value in job.settings.items() if is_file(name, value)]
    named += [LIBRARY] * bool(library_files(job.settings))
    settings = sorted((name, str(value)) for name, value in job.settings.items() if name not in named)
    model = "model" in job.settings or _shipped_digest()
    return hashlib.sha256(json.dumps([__version__, model, files, job.actions, settings]).encode()).hexdigest()


def _seen_from(output: Path, path: Path) -> str:
    try:
        return os.path.relpath(path.resolve(), output.resolve().parent)
    except ValueError:  # on another drive
        return str(path.resolve())


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def _shipped_digest() -> str:
    """By content: installing the same package again changes the file's time, and training again keeps its size."""
    return _digest(SHIPPED)
