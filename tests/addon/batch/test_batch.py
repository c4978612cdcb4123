"""The batch command, and the zip that it comes in."""

import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import bpy
import numpy as np
import pytest

import nms_core
from docs.example import clips

from ..conftest import import_file
from ..helpers import frames_of, heads, play
from .conftest import report


def motion(path, bones=None, fps=30):
    """The joints' positions in a result, as Blender's own importers read it."""
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = fps
    if path.endswith(".blend"):
        bpy.ops.wm.open_mainfile(filepath=str(Path(path).resolve()))
    armature = bpy.context.object if path.endswith(".blend") else import_file(Path(path).resolve())
    action = armature.animation_data.action
    return heads(play(armature, action, frames_of(action), bones or ["Hips", "Head", "LeftHand", "RightFoot"]))


@pytest.mark.every_blender
@pytest.mark.parametrize("suffix", ["glb", "gltf", "fbx", "bvh"])
def test_every_format_is_written_and_read(run, suffix):
    for name in ("out.blend", f"out.{suffix}"):
        assert run(f"--input hero.blend --actions Walk Crouch --direction left -o {name}") == 0
    assert np.abs(motion(f"out.{suffix}") - motion("out.blend")).max() < 1e-3
    assert run(f"--input out.{suffix} out.{suffix} --length 1 -o twice.blend --report report.json") == 0
    assert (report()[0]["fps"], report()[0]["frames"]) == (30, 2 * len(motion("out.blend")) + 30)


def test_bvh_files_of_different_rates_are_one_clip_each(run):
    nms_core.save_bvh(clips.walk(2, fps=24), "walk.bvh")
    nms_core.save_bvh(clips.crouch(1.5, fps=120), "crouch.bvh")
    assert run("--input walk.bvh crouch.bvh --length 1 -o out.blend") == 0
    hips = motion("out.blend")[:, 0]
    assert (bpy.context.scene.render.fps, len(hips)) == (24, 48 + 24 + 37)
    assert hips[0, 2] > 0.8 > 0.5 > hips[-1, 2]


def test_a_job_list_goes_on_past_bad_jobs(run):
    rows = ["Walk|Fly;a.glb;", "Walk|Crouch;hero.blend;", "Walk|Crouch;b.obj;", "Walk|Crouch;c.blend;10 40|auto"]
    Path("jobs.csv").write_text("\n".join(["actions;output;ranges", *rows]))
    before = Path("hero.blend").read_bytes()
    assert run("--input hero.blend --list jobs.csv --length 1 --report report.json") == 1
    *failed, done = report()
    for job, cause in zip(failed, ["no actions are named 'Fly'", "replace an input", "must be one of"], strict=True):
        assert cause in job["error"]
    assert done["frames"] == 31 + 30 + 45
    assert Path("hero.blend").read_bytes() == before


def test_bad_use_and_a_damaged_input(run, capsys):
    assert run("--input hero.blend") == run("--colour red") == 2
    Path("bad.glb").write_bytes(b"glTF nonsense")
    assert run("--input bad.glb hero.blend -o out.glb") == 1
    assert "bad.glb: Blender cannot read it" in capsys.readouterr().err


def test_the_unpacked_zip_runs_all_pairs_in_processes_as_one_process_does(run, archive):
    zipfile.ZipFile(archive).extractall("unpacked")
    words = "--input hero.blend --all-pairs --transition-only --format glb -o"
    subprocess.run(
        [sys.executable, "-P", "unpacked/run.py", "--", *words.split(), "split", "--jobs", "2"], check=True, timeout=200
    )
    assert run(f"{words} whole") == 0
    whole, split = (
        {path.name: path.read_bytes() for path in Path(folder).glob("*.glb")} for folder in ("whole", "split")
    )
    assert len(whole) == 6
    assert whole == split


def test_a_skinned_character_comes_back_from_gltf_and_fbx(run, rig):
    rig("own")
    bpy.ops.export_scene.gltf(filepath="game.glb", export_anim_slide_to_zero=True)
    made = []
    for suffix in ("blend", "glb", "fbx"):
        assert run(f"--input game.glb --actions Walk Floor -o out.{suffix}") == 0
    for suffix in ("blend", "glb", "fbx"):
        made.append(motion(f"out.{suffix}", ["Hips", "Head", "LeftHand", "RightFoot"]))
        assert any(one.type == "MESH" and one.find_armature() for one in bpy.data.objects)
    assert max(np.abs(other - made[0]).max() for other in made[1:]) < 1e-3


def test_the_zip_holds_the_core_and_the_model_and_keeps_the_extension_rules(archive):
    with zipfile.ZipFile(archive) as files:
        manifest = tomllib.loads(files.read("blender_manifest.toml").decode())
        code = "\n".join(files.read(name).decode() for name in files.namelist() if name.endswith(".py"))
        assert {"nms_core/model/compact.npz", "NOTICE"} <= set(files.namelist())
    assert (manifest["id"], manifest["version"]) == ("neural_motion_stitching", nms_core.__version__)
    assert not re.search(
        r"^\s*(from|import) (nms_core|training|torch|scipy|threading)\b|sys\.path|\beval\(", code, re.MULTILINE
    )


def test_enabling_loads_no_model(archive, tmp_path):
    script = f"""
import bpy, os, sys
bpy.ops.extensions.package_install_files(filepath={str(archive)!r}, repo="user_default", enable_on_install=True)
os._exit(10 + sys.modules["bl_ext.user_default.neural_motion_stitching.nms_core.model.file"]._load.cache_info().misses)
"""
    done = subprocess.run(
        [sys.executable, "-c", script],
        env=os.environ | {"BLENDER_USER_RESOURCES": str(tmp_path)},
        timeout=120,
        check=False,
    )
    assert done.returncode == 10


def test_a_gltf_output_does_not_replace_the_buffer_of_an_input(run):
    assert run("--input hero.blend --actions Walk Crouch -o scene.gltf") == 0
    Path("scene.gltf").rename("hero.gltf")
    before = Path("scene.bin").read_bytes()
    assert run("--input hero.gltf hero.gltf -o scene.gltf --report report.json") == 1
    assert "scene.bin: the output would replace an input" in report()[0]["error"]
    assert (Path("scene.bin").read_bytes(), Path("scene.gltf").exists()) == (before, False)


def test_an_output_does_not_replace_a_library_that_an_input_links_to(run, tmp_path):
    bpy.data.libraries.write(str(tmp_path / "props.blend"), {bpy.data.objects.new("Prop", None)})
    with bpy.data.libraries.load(str(tmp_path / "props.blend"), link=True) as (_, taken):
        taken.objects = ["Prop"]
    bpy.context.scene.collection.objects.link(taken.objects[0])
    bpy.ops.wm.save_mainfile()
    before = Path("props.blend").read_bytes()
    assert run("--input hero.blend --actions Walk Crouch -o props.blend --report report.json") == 1
    assert "a file that an input uses" in report()[0]["error"]
    assert Path("props.blend").read_bytes() == before
