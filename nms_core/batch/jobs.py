"""Job lists in JSON and CSV, and the jobs of a whole transition matrix. docs/batch.md has the format."""

from __future__ import annotations

import csv
import difflib
import glob
import io
import json
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache, partial
from itertools import permutations
from pathlib import Path
from typing import Any

from ..errors import StitchError
from ..files import check_version, decode_text, folded
from .settings import LIBRARY, PATHS, SEPARATOR, Settings, is_file, is_switch

VERSION = 1
MOST_JOBS = 1_000_000
MAX_BYTES = 2**28

_FIELDS = {"inputs": "inputs", "input": "inputs", "actions": "actions", "output": "output"}
_READ = ("inputs", LIBRARY, *PATHS)
_TYPO = 0.8  # how alike an unknown column and a setting must be, for it to be taken for a slip
_COMMENTS = re.compile(r"\A(?:\s|(?://|#)[^\n]*|/\*.*?\*/)*", re.DOTALL)
_WINDOWS_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)

Row = tuple[str, dict[str, Any]]  # where it is in its list, and its cells by name


@dataclass(frozen=True)
class Job:
    """One output file."""

    inputs: tuple[Path, ...]
    output: Path
    actions: tuple[str, ...] = ()  # where an input can hold several
    settings: Settings = field(default_factory=dict)
    fault: str = ""  # why it cannot run, if its row was wrong
    notes: tuple[str, ...] = ()  # warnings about its list


class JobList(Sequence[Job]):
    """The jobs of a file. Each is made when it is asked for, since a shard needs few of a million."""

    def __init__(self, rows: list[Row], make: Callable[[str, dict[str, Any]], Job]) -> None:
        self._rows, self._make = rows, make

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, index: int) -> Job:  # type: ignore[override]
        return self._make(*self._rows[index])

    def concerning(self, paths: Iterable[Path]) -> list[Job]:
        """Enough jobs to check some paths against: a reader of each file, and all that write one of a like name."""
        stems, seen, found = {_stem(path.name) for path in paths}, set[object](), []
        for place, row in self._rows:
            own = tuple(key for key in _READ if row.get(key))  # for the others it reads the command's files
            files = [own, *(name for key in own for name in _items(row[key]))]
            if not seen.issuperset(files) or _stem(str(row.get("output"))) in stems:
                seen.update(files)
                found.append(self._make(place, row))
        return found


def _stem(path: str) -> str:
    """A file's name up to its first dot, as a disk that ignores case has it."""
    return folded(path.replace("\\", "/").rstrip("/.").rpartition("/")[2].partition(".")[0])


def load_jobs(path: Path, known: Collection[str], defaults: Settings, inputs: Sequence[Path] = ()) -> JobList:
    """Read a list whose `known` settings override `defaults`. Its paths are relative to it. Raises `StitchError`."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise StitchError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")
        text = decode_text(path.read_bytes())
    except OSError as error:
        raise StitchError(f"{path}: cannot be read: {error.strerror}") from error
    opening = _COMMENTS.sub("", text, count=1)
    if opening[:1] in ("[", "{") and opening != text.lstrip():
        raise StitchError(f"{path}, line 1: JSON has no comments; remove the one that opens the list")
    if not text.strip():
        raise StitchError(f"{path}: the file is empty")
    notes: list[str] = []
    is_json = opening[:1] in ("[", "{") or (path.suffix.lower() == ".json" and "{" in text)
    rows = list(_json_rows(path, text) if is_json else _csv_rows(path, text, known, notes))
    if not 0 < len(rows) <= MOST_JOBS:
        raise StitchError(f"{path}: holds {len(rows)} jobs, and a list needs from 1 to {MOST_JOBS}")
    resolved, noted = cache(partial(_resolved, path.parent)), tuple(notes)
    return JobList(rows, lambda place, row: _job(f"{path}, {place}", row, known, defaults, inputs, resolved, noted))


def _resolved(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/").replace("\0", "")


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    key = re.sub(r"[\s-]+", "_", name.strip().lower())
    return _FIELDS.get(key, key)


def _json_rows(path: Path, text: str) -> Iterator[Row]:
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


def _csv_rows(path: Path, text: str, known: Collection[str], notes: list[str]) -> Iterator[Row]:
    """Each row with its place. Warnings about the list are added to `notes`."""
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
    unknown = [key for key in header if key and key not in (*_FIELDS, *known, "version")]
    for key in unknown:
        alike = "".join(f"; is it {name!r}?" for name in difflib.get_close_matches(key, [*_FIELDS, *known], 1, _TYPO))
        notes.append(f"{path}: the unknown column {key!r} was left out{alike}")
    for line, cells in rows:
        repeats_header = _key(cells[0]) == header[0] and list(map(_key, cells)) == header if cells else False
        if any(cells) and not cells[0].startswith("#") and not repeats_header:
            row = {key: cell for key, cell in zip(header, cells, strict=False) if key and key not in unknown}
            _check_version(path, row.pop("version", "") or VERSION)
            yield f"line {line}", row | ({"": "more cells than columns"} if any(cells[len(header) :]) else {})


def _check_version(path: Path, version: Any) -> None:
    if version != VERSION:
        check_version(version, VERSION, f"{path}: the job list", StitchError)


def _job(
    place: str,
    row: dict[str, Any],
    known: Collection[str],
    defaults: Settings,
    inputs: Sequence[Path],
    resolved: Callable[[str], Path],
    notes: tuple[str, ...],
) -> Job:
    row = {
        name: resolved(str(value)) if is_file(name, value) else value
        for name, value in row.items()
        if value not in ("", None)
    }
    if LIBRARY in row and not is_switch(row[LIBRARY]):
        row[LIBRARY] = list(map(resolved, _items(row[LIBRARY])))
    files, actions = tuple(map(resolved, _items(row.pop("inputs", "")))), tuple(_items(row.pop("actions", "")))
    output = row.pop("output", "")
    faults = [row[""]] if "" in row else [f"there is no setting {name!r}" for name in row if name not in known]
    faults += ["it has no output"] * (not output) + ["it has no inputs"] * (not files and not inputs)
    fault = f"{place}: {faults[0]}" if faults else ""
    return Job(files or tuple(inputs), resolved(str(output)), actions, {**defaults, **row}, fault, notes)


def _items(value: Any) -> list[str]:
    listed = value if isinstance(value, list) else str(value).split(SEPARATOR)
    return [str(item).strip() for item in listed if item != ""]


def expanded(paths: Sequence[Path]) -> list[Path]:
    """Paths, with patterns such as `clips/*.bvh` replaced by the files that match, as Windows' shell does not."""
    return [found for path in paths for found in _matches(path) or [path]]


def _matches(path: Path) -> list[Path]:
    """Square brackets are taken as part of a name first, and as a set of letters only if nothing has that name."""
    if path.exists():
        return []
    return sorted(map(Path, glob.glob(str(path).replace("[", "[[]")) or glob.glob(str(path))))  # noqa: PTH207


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
