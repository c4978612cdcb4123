"""Install the built add-on into Blender, stitch the example clips, and leave a .blend and a picture."""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path
from typing import Any

import bpy
import numpy as np
from mathutils import Matrix, Vector

from build_addon import build
from nms_core import Clip, save_bvh
from nms_core.motion import body
from nms_core.motion.rotations import Array

from . import clips, sets

BLUE, GREEN = (0.05, 0.22, 0.8, 1), (0.05, 0.55, 0.13, 1)
GHOSTS = 11


def install(archive: Path) -> None:
    """As Install from Disk does."""
    bpy.ops.extensions.package_install_files(filepath=str(archive), repo="user_default", enable_on_install=True)


def add_character(named: dict[str, Clip]) -> Any:
    """An active armature with an action for each clip."""
    armatures = []
    with tempfile.TemporaryDirectory() as folder:
        for name, clip in named.items():
            save_bvh(clip, Path(folder, f"{name}.bvh"))
            bpy.ops.import_anim.bvh(filepath=str(Path(folder, f"{name}.bvh")), rotate_mode="QUATERNION")
            bpy.data.actions[name].use_fake_user = True
            armatures.append(bpy.context.object)
    bpy.data.batch_remove([*armatures[:-1], *(one.data for one in armatures[:-1])])
    bpy.context.scene.render.fps = round(clip.fps)
    armatures[-1].name = "Character"
    return armatures[-1]


def in_blender(points: Array) -> Array:
    """(..., 3) points of the examples, which have Y up, in Blender's axes."""
    return np.asarray(points)[..., [0, 2, 1]] * (1, -1, 1)


def add_set(solids: list[Array]) -> Any:
    """A collection named Set, with a mesh for each solid."""
    collection = bpy.data.collections.new("Set")
    bpy.context.scene.collection.children.link(collection)
    for solid in solids:
        mesh = bpy.data.meshes.new("Solid")
        mesh.from_pydata(in_blender(solid).tolist(), [], sets.FACES.tolist())
        collection.objects.link(bpy.data.objects.new("Solid", mesh))
    return collection


def add_ghost(armature: Any, colour: tuple[float, ...], shift: float) -> None:
    """A figure of capsules in the armature's present pose."""
    import bmesh  # which exists only once bpy is imported

    points = [armature.pose.bones[name].head + Vector((0, -shift, 0)) for name in body.NAMES]
    mesh, radii = bmesh.new(), body.RADII * 0.75
    for joint, parent in enumerate(body.PARENTS):
        head = joint == body.INDEX["Head"]
        centre = points[joint] + (points[joint] - points[parent]) * 0.6 * head
        bmesh.ops.create_uvsphere(
            mesh, u_segments=16, v_segments=8, radius=0.1 if head else radii[joint], matrix=Matrix.Translation(centre)
        )
        if parent >= 0:
            bone = points[joint] - points[parent]
            place = Matrix.Translation(points[parent] + bone / 2) @ bone.to_track_quat("Z").to_matrix().to_4x4()
            bmesh.ops.create_cone(
                mesh, segments=16, radius1=radii[parent], radius2=radii[joint], depth=bone.length, matrix=place
            )
    data: Any = bpy.data.meshes.new("Ghost")
    mesh.to_mesh(data)
    data.shade_smooth()
    data.materials.append(bpy.data.materials.new("Ghost"))
    data.materials[0].use_nodes = True
    data.materials[0].node_tree.nodes["Principled BSDF"].inputs[0].default_value = colour
    bpy.context.scene.collection.objects.link(bpy.data.objects.new("Ghost", data))


def render(armature: Any, path: Path) -> None:
    """Poses from before the transition to after it, drawn apart so that each can be seen."""
    scene: Any = bpy.context.scene
    start, end = (marker.frame for marker in armature.animation_data.action.pose_markers)
    for index, frame in enumerate(
        [start - 17, start - 9, *np.linspace(start - 1, end + 1, GHOSTS - 3).round(), end + 12]
    ):
        scene.frame_set(int(frame))
        add_ghost(armature, GREEN if start <= frame <= end else BLUE, 0.5 * index)
    reach = [min(v.co.y for v in one.data.vertices) for one in scene.objects if one.type == "MESH"]
    middle, width = (max(reach) + min(reach)) / 2 + 0.3, max(reach) - min(reach) + 1.6
    bpy.ops.mesh.primitive_plane_add(size=100)
    bpy.ops.object.light_add(type="SUN", rotation=(0.3, -0.6, 0))
    bpy.ops.object.camera_add(location=(-10, middle, 2.6), rotation=(np.radians(80), 0, np.radians(-90)))
    scene.camera, scene.world = bpy.context.object, bpy.data.worlds.new("World")
    scene.camera.data.type, scene.camera.data.ortho_scale = "ORTHO", width
    scene.world.color, scene.view_settings.view_transform = (0.85, 0.85, 0.85), "Standard"
    scene.render.engine, scene.cycles.samples, scene.cycles.use_denoising = "CYCLES", 24, False
    scene.render.resolution_x, scene.render.resolution_y = 1200, round(1200 * 2.1 / width)
    scene.render.filepath = str(path.resolve())
    bpy.ops.render.render(write_still=True)


def main(folder: Path) -> None:
    """Write example.blend and example.png."""
    folder.mkdir(parents=True, exist_ok=True)
    bpy.ops.wm.read_homefile(use_empty=True)
    install(build())
    armature = add_character({"Walk": clips.walk(), "Crouch": clips.crouch()})
    bpy.ops.nms.stitch(action_a="Walk", action_b="Crouch")  # type: ignore[attr-defined]
    bpy.context.scene.frame_end = int(armature.animation_data.action.frame_range[1])
    bpy.ops.wm.save_as_mainfile(filepath=str((folder / "example.blend").resolve()))
    render(armature, folder / "example.png")
    print(f"wrote {folder / 'example.blend'} and {folder / 'example.png'}", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
    os._exit(0)  # Blender as a Python module can hang on its way out
