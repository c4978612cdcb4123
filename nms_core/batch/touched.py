"""Which files a job reads and writes, and whether two paths are one file, however they are spelled."""

from __future__ import annotations

import json
import os
import struct
import tempfile
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from ..files import folded
from .jobs import Job, JobList
from .settings import is_file, library_files

_GLB_HEADER = struct.Struct("<12xI4x")  # the length of the JSON that follows it


class FileSet:
    """Paths, compared as the disk does: through links, and in any case where it ignores case."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self.identities = {identity(path) for path in set(paths)}

    def __contains__(self, path: Path) -> bool:
        return identity(path) in self.identities


class Clashes:
    """Finds which of the paths that are `asked` about are a list's inputs, or are written by several of its jobs."""

    def __init__(self, jobs: Sequence[Job], lists: Sequence[Path], asked: Sequence[Path]) -> None:
        # Asking the disk about a million paths is slow. A file that is not there yet can only clash by its name.
        names, any_exists = {folded(path.name) for path in asked}, any(map(os.path.lexists, asked))
        jobs = jobs.concerning(asked) if isinstance(jobs, JobList) else jobs
        read = {*lists, *(path for job in jobs for path in read_by(job))}
        self._inputs = FileSet(path for path in read if any_exists or folded(path.name) in names)
        written = (path for job in jobs if not job.fault for path in written_by(job))
        self._writers = Counter(identity(path) for path in written if folded(path.name) in names)
        # Writing a file gives it a new identity, so all is settled before the first job runs.
        self._found = {path: ((own := identity(path)) in self._inputs.identities, self._writers[own]) for path in asked}

    def is_input(self, path: Path) -> bool:
        """Whether a job reads a path."""
        return self._found[path][0]

    def writers(self, path: Path) -> int:
        """How many jobs write a path."""
        return self._found[path][1]

    def of(self, job: Job) -> str:
        """Why a job must not write its files, or nothing if it may."""
        for path in written_by(job):
            if self.is_input(path):
                return f"{path}: the output would replace an input"
            if self.writers(path) > 1:
                return f"{path}: several jobs have this output"
        return ""


def identity(path: Path) -> Hashable:
    """A value that two paths share if writing to one would replace the other. The file need not exist."""
    path = path.resolve()
    for known in (path, *path.parents):
        try:
            status = known.stat()
        except OSError:
            continue
        # Some network disks number no files, and then the name must do.
        place, rest = ((status.st_dev, status.st_ino), path.relative_to(known)) if status.st_ino else (None, path)
        if rest.parts and _ignores_case(known if known.is_dir() else known.parent):
            return place, folded(str(rest))
        return place, str(rest)
    return None, str(path)


@lru_cache(maxsize=256)
def _ignores_case(folder: Path) -> bool:
    try:
        with tempfile.NamedTemporaryFile(prefix=".nms-case-", dir=folder) as probe:
            return Path(probe.name).with_name(Path(probe.name).name.upper()).exists()
    except OSError:  # nothing can be written there anyway
        return False


def read_by(job: Job) -> list[Path]:
    """A job's inputs, the buffers and images that those in glTF refer to, its library, model, bone map and set."""
    beside = [part for path in job.inputs for part in gltf_parts(path)]
    beside += library_files(job.settings)
    return [*job.inputs, *beside, *(Path(value) for name, value in job.settings.items() if is_file(name, value))]


def written_by(job: Job) -> list[Path]:
    """A job's output, and for a .gltf the buffer beside it."""
    return [job.output, job.output.with_suffix(".bin")] if job.output.suffix.lower() == ".gltf" else [job.output]


def gltf_part(path: Path, address: str) -> Path:
    """The file that an address in a glTF file stands for. Exporters on Windows may write it with backslashes."""
    return path.parent / unquote(address).replace("\\", "/")


def gltf_parts(path: Path) -> tuple[Path, ...]:
    """The other files that a .gltf or .glb file keeps its data in. Empty for any other file, or an unreadable one."""
    if path.suffix.lower() not in (".gltf", ".glb"):
        return ()
    try:
        return _gltf_parts(path, path.stat().st_mtime_ns)
    except (OSError, ValueError, TypeError, AttributeError, RecursionError, struct.error):
        return ()  # the importer will say what is wrong with it


@lru_cache(maxsize=256)
def _gltf_parts(path: Path, _changed: int) -> tuple[Path, ...]:
    with path.open("rb") as file:
        header = file.read(_GLB_HEADER.size)
        text = file.read(*_GLB_HEADER.unpack(header)) if header.startswith(b"glTF") else header + file.read()
    content = json.loads(text)
    addresses = [item.get("uri", "data:") for kind in ("buffers", "images") for item in content.get(kind, [])]
    return tuple(gltf_part(path, address) for address in addresses if not address.startswith("data:"))
