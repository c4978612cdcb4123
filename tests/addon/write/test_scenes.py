"""Everyday set-ups of a scene: a clip looks in the result as it looked alone, or the artist is told."""

import json

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from docs.example import clips, scene
from nms_core.motion.clip import moved

from ..helpers import changes, curves, frames_of, gap, heads, key, misfit, new_curve, play, remove_curves, stitch


@pytest.fixture
def pair(character):
    return bpy.data.actions["Walk"], bpy.data.actions["Crouch"]


def test_only_the_channel_that_carries_travel_is_keyed(rig):
    armature = rig("quaternius")
    armature.location = (5, 5, 0)
    result = stitch(bpy.data.actions["Sprint_Loop"], bpy.data.actions["Roll_RM"])
    assert all(curve.data_path.startswith("pose.") for curve in curves(result))


@pytest.mark.parametrize("scale", [(-1, 1, 1), (1, 1, 1.15), (1.2, 1, 1)])
def test_a_mirrored_or_uneven_scale(character, pair, scale):
    character.scale = scale
    first, second = changes(character, stitch(*pair), *pair)
    assert max(first, second) < 1e-3


def test_a_bone_that_inherits_no_rotation_turns_with_the_clip(character, pair):
    character.data.bones["Head"].use_inherit_rotation = False
    result, frames = stitch(*pair, direction="BACK"), frames_of(pair[1])
    own = play(character, pair[1], frames, ["Hips", "Head"])
    made = play(character, result, frames - frames[-1] + result.frame_range[1], ["Hips", "Head"])
    assert np.allclose(*(np.linalg.inv(one[:, 0]) @ one[:, 1] for one in (own, made)), atol=1e-3)


def test_a_delta_rotation_on_an_object_that_travels(rig):
    armature = rig("ozz")
    armature.delta_rotation_euler = (0, 0, 0.6)
    walk = armature.animation_data.action
    assert max(changes(armature, stitch(walk, walk, direction="LEFT"), walk, walk)) < 1e-3


def test_rotations_that_the_bones_mode_does_not_play_are_named(character, pair, addon):
    remove_curves(pair[1], lambda curve: curve.data_path == 'pose.bones["Head"].rotation_quaternion')
    key(new_curve(pair[1], 'pose.bones["Head"].rotation_euler'), [(1, 0), (20, 0.5)])
    request = addon("request").Request(list(map(addon("read.sources").Source, pair)), [addon("nms_core").Options()])
    (warning,) = addon("stitching").stitch_actions(bpy.context.scene, character, request).warnings
    assert "'Crouch' keys 'Head' in Euler" in warning


def test_the_second_clip_stands_on_the_floor_where_the_first_one_ends():
    walk = clips.walk(6)
    climb = moved(walk, np.eye(3), np.interp(np.arange(len(walk)), [20, 130], [0, 0.45])[:, None] * [0, 1, 0])
    character = scene.add_character({"Climb": climb, "Stand": clips.stand()})
    result = stitch(bpy.data.actions["Climb"], bpy.data.actions["Stand"])
    toes = heads(play(character, result, range(gap(result)[0], gap(result)[1] + 9), ["LeftToeBase", "RightToeBase"]))
    assert np.abs(toes[..., 2].min(1) - 0.47).max() < 0.02
    assert toes[..., 1].max() < -6


def test_find_bones_twice_on_a_library_override_leaves_twenty_rows(character, tmp_path):
    bpy.ops.nms.find_bones()
    bpy.data.libraries.write(str(tmp_path / "hero.blend"), {character})
    bpy.ops.wm.read_homefile(use_empty=True)
    with bpy.data.libraries.load(str(tmp_path / "hero.blend"), link=True) as (_, taken):
        taken.objects = ["Character"]
    own = taken.objects[0].override_create()
    bpy.context.scene.collection.objects.link(own)
    bpy.context.view_layer.objects.active = own
    bpy.ops.nms.find_bones()
    own.nms_bone_map["Neck"].bone = ""
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert (len(bpy.context.object.nms_bone_map), bpy.context.object.nms_bone_map["Neck"].bone) == (20, "")


def test_a_bone_map_is_found_beside_the_blend_file(character, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert bpy.ops.nms.export_bone_map(filepath="//map.json") == {"FINISHED"}
    assert json.loads((tmp_path / "map.json").read_text())["bones"]["Hips"] == "Hips"
    assert bpy.ops.nms.import_bone_map(filepath="//map.json") == {"FINISHED"}


def test_a_root_stays_under_a_body_that_travels_on_its_hips_far_from_it(rig):
    armature, roll, walk = rig("quaternius"), bpy.data.actions["Roll_RM"], bpy.data.actions["Walk_Loop"]
    for curve in curves(walk):
        if curve.data_path == 'pose.bones["DEF-hips"].location' and curve.array_index == 0:
            for point in curve.keyframe_points:
                point.co.y += 3
    result = stitch(roll, walk)
    root, hips = heads(
        play(armature, result, range(gap(result)[1], int(result.frame_range[1])), ["root", "DEF-hips"])
    ).swapaxes(0, 1)
    assert np.linalg.norm((root - hips)[:, :2], axis=1).max() < 0.4


def test_a_clip_from_a_tilted_import_stays_upright_on_a_character_with_its_rotation_applied(character, pair):
    imported = character.copy()
    imported.data = character.data.copy()
    bpy.context.scene.collection.objects.link(imported)
    imported.data.transform(Matrix.Rotation(-np.pi / 2, 4, "X"))
    imported.rotation_euler.x = np.pi / 2
    own = heads(play(imported, pair[1], frames := frames_of(pair[1])))
    result = stitch(*pair)
    assert misfit(own, heads(play(character, result, frames - frames[-1] + result.frame_range[1]))) < 1e-3
