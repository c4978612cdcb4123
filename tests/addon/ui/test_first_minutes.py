"""From a folder of downloads to a shot: importing, picking, repeating, seeing the result, and having the last word."""

import bpy
import numpy as np
import pytest

from nms_core import save_bvh
from nms_core.example import clips

from ..downloads import LOOPS, in_place, mannequin, mixamo_files
from ..helpers import assign, curves, fingerprint, gap, heads, inventory, play, stitch

RATES = {"Idle": 30, "Walk": 24, "Run": 30}


def pick(*names):
    for index, name in enumerate(names):
        bpy.ops.nms.pick_clip(index=index, action=name)
    return bpy.context.scene.nms


def result():
    return bpy.data.objects["Mannequin"].animation_data.action


@pytest.fixture
def hero(addon):
    return mannequin(addon)


@pytest.mark.on_windows
@pytest.mark.every_blender
def test_files_become_actions_of_the_character_and_nothing_else_is_left(addon, tmp_path):
    character, scene = mixamo_files(addon, tmp_path, RATES), bpy.context.scene
    (tmp_path / "Broken.fbx").write_bytes(b"no FBX")
    save_bvh(clips.crouch(fps=60), tmp_path / "Crouch.bvh")
    before, timing = inventory(), (scene.render.fps, scene.frame_start, scene.frame_end)
    bpy.ops.ed.undo_push()
    assert bpy.ops.nms.import_clips(True, directory=str(tmp_path)) == {"FINISHED"}
    assert inventory() == before | {"actions": ["Crouch", "Idle", "Run", "Walk"]}
    assert (scene.render.fps, scene.frame_start, scene.frame_end, bpy.context.object) == (*timing, character)
    seconds = {action.name: np.ptp(action.frame_range[:]) / scene.render.fps for action in bpy.data.actions}
    assert seconds == pytest.approx({"Crouch": 1.47, "Idle": 1.5, "Run": 0.6, "Walk": 26 / 24}, abs=0.02)
    hips = heads(play(character, bpy.data.actions["Walk"], [1, 31], ["Hips"]))[:, 0]
    assert hips[0, 1] - hips[1, 1] == pytest.approx(1.15, abs=0.01)
    assert heads(play(character, bpy.data.actions["Crouch"], [1], ["Hips"]))[0, 0, 2] == pytest.approx(0.46, abs=0.01)
    bpy.ops.ed.undo()
    assert inventory() == before


def test_a_bad_file_is_named(hero, tmp_path):
    (tmp_path / "Broken.glb").write_bytes(b"glTF, but no more")
    before = inventory()
    with pytest.raises(RuntimeError, match=r"Broken\.glb: Blender cannot read it"):
        bpy.ops.nms.import_clips(directory=str(tmp_path), files=[{"name": "Broken.glb"}])
    assert inventory() == before


def test_the_takes_of_one_file_keep_their_names(hero, tmp_path):
    assign(hero, bpy.data.actions[0])
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "all.glb"))
    bpy.data.batch_remove(bpy.data.actions)
    bpy.ops.nms.import_clips(directory=str(tmp_path))
    assert sorted(bpy.data.actions.keys()) == sorted(LOOPS)


@pytest.fixture
def imported_in_turn(addon, tmp_path):
    """The usual way: each clip with an armature of its own, and the last of those active."""
    character = mixamo_files(addon, tmp_path, RATES)
    for name in ("Run", "Idle", "Walk"):
        bpy.ops.import_scene.fbx(filepath=str(tmp_path / f"{name}.fbx"))
    bpy.context.view_layer.objects.active = bpy.data.objects["Armature.003"]
    return character


def test_the_picker_tells_clips_apart_with_their_length_and_whether_they_travel(imported_in_turn, addon):
    labels = [label for _, label, _ in addon("ui.clip_operators")._choices(None, bpy.context)][:-1]
    assert labels == [
        "Armature.001  (0.6 s, travels)",
        "Armature.002  (1.5 s, in place)",
        "Armature.003  (1.1 s, travels)",
    ]


