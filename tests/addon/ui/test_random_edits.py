"""Whatever the artist does between two steps of a preview, Blender lives and no traceback is shown."""

import random

import bpy
import pytest

from ..helpers import remove_curves


def armature():
    return next((one for one in bpy.data.objects if one.type == "ARMATURE"), None)


def add_a_bone(rng):
    if armature():
        bpy.context.view_layer.objects.active = armature()
        bpy.ops.object.mode_set(mode="EDIT")
        armature().data.edit_bones.new("Extra").tail = (0, 0, 1)
        bpy.ops.object.mode_set(mode=rng.choice(["OBJECT", "POSE", "EDIT"]))


def delete_channels(rng):
    word = rng.choice(["Arm", "Head", "location", ""])
    for action in bpy.data.actions[:][-1:] + rng.sample(bpy.data.actions[:], min(1, len(bpy.data.actions))):
        remove_curves(action, lambda curve: word in curve.data_path)


def any_block(rng):
    return rng.choice([*bpy.data.objects, *bpy.data.actions, bpy.context.scene])


def rename(rng):
    any_block(rng).name += "x"


def delete(rng):
    if (block := any_block(rng)) != bpy.context.scene and bpy.context.mode == "OBJECT":
        bpy.data.batch_remove([block])


def undo(_rng):
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()


@pytest.mark.every_blender
def test_two_hundred_random_edits(character, addon, tmp_path):
    settings, state, rng = bpy.context.scene.nms, addon("preview.state"), random.Random(11)
    settings.first.action, settings.second.action = bpy.data.actions["Stand"], bpy.data.actions["Crouch"]
    settings.first.use_range, settings.first.frame_end, settings.length = True, 10.5, 8
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "shot.blend"))
    steps = [bpy.ops.nms.preview_play, state.follow_edits, state.follow_changes, bpy.ops.nms.stitch]
    edits, previewed = [add_a_bone, delete_channels, rename, delete, undo], 0
    for count in range(200):
        if state.current is None or not count % 6:
            bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
            bpy.ops.nms.preview()
            rng.choice(steps[:2])()
        rng.choice(edits)(rng)
        previewed += state.current is not None
        try:
            rng.choices(steps, [3, 3, 2, 1])[0]()
        except RuntimeError as error:
            assert "Traceback" not in str(error)
    bpy.ops.nms.preview_cancel()
    assert previewed > 140
    assert not any(action.get("nms_preview") for action in bpy.data.actions)
