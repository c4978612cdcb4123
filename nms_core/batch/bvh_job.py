"""One job on BVH files."""

from __future__ import annotations

import warnings
from dataclasses import replace
from functools import lru_cache
from itertools import cycle
from pathlib import Path

from ..check.faults import IN_UNITS
from ..errors import RigError, StitchError
from ..fill import fill
from ..join.options import Options
from ..model.file import load_model
from ..motion.bvh_read import BvhWarning, load_bvh
from ..motion.bvh_write import save_bvh
from ..motion.clip import Clip
from ..repeat import repeated
from ..result import warnings_in
from ..retarget.rig import bind
from ..sequence import stitch_all
from .figures import check_strictly, describe
from .jobs import Job
from .picture import require_pillow, save_preview
from .runner import Result
from .settings import LIBRARY, fill_of, is_file, library_files, options_of, repeats_of, value_of
from .touched import FileSet, identity, read_by

_OTHER_FORMATS = (".fbx", ".glb", ".gltf", ".blend", ".dae", ".usd", ".usdz", ".vrm")


def run_bvh_job(job: Job, preview: Path | None = None) -> Result:
    """Write the job's output, and return what a report says of it. Raises `StitchError`."""
    if job.output.is_dir() or job.output.suffix.lower() in _OTHER_FORMATS:
        cause = (
            "is a folder"
            if job.output.is_dir()
            else "would be BVH under another name; Blender's batch writes that format"
        )
        raise StitchError(f"{job.output}: the output {cause}")
    written, inputs = [path for path in (job.output, preview) if path], FileSet(read_by(job))
    if len(set(map(identity, written))) < len(written) or any(path in inputs for path in written):
        raise StitchError(
            f"{preview or job.output}: an output would replace an input or the other output; choose another name"
        )
    output, result = stitched_files(job, preview)
    save_bvh(output, job.output)
    return result


def stitched_files(job: Job, preview: Path | None = None) -> tuple[Clip, Result]:
    """The clip that a job should write, and what a report says of it. Raises `StitchError`."""
    if job.actions:
        raise StitchError(f"{job.output}: a BVH file has no actions to choose from; list the files as inputs")
    if not is_file("surroundings", named := job.settings.get("surroundings", ".obj")):
        raise StitchError(f"{named}: the surroundings of a job on BVH files must be an .obj file")
    if preview:
        require_pillow()
    filled, alone = fill_of(job.settings, len(job.inputs)), value_of(job.settings, "transition_only", default=False)
    options = options_of(job.settings, 2 if filled else len(job.inputs))
    if alone and (len(options) > 1 or (filled and filled[2])):
        raise StitchError("a BVH file holds one clip, so transition_only takes one join")
    model = load_model(job.settings.get("model"))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BvhWarning)
        clips, own = [load_bvh(path) for path in job.inputs], FileSet(job.inputs)
        library = {
            path.name: _library_clip(path, path.stat().st_mtime_ns)
            for path in library_files(job.settings)
            if path not in own
        }
    if job.settings.get(LIBRARY) and not library_files(job.settings):
        raise StitchError("the library of a job on BVH files is a list of files")
    options = [replace(one, library=library) for one in options]
    bone_map = next((one.bone_map for one in options), None)
    for index, times in enumerate(repeats_of(job.settings, len(clips))):
        try:
            clips[index] = repeated(clips[index], times, None if index else bone_map)
        except StitchError as error:
            raise StitchError(f"{job.inputs[index]}: {error}") from None
    try:
        if filled:
            joins = fill(clips[0], *filled, options[0], model)
        else:
            joins = stitch_all(clips, options, model, loop=value_of(job.settings, "loop", default=False))
    except RigError as error:
        in_library = str(error).startswith(tuple(library))
        raise RigError(str(error) if in_library else f"{_at_fault(job, clips, options[0])}: {error}") from None
    whole = joins[0].clip
    output = whole[joins[0].start : joins[0].stop] if alone else whole
    described = list(map(describe, joins, cycle(options)))
    notes = warnings_in(joins, IN_UNITS, [-joins[0].start * alone] * len(joins))
    notes += [str(note.message) for note in caught if note.category is BvhWarning]
    if value_of(job.settings, "strict"):
        check_strictly(joins, notes, job.output)
    if preview:
        save_preview(whole, [(one.start, one.stop) for one in joins], preview, options[0].bone_map, options[0].up)
    return output, {
        "frames": len(output),
        "fps": output.fps,
        "clean": all(one.clean for one in joins),
        "transitions": described,
        "warnings": list(dict.fromkeys(notes)),
    }


@lru_cache(maxsize=512)
def _library_clip(path: Path, _changed: int) -> Clip:
    """Jobs share their library's clips, so that each is read and indexed once."""
    return load_bvh(path)


def _at_fault(job: Job, clips: list[Clip], options: Options) -> Path:
    try:
        for index, clip in enumerate(clips):
            bind([clip], None if index else options.bone_map)
    except RigError:
        return job.inputs[index]
    return job.inputs[0]
