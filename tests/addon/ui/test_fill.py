"""Filling a range of an action, and the gap between two strips."""

import bpy
import numpy as np
import pytest

from docs.example import clips, scene

from ..helpers import curves, fingerprint, gap, heads, inventory, misfit, play


@pytest.fixture
def walking():
    character = scene.add_character({"Walk": clips.walk(4)})
    return character, character.animation_data.action


@pytest.mark.every_blender
@pytest.mark.parametrize("selected", [None, 60])
def test_a_range_is_filled_in_a_new_action_through_the_selected_key(walking, selected):
    character, walk = walking
    for point in (point for curve in curves(walk) for point in curve.keyframe_points if selected):
        point.select_control_point = point.co.x == selected
    before, own = fingerprint(walk), heads(play(character, walk, range(1, 121)))
    assert bpy.ops.nms.fill(frame_start=45, frame_end=74) == {"FINISHED"}
    filled = character.animation_data.action
    moves = np.linalg.norm(heads(play(character, filled, range(1, 121))) - own, axis=-1).max(1)
    assert (filled.name, filled.frame_range[:], fingerprint(walk)) == ("Walk (filled)", (1, 120), before)
    assert (1 + np.flatnonzero(moves > 1e-4)).tolist() == [frame for frame in range(45, 75) if frame != selected]
    assert bpy.ops.nms.stitch_again() == {"FINISHED"}
    assert fingerprint(character.animation_data.action) == fingerprint(filled)


def test_a_range_outside_the_action_changes_nothing(walking):
    before = inventory()
    with pytest.raises(RuntimeError, match="it has frames 1 to 120"):
        bpy.ops.nms.fill(frame_start=100, frame_end=130)
    assert inventory() == before


@pytest.mark.parametrize("keep_place", [True, False])
def test_the_gap_between_strips_is_filled_exactly(character, keep_place):
    stand, crouch = bpy.data.actions["Stand"], bpy.data.actions["Crouch"]
    track = character.animation_data.nla_tracks.new()
    for action, start in ((stand, 10), (crouch, 90)):
        track.strips.new(action.name, start, action).select = True
    assert bpy.ops.nms.stitch_strips(output="ACTION", keep_timing=True, keep_place=keep_place) == {"FINISHED"}
    result, track.mute = character.animation_data.action, True
    made, own = heads(play(character, result, range(90, 135))), heads(play(character, crouch, range(1, 46)))
    assert (gap(result), result.frame_range[:]) == ((55, 89), (10, 134))
    assert (np.abs(made - own).max() if keep_place else misfit(own, made)) < 1e-3


def test_a_batch_job_fills(walking, addon, tmp_path):
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "take.blend"))
    words = ["--input", str(tmp_path / "take.blend"), "--frames", "44 73", "-o", str(tmp_path / "out.blend")]
    assert addon("batch.command").main(words) == 0
    assert gap(bpy.data.actions["Walk (filled)"]) == (45, 74)
