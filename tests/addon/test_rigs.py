"""The rigs in ../shared, and the families that are built from them."""

import json

import bpy
import numpy as np
import pytest
from mathutils import Matrix

import nms_core
from docs.example import scene

from .conftest import RIGS, import_file
from .helpers import (
    assign,
    changes,
    curves,
    frames_of,
    gap,
    heads,
    inventory,
    key,
    largest_turn,
    misfit,
    new_curve,
    play,
    remove_curves,
    stitch,
)

SLOTS = ("Hips", "Spine2", "Head", "LeftArm", "LeftHand", "LeftUpLeg", "LeftLeg", "RightFoot", "LeftToeBase")
MAPS = {
    "quaternius": "DEF-hips|DEF-spine.003|DEF-head|DEF-upper_arm.L|DEF-hand.L|"
    "DEF-thigh.L|DEF-shin.L|DEF-foot.R|DEF-toe.L",
    "mesh2motion": "pelvis|spine_03|head|upperarm_l|hand_l|thigh_l|calf_l|foot_r|ball_l",
    "kaykit": "hips|chest|head|upperarm.l|wrist.l|upperleg.l|lowerleg.l|foot.r|toes.l",
    "godot": "pelvis|spine_02|head|upperarm.l|hand.l|thigh.l|calf.l|foot.r|ball.l",
    "ozz": "Spine|Spine3|Head|LeftArm|Lefthand|LeftUpLeg|LeftLeg|RightFoot|LeftFootThumb1",
    "rocketbox": "Bip01 "
    + "|Bip01 ".join(["Spine", "Spine2", "Head", "L UpperArm", "L Hand", "L Thigh", "L Calf", "R Foot", "L Toe0"]),
    "vrm": "Hips|Chest|Head|Left arm|Left wrist|Left leg|Left knee|Right ankle|Left toe",
    "makehuman": "Hips|Spine3|Head|UpArm_L|Hand_L|UpLeg_L|LoLeg_L|Foot_R|Toe_L",
    "cesium": "Node_2|Node_12|Node_20|Node_16|Node_18|Node_7|Node_8|Node_5|Node_10",
}


def bone_map(armature):
    bpy.ops.nms.find_bones()
    return {row.name: row.bone for row in armature.nms_bone_map}


def actions(*names):
    return [bpy.data.actions[name] for name in names]


@pytest.mark.parametrize("name", MAPS)
def test_every_humanoid_maps_unaided(rig, name):
    found = bone_map(rig(name))
    assert [found[slot] for slot in SLOTS] == MAPS[name].split("|")


@pytest.mark.parametrize("name", ["own", "mesh2motion", "kaykit", "rocketbox", "vrm"])
def test_limbs_are_found_by_shape_alone(rig, name):
    armature = rig(name)
    named = bone_map(armature)
    numbers = {bone.name: f"Node_{index}" for index, bone in enumerate(armature.data.bones)}
    for old, new in numbers.items():
        armature.data.bones[old].name = new
    found = bone_map(armature)
    assert [found[slot] for slot in SLOTS[2:]] == [numbers[named[slot]] for slot in SLOTS[2:]]


@pytest.mark.parametrize(("name", "reason"), [("fox", "four legs"), ("kenney", "no bone was found for its .*knee")])
def test_other_bodies_are_refused_with_the_reason(rig, name, reason):
    rig(name)
    before = inventory()
    with pytest.raises(RuntimeError, match=reason):
        stitch(*bpy.data.actions[-2:])
    assert inventory() == before


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("mesh2motion", "Crawl RM", "Bow"),
        ("mesh2motion-base", "Jog_Fwd_Loop", "Crouch_Idle_Loop"),
        ("own", "Run", "Floor"),
        ("kaykit", "Death_A_Pose", "Idle"),
        ("godot", "run", "idle"),
        ("cesium", "Anim_0", "Anim_0"),
    ],
)
def test_rigs_with_actions_stitch(rig, name, first, second):
    armature, pair = rig(name), actions(first, second)
    result = stitch(*pair)
    assert max(changes(armature, result, *pair)) < 1e-3
    assert largest_turn(armature, result) < 25


