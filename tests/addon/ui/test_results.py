"""The panel in a real shot: which character it works on, the NLA, the preview's ghosts, and the result box."""

import bpy
import numpy as np
import pytest

from ..helpers import curves, gap, heads, inventory, play, skin


@pytest.fixture
def settings(character):
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
    yield settings
    bpy.ops.nms.preview_cancel()


@pytest.fixture
def mark(settings):
    settings.mark = bpy.data.objects.new("Mark", None)
    settings.mark.location = (2, -4, 0)
    bpy.context.scene.collection.objects.link(settings.mark)
    bpy.context.view_layer.update()
    return settings.mark


def hips_at_the_end(character):
    return heads(play(character, None, [character.animation_data.action.frame_range[1]], ["Hips"]))[0, 0]


def test_the_armature_of_a_selected_mesh_is_used(rig):
    armature = rig("own")
    bpy.context.view_layer.objects.active = bpy.data.objects["Mannequin's Body"]
    assert bpy.ops.nms.stitch(action_a="Idle", action_b="Crouch") == {"FINISHED"}
    assert armature.animation_data.action.name == "Idle > Crouch"


def test_the_character_stays_chosen_while_the_mark_is_selected(character, mark):
    bpy.context.view_layer.objects.active = mark
    assert bpy.ops.nms.stitch() == {"FINISHED"}
    assert hips_at_the_end(character)[:2] == pytest.approx((2, -4), abs=0.05)


def test_a_mark_that_is_deleted_in_the_viewport_is_gone(character, mark):
    with bpy.context.temp_override(selected_objects=[mark]):
        bpy.ops.object.delete()
    bpy.ops.nms.stitch()
    assert abs(hips_at_the_end(character)[0]) < 0.5


@pytest.mark.parametrize("edit", ["key", "armature"])
def test_the_preview_follows_an_edit(character, settings, addon, edit):
    bpy.ops.nms.preview()
    state, overlay = addon("preview.state"), addon("preview.overlay")
    state.follow_edits()  # timers do not run in the background
    before = overlay.shown.arrows[0].points[0]
    if edit == "armature":
        character.location.x += 3
    else:
        sideways = next(one for one in curves(settings.first.action) if one.data_path.endswith('"Hips"].location'))
        for point in sideways.keyframe_points:
            point.co.y += 3
    state.follow_edits()
    assert np.linalg.norm(overlay.shown.arrows[0].points[0] - before) == pytest.approx(3, abs=0.01)


def test_ghosts_are_the_characters_own_mesh(rig, addon):
    armature, settings = rig("own"), bpy.context.scene.nms
    settings.first.action, settings.second.action = bpy.data.actions["Run"], bpy.data.actions["Floor"]
    bpy.ops.nms.preview()
    ghosts = list(addon("preview.overlay").shown.picture.ghosts)
    assert 3 <= len(ghosts) <= 5
    gaps = ghosts[0].points - skin(armature, [gap(armature.animation_data.action)[0] - 1])[0]
    assert np.abs(gaps - np.median(gaps, 0) * (1, 1, 0)).max() < 0.01  # in a row, a ghost is moved along the floor
    bpy.ops.nms.preview_cancel()


def test_a_fault_is_marked_in_red(character, settings, mark, addon):
    settings.length = 8
    bpy.ops.nms.preview()
    picture = addon("preview.overlay").shown.picture
    faults, red = addon("preview.state").current.keyed.joins[0].faults, addon("preview.picture").RED
    assert [(label.text, label.colour) for label in picture.labels] == [(one.kind.title(), red) for one in faults]
    assert len(picture.rings) == len(faults) > 0


def test_clips_are_reordered_and_removed_with_their_ranges(settings):
    settings.more.add().action = bpy.data.actions["Stand"]
    bpy.ops.nms.use_range(index=2)
    assert (settings.more[0].frame_start, settings.more[0].frame_end) == bpy.data.actions["Stand"].frame_range[:]
    bpy.ops.nms.move_clip(index=2)
    assert [(clip.action.name, clip.use_range) for clip in (settings.second, *settings.more)] == [
        ("Stand", True),
        ("Crouch", False),
    ]
    bpy.ops.nms.remove_clip(index=-2)
    assert (settings.first.action.name, settings.second.action.name, len(settings.more)) == ("Stand", "Crouch", 0)
    assert bpy.ops.nms.remove_clip(index=-1) == {"CANCELLED"}


