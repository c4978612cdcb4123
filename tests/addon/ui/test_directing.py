"""Directions, marks, sequences, loops, the NLA, presets and stitching again."""

import bpy
import numpy as np
import pytest

from docs.example import clips, scene

from ..helpers import assign, curves, frames_of, gap, heads, misfit, play, stitch

pytestmark = pytest.mark.every_blender


def hips(character, action, frames):
    return heads(play(character, action, frames, ["Hips"]))[:, 0]


@pytest.mark.parametrize(
    ("options", "way"), [({"direction": "LEFT"}, 1), ({"direction": "ANGLE", "angle": -np.pi / 4}, -1 - 1j)]
)
def test_the_second_clip_leaves_in_the_direction(character, walk, options, way):
    result = stitch(walk, walk, **options)
    x, y, _ = np.diff(hips(character, result, [gap(result)[1], result.frame_range[1]]), axis=0)[0]
    assert abs(np.angle((x + 1j * y) / way, deg=True)) < 15


def test_an_empty_is_the_mark(character, walk, crouch):
    mark = bpy.data.objects.new("Mark", None)
    bpy.context.scene.collection.objects.link(mark)
    mark.location, mark.rotation_euler = (1.5, -4, 0), (0, 0, np.pi / 2)
    bpy.context.view_layer.update()
    result = stitch(walk, crouch, mark="Mark")
    middle, left, right = heads(play(character, result, [gap(result)[1] + 1], ["Hips", "LeftUpLeg", "RightUpLeg"]))[0]
    assert np.linalg.norm(middle[:2] - (1.5, -4)) < 0.05
    assert abs(np.angle(complex(*(left - right)[:2]) / 1j, deg=True)) < 5


def test_best_cut_keeps_the_rest_of_both_clips():
    character = scene.add_character({"Walk": clips.walk(), "Other Foot": clips.walk(phase=0.57)})
    walk, other = bpy.data.actions["Walk"], bpy.data.actions["Other Foot"]
    result = stitch(walk, other, trim=12)
    start, end = gap(result)
    kept = int(result.frame_range[1] - end)
    assert 96 <= start - 1 + kept < 120
    own, made = heads(play(character, walk, range(1, 61))), heads(play(character, result, frames_of(result)))
    assert np.abs(own[: start - 1] - made[: start - 1]).max() < 1e-3
    assert misfit(heads(play(character, other, range(1, 61)))[-kept:], made[-kept:]) < 1e-3


def test_a_sequence_with_options_for_one_join(character, walk, crouch):
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action, settings.length = walk, crouch, 30
    bpy.ops.nms.add_clip()
    third = settings.more[0]
    third.action, third.own_join, third.length, third.direction = walk, True, 50, "RIGHT"
    bpy.ops.nms.stitch()
    result = character.animation_data.action
    assert [marker.frame for marker in result.pose_markers] == [61, 90, 136, 185]
    assert misfit(heads(play(character, walk, range(1, 61))), heads(play(character, result, range(186, 246)))) < 1e-3


def test_a_loop_ends_on_its_first_pose(character, walk):
    bpy.ops.nms.stitch(action_a="Walk", loop=True)
    result = character.animation_data.action
    last = result.frame_range[1]
    first, second, before, closing = heads(play(character, result, [1, 2, last - 1, last]))
    assert result.use_cyclic
    assert np.ptp(closing - first, axis=0).max() < 1e-3
    assert np.abs((second - first) - (closing - before)).max() < 0.03


def test_three_strips_play_as_the_one_action_does(character, walk, crouch):
    result = stitch(walk, crouch)
    frames = frames_of(result, 0.5)
    expected = play(character, result, frames)
    stitch(walk, crouch, output="STRIPS")
    strips = character.animation_data.nla_tracks[-1].strips
    assert [strip.name for strip in strips] == ["Walk (stitched)", "Walk to Crouch", "Crouch (stitched)"]
    assert np.abs(play(character, None, frames) - expected).max() < 1e-4


def test_the_transition_alone_runs_from_one_clips_pose_to_the_others(character, walk, crouch):
    result = stitch(walk, crouch, output="TRANSITION", length=20)
    assert tuple(result.frame_range) == (0, 21)
    first, last = heads(play(character, result, [0, 21]))
    assert np.abs(first - heads(play(character, walk, [60]))[0]).max() < 1e-4
    assert misfit(heads(play(character, crouch, [1])), last) < 1e-4


@pytest.mark.parametrize("tweaking", [False, True])
def test_strips_are_stitched_with_the_timing_that_shows(character, walk, crouch, tweaking):
    assign(character, None)
    data = character.animation_data
    track = data.nla_tracks.new()
    late = track.strips.new("late", 41, crouch)
    late.scale, late.repeat = 0.5, 2
    track.strips.new("next", 300, walk)
    frames = np.arange(41, late.frame_end + 1)
    seen = play(character, None, frames)
    for strip in track.strips:
        strip.select = True
    data.nla_tracks.active, data.use_tweak_mode = track, tweaking
    assert bpy.ops.nms.stitch_strips() == {"FINISHED"}
    assert gap(data.action)[0] == frames[-1] + 1
    assert np.abs(play(character, None, frames) - seen).max() < 1e-3


def test_a_result_is_stitched_again_after_an_edit_a_rename_and_a_reload(character, walk, crouch, tmp_path):
    stitch(walk, crouch, length=33)
    crouch.name = "Squat"
    for point in next(c for c in curves(crouch) if "LeftArm" in c.data_path and "quat" in c.data_path).keyframe_points:
        point.co.y += 0.4
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    assert bpy.ops.nms.stitch_again() == {"FINISHED"}
    character = bpy.context.object
    result = character.animation_data.action
    assert (result.name, gap(result)) == ("Walk > Squat", (61, 93))
    assert misfit(heads(play(character, bpy.data.actions["Squat"], [1])), heads(play(character, result, [94]))) < 1e-3


def test_a_preset_is_saved_and_applied(character):
    settings = bpy.context.scene.nms
    settings.direction, settings.angle, settings.length = "ANGLE", 0.5, 40
    assert bpy.ops.nms.preset_add(name="Veer") == {"FINISHED"}
    settings.direction, settings.length = "AUTO", 0
    bpy.ops.script.execute_preset(
        filepath=bpy.utils.preset_find("Veer", "neural_motion_stitching"), menu_idname="NMS_MT_presets"
    )
    assert (settings.direction, settings.angle, settings.length) == ("ANGLE", 0.5, 40)
