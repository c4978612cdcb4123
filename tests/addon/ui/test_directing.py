"""Directions, marks, sequences, loops, the NLA, presets and stitching again."""

import bpy
import numpy as np
import pytest

from docs.example import clips, scene

from ..helpers import assign, curves, frames_of, gap, heads, inventory, misfit, play, remove_curves, stitch

pytestmark = pytest.mark.every_blender


@pytest.fixture
def walk(character):
    return bpy.data.actions["Walk"]


@pytest.fixture
def crouch(character):
    return bpy.data.actions["Crouch"]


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


@pytest.fixture
def previewing(character, walk, crouch):
    """Gives a check that nothing is left of the preview."""
    scene = bpy.context.scene
    scene.nms.first.action, scene.nms.second.action = walk, crouch
    scene.frame_set(7)
    before = inventory()
    bpy.ops.ed.undo_push()
    assert bpy.ops.nms.preview() == {"FINISHED"}
    assert inventory() == before

    def nothing_left(addon):
        assert (addon("preview.state").current, addon("preview.overlay").lines, addon("preview.overlay")._handlers) == (
            None,
            [],
            [],
        )
        assert inventory() == before
        assert bpy.data.objects["Character"].animation_data.action.name == "Stand"
        assert (bpy.context.scene.frame_current, bpy.context.scene.use_preview_range) == (7, False)

    yield nothing_left
    bpy.ops.nms.preview_cancel()


def test_the_preview_follows_the_options_and_is_what_apply_gives(character, previewing, addon):
    assert [label.text.split(":")[0] for label in addon("preview.overlay").labels] == [
        "Auto",
        "Forward",
        "Left",
        "Right",
        "Back",
    ]
    bpy.context.scene.nms.direction = "LEFT"
    (chosen,) = (
        label.text for label in addon("preview.overlay").labels if label.colour == addon("preview.overlay").GREEN
    )
    bpy.ops.nms.stitch()
    start, end = gap(character.animation_data.action)
    assert chosen == f"Left: {end - start + 1} frames"
    assert addon("preview.state").current is None


def test_the_preview_follows_a_mark_that_is_moved(previewing, addon):
    mark = bpy.context.scene.nms.mark = bpy.data.objects.new("Mark", None)
    bpy.context.scene.collection.objects.link(mark)
    for mark.location.y in (-3, -4):
        bpy.context.view_layer.update()
        addon("preview.state")._follow_edits()  # timers do not run in the background
    (join,) = addon("preview.state").current.joins
    assert join.clip.world()[0][join.stop, 1, 1] == pytest.approx(-4, abs=0.05)


@pytest.mark.parametrize("ending", ["cancel", "undo", "load", "disable"])
def test_a_playing_preview_leaves_nothing_behind(character, previewing, addon, tmp_path, ending):
    bpy.ops.nms.preview_play()
    bpy.context.scene.nms.variation = 2
    assert character.animation_data.action.name == "Walk > Crouch"
    if ending == "cancel":
        bpy.ops.nms.preview_cancel()
    elif ending == "undo":
        bpy.ops.ed.undo_push()  # a step that holds the preview's action
        bpy.ops.ed.undo_push()
        bpy.ops.ed.undo()
    elif ending == "load":
        bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "scene.blend"))
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "scene.blend"))
    else:
        package = addon("stitching").__package__
        bpy.ops.preferences.addon_disable(module=package)
        assert not hasattr(bpy.types.Scene, "nms")
        bpy.ops.preferences.addon_enable(module=package)
    previewing(addon)


@pytest.mark.every_blender
def test_the_preview_follows_channels_that_are_deleted_from_a_clip_with_a_range(character, walk, crouch):
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action = walk, crouch
    settings.first.use_range, settings.first.frame_start, settings.first.frame_end = True, 3.5, 40.5
    bpy.ops.nms.preview()
    remove_curves(walk, lambda curve: "Arm" in curve.data_path)
    assert bpy.ops.nms.preview_play() == {"FINISHED"}
    hand, shoulder = heads(play(character, None, [10], ["LeftHand", "LeftArm"]))[0]
    assert hand[2] == pytest.approx(shoulder[2], abs=0.1)  # the arm is at rest, in the T-pose
    bpy.ops.nms.preview_cancel()


@pytest.mark.parametrize("deleted", ["armature", "action"])
def test_a_preview_of_something_deleted_ends_with_a_message(character, walk, crouch, addon, deleted):
    bpy.context.scene.nms.first.action, bpy.context.scene.nms.second.action = walk, crouch
    bpy.ops.nms.preview()
    bpy.data.batch_remove([character if deleted == "armature" else walk])
    with pytest.raises(RuntimeError, match="has been deleted" if deleted == "armature" else "has no action") as error:
        bpy.ops.nms.preview_play()
    assert "Traceback" not in str(error.value)
    assert addon("preview.state").current is None


def test_the_preview_follows_a_bone_that_is_added(character, previewing, addon):
    bpy.ops.object.mode_set(mode="EDIT")
    character.data.edit_bones.new("Tail").tail = (0, 1, 1)
    bpy.ops.object.mode_set(mode="OBJECT")
    assert bpy.ops.nms.preview_play() == {"FINISHED"}
    assert "Tail" in addon("preview.state").current.joins[0].clip.skeleton.names


@pytest.mark.parametrize("selected", ["an empty", "another armature"])
def test_apply_goes_onto_the_previewed_armature_whatever_is_selected(character, previewing, selected):
    other = bpy.data.objects.new("Other", None if selected == "an empty" else character.data)
    bpy.context.scene.collection.objects.link(other)
    bpy.context.view_layer.objects.active = other
    assert bpy.ops.nms.stitch() == {"FINISHED"}
    assert (character.animation_data.action.name, other.animation_data) == ("Walk > Crouch", None)