def test_the_character_with_the_mesh_is_offered_and_each_clip_keeps_its_rate(imported_in_turn, addon):
    run, idle, _ = bpy.data.actions
    pick(idle.name, run.name)
    bpy.ops.nms.stitch()
    warnings = addon("settings.report").report_of(bpy.context.object.animation_data.action).warnings
    assert "'Armature.003' has no mesh; to see the result, select 'Armature'" in warnings
    bpy.ops.nms.use_character()
    bpy.ops.nms.stitch()
    assert bpy.context.scene.render.fps == 24
    assert gap(imported_in_turn.animation_data.action)[0] == idle.frame_range[0] + 1.5 * 24 + 1


def test_a_result_beyond_the_scenes_end_is_put_in_view(addon):
    mannequin(addon, {"Long": clips.stand(8.2), "Walk": LOOPS["Walk"]})
    pick("Long", "Walk")
    bpy.ops.nms.stitch()
    assert bpy.context.scene.frame_current == gap(result())[0] == 247
    assert bpy.context.scene.frame_end == result().frame_range[1]


def test_a_walk_on_the_spot_is_one_click_from_travelling(addon):
    armature = mannequin(addon, {"Walk": in_place(LOOPS["Walk"]), "Idle": LOOPS["Idle"]})
    pick("Walk", "Idle")
    bpy.ops.nms.stitch()
    assert result()["nms_recipe"]["on_the_spot"]
    bpy.ops.nms.stitch_again(travel=True)
    assert not result()["nms_recipe"]["on_the_spot"]
    assert heads(play(armature, result(), [gap(result())[1]], ["Hips"]))[0, 0, 1] < -1.2


@pytest.mark.parametrize("missing", [0, 1], ids=["closed", "without its last frame"])
def test_a_repeated_walk_adds_up_without_a_seam(addon, missing):
    armature = mannequin(addon, {"Walk": LOOPS["Walk"][: 34 - missing], "Idle": LOOPS["Idle"]})
    pick("Walk", "Idle").first.cycles = 3
    bpy.ops.nms.stitch()
    assert gap(result())[0] == 101 - missing
    joints = heads(play(armature, result(), range(1, 100), ["Hips", "LeftFoot"]))
    assert np.diff(joints[:, 0, 1]) == pytest.approx(-1.15 / 30, abs=1e-3)
    assert np.abs(joints[33:] - joints[:-33] + (0, 1.15 * 1.1, 0)).max() < 0.01


def test_a_clip_that_is_no_loop_is_not_repeated(addon):
    mannequin(addon, {"Sit Down": clips.sit_down(), "Idle": LOOPS["Idle"]})
    pick("Sit Down", "Idle").first.cycles = 2
    with pytest.raises(RuntimeError, match="'Sit Down' does not end as it starts"):
        bpy.ops.nms.stitch()


def test_each_join_has_its_own_way_and_a_change_leaves_the_earlier_ones(hero, addon):
    settings, state = pick("Idle", "Walk", "Crouch"), addon("preview.state")
    bpy.ops.nms.steer_join(index=1, direction="LEFT")
    bpy.ops.nms.add_mark(index=2)
    mark, before = settings.more[0].mark, state.current.keyed.joins[0].workings
    mark.location.x += 1.5
    bpy.context.view_layer.update()
    bpy.ops.nms.preview_update()
    assert state.current.keyed.joins[0].workings is before
    bpy.ops.nms.stitch()
    hips = heads(play(hero, result(), [result().pose_markers[3].frame + 1], ["Hips"]))[0, 0]
    assert hips[:2] == pytest.approx(mark.location[:2], abs=0.01)
    assert (settings.direction, settings.more[0].direction) == ("LEFT", "AUTO")


def wave(armature, frame):
    """Raise the left arm by hand on one frame, and return where the hand is on the chest."""
    bpy.context.scene.frame_set(frame)
    bone = armature.pose.bones["LeftArm"]
    bone.rotation_quaternion = bone.rotation_quaternion.slerp((1, 0, 0, 0), 0.4)
    bone.keyframe_insert("rotation_quaternion", frame=frame)
    return hand_on_the_chest(armature, [frame])[0]


