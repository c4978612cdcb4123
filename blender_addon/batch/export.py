"""A job's output. A .blend keeps everything; other formats are the first input with only the new motion."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path

import bpy
import numpy as np
from bpy.types import Object

from nms_core import BvhWarning, Clip, Skeleton, StitchError, load_bvh, save_bvh
from nms_core.host import Array, FileSet, Job, Rig, body, from_world, read_by, rig_of, rot, written_whole

from ..animation import actions, keys
from ..importing.files import is_y_up, last_line
from ..outcome import Outcome
from ..read.skin import shape_keys_of
from ..read.sources import scene_fps
from .fbx import Fbx
from .gltf import Gltf
from .inputs import FILE, untag
from .sampling import Target, players_of, sampled
from .still import export_still

_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])  # from Blender's axes
_LONGEST_LEG = 3.0  # metres; a character with longer ones is surely in another unit
_NAME_BYTES = 63  # that Blender keeps of a bone's name


def write(outcome: Outcome, job: Job, *, alone: bool, unit: float | None) -> list[str]:
    """Write the job's output whole or not at all, and return any warnings. Raises `StitchError`.

    `alone` says that the outcome's actions are transitions alone. `unit` is the metres in one unit of a BVH input.
    """
    path, suffix = job.output, job.output.suffix.lower()
    kept = FileSet([*read_by(job), *map(Path, bpy.utils.blend_paths(absolute=True))])
    _check_not_kept([path], kept)
    if suffix == ".bvh":
        if len(outcome.actions) > 1:
            raise StitchError(f"{path}: a BVH file holds one clip, and there are {len(outcome.actions)}")
        join = outcome.joins[0]
        save_bvh(_as_bvh(join.clip[join.start - 1 : join.stop + 1] if alone else join.clip, job.inputs[0]), path)
        return []
    bpy.context.view_layer.objects.active, notes = outcome.armature, _lost_shape_keys(outcome.armature)
    try:
        if suffix == ".blend":
            _write_blend(outcome, path)
            return notes
        bpy.data.batch_remove([one for one in bpy.data.objects if one.get(FILE) and one != outcome.armature])
        notes += _in_metres(outcome, unit) if job.inputs[0].suffix.lower() == ".bvh" else []
        file = _with_new_motion(outcome, job.inputs[0], suffix)
    except RuntimeError as error:
        raise StitchError(f"{path}: Blender cannot write it: {last_line(error)}") from None
    save(file, path, kept)
    return notes


def save(file: Fbx | Gltf, path: Path, kept: FileSet) -> None:
    """Write a file, and any buffer beside it, over none that are to be `kept`. Raises `StitchError`."""
    if isinstance(file, Fbx):
        with written_whole(path) as scratch:
            file.write(scratch)
        return
    parts = file.files(path)
    _check_not_kept(list(parts), kept)
    for part, data in parts.items():
        with written_whole(part) as scratch:
            scratch.write_bytes(data)


def _write_blend(outcome: Outcome, path: Path) -> None:
    ranges, scene = np.array([action.frame_range for action in outcome.actions]), bpy.context.scene
    scene.frame_start, scene.frame_end = int(np.ceil(ranges.min() - 0.01)), int(np.ceil(ranges.max() - 0.01))
    untag()
    with written_whole(path) as scratch:
        scratch.unlink(missing_ok=True)  # or Blender would keep it as a backup
        bpy.ops.wm.save_as_mainfile(filepath=str(scratch.resolve()), copy=True)


def _check_not_kept(paths: list[Path], kept: FileSet) -> None:
    for path in paths:
        if path in kept:
            raise StitchError(f"{path}: the output would replace an input, or a file that an input uses")


def _as_bvh(clip: Clip, first_input: Path) -> Clip:
    """A clip on the first input's skeleton if that is BVH, and else on its own bones, in that input's axes."""
    (positions, matrices), (rest_positions, rest_matrices) = clip.world(), clip.skeleton.rest().world()
    if first_input.suffix.lower() == ".bvh":
        with warnings.catch_warnings(action="ignore", category=BvhWarning):
            source = load_bvh(first_input)
        skeleton, axes = source.skeleton, axes_of_bvh(source)
        index = {name: joint for joint, name in enumerate(clip.skeleton.names)}
        joints = [index.get(bone_name(name), 0) for name in skeleton.names]
    else:
        # The object is no joint, unless several bones hang from it. Its travel is in the bones' world positions.
        first = int(len(clip.skeleton.children[0]) == 1)
        joints = list(range(first, len(clip.skeleton)))
        axes = np.eye(3) if first_input.suffix.lower() == ".blend" else _Y_UP
        parents = (-1, *(clip.skeleton.parents[joint] - first for joint in joints[1:]))
        offsets: Array = rest_positions[0, joints] @ axes.T
        offsets[1:] -= offsets[list(parents[1:])]
        skeleton = Skeleton(clip.skeleton.names[first:], parents, offsets, np.tile(np.eye(4)[0], (len(joints), 1)))
    turns = axes @ matrices[:, joints] @ rot.inverse(rest_matrices[:, joints]) @ axes.T
    return from_world(skeleton, clip.fps, positions[:, joints] @ axes.T, turns)


def _in_metres(outcome: Outcome, unit: float | None) -> list[str]:
    """Scale a character from BVH by its `unit`. Without one, warn if it cannot be in metres."""
    if unit:
        armature = outcome.armature
        armature.scale, armature.location = (np.array(own) * unit for own in (armature.scale, armature.location))
        travel = [
            one
            for action in outcome.actions
            for one in actions.curves_of(action, armature)
            if one.data_path == "location"
        ]
        for curve in travel:
            own = keys.read(curve).mapped(value=(unit, 0))
            curve.keyframe_points.clear()
            keys.write(curve, own)
        return []
    return unit_warnings(rig_of(outcome.joins[0]))


def unit_warnings(rig: Rig) -> list[str]:
    """A warning if a character from BVH cannot be in metres."""
    leg = body.LEG_LENGTH / rig.scale
    warning = (
        f"the legs are {leg:.3g} m long, since BVH has no unit; state it with --unit, such as 0.01 for centimetres"
    )
    return [warning] * (leg > _LONGEST_LEG)


def _with_new_motion(outcome: Outcome, first_input: Path, suffix: str) -> Fbx | Gltf:
    """The first input itself if it is of the output's format, and else its objects, with the outcome's actions."""
    armature, is_fbx = outcome.armature, suffix == ".fbx"
    file: Fbx | Gltf | None = None
    if first_input.suffix.lower() in ((".fbx",) if is_fbx else (".glb", ".gltf")):
        file = Fbx(first_input, own_unit=True) if is_fbx else Gltf(first_input)
    players = players_of(file.nodes(), armature) if file and file.is_understood else None
    file, target = (
        (file, Target(file.nodes(), players, file.axes)) if file and players else still_file(armature, suffix)
    )
    file.add([sampled(armature, action, target) for action in outcome.actions], scene_fps(bpy.context.scene))
    return file


def still_file(armature: Object, suffix: str) -> tuple[Fbx | Gltf, Target]:
    """The scene's objects without motion, as a file for an output with some suffix. Raises `StitchError`."""
    untag()
    with tempfile.TemporaryDirectory() as folder:
        export_still(armature, still := Path(folder, "still.fbx" if suffix == ".fbx" else "still.glb"))
        file = Fbx(still, own_unit=False) if suffix == ".fbx" else Gltf(still)
    # There the object keeps the exporter's axes, so its bones carry any travel that it has.
    players = {node: own for node, own in (players_of(file.nodes(), armature) or {}).items() if own}
    if not players:
        raise StitchError(f"the bones of {armature.name!r} share their names with other objects; rename those")
    return file, Target(file.nodes(), players, file.axes)


def axes_of_bvh(clip: Clip) -> Array:
    """(3, 3) from Blender's axes to those of a clip from BVH."""
    return _Y_UP if is_y_up(clip) else np.eye(3)


def bone_name(name: str) -> str:
    """What Blender's BVH importer makes of a joint's name."""
    return "_".join(name.split()).encode()[:_NAME_BYTES].decode(errors="ignore")


def _lost_shape_keys(armature: Object) -> list[str]:
    animated = not actions.SLOTTED and any(any(actions.uses(owner)) for owner in shape_keys_of(armature))
    return ["the motion of the shape keys is left out; it takes Blender 4.4 or later"] * animated
