"""A batch's output is its first input with new motion."""

import json
from dataclasses import replace
from itertools import permutations
from pathlib import Path

import bpy
import numpy as np
import pytest

from docs.example import clips
from nms_core import load_bvh, save_bvh, stitch
from nms_core.motion import body

from ...core import rigs
from ..conftest import import_file
from ..helpers import SLOTTED, add_face, heads, play, smiles
from .conftest import report


def header(path):
    return Path(path).read_text().partition("MOTION")[0]


def key_times(path):
    content = json.loads(Path(path).read_text())
    times = max(
        (content["accessors"][one["input"]] for one in content["animations"][0]["samplers"]),
        key=lambda one: one["count"],
    )
    return times["min"][0], times["max"][0], times["count"]


@pytest.fixture
def in_centimetres(run):
    for name, clip in (("walk", clips.walk(1)), ("crouch", clips.crouch(1))):
        save_bvh(rigs.transformed(clip, np.eye(3), 100), f"{name}.bvh")
    return run


def test_bvh_keeps_the_first_inputs_header_and_gives_the_cores_motion(in_centimetres):
    assert in_centimetres("--input walk.bvh crouch.bvh -o out.bvh") == 0
    made, own = load_bvh("out.bvh"), stitch(load_bvh("walk.bvh"), load_bvh("crouch.bvh")).clip
    assert header("out.bvh") == header("walk.bvh")
    assert np.abs(made[:30].world()[0] - own[:30].world()[0]).max() < 0.01
    assert np.abs(made[-30:].world()[0] - own[-30:].world()[0])[..., 1].max() < 0.01


def test_a_bvh_joint_with_one_rotation_channel_is_read(in_centimetres):
    walk = load_bvh("walk.bvh")
    hinged = [
        ("Xrotation",) if name == "LeftToeBase" else own
        for name, own in zip(walk.skeleton.names, walk.skeleton.channels, strict=True)
    ]
    save_bvh(replace(walk, skeleton=replace(walk.skeleton, channels=tuple(hinged))), "hinged.bvh")
    assert in_centimetres("--input hinged.bvh crouch.bvh -o out.bvh") == 0
    assert header("out.bvh") == header("hinged.bvh")


def test_travel_on_the_object_goes_onto_the_root_of_a_bvh(run, rig):
    rig("own-object")
    bpy.ops.export_scene.fbx(filepath="walk.fbx", bake_anim_use_nla_strips=False, add_leaf_bones=False)
    assert run("--input walk.fbx walk.fbx -o out.bvh") == 0
    root = load_bvh("out.bvh").translations[:, 0]
    assert np.ptp(root[:, ::2], axis=0).max() > 3 * root[:, 1].mean() > 0


def test_gltf_starts_at_zero_and_centimetres_are_stated_or_warned_of(in_centimetres):
    assert in_centimetres("--input walk.bvh crouch.bvh -o big.gltf --report report.json") == 0
    assert "state it with --unit" in report()[0]["warnings"][-1]
    assert in_centimetres("--input walk.bvh crouch.bvh --unit 0.01 -o out.gltf --report report.json") == 0
    assert (report()[0]["warnings"], key_times("out.gltf")[0]) == ([], 0)
    bpy.ops.wm.read_homefile(use_empty=True)
    armature = import_file(Path("out.gltf").resolve())
    assert (armature.matrix_world @ armature.pose.bones["Head"].head).z == pytest.approx(1.5, abs=0.1)


@pytest.mark.parametrize(("suffix", "up"), [("glb", "Y"), ("glb", "Z"), ("fbx", "Y")])
def test_long_takes_are_written_without_actions_and_play_alike(run, addon, monkeypatch, suffix, up):
    turn = np.array([[1.0, 0, 0], [0, 0, -1], [0, 1, 0]]) if up == "Z" else np.eye(3)
    for name, clip in (("walk", clips.walk(1)), ("crouch", clips.crouch(1))):
        save_bvh(rigs.transformed(clip, turn, 100), f"{name}.bvh")
    command = f"--input walk.bvh crouch.bvh --unit 0.01 --length 1 -o {{}}.{suffix}"
    assert run(command.format("short")) == 0
    monkeypatch.setattr(addon("batch.long_takes"), "LONG", 0)
    assert run(command.format("long")) == 0
    assert all(action.frame_range[1] < 32 for action in bpy.data.actions)
    played = []
    for name in ("short", "long"):
        bpy.ops.wm.read_homefile(use_empty=True)
        armature = import_file(Path(f"{name}.{suffix}").resolve())
        action = armature.animation_data.action
        assert "walk > crouch" in action.name
        played.append(heads(play(armature, action, range(1, int(action.frame_range[1]), 5), body.NAMES)))
    assert np.abs(played[0] - played[1]).max() < 0.01


