"""Files as pipelines send them: odd names, rates, frames and paths."""

import json
from pathlib import Path

import bpy
import numpy as np
import pytest

from docs.example import clips
from nms_core import load_bvh, save_bvh
from nms_core.motion import body

from ...core import rigs
from ..conftest import import_file
from ..helpers import SLOTTED, add_face, curves, heads, play, smiles
from .conftest import report


def test_joints_with_spaces_in_their_names_keep_their_motion(run):
    names = [name.replace("Left", "Left ").replace("Right", "Right ") for name in body.NAMES]
    for name, clip in (("walk", clips.walk(1)), ("crouch", clips.crouch(1))):
        save_bvh(rigs.renamed(clip, names), f"{name}.bvh")
    assert run("--input walk.bvh crouch.bvh -o out.bvh") == 0
    assert np.abs(load_bvh("out.bvh")[:30].world()[0] - load_bvh("walk.bvh").world()[0]).max() < 1e-3


def test_a_gltf_clip_keeps_its_duration_after_an_input_at_a_fractional_rate(run):
    save_bvh(clips.walk(2, fps=12.5), "walk.bvh")
    assert run("--input hero.blend --actions Walk Crouch --length 2 -o long.glb") == 0  # 164 frames at 30 FPS
    assert run("--input walk.bvh long.glb --length 0.8 -o out.bvh") == 0
    assert (len(load_bvh("out.bvh")) - 25 - 10) / 12.5 == pytest.approx(164 / 30, abs=0.1)


def test_a_buffer_that_is_named_with_a_backslash_is_read(run):
    assert run("--input hero.blend --actions Walk Crouch -o hero.gltf") == 0
    content = json.loads(Path("hero.gltf").read_text())
    content["buffers"][0]["uri"] = "data\\hero.bin"
    Path("hero.gltf").write_text(json.dumps(content))
    Path("data").mkdir()
    Path("hero.bin").rename("data/hero.bin")
    assert run("--input hero.gltf hero.gltf -o out.gltf") == 0
    assert all(view["byteLength"] for view in json.loads(Path("out.gltf").read_text())["bufferViews"])


@pytest.mark.parametrize("suffix", ["glb", "fbx"])
def test_an_action_that_starts_before_frame_zero_moves_from_its_start(run, walk, suffix):
    for curve in curves(walk):
        for key in curve.keyframe_points:
            key.co_ui.x -= 21
    bpy.ops.wm.save_mainfile()
    assert run(f"--input hero.blend --actions Walk Crouch -o out.{suffix}") == 0
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    armature = import_file(Path(f"out.{suffix}").resolve())
    action = armature.animation_data.action
    hips = heads(play(armature, action, action.frame_range[0] + np.array([0, 15]), ["Hips"]))
    assert np.linalg.norm(hips[1] - hips[0]) == pytest.approx(1.15 / 2, abs=0.05)


@pytest.mark.skipif(not SLOTTED, reason="an action has no slot for shape keys before Blender 4.4")
def test_the_morphs_of_every_clip_in_a_gltf_file_are_kept(run, character):
    add_face(character, {"Walk": (0.2, 0.2), "Crouch": (0.9, 0.9), "Stand": (0.5, 0.5)})
    bpy.ops.wm.save_mainfile()
    assert run("--input hero.blend --all-pairs --combine --length 0.5 -o all.glb") == 0
    Path("jobs.json").write_text(
        json.dumps([{"inputs": ["all.glb"], "actions": ["Walk to Stand", "Stand to Crouch"], "output": "out.glb"}])
    )
    assert run("--list jobs.json") == 0
    bpy.ops.wm.read_homefile(use_empty=True)
    action = import_file(Path("out.glb").resolve()).animation_data.action
    assert smiles(action.frame_range) == pytest.approx([0.2, 0.9], abs=0.02)


def test_a_job_whose_drivers_did_not_run_is_done_again(run, character):
    character.pose.bones["Head"].driver_add("scale", 0).driver.expression = "len(bpy.data.scenes)"
    bpy.ops.wm.save_mainfile()
    for _ in range(2):
        assert run("--input hero.blend --actions Walk Crouch -o out.blend --report report.json") == 0
        assert report()[0]["status"] == "done"
        assert "provisional" not in report()[0]
