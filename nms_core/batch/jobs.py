"""Job lists in JSON and CSV, and the jobs of a whole transition matrix. docs/batch.md has the format."""

from __future__ import annotations

import csv
import io
import json
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import permutations
from pathlib import Path
from typing import Any

from ..errors import StitchError
from ..files import decode_text
from .settings import PATHS, SEPARATOR, Settings

VERSION = 1
MOST_JOBS = 1_000_000
MAX_BYTES = 2**28

_FIELDS = {"inputs": "inputs", "input": "inputs", "actions": "actions", "output": "output"}
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)


@dataclass(frozen=True)
class Job:
    """One output file."""

    inputs: tuple[Path, ...]
    output: Path
    actions: tuple[str, ...] = ()  # where an input can hold several
    settings: Settings = field(default_factory=dict)
    fault: str = ""  # why it cannot run, if its row was wrong


def load_jobs(path: Path, known: Collection[str], defaults: Settings, inputs: Sequence[Path] = ()) -> list[Job]:
    """Read a list whose `known` settings override `defaults`. Its paths are relative to it. Raises `StitchError`."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise StitchError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise StitchError(f"{path}: cannot be read: {error.strerror}") from error
    rows = list(_json_rows(path, text) if text.lstrip()[:1] in ("[", "{") else _csv_rows(path, text, known))
    if not 0 < len(rows) <= MOST_JOBS:
        raise StitchError(f"{path}: holds {len(rows)} jobs, and a list needs from 1 to {MOST_JOBS}")
    return [_job(path, place, row, known, defaults, inputs) for place, row in rows]


def _key(name: str) -> str:
    key = re.sub(r"[\s-]+", "_", name.strip().lower())
    return _FIELDS.get(key, key)


def _json_rows(path: Path, text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise StitchError(f"{path}, line {error.lineno}: no valid JSON: {error.msg}") from None
    except RecursionError:
        raise StitchError(f"{path}: nested too deeply to be a job list") from None
    content = content if isinstance(content, dict) else {"jobs": content}
    _check_version(path, content.get("version", VERSION))
    jobs, shared = content.get("jobs"), content.get("defaults", {})
    if not (isinstance(jobs, list) and all(isinstance(row, dict) for row in [shared, *jobs])):
        raise StitchError(f'{path}: a job list needs "jobs", a list of objects')
    for number, row in enumerate(jobs, 1):
        yield f"job {number}", {_key(name): value for part in (shared, row) for name, value in part.items()}


def _csv_rows(path: Path, text: str, known: Collection[str]) -> Iterator[tuple[str, dict[str, Any]]]:
    for delimiter in ",;\t":
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            # A title may stand above the header.
            header = next(
                (keys for row in reader if "output" in (keys := list(map(_key, row))) and len(keys) > 1), None
            )
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
        except csv.Error as error:
            raise StitchError(f"{path}, line {reader.line_num}: {error}") from None
        if header:
            break
    else:
        raise StitchError(f"{path}: no header row with an 'output' column was found")
    if unknown := [key for key in header if key and key not in (*_FIELDS, *known, "version")]:
        raise StitchError(f"{path}: the header has an unknown column {unknown[0]!r}")
    for line, cells in rows:
        if any(cells) and not cells[0].startswith("#") and list(map(_key, cells)) != header:
            row = {key: cell for key, cell in zip(header, cells, strict=False) if key}
            _check_version(path, row.pop("version", "") or VERSION)
            yield f"line {line}", row | ({"": "more cells than columns"} if any(cells[len(header) :]) else {})


def _check_version(path: Path, version: Any) -> None:
    if str(version).removesuffix(".0") not in map(str, range(1, VERSION + 1)):
        raise StitchError(
            f"{path}: the job list has format {version}, newer than {VERSION}; update the add-on or package"
        )


def _job(
    path: Path, place: str, row: dict[str, Any], known: Collection[str], defaults: Settings, inputs: Sequence[Path]
) -> Job:
    def items(value: Any) -> list[str]:
        return [
            str(item).strip()
            for item in (value if isinstance(value, list) else str(value).split(SEPARATOR))
            if item != ""
        ]

    def resolved(name: Any) -> Path:
        return path.parent / str(name).replace("\\", "/").replace("\0", "")

    row = {name: resolved(value) if name in PATHS else value for name, value in row.items() if value not in ("", None)}
    files, actions = tuple(map(resolved, items(row.pop("inputs", "")))), tuple(items(row.pop("actions", "")))
    output = row.pop("output", "")
    faults = [row[""]] if "" in row else [f"there is no setting {name!r}" for name in row if name not in known]
    faults += ["it has no output"] * (not output) + ["it has no inputs"] * (not files and not inputs)
    fault = f"{path}, {place}: {faults[0]}" if faults else ""
    return Job(files or tuple(inputs), resolved(output), actions, {**defaults, **row}, fault)


def file_name(name: str) -> str:
    """A clip's name as part of a file's: no folder, no leading dot, and no spreadsheet formula."""
    safe = re.sub(r"[^\w\-]+", "_", name).strip("_-").encode()[:90].decode(errors="ignore")
    return f"clip_{safe}" if not safe or _WINDOWS_DEVICES.match(safe) else safe


def pair_outputs(names: Sequence[str], folder: Path, suffix: str) -> Iterator[tuple[int, int, Path]]:
    """Every ordered pair of different clips, with a file of its own in `folder`."""
    if len(names) * (len(names) - 1) > MOST_JOBS:
        raise StitchError(f"{len(names)} clips make more pairs than the limit of {MOST_JOBS} jobs")
    taken: set[str] = set()
    for first, second in permutations(range(len(names)), 2):
        stem = plain = f"{file_name(names[first])}_to_{file_name(names[second])}"
        if stem.lower() in taken:
            stem = f"{plain}.{first + 1}.{second + 1}"
        taken.add(stem.lower())
        yield first, second, folder / (stem + suffix)