@pytest.mark.every_blender
def test_gltf_plays_at_a_fractional_rate(in_centimetres):
    assert in_centimetres("--input walk.bvh crouch.bvh --fps 29.97 -o out.gltf") == 0
    first, last, count = key_times("out.gltf")
    assert (count - 1) / (last - first) == pytest.approx(29.97, abs=0.005)


def test_gltf_extras_are_kept(in_centimetres, character):
    character["faction"] = "blue"
    bpy.ops.wm.save_mainfile()
    assert in_centimetres("--input hero.blend --actions Walk Crouch -o out.gltf") == 0
    assert [node["extras"] for node in json.loads(Path("out.gltf").read_text())["nodes"] if "extras" in node] == [
        {"faction": "blue"}
    ]


@pytest.mark.every_blender
def test_an_fbx_without_a_mesh_keeps_its_rest_pose_and_names_its_take(in_centimetres, character):
    rest = {bone.name: bone.head_local[:] for bone in character.data.bones}
    assert in_centimetres("--input hero.blend --actions Walk Crouch -o out.fbx") == 0
    bpy.ops.wm.read_homefile(use_empty=True)
    armature = import_file(Path("out.fbx").resolve())
    assert "Walk > Crouch" in armature.animation_data.action.name
    assert (
        max(
            np.abs(np.subtract(armature.matrix_world @ bone.head_local, rest[bone.name])).max()
            for bone in armature.data.bones
        )
        < 1e-3
    )


def test_an_embedded_texture_goes_into_an_fbx(run, rig):
    rig("own")
    wood = bpy.data.materials["Wood"]
    wood.use_nodes = True
    texture = wood.node_tree.nodes.new("ShaderNodeTexImage")
    texture.image = bpy.data.images.new("Grain", 4, 4)
    wood.node_tree.links.new(texture.outputs[0], wood.node_tree.nodes["Principled BSDF"].inputs[0])
    bpy.ops.export_scene.gltf(filepath="game.glb")
    assert run("--input game.glb --actions Idle Crouch -o out.fbx") == 0
    assert b"\x89PNG" in Path("out.fbx").read_bytes()


def test_a_python_driver_that_may_not_run_is_a_warning(in_centimetres, character):
    character.pose.bones["Head"].driver_add("scale", 0).driver.expression = "len(bpy.data.scenes)"
    bpy.ops.wm.save_mainfile()
    assert in_centimetres("--input hero.blend --actions Walk Crouch -o out.blend --report report.json") == 0
    assert "did not run; start Blender with -y" in report()[0]["warnings"][-1]


@pytest.mark.skipif(not SLOTTED, reason="an action has no slot for shape keys before Blender 4.4")
@pytest.mark.every_blender
@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_morph_animation_is_kept(in_centimetres, character, suffix):
    add_face(character, {"Walk": (0.2, 1.0), "Crouch": (0.5, 0.25)})
    bpy.ops.wm.save_mainfile()
    assert in_centimetres(f"--input hero.blend --actions Walk Crouch --length 1 -o once.{suffix}") == 0
    assert in_centimetres(f"--input once.{suffix} --loop --length 1 -o out.{suffix}") == 0
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    first = import_file(Path(f"out.{suffix}").resolve()).animation_data.action.frame_range[0]
    assert smiles(first + np.array([0, 59, 90, 134, 165])) == pytest.approx([0.2, 1, 0.5, 0.25, 0.2], abs=1e-3)


@pytest.mark.every_blender
@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_a_matrix_goes_into_one_file_as_named_clips(run, suffix):
    assert run(f"--input hero.blend --all-pairs --combine --length 0.5 -o all.{suffix} --report report.json") == 0
    names = [f"{first} to {second}" for first, second in permutations(("Crouch", "Stand", "Walk"), 2)]
    assert [transition["name"] for transition in report()[0]["transitions"]] == names
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    import_file(Path(f"all.{suffix}").resolve())
    found = [next(action for action in bpy.data.actions if name in action.name) for name in names]
    assert (len(bpy.data.actions), {round(np.ptp(action.frame_range)) for action in found}) == (6, {16})
