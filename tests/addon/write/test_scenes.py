"""Everyday set-ups of a scene: a clip looks in the result as it looked alone, or the artist is told."""

import json

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from docs.example import clips, scene
from nms_core.motion.clip import moved

from ...core import rigs
from ..helpers import (
    SLOTTED,
    add_face,
    changes,
    curves,
    frames_of,
    gap,
    heads,
    key,
    misfit,
    new_curve,
    play,
    remove_curves,
    smiles,
    stitch,
)


def test_only_the_channel_that_carries_travel_is_keyed(rig):
    armature = rig("own-root-motion")
    armature.location = (5, 5, 0)
    result = stitch(bpy.data.actions["Run"], bpy.data.actions["Roll RM"])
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
    armature = rig("own-object")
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


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_bone_map_is_found_beside_the_blend_file(character, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    assert bpy.ops.nms.export_bone_map(filepath="//map.json") == {"FINISHED"}
    assert json.loads((tmp_path / "map.json").read_text())["bones"]["Hips"] == "Hips"
    assert bpy.ops.nms.import_bone_map(filepath="//map.json") == {"FINISHED"}


def test_a_root_stays_under_a_body_that_travels_on_its_hips_far_from_it(rig):
    armature, roll, walk = rig("own-root-motion"), bpy.data.actions["Roll RM"], bpy.data.actions["Walk"]
    for curve in curves(walk):
        if curve.data_path == 'pose.bones["Hips"].location' and curve.array_index == 0:
            for point in curve.keyframe_points:
                point.co.y += 3
    result = stitch(roll, walk)
    root, hips = heads(
        play(armature, result, range(gap(result)[1], int(result.frame_range[1])), ["root", "Hips"])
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


@pytest.mark.skipif(not SLOTTED, reason="an action has no slot for shape keys before Blender 4.4")
@pytest.mark.every_blender
@pytest.mark.parametrize("output", ["ACTION", "STRIPS"])
def test_a_face_is_stitched_with_the_body(character, pair, output):
    add_face(character, {"Walk": (0.2, 1.0)})
    stitch(*pair, length=29, output=output)
    assert smiles([1, 60, 75, 90, 120]) == pytest.approx([0.2, 1, 0.5, 0, 0], abs=1e-3)


@pytest.mark.skipif(not SLOTTED, reason="an action has no slot for shape keys before Blender 4.4")
def test_a_preview_gives_the_face_back(character, pair):
    shapes, settings = add_face(character, {"Walk": (0.2, 1.0)}).data.shape_keys, bpy.context.scene.nms
    shapes.key_blocks["Smile"].value, (settings.first.action, settings.second.action) = 0.7, pair
    bpy.ops.nms.preview()
    assert smiles([60]) == [1]
    bpy.ops.nms.preview_cancel()
    assert (shapes.animation_data, smiles([60])) == (None, [pytest.approx(0.7)])


def test_a_result_that_blender_plays_otherwise_says_so(character, pair, addon):
    target = bpy.data.objects.new("Target", None)
    bpy.context.scene.collection.objects.link(target)
    for frame, target.location.x in ((1, 0), (100, 2)):
        target.keyframe_insert("location", frame=frame)
    character.constraints.new("COPY_LOCATION").target = target
    (warning,) = addon("settings.report").report_of(stitch(*pair)).warnings
    assert "from where it was meant; bake any constraint" in warning


def test_a_clip_that_is_turned_on_an_object_stretched_along_the_floor_says_so(character, pair, addon):
    character.scale.x = 1.2
    assert "scaled unevenly" in addon("settings.report").report_of(stitch(*pair, direction="LEFT")).warnings[0]


def test_a_clip_whose_armature_was_deleted_says_what_is_missing(character, walk):
    other = scene.add_character({"Run": rigs.transformed(clips.loops()["Run"], np.eye(3), 1.2)})
    bpy.context.view_layer.objects.active = character
    stitch(walk, bpy.data.actions["Run"])
    bpy.data.objects.remove(other)
    with pytest.raises(RuntimeError, match=r"was made for the armature .*, which has been deleted"):
        bpy.ops.nms.stitch_again()


@pytest.mark.parametrize("keyed", ["scale", "locations"])
def test_a_clip_of_a_deleted_armature_in_centimetres_says_what_is_missing(character, pair, keyed):
    if keyed == "scale":
        for axis in range(3):
            key(new_curve(pair[1], "scale", axis), [(1, 0.01), (45, 0.01)])
    for curve in (curve for curve in curves(pair[1]) if curve.data_path.endswith("location")):
        for point in curve.keyframe_points:
            point.co.y *= 100
    with pytest.raises(RuntimeError, match="'Crouch' was made for an armature of another scale"):
        stitch(*pair)
