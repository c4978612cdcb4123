"""Outputs as readers that are not Blender's see them: the Khronos glTF validator, and assimp."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import bpy
import numpy as np
import pytest

from nms_core.motion import rotations as rot

from ...conftest import ROOT
from ..conftest import RIGS, import_file
from ..helpers import frames_of, heads, play
from .conftest import report

VALIDATOR = Path(os.environ.get("NMS_GLTF_VALIDATOR", ROOT / ".venv-node/node_modules/gltf-validator"))
VALIDATE = """
const bytes = new Uint8Array(require("fs").readFileSync(process.argv[2]));
require(process.argv[1]).validateBytes(bytes, {maxIssues: 0})
  .then(report => console.log(JSON.stringify(report.issues)));
"""
# What to stitch on each shared rig. Those without actions get the example's clips.
JOBS = {
    "quaternius": "{} --actions Walk_Loop Roll_RM",
    "mesh2motion": "{} --actions Bow Pushup",
    "kaykit": "{} --actions Walking_A Cheer",
    "godot": "{} --actions idle run",
    "cesium": "{0} {0}",
    "ozz": "{0} {0}",
    "makehuman": "{0} {0} --unit 0.1",
    "rocketbox": "{} clips.blend --actions Walk Crouch",
    "vrm": "{} clips.blend --actions Walk Crouch",
}


@pytest.fixture(autouse=True)
def _readers():
    if not (shutil.which("assimp") and shutil.which("node") and VALIDATOR.is_dir()):
        pytest.skip("needs assimp and the glTF validator, which .ci/run installs")


def errors_in(path):
    printed = subprocess.run(["node", "-e", VALIDATE, VALIDATOR, path], capture_output=True, check=True).stdout
    return {(one["code"], one.get("pointer")) for one in json.loads(printed)["messages"] if one["severity"] == 0}


def by_assimp(path):
    """Each node's parent and own matrix, and each animation's channels."""
    subprocess.run(["assimp", "export", path, "seen.json", "-fassjson"], capture_output=True, check=True)
    scene, nodes = json.loads(Path("seen.json").read_text(errors="replace")), {}

    def add(node, parent):
        nodes[node["name"]] = parent, np.array(node["transformation"], float).reshape(4, 4)
        for child in node.get("children", []):
            add(child, node["name"])

    add(scene["rootnode"], None)
    return nodes, scene.get("animations", []), len(scene.get("meshes", []))


def last_positions(nodes, animation):
    """Each node's place in the world on the last key."""
    own = {name: matrix.copy() for name, (_, matrix) in nodes.items()}
    for channel in animation["channels"]:
        place, turn, scale = (channel[kind][-1][1] for kind in ("positionkeys", "rotationkeys", "scalingkeys"))
        own[channel["name"]][:3] = np.column_stack([rot.to_matrix(np.array(turn, float)) * scale, place])
    for name, (parent, _) in nodes.items():
        own[name] = own[name] if parent is None else own[parent] @ own[name]
    return {name: matrix[:3, 3] for name, matrix in own.items()}


def motion_in(path):
    bpy.ops.wm.read_homefile(use_empty=True)
    if path.suffix == ".blend":
        bpy.ops.wm.open_mainfile(filepath=str(path))
        armature = bpy.context.object
    else:
        bpy.context.scene.render.fps = round(report()[0]["fps"])
        armature = import_file(path)
    action = armature.animation_data.action
    frames = np.ceil(frames_of(action)[[0, -1]] - 0.01)
    return dict(zip(armature.pose.bones.keys(), heads(play(armature, action, frames)).swapaxes(0, 1), strict=True))


