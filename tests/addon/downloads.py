"""The project's own character, made into the files and the rigs that artists download."""

import json
import logging
import struct

import bpy
import numpy as np

from nms_core.example import clips
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.motion.resample import ease

from .helpers import assign, curves, frames_of, key, new_curve, play

LOOPS = clips.loops()


def mannequin(addon, named=LOOPS, fps=30):
    """The skinned example character, with an action for each clip."""
    bpy.context.scene.render.fps = fps
    example = addon("importing.example")
    character = example.add_mannequin()
    example.add_actions(character, named)
    return character


def in_place(clip):
    return moved(clip, np.eye(3), -clip.translations[:, 0] * (0, 0, 1))


def somersault(seconds=1.2):
    """Once over, on the spot, from a crouch to a crouch."""
    ball = moved(clips.crouch(seconds), np.eye(3), np.array([0, -0.5, 0]))
    turns = rot.from_vector(np.outer(ease(np.linspace(-0.1, 1.1, len(ball))), (2 * np.pi, 0, 0)))
    rolling = moved(ball, turns, np.zeros((len(ball), 3)))
    return moved(rolling, np.eye(3), np.outer((body.RADII - rolling.world()[0][..., 1]).max(1), rot.UP))


def with_travel(action, path, metres):
    """Key a location so that it goes steadily ahead, along -Y, during an action."""
    first, last = action.frame_range
    for axis, way in enumerate((0, -metres, 0)):
        key(new_curve(action, path, axis), [(first, 0), (last, way)])


def root_motion_character(addon):
    """The game character with more actions. Those whose names end in RM travel on the root bone."""
    torch = clips.with_arms(LOOPS["Idle"], LeftArm=(-0.9, 0, -1.2), LeftForeArm=(0, -1.6, 0))
    more = {"Walk RM": in_place(LOOPS["Walk"]), "Roll RM": somersault(), "Torch": torch}
    character = game_character(addon, more)
    for name, metres in (("Walk RM", LOOPS["Walk"].translations[-1, 0, 2]), ("Roll RM", 2.4)):
        with_travel(bpy.data.actions[name], 'pose.bones["root"].location', metres)
    return character


def travelling_object(addon):
    """The mannequin with one walk, which travels on the object, as it does in some FBX files."""
    character = mannequin(addon, {"Walk": in_place(clips.walk())})
    with_travel(bpy.data.actions["Walk"], "location", clips.walk().translations[-1, 0, 2])
    assign(character, bpy.data.actions["Walk"])
    return character


def game_character(addon, more=()):
    """The mannequin as a game has it: on a root bone, with loops in place, and with a way down to the floor and up."""
    down = clips.sit_down()
    named = {name: in_place(clip) if name in ("Walk", "Run") else clip for name, clip in LOOPS.items()}
    named |= {"Aim": clips.aiming(LOOPS["Idle"]), "Down": down, "Floor": down[np.full(30, -1)], "Up": down[::-1]}
    character = mannequin(addon, named | dict(more))
    bpy.ops.object.mode_set(mode="EDIT")
    root = character.data.edit_bones.new("root")
    root.tail, character.data.edit_bones["Hips"].parent = (0, 0.2, 0), root
    bpy.ops.object.mode_set(mode="OBJECT")
    assign(character, bpy.data.actions["Idle"])
    return character


def with_bones(armature, change):
    """Change the edit bones, and key the new rig so that all the old bones move as before in every action."""
    actions, names = list(bpy.data.actions), armature.pose.bones.keys()
    before = [play(armature, action, frames_of(action), names) for action in actions]
    bpy.ops.object.mode_set(mode="EDIT")
    change(armature.data.edit_bones)
    bpy.ops.object.mode_set(mode="OBJECT")
    for action, matrices in zip(actions, before, strict=True):
        assign(armature, action)
        for frame, row in zip(frames_of(action), matrices, strict=True):
            world = dict(zip(names, row, strict=True))
            for bone in armature.pose.bones:
                if bone.name in world and bone.parent and bone.parent.name not in world:
                    bone.matrix_basis = bone.bone.matrix_local.inverted() @ type(bone.matrix)(world[bone.name].tolist())
                    for path in ("location", "rotation_quaternion"):
                        bone.keyframe_insert(path, frame=frame)
        for curve in curves(action):
            for point in curve.keyframe_points:
                point.interpolation = "LINEAR"


def feet_on_a_root(bones):
    root = bones.new("root")
    root.tail = (0, 0.2, 0)
    for name in ("Hips", "LeftFoot", "RightFoot"):
        bones[name].parent = root


def through_gltf(path, **options):
    """Export the scene, and return the armature of that file in an empty one."""
    bpy.ops.export_scene.gltf(filepath=str(path), **options)
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    bpy.ops.import_scene.gltf(filepath=str(path), loglevel=logging.ERROR, disable_bone_shape=True)
    bpy.context.view_layer.objects.active = next(one for one in bpy.data.objects if one.type == "ARMATURE")
    return bpy.context.object


def rewrite_glb(path, target, change):
    """A copy of a .glb file, with its JSON changed in place by a function."""
    raw = path.read_bytes()
    (size,) = struct.unpack_from("<I", raw, 12)
    content = json.loads(raw[20 : 20 + size])
    change(content)
    text = json.dumps(content).encode()
    text += b" " * (-len(text) % 4)
    rest = raw[20 + size :]
    target.write_bytes(
        struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(rest), len(text), b"JSON") + text + rest
    )


def mixamo_files(addon, folder, rates):
    """character.fbx with its mesh, and a file without it for each clip at its rate, whose take is "mixamo.com"."""
    folder.mkdir(exist_ok=True)
    for name, fps in {"character": 30, **rates}.items():
        bpy.ops.wm.read_homefile(use_empty=True)
        armature = mannequin(addon, {name: clips.loops(fps)[name]} if name in rates else {}, fps)
        armature.name, scene = "Armature", bpy.context.scene
        scene.name = "mixamo.com"
        for action in bpy.data.actions:
            assign(armature, action)
            scene.frame_start, scene.frame_end = map(int, action.frame_range)
        options = {
            "bake_anim_use_all_actions": False,
            "bake_anim_use_nla_strips": False,
            "bake_anim_simplify_factor": 0,
        }
        kinds = {"ARMATURE"} if name in rates else {"ARMATURE", "MESH"}
        bpy.ops.export_scene.fbx(
            filepath=str(folder / f"{name}.fbx"),
            object_types=kinds,
            bake_anim=name in rates,
            add_leaf_bones=False,
            **options,
        )
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_scene.fbx(filepath=str(folder / "character.fbx"))
    (folder / "character.fbx").unlink()
    bpy.context.view_layer.objects.active = bpy.data.objects["Armature"]
    return bpy.context.object