def hand_on_the_chest(armature, frames):
    matrices = play(armature, result(), frames, ["Spine2", "LeftHand"])
    return heads(np.linalg.inv(matrices[:, 0]) @ matrices[:, 1])


@pytest.mark.every_blender
def test_a_pose_that_was_keyed_by_hand_survives_edit_and_stitch_again(hero):
    pick("Walk", "Crouch")
    bpy.ops.nms.stitch()
    frame = sum(gap(result())) // 2
    hand, edited = wave(hero, frame), fingerprint(result())
    bpy.ops.nms.edit()
    for operator in (bpy.ops.nms.stitch, bpy.ops.nms.stitch_again):
        operator()
        around = hand_on_the_chest(hero, range(frame - 1, frame + 2))
        assert around[1] == pytest.approx(hand, abs=1e-3)
        assert np.abs(around - hand).max() < 0.05
    assert fingerprint(bpy.data.actions["Walk > Crouch (edited)"]) == edited


def test_a_key_pose_keeps_its_share_of_a_transition_that_changes(hero):
    settings = pick("Walk", "Crouch")
    settings.length = 30
    bpy.ops.nms.stitch()
    hand = wave(hero, gap(result())[0] + 10)
    bpy.ops.nms.edit()
    settings.length, settings.direction = 60, "LEFT"
    bpy.ops.nms.stitch()
    assert np.abs(hand_on_the_chest(hero, gap(result())[0] + np.arange(20, 22)) - hand).max(1).min() < 1e-3


def test_a_result_with_any_changed_key_is_kept_and_one_without_is_replaced(hero):
    pick("Walk", "Crouch")
    bpy.ops.nms.stitch()
    for change, names in ((0, ["Walk > Crouch"]), (0.02, ["Walk > Crouch", "Walk > Crouch (edited)"])):
        curves(result())[5].keyframe_points[2].co.y += change
        bpy.ops.nms.edit()
        bpy.ops.nms.stitch()
        assert sorted(name for name in bpy.data.actions.keys() if ">" in name) == names  # noqa: SIM118


def test_a_pinned_hand_stays_on_its_empty(hero):
    settings = pick("Idle", "Crouch")
    settings.length = 60
    bpy.ops.nms.stitch()
    first = gap(result())[0]
    bpy.context.scene.frame_set(first + 25)
    bpy.ops.nms.add_pin(part="RIGHT_HAND")
    (pin,) = settings.pins
    pin.target.location += type(pin.target.location)((0, -0.2, 0.15))
    bpy.context.view_layer.update()
    for operator in (bpy.ops.nms.stitch, bpy.ops.nms.stitch_again):
        operator()
        hands = heads(play(hero, result(), range(first + 25, first + 35), ["RightHand"]))[:, 0]
        assert np.linalg.norm(hands - pin.target.location[:], axis=1).max() < 0.01
    bpy.ops.nms.remove_pin(index=0)
    bpy.ops.nms.edit()
    assert [(one.part, one.frame_start, one.frame_end) for one in settings.pins] == [("RIGHT_HAND", 26, 35)]


@pytest.mark.every_blender
@pytest.mark.parametrize("fps", [24, 30])
def test_the_example_climbs_to_its_chair_with_one_click(addon, fps):
    bpy.context.scene.render.fps = fps
    bpy.ops.nms.add_example()
    bpy.ops.nms.stitch()
    hips = heads(play(bpy.context.object, result(), [int(result().frame_range[1])], ["Hips"]))[0, 0]
    assert hips == pytest.approx(np.add(bpy.data.objects["Mark"].location, (0, 0, 0.55)), abs=0.03)
    assert addon("settings.report").report_of(result()).warnings == []


def test_a_batch_repeats_clips(hero, addon, tmp_path):
    once = gap(stitch(bpy.data.actions["Walk"], bpy.data.actions["Idle"]))[0]
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"), copy=True)
    words = ["--input", str(tmp_path / "hero.blend"), "--actions", "Walk", "Idle", "--repeat", "2|1"]
    assert addon("batch.command").main([*words, "-o", str(tmp_path / "out.blend")]) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert gap(result())[0] == once + 33