@pytest.mark.parametrize("name", JOBS)
def test_an_output_is_its_input_with_the_new_motion(run, shared, name):
    source = shared / "rigs" / RIGS[name]
    Path("hero.blend").rename("clips.blend")
    if name == "vrm":
        source = Path(shutil.copy(source, "avatar.glb"))
    for suffix in ("blend", "glb", "fbx"):
        assert run(f"--input {JOBS[name].format(source)} --direction left -o out.{suffix} --report report.json") == 0
    meant = motion_in(Path("out.blend").resolve())
    assert errors_in("out.glb") <= (errors_in(source) if source.suffix in (".glb", ".gltf") else set())

    for output in (Path("out.glb"), Path("out.fbx")):
        nodes, (animation,), meshes = by_assimp(output)
        assert " > " in animation["name"]
        # Unit, axes and origin are the file's own, so the pose is compared by its distances.
        seen = last_positions(nodes, animation)
        bones = [bone for bone in meant if bone in seen]
        own, wanted = (np.array([side[bone] for bone in bones]) for side in (seen, {b: meant[b][-1] for b in bones}))
        own, wanted = (np.linalg.norm(points[:, None] - points, axis=-1) for points in (own, wanted))
        assert len(bones) >= 0.9 * len(meant) or name == "cesium"
        assert not bones or np.abs(own / own.max() - wanted / wanted.max()).max() < 2e-3, output
        if output.suffix[:3] == source.suffix[:3]:
            given, _, given_meshes = by_assimp(source)
            assert (meshes, [(node, parent) for node, (parent, _) in nodes.items()]) == (
                given_meshes,
                [(node, parent) for node, (parent, _) in given.items()],
            )
            assert all(np.allclose(nodes[node][1], given[node][1], atol=1e-4) for node in given)
        again, scale = motion_in(output.resolve()), 0.1 if name == "makehuman" else 1
        misses = [np.abs(again[bone] - scale * meant[bone]).max() for bone in meant if bone in again]
        assert len(misses) >= len(meant) - 1
        # Blender's FBX importer connects some bones, and then leaves their translations out.
        assert max(misses) < 2e-3 * np.ptp([place[0] for place in again.values()], axis=0).max(), output


def test_a_glb_becomes_an_fbx_with_no_turn_or_scale_on_its_top_node(run, shared):
    assert run(f"--input {shared / 'rigs' / RIGS['kaykit']} --actions Idle Cheer -o out.fbx") == 0
    assert np.allclose(by_assimp("out.fbx")[0]["Rig"][1], np.eye(4), atol=1e-5)


@pytest.mark.parametrize("up", ["Y", "Z"])
def test_an_fbx_whose_top_node_is_the_hips_keeps_that_and_its_axes(run, addon, up):
    bpy.ops.export_scene.fbx(filepath="hero.fbx", axis_up=up, axis_forward="-Z" if up == "Y" else "Y", bake_anim=False)
    tree = addon("batch.fbx_tree")
    root, version = tree.read(Path("hero.fbx"))
    objects, links = root.child(b"Objects"), root.child(b"Connections")
    top = next(model for model in objects.each(b"Model") if model.title == "Character")
    objects.children.remove(top)
    models = [model.values[0] for model in objects.each(b"Model")]
    links.children = [link for link in links.children if top.values[0] not in link.values or link.values[1] in models]
    for link in links.children:
        link.values[2] = 0 if link.values[2] == top.values[0] else link.values[2]
    hips = next(model for model in objects.each(b"Model") if model.title == "Hips")
    hips.set(b"RotationActive", (b"bool", b"", b""), "I", 1)
    hips.set(b"PreRotation", (b"Vector3D", b"Vector", b""), "DDD", 10.0, 20.0, 0.0)
    tree.write(root, version, Path("hips.fbx"))
    assert run("--input hips.fbx hero.blend --actions Walk Crouch -o out.fbx") == 0
    given, made = (by_assimp(name)[0] for name in ("hips.fbx", "out.fbx"))
    assert [(name, parent) for name, (parent, _) in made.items()] == [
        (name, parent) for name, (parent, _) in given.items()
    ]
    settings = [tree.read(Path(name))[0].child(b"GlobalSettings").properties() for name in ("hips.fbx", "out.fbx")]
    assert [(one[b"UpAxis"], one[b"UnitScaleFactor"]) for one in settings] == [(["XYZ".index(up)], [1.0])] * 2