def test_an_exact_length_starts_as_the_present_one_which_the_timeline_shows(character, settings, addon):
    bpy.ops.nms.stitch()
    first, last = gap(character.animation_data.action)
    assert addon("ui.timeline").transitions_shown(bpy.context) == [(first, last)]
    bpy.ops.nms.set_length(index=1)
    assert settings.length == last - first + 1


def test_the_transition_is_played_and_the_range_fitted_with_one_click(character, settings):
    scene = bpy.context.scene
    scene.frame_end = 40
    bpy.ops.nms.stitch()
    first, last = gap(action := character.animation_data.action)
    bpy.ops.nms.play_transition()
    assert scene.use_preview_range
    assert scene.frame_current == scene.frame_preview_start < first < last < scene.frame_preview_end
    bpy.ops.nms.fit_range()
    assert (scene.frame_start, scene.frame_end, scene.use_preview_range) == (*action.frame_range, False)


@pytest.mark.every_blender
def test_edit_loads_the_recipe_and_replaces_the_result(character, settings):
    settings.length, settings.direction, settings.more.add().action = 40, "LEFT", bpy.data.actions["Stand"]
    bpy.ops.nms.stitch()
    made = inventory()
    settings.more.clear()
    settings.length, settings.direction, settings.first.action, settings.second.use_range = 0, "AUTO", None, True
    assert bpy.ops.nms.edit() == {"FINISHED"}
    assert (settings.length, settings.direction, settings.second.use_range) == (40, "LEFT", False)
    assert [clip.action.name for clip in (settings.first, settings.second, *settings.more)] == [
        "Walk",
        "Crouch",
        "Stand",
    ]
    settings.length = 50
    bpy.ops.nms.stitch()
    first, last = gap(character.animation_data.action)
    assert (inventory(), last - first + 1, settings.editing) == (made, 50, None)


@pytest.fixture
def track(character):
    track = character.animation_data.nla_tracks.new()
    for name, start in (("Walk", 10), ("Crouch", 130), ("Stand", 230)):
        track.strips.new(name, start, bpy.data.actions[name]).select = name != "Stand"
    return track


def test_a_later_strip_still_plays(character, track):
    assert bpy.ops.nms.stitch_strips(output="STRIPS") == {"FINISHED"}
    assert heads(play(character, None, [240], ["Hips"]))[0, 0, 2] > 0.85
    assert not any(strip.select for strip in track.strips)


def test_a_solo_track_is_named(character, settings, track, addon):
    track.is_solo = True
    bpy.ops.nms.stitch()
    assert "is solo" in addon("settings.report").report_of(character.animation_data.action).warnings[0]


@pytest.mark.parametrize("ending", ["cancel", "stitch"])
def test_tweak_mode_is_put_back_or_properly_left(character, settings, track, ending):
    data, window = character.animation_data, bpy.context.window_manager.windows[0]
    area, data.nla_tracks.active = window.screen.areas[0], track
    area.ui_type = "NLA_EDITOR"
    with bpy.context.temp_override(window=window, area=area):
        bpy.ops.nla.tweakmode_enter()
    tweaked = data.action
    assert (data.use_tweak_mode, tweaked.name != "Stand") == (True, True)
    bpy.ops.nms.preview()
    bpy.ops.nms.preview_play()
    if ending == "cancel":
        bpy.ops.nms.preview_cancel()
        assert (data.use_tweak_mode, data.action) == (True, tweaked)
        data.use_tweak_mode = False
        assert data.action.name == "Stand"
    else:
        bpy.ops.nms.stitch()
        assert (data.use_tweak_mode, bpy.context.scene.is_nla_tweakmode) == (False, False)
