"""Writing a job's result. A .blend keeps everything; other formats get the first input's objects and the new motion."""

from __future__ import annotations

import tempfile
import warnings
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from bpy.types import Object

from nms_core import BvhWarning, Clip, Skeleton, StitchError, load_bvh, save_bvh
from nms_core.host import Array, FileSet, Job, bind, body, from_world, read_by, rig_of, rot, written_whole

from ..animation import actions
from ..outcome import Outcome
from .inputs import FILE, last_line, untag

_Y_UP = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])  # from Blender's axes
_LONGEST_LEG = 3.0  # metres; a character with longer ones is surely in another unit
_NAME_BYTES = 63  # that Blender keeps of a bone's name


def write(outcome: Outcome, job: Job, *, alone: bool, unit: float | None) -> list[str]:
    """Write the job's output whole or not at all, and return any warnings. Raises `StitchError`.

    `alone` says that the outcome's actions are transitions alone. `unit` is the metres in one unit of a BVH input.
    """
    path, suffix, scene = job.output, job.output.suffix.lower(), bpy.context.scene
    kept = FileSet([*read_by(job), *map(Path, bpy.utils.blend_paths(absolute=True))])
    _check_not_kept([path], kept)
    if suffix == ".bvh":
        if len(outcome.actions) > 1:
            raise StitchError(f"{path}: a BVH file holds one clip, and there are {len(outcome.actions)}")
        join = outcome.joins[0]
        save_bvh(_as_bvh(join.clip[join.start - 1 : join.stop + 1] if alone else join.clip, job.inputs[0]), path)
        return []
    ranges = np.array([action.frame_range for action in outcome.actions])
    scene.frame_start, scene.frame_end = int(np.ceil(ranges.min() - 0.01)), int(np.ceil(ranges.max() - 0.01))
    notes = []
    if suffix != ".blend":
        _keep_only(outcome)
        notes = _in_metres(outcome, unit) if job.inputs[0].suffix.lower() == ".bvh" else []
    untag()
    bpy.context.view_layer.objects.active = outcome.armature
    try:
        with written_whole(path) as scratch:
            if suffix == ".blend":
                scratch.unlink(missing_ok=True)  # or Blender would keep it as a backup
                bpy.ops.wm.save_as_mainfile(filepath=str(scratch.resolve()), copy=True)
            elif suffix == ".fbx":
                _export_fbx(outcome, scratch)
            else:
                _export_gltf(scratch, path, kept)
    except RuntimeError as error:
        raise StitchError(f"{path}: Blender cannot write it: {last_line(error)}") from None
    return notes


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
        skeleton, axes = source.skeleton, _Y_UP if bind([source]).upright[1, 1] else np.eye(3)
        index = {name: joint for joint, name in enumerate(clip.skeleton.names)}
        joints = [index.get(name.encode()[:_NAME_BYTES].decode(errors="ignore"), 0) for name in skeleton.names]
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


def _keep_only(outcome: Outcome) -> None:
    """Remove the later inputs' objects, and all motion but the outcome's."""
    others = [one for one in bpy.data.objects if one.get(FILE) and one != outcome.armature]
    bpy.data.batch_remove(others + [action for action in bpy.data.actions if action not in outcome.actions])
    for data in [one.animation_data for one in bpy.data.objects if one.animation_data and not one.library]:
        for track in list(data.nla_tracks):
            data.nla_tracks.remove(track)
    for action in outcome.actions:
        action.use_frame_range, action.frame_range = True, np.ceil(np.array(action.frame_range) - 0.01)


def _in_metres(outcome: Outcome, unit: float | None) -> list[str]:
    """Scale a character from BVH by its `unit`. Without one, warn if it cannot be in metres."""
    if unit:
        outcome.armature.scale = np.array(outcome.armature.scale) * unit
        return []
    leg = body.LEG_LENGTH / rig_of(outcome.joins[0]).scale
    warning = (
        f"the legs are {leg:.3g} m long, since BVH has no unit; state it with --unit, such as 0.01 for centimetres"
    )
    return [warning] * (leg > _LONGEST_LEG)


def _export_fbx(outcome: Outcome, scratch: Path) -> None:
    """Each action goes out as an NLA strip, which names its take and leaves the rest pose for the nodes themselves."""
    armature: Object = outcome.armature
    actions.assign(armature, None)
    armature.animation_data.use_nla = True
    for action in outcome.actions:
        strip = armature.animation_data.nla_tracks.new().strips.new(action.name, int(action.frame_range[0]), action)
        actions.play(strip, action, actions.slot_for(action, armature))
        strip.name, strip.extrapolation = action.name, "NOTHING"
    bpy.context.scene.frame_set(bpy.context.scene.frame_start)
    placed = armature.matrix_basis.copy()
    bpy.context.scene.frame_set(bpy.context.scene.frame_end + 2)
    for bone in armature.pose.bones:
        bone.matrix_basis.identity()
    armature.matrix_basis = placed
    bpy.ops.export_scene.fbx(
        filepath=str(scratch.resolve()),
        add_leaf_bones=False,
        apply_scale_options="FBX_SCALE_ALL",
        path_mode="COPY",
        embed_textures=True,
        use_custom_props=True,
        bake_anim_use_all_actions=False,
        bake_anim_simplify_factor=0,
    )


def _export_gltf(scratch: Path, path: Path, kept: FileSet) -> None:
    render = bpy.context.scene.render
    render.fps_base = 1 / render.fps_base  # the exporter multiplies the rate by it, where Blender divides
    settings: dict[str, Any] = {"export_extras": True, "export_anim_slide_to_zero": True}
    if path.suffix.lower() == ".glb":
        bpy.ops.export_scene.gltf(filepath=str(scratch.resolve()), export_format="GLB", **settings)
        return
    with tempfile.TemporaryDirectory() as folder:  # the buffers and textures go first, so a .gltf that exists is whole
        bpy.ops.export_scene.gltf(
            filepath=str(Path(folder, path.name)),
            export_format="GLTF_SEPARATE",
            export_texture_dir=f"{path.stem}_textures",
            **settings,
        )
        parts = [part.relative_to(folder) for part in Path(folder).rglob("*") if part.is_file()]
        _check_not_kept([path.parent / part for part in parts], kept)
        for part in parts:
            if part != Path(path.name):
                with written_whole(path.parent / part) as beside:
                    beside.write_bytes(Path(folder, part).read_bytes())
        scratch.write_bytes(Path(folder, path.name).read_bytes())