@pytest.mark.parametrize(
    ("name", "other"), [("ozz", "ozz-run"), ("ozz", "ozz-crossarms"), ("makehuman", "makehuman-zombie")]
)
def test_a_clip_from_another_import_looks_as_it_does_there(rig, shared, name, other):
    armature = rig(name)
    first, second_armature = armature.animation_data.action, import_file(shared / "rigs" / RIGS[other])
    second, bones = second_armature.animation_data.action, MAPS[name].split("|")
    bpy.context.view_layer.objects.active = armature
    result = stitch(first, second, root_motion="AUTO" if name == "ozz" else "IN_PLACE")
    frames = frames_of(second)
    own, made = (
        play(second_armature, second, frames, bones),
        play(armature, result, frames - frames[-1] + result.frame_range[1], bones),
    )
    floors = [heads(one)[..., 2].min() for one in (play(armature, first, frames_of(first), bones), made, own)]
    assert floors[1] == pytest.approx(floors[0], abs=0.05 * np.ptp(heads(own)[0, :, 2]))
    assert misfit(heads(own), heads(made) + np.array([0, 0, floors[2] - floors[1]])) < 1e-3 * np.ptp(
        heads(own)[0, :, 2]
    )
    assert largest_turn(armature, result, bones) < 15


def test_travel_on_the_object_stays_there(rig):
    armature = rig("own-object")
    walk = armature.animation_data.action
    result = stitch(walk, walk, direction="LEFT")
    assert max(changes(armature, result, walk, walk)) < 1e-3
    hips = heads(play(armature, result, [gap(result)[1]], ["Hips"]))[0, 0]
    assert np.linalg.norm((hips - armature.location)[:2]) < 0.05


@pytest.mark.parametrize("name", ["rocketbox", "vrm"])
def test_takes_are_retargeted_onto_rigs_without_actions(rig, takes, name):
    armature = rig(name)
    names = ("Male1_B3_Walk", "Male1_A7_Crouch")
    source = scene.add_character({take: nms_core.load_bvh(next(takes.rglob(f"{take}*.bvh")))[:60] for take in names})
    bpy.context.view_layer.objects.active = armature
    result = stitch(*actions(*names))
    thigh, shin = MAPS[name].split("|")[5:7]
    made = np.diff(heads(play(armature, result, range(1, 60), [thigh, shin])), axis=1)[:, 0]
    own = np.diff(heads(play(source, actions(names[0])[0], range(1, 60), ["LeftUpLeg", "LeftLeg"])), axis=1)[:, 0]
    cosines = (made * own).sum(1) / np.linalg.norm(made, axis=1) / np.linalg.norm(own, axis=1)
    assert abs(heads(play(armature, result, range(1, 60)))[..., 2].min()) < 0.06
    assert cosines.min() > np.cos(np.radians(6))
    assert largest_turn(armature, result) < 12


def test_a_root_bone_carries_the_travel_and_stays_on_the_floor_under_the_body(rig):
    armature = rig("own-root-motion")
    result = stitch(*actions("Roll RM", "Walk RM"), direction="RIGHT")
    start, end = gap(result)
    matrices = play(armature, result, range(start, end + 5), ["root", "Hips"])
    root, hips = heads(matrices).swapaxes(0, 1)
    assert np.abs(root[:, 2]).max() < 1e-3
    assert np.ptp(matrices[:, 0, 2, :3], axis=0).max() < 1e-3
    assert np.linalg.norm((root - hips)[:, :2], axis=1).max() < 0.4


def test_clips_in_place_stay_in_place_with_moving_feet(rig):
    armature, pair = rig("own"), actions("Walk", "Run")
    result = stitch(*pair)
    root, hips, foot = heads(play(armature, result, frames_of(result), ["root", "Hips", "LeftFoot"])).swapaxes(0, 1)
    start, end = gap(result)
    assert np.abs(root).max() < 1e-4
    assert np.abs(hips[:, :2]).max() < 0.3
    assert np.ptp(foot[start:end, 1]) > 0.3


def test_inferred_travel_matches_the_authors(rig):
    armature, (crawl, authored) = rig("mesh2motion"), actions("Crawl", "Crawl RM")
    ends = crawl.frame_range
    own = np.diff(heads(play(armature, authored, ends, ["root"])), axis=0)
    made = np.diff(heads(play(armature, stitch(crawl, crawl, root_motion="TRAVEL"), ends, ["root"])), axis=0)
    assert np.linalg.norm(made - own) < 0.15 * np.linalg.norm(own)


def test_a_flip_at_the_cut_spins_neither_pelvis_nor_root(rig):
    armature, settings = rig("own-root-motion"), bpy.context.scene.nms
    settings.first.action, settings.second.action = actions("Roll RM", "Idle")
    settings.first.use_range, settings.first.frame_start = True, 1
    for settings.first.frame_end in (14, 17, 20, 23):
        bpy.ops.nms.stitch()
        result = armature.animation_data.action
        assert largest_turn(armature, result, ["Hips"]) < 15
        assert largest_turn(armature, result, ["root"]) < 4


