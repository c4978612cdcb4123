"""Real Blender, with the built zip installed into a throwaway profile, and an empty file for each test."""

import importlib
import logging
import os
import shutil
import sys
import tempfile

import pytest

PROFILE = os.environ["BLENDER_USER_RESOURCES"] = tempfile.mkdtemp(prefix="nms-profile-")

import bpy

from build_addon import build
from docs.example import clips, scene

from .downloads import game_character, root_motion_character, travelling_object

PACKAGE = "bl_ext.user_default.neural_motion_stitching"
OWN = {"own": game_character, "own-root-motion": root_motion_character, "own-object": travelling_object}
RIGS = {
    "quaternius": "quaternius/AnimationLibrary_Godot_Standard.gltf",
    "mesh2motion": "mesh2motion/human-addon-animations.glb",
    "mesh2motion-base": "mesh2motion/human-base-animations.glb",
    "kaykit": "kaykit/Knight.glb",
    "godot": "godot/mannequiny-0.3.0.glb",
    "ozz": "ozz/walk.fbx",
    "ozz-run": "ozz/run.fbx",
    "ozz-crossarms": "ozz/crossarms.fbx",
    "rocketbox": "rocketbox/Male_Adult_04.fbx",
    "vrm": "vrm/cryptovoxels.vrm",
    "makehuman": "makehuman/walk1.bvh",
    "makehuman-zombie": "makehuman/zombieWalk1.bvh",
    "cesium": "khronos/cesium_man.gltf",
    "fox": "khronos/Fox.glb",
    "kenney": "kenney/character-soldier.glb",
}


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    return build(tmp_path_factory.mktemp("dist"))


@pytest.fixture(scope="session", autouse=True)
def addon(archive):
    """Gives the installed add-on's modules by name."""
    scene.install(archive)
    yield lambda name: importlib.import_module(f"{PACKAGE}.{name}")
    shutil.rmtree(PROFILE, ignore_errors=True)


@pytest.fixture(autouse=True)
def _empty_file(addon):
    bpy.ops.wm.read_homefile(use_empty=True)


@pytest.fixture(autouse=True)
def _no_traceback():
    """Blender only prints an error in a callback, a handler or a timer, through `sys.excepthook`."""
    raised, hook = [], sys.excepthook
    sys.excepthook = lambda kind, error, trace: (raised.append(error), hook(kind, error, trace))
    yield
    sys.excepthook = hook
    assert not raised


@pytest.fixture
def character():
    """The example character, with the actions Walk, Crouch and Stand."""
    return scene.add_character({"Walk": clips.walk(), "Crouch": clips.crouch(), "Stand": clips.stand()})


@pytest.fixture
def walk(character):
    return bpy.data.actions["Walk"]


@pytest.fixture
def crouch(character):
    return bpy.data.actions["Crouch"]


@pytest.fixture
def pair(walk, crouch):
    return walk, crouch


def import_file(path):
    """Import with Blender's own importers, and return the new armature, made active."""
    before = set(bpy.data.objects)
    if path.suffix == ".fbx":
        bpy.ops.import_scene.fbx(filepath=str(path))
    elif path.suffix == ".bvh":
        bpy.ops.import_anim.bvh(filepath=str(path), axis_up="Z", axis_forward="Y")
    else:
        bpy.ops.import_scene.gltf(filepath=str(path), loglevel=logging.ERROR)
    armature = next(one for one in bpy.data.objects if one not in before and one.type == "ARMATURE")
    bpy.context.view_layer.objects.active = armature
    return armature


@pytest.fixture(scope="session")
def rig(request, addon, tmp_path_factory):
    """Opens a file with one of `RIGS` or of our `OWN` characters, and returns its armature. Each is made once."""
    folder = tmp_path_factory.mktemp("rigs")

    def load(name):
        kept = folder / f"{name}.blend"
        if not kept.exists():
            bpy.ops.wm.read_homefile(use_empty=True)
            if name in OWN:
                OWN[name](addon)
            else:
                import_file(request.getfixturevalue("shared") / "rigs" / RIGS[name])
            for action in bpy.data.actions:
                action.use_fake_user = True
            bpy.ops.wm.save_as_mainfile(filepath=str(kept), copy=True)
        bpy.ops.wm.open_mainfile(filepath=str(kept))
        return bpy.context.object

    return load
