"""The preview: on the character, in the viewport, and what is left of it afterwards."""

import bpy
import numpy as np
import pytest

from ..helpers import action_named, assign, curves, gap, heads, inventory, play, remove_curves

pytestmark = pytest.mark.every_blender


@pytest.fixture
def state(addon):
    yield addon("preview.state")
    bpy.ops.nms.preview_cancel()


def run_timer(state):
    """Timers do not run in the background."""
    while state.follow_edits() < 0.1:
        pass


@pytest.fixture
def previewing(character, walk, crouch):
    """Gives a check that nothing is left of the preview."""
    scene = bpy.context.scene
    scene.nms.first.action, scene.nms.second.action = walk, crouch
    scene.frame_set(7)
    before = inventory()
    bpy.ops.ed.undo_push()
    assert bpy.ops.nms.preview() == {"FINISHED"}

    def nothing_left(addon):
        overlay = addon("preview.overlay")
        assert (addon("preview.state").current, overlay.shown, overlay._handlers) == (None, None, [])
        assert inventory() == before
        assert bpy.data.objects["Character"].animation_data.action.name == "Stand"
        assert (bpy.context.scene.frame_current, bpy.context.scene.use_preview_range) == (7, False)

    yield nothing_left
    bpy.ops.nms.preview_cancel()


def test_the_character_shows_it_at_once_and_a_change_keeps_the_playhead(character, previewing):
    scene = bpy.context.scene
    first, last = gap(character.animation_data.action)
    assert first < scene.frame_current < last
    assert 0.5 < heads(play(character, None, [last - 10], ["Hips"]))[0, 0, 2] + 0.05 < 0.9
    scene.frame_set(first)
    scene.nms.length = 70
    assert (scene.frame_current, gap(character.animation_data.action)) == (first, (first, first + 69))


def test_the_preview_follows_the_options_and_is_what_apply_gives(character, previewing, addon, monkeypatch):
    overlay = addon("preview.overlay")
    assert [arrow.direction for arrow in overlay.shown.arrows] == [None, "forward", "left", "right", "back"]
    bpy.context.scene.nms.direction = "LEFT"
    chosen, shown = overlay.shown.arrows[0].label.text, character.animation_data.action
    monkeypatch.delattr(addon("ui.operators"), "stitch_steps")  # nothing is solved again
    bpy.ops.nms.stitch()
    start, end = gap(shown)
    assert (chosen, character.animation_data.action) == (f"Left: {end - start + 1} frames", shown)
    assert (addon("preview.state").current, set(shown.keys())) == (None, {"nms_recipe", "nms_report", "nms_signature"})
    assert start <= bpy.context.scene.frame_current <= end
    assert bpy.data.actions["Stand"].use_fake_user


@pytest.mark.parametrize("output", ["STRIPS", "TRANSITION"])
def test_apply_gives_another_output_and_leaves_no_whole_action(character, previewing, output):
    bpy.context.scene.nms.output = output
    bpy.ops.nms.stitch()
    assert "Walk to Crouch" in bpy.data.actions
    assert "Walk > Crouch" not in bpy.data.actions


def test_apply_takes_up_an_edit_that_the_preview_has_not_seen(character, previewing, walk):
    remove_curves(walk, lambda curve: "LeftArm" in curve.data_path)
    bpy.ops.nms.stitch()
    hand, shoulder = heads(play(character, None, [10], ["LeftHand", "LeftArm"]))[0]
    assert hand[2] == pytest.approx(shoulder[2], abs=0.15)


def test_a_clip_that_the_artist_assigns_to_edit_it_stays_assigned(character, previewing, walk, state):
    assign(character, walk)
    curves(walk)[0].keyframe_points[0].co.y += 0.01
    run_timer(state)
    assert character.animation_data.action == walk
    bpy.ops.nms.preview_play()
    assert character.animation_data.action.name == "Walk > Crouch"
    bpy.ops.nms.preview_cancel()
    assert character.animation_data.action == walk


def test_cancel_puts_back_a_pose_that_no_action_keys_but_not_a_move(character, walk, crouch, state):
    bpy.context.scene.nms.first.action, bpy.context.scene.nms.second.action = walk, crouch
    character.animation_data_clear()
    character.pose.bones["Head"].rotation_quaternion = (0, 1, 0, 0)
    bpy.ops.nms.preview()
    play(character, None, [70])
    character.location.x = 2
    bpy.ops.nms.preview_cancel()
    assert (character.animation_data, character.location.x) == (None, 2)
    assert character.pose.bones["Head"].rotation_quaternion[:] == (0, 1, 0, 0)