def as_mixamo(armature, prefix):
    """Renamed, in centimetres, and turned as Mixamo's FBX files import."""
    own = [action for action in bpy.data.actions if action.name in ("Walk", "Crouch", "Stand")]
    for action in own:
        for curve in curves(action):
            curve.data_path = curve.data_path.replace('bones["', f'bones["{prefix}')
            for point in curve.keyframe_points if curve.data_path.endswith("location") else ():
                point.co.y *= 100
    armature.animation_data.action = None
    for bone in armature.data.bones:
        bone.name = prefix + bone.name
    armature.matrix_world = Matrix.Rotation(np.pi / 2, 4, "X") @ Matrix.Scale(0.01, 4)
    armature.data.transform(armature.matrix_world.inverted())


def test_mixamo_scale_and_prefixes_do_not_change_the_motion(character):
    pair = actions("Walk", "Crouch")
    plain = stitch(*pair)
    expected = heads(play(character, plain, frames_of(plain)))
    as_mixamo(character, "mixamorig:")
    for curve in curves(pair[1]):
        curve.data_path = curve.data_path.replace("mixamorig:", "mixamorig7:")
    assert np.abs(heads(play(character, stitch(*pair), frames_of(plain))) - expected).max() < 2e-3


def test_unreal_travel_on_an_object_under_a_scaled_empty_with_a_turned_clip(rig):
    armature, pair = rig("own-root-motion"), actions("Walk RM", "Crouch")
    parent = bpy.data.objects.new("Scaled", None)
    bpy.context.scene.collection.objects.link(parent)
    armature.parent, parent.scale, armature.rotation_mode = parent, (0.01,) * 3, "XYZ"
    for action, turn in zip(pair, (0, np.pi / 2), strict=True):
        way = heads(play(armature, action, frames_of(action), ["root"]))[:, 0] * 100
        remove_curves(action, lambda curve: '"root"' in curve.data_path)
        for axis in range(3):
            key(new_curve(action, "location", axis), zip(frames_of(action), way[:, axis] * (not turn), strict=True))
        key(new_curve(action, "rotation_euler", 2), [(0, turn)])
        armature.location = armature.rotation_euler = (0, 0, 0)
    result = stitch(*pair)
    assert max(changes(armature, result, *pair)) < 1e-5
    assert largest_turn(armature, result) < 15
    play(armature, result, [result.frame_range[1]])
    assert armature.location.length > 0.5
    assert armature.pose.bones["root"].location.length < 1e-4


def test_an_action_for_other_bones_names_the_mismatch(character):
    for curve in curves(actions("Crouch")[0]):
        curve.data_path = curve.data_path.replace('bones["', 'bones["Dog')
    with pytest.raises(
        RuntimeError, match="'Crouch' does not fit: its bones, such as 'DogHead', are not in 'Character'"
    ):
        stitch(*actions("Walk", "Crouch"))


def test_a_corrected_map_is_used_saved_exported_and_imported(character, tmp_path):
    bone_map(character)
    character.nms_bone_map["LeftHand"].bone = "RightHand"
    with pytest.raises(RuntimeError, match="One bone is mapped to two"):
        stitch(*actions("Walk", "Crouch"))
    character.nms_bone_map["LeftHand"].bone, character.nms_bone_map["Spine2"].bone = "LeftHand", "Spine1"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "rig.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rig.blend"))
    bpy.ops.nms.export_bone_map(filepath=str(tmp_path / "map.json"))
    assert json.loads((tmp_path / "map.json").read_text())["bones"]["Spine2"] == "Spine1"
    assert bone_map(bpy.context.object)["Spine2"] == "Spine2"
    bpy.ops.nms.import_bone_map(filepath=str(tmp_path / "map.json"))
    assert bpy.context.object.nms_bone_map["Spine2"].bone == "Spine1"


def test_actions_are_exported_as_takes(rig, tmp_path):
    armature = rig("own")
    assign(armature, None)
    bpy.ops.nms.export_takes(directory=str(tmp_path))
    run = nms_core.load_bvh(tmp_path / "Mannequin_Run.bvh")
    hips = run.world()[0][:, run.skeleton.names.index("Hips")]
    assert len(list(tmp_path.glob("*.bvh"))) == len(bpy.data.actions)
    assert 0.6 < hips[:, 1].mean() < 1.1
    assert hips[-1, 2] - hips[0, 2] > 1
