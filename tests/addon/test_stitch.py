"""The Stitch operator."""

import bpy
import numpy as np
import pytest

from .conftest import PACKAGE
from .helpers import (
    SLOTTED,
    action_named,
    changes,
    curves,
    fingerprint,
    gap,
    heads,
    inventory,
    key,
    largest_turn,
    new_curve,
    play,
    stitch,
)

pytestmark = pytest.mark.every_blender


@pytest.mark.parametrize("names", [("Idle", "Roll RM"), ("Floor", "Torch")])
def test_game_clips_are_kept_within_a_millimetre(rig, names):
    armature = rig("own-root-motion")
    first, second = map(action_named, names)
    result = stitch(first, second)
    assert max(changes(armature, result, first, second, step=0.7)) < 1e-3
    assert largest_turn(armature, result, ["Hips", "Head", "LeftForeArm", "RightForeArm", "LeftFoot"]) < 15


def test_the_result_is_a_new_assigned_action_with_markers(character):
    walk, crouch = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
    result = stitch(walk, crouch)
    start, end = gap(result)
    assert result.name == "Walk > Crouch"
    assert not SLOTTED or character.animation_data.action_slot == result.slots[0]
    assert (start, end + 45) == (61, result.frame_range[1])
    for curve in curves(result):
        assert [k.co.x for k in curve.keyframe_points if start <= k.co.x <= end] == list(range(start, end + 1))
    assert max(changes(character, result, walk, crouch)) < 1e-3


def test_only_the_travel_channel_of_the_second_clip_changes(character):
    crouch = bpy.data.actions["Crouch"]
    result = stitch(bpy.data.actions["Walk"], crouch, direction="LEFT")
    made = {(curve.data_path, curve.array_index): curve for curve in curves(result)}
    changed = {
        curve.data_path
        for curve in curves(crouch)
        for own, copy in zip(
            curve.keyframe_points, made[curve.data_path, curve.array_index].keyframe_points[-45:], strict=True
        )
        if own.co.y != copy.co.y
    }
    assert changed == {'pose.bones["Hips"].location', 'pose.bones["Hips"].rotation_quaternion'}


def test_sources_and_scene_are_untouched(character):
    scene, sources = bpy.context.scene, list(bpy.data.actions)
    scene.frame_set(17)

    def state():
        timeline = (
            scene.frame_current,
            scene.frame_start,
            scene.frame_end,
            scene.render.fps,
            len(scene.timeline_markers),
        )
        return timeline, bpy.context.mode, bpy.context.selected_objects, [fingerprint(action) for action in sources]

    before, names = state(), inventory()
    result = stitch(bpy.data.actions["Walk"], bpy.data.actions["Crouch"])
    assert state() == before
    assert inventory() == names | {"actions": sorted([*names["actions"], result.name])}


def test_the_action_that_was_active_is_not_lost(character):
    stand = character.animation_data.action
    stand.use_fake_user = False
    stitch(bpy.data.actions["Walk"], bpy.data.actions["Crouch"])
    assert stand.users > 0


def test_undo_takes_the_stitch_back(character):
    before = inventory()
    bpy.ops.ed.undo_push()
    bpy.ops.nms.stitch("EXEC_DEFAULT", True, action_a="Walk", action_b="Crouch")
    bpy.ops.ed.undo()
    assert inventory() == before
    assert bpy.data.objects["Character"].animation_data.action.name == "Stand"


def test_properties_ease_and_switches_switch(character):
    character.pose.bones["Head"]["smile"], character["hat"] = 0.0, 0
    for name, value in (("Walk", 0), ("Crouch", 1)):
        for path in ('pose.bones["Head"]["smile"]', '["hat"]'):
            key(new_curve(bpy.data.actions[name], path), [(1, value)])
    result = stitch(bpy.data.actions["Walk"], bpy.data.actions["Crouch"])
    start, end = gap(result)
    smile, hat = (
        np.array([curve.evaluate(frame) for frame in np.arange(start - 1, end + 1.5, 0.5)])
        for name in ("smile", "hat")
        for curve in curves(result)
        if name in curve.data_path
    )
    assert (smile[0], smile[-1]) == (0, 1)
    assert 0 <= np.diff(smile).min() <= np.diff(smile).max() < 0.15
    assert set(hat) == {0, 1}


def test_the_panels_clips_are_used_and_swapped(character):
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
    bpy.ops.nms.swap()
    bpy.ops.nms.stitch()
    assert character.animation_data.action.name == "Crouch > Walk"


def test_the_character_really_moves_in_the_transition(character):
    result = stitch(bpy.data.actions["Walk"], bpy.data.actions["Crouch"])
    start, end = gap(result)
    hips = heads(play(character, result, range(start - 1, end + 2), ["Hips"]))[:, 0]
    assert hips[0, 2] - hips[-1, 2] > 0.35
    assert np.linalg.norm(np.diff(hips, axis=0), axis=1).max() < 0.08


def refused(message, **arguments):
    before = inventory()
    with pytest.raises(RuntimeError, match=message):
        bpy.ops.nms.stitch(**({"action_a": "Walk", "action_b": "Crouch"} | arguments))
    assert inventory() == before


def test_no_armature(character):
    bpy.context.view_layer.objects.active = None
    refused("No armature is active; select")


def test_missing_action(character):
    refused("no action named 'Fly'; check", action_b="Fly")
    refused("Clip 1 has no action; pick", action_a="", action_b="")


def test_no_humanoid(character):
    bpy.ops.object.mode_set(mode="EDIT")
    for bone in [bone for bone in character.data.edit_bones if "Leg" in bone.name]:
        character.data.edit_bones.remove(bone)
    bpy.ops.object.mode_set(mode="OBJECT")
    refused("no humanoid: no bone was found for its left and right thigh")


def test_damaged_model(character, tmp_path):
    (tmp_path / "model.npz").write_bytes(b"PK not a model")
    preferences = bpy.context.preferences.addons[PACKAGE].preferences
    preferences.model = str(tmp_path / "model.npz")
    try:
        refused("model.npz: the model file is damaged .* choose another")
    finally:
        preferences.model = ""