def test_variations_are_offered_with_their_lengths_and_three_are_compared(character, previewing, state, addon):
    run_timer(state)
    offered = state.current.choices.variations(state.current.options)
    assert list(offered) == [1, 2, 3, 4]
    bpy.ops.nms.choose_variation(number=3)
    first, last = gap(character.animation_data.action)
    assert last - first + 1 == offered[3].stop - offered[3].start
    bpy.context.scene.nms.compare = True
    shown = addon("preview.overlay").shown
    rows = [addon("preview.picture").side_by_side(shown.picture.figure, shown.compared, at) for at in range(60, 120, 9)]
    assert [label.text[0] for label in rows[0][1]] == ["1", "2", "3"]
    assert max(np.abs(ghosts[0].points - ghosts[1].points).max() for ghosts, _ in rows) > 0.05


def test_add_mark_asks_for_the_second_clip_where_it_is(character, previewing, state):
    bpy.context.scene.nms.direction = "LEFT"
    before = heads(play(character, None, [character.animation_data.action.frame_range[1]]))
    assert bpy.ops.nms.add_mark() == {"FINISHED"}
    mark = bpy.context.scene.nms.mark
    assert (bpy.context.object, mark.location.z) == (mark, pytest.approx(0, abs=0.02))
    assert state.current.options[0].mark
    assert np.abs(heads(play(character, None, [character.animation_data.action.frame_range[1]])) - before).max() < 0.02


def test_footprints_lie_under_the_planted_feet(character, previewing, addon):
    prints, (first, last) = addon("preview.overlay").shown.picture.footprints, gap(character.animation_data.action)
    toes = heads(play(character, None, range(first, last + 1), ["LeftToeBase", "RightToeBase"])).reshape(-1, 3)
    assert len(prints) >= 3
    for outline in prints:
        assert np.abs(outline[:, 2]).max() < 0.02
        assert np.linalg.norm(toes - outline.mean(0), axis=1).min() < 0.15


@pytest.mark.parametrize("operator", ["preview", "stitch"])
@pytest.mark.parametrize("steps", [1, 3, 5])
def test_work_that_is_stopped_leaves_nothing(character, walk, crouch, addon, operator, steps):
    scene, progress = bpy.context.scene, addon("preview.progress")
    scene.nms.first.action, scene.nms.second.action, scene.nms.variation = walk, crouch, 4
    character.pose.bones["Head"].constraints.new("LIMIT_SCALE")  # so that it is read on a copy, frame by frame
    before, recipe = inventory(), addon("settings.recipe")
    request = recipe.request_of(recipe.from_panel(scene.nms), scene)
    begin = addon("preview.state").begin if operator == "preview" else addon("stitching").stitch_steps
    work = progress.Work("Test", begin(scene, character, *[request] * (operator == "stitch")))
    while work.share < steps / 6 and progress.advance(work, 0):
        pass
    assert inventory() != before
    progress.abandon()
    assert (inventory(), character.animation_data.action.name) == (before, "Stand")
    assert (addon("preview.state").current, addon("preview.overlay").shown) == (None, None)


def test_the_preview_follows_a_mark_that_is_moved(previewing, addon):
    mark = bpy.context.scene.nms.mark = bpy.data.objects.new("Mark", None)
    bpy.context.scene.collection.objects.link(mark)
    for mark.location.y in (-3, -4):
        bpy.context.view_layer.update()
        addon("preview.state").follow_edits()  # timers do not run in the background
    (join,) = addon("preview.state").current.keyed.joins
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
    assert "Tail" in addon("preview.state").current.keyed.joins[0].clip.skeleton.names


@pytest.mark.parametrize("selected", ["an empty", "another armature"])
def test_apply_goes_onto_the_previewed_armature_whatever_is_selected(character, previewing, selected):
    other = bpy.data.objects.new("Other", None if selected == "an empty" else character.data)
    bpy.context.scene.collection.objects.link(other)
    bpy.context.view_layer.objects.active = other
    assert bpy.ops.nms.stitch() == {"FINISHED"}
    assert (character.animation_data.action.name, other.animation_data) == ("Walk > Crouch", None)


@pytest.mark.parametrize("slots", [["LeftToeBase"], ["RightShoulder", "Neck", "Head"]])
def test_a_skinned_rig_with_empty_slots_is_previewed(rig, slots):
    armature, panel = rig("own"), bpy.context.scene.nms
    bpy.ops.nms.find_bones()
    for slot in slots:
        armature.nms_bone_map[slot].bone = ""
    panel.first.action, panel.second.action = action_named("Floor"), action_named("Walk")
    assert bpy.ops.nms.preview() == bpy.ops.nms.stitch() == {"FINISHED"}
    assert armature.animation_data.action.name.startswith("Floor")
