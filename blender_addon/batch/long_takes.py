"""A job on long BVH takes, without actions. In: the job. Out: its BVH, FBX or glTF file.

Ten minutes of capture are 7 million keys, and Blender needs half a gigabyte for each copy of those. So the core
stitches the files themselves, and Blender only exports the skeleton.
"""

from __future__ import annotations

import tempfile
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from nms_core import Clip, save_bvh
from nms_core.host import Array, FileSet, Job, bind, job_settings, read_by, runner, stitched_files, world_of

from ..read.sources import scene_fps
from .export import axes_of_bvh, bone_name, save, still_file, unit_warnings
from .inputs import Inputs
from .sampling import Sampled, tracks_of

LONG = 8_000_000  # bytes of all inputs
_SAMPLES = 30  # frames, which show the up axis and the unit
# The others need actions, or name places in Blender's axes.
_SETTINGS = {*job_settings.JOB_SETTINGS, "unit"} - {"mark", "facing", "path", "surroundings", "transition_only"}


def needs_no_actions(job: Job) -> bool:
    """Whether a job is on long BVH takes, and asks for nothing that only Blender can do."""
    takes = all(path.suffix.lower() == ".bvh" and path.is_file() for path in job.inputs)
    plain = not job.actions and job.settings.keys() <= _SETTINGS and job.output.suffix.lower() != ".blend"
    return takes and plain and sum(path.stat().st_size for path in job.inputs) > LONG


def run_long_job(inputs: Inputs, job: Job, unit: float | None) -> runner.Result:
    """Write the job's output, and return what a report says of it. Raises `StitchError`."""
    clip, result = stitched_files(job)
    if job.output.suffix.lower() == ".bvh":
        save_bvh(clip, job.output)
        return result
    sample = clip[:: 1 + len(clip) // _SAMPLES]
    with tempfile.TemporaryDirectory() as folder:
        save_bvh(sample, short := Path(folder, job.inputs[0].name))
        inputs.open([short])
    (armature,) = bpy.context.scene.objects
    armature.scale = (unit or 1.0,) * 3
    file, target = still_file(armature, job.output.suffix.lower())
    axes, name = axes_of_bvh(sample), " > ".join(path.stem for path in job.inputs)
    tracks = tracks_of(lambda piece: _played(armature, clip[piece], axes), len(clip), target)
    file.add([Sampled(name, len(clip), tracks, {})], scene_fps(bpy.context.scene))
    save(file, job.output, FileSet(read_by(job)))
    return result | {"warnings": result["warnings"] + ([] if unit else unit_warnings(bind([sample])))}


def _played(armature: Object, clip: Clip, axes: Array) -> Array:
    """(frames, nodes, 4, 4) of the armature that was imported from a clip's skeleton; see `axes_of_bvh`."""
    joints = {bone_name(name): joint for joint, name in enumerate(clip.skeleton.names)}
    positions, matrices = world_of(clip, [joints[bone.name] for bone in armature.pose.bones])
    rests = np.array([bone.bone.matrix_local for bone in armature.pose.bones])[:, :3, :3]
    played = np.tile(np.eye(4), (len(clip), 1 + len(rests), 1, 1))
    played[:, 1:, :3, :3], played[:, 1:, :3, 3] = axes.T @ matrices @ (axes @ rests), positions @ axes
    return np.diag(np.append(np.array(armature.scale), 1)) @ played
