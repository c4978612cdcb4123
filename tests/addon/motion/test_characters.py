"""Characters as they arrive in Blender: baked IK, exported control rigs, Unreal's root, and bare clips."""

import bpy
import numpy as np
import pytest

from ..downloads import LOOPS, feet_on_a_root, in_place, mannequin, rewrite_glb, through_gltf, with_bones
from ..helpers import action_named, changes, gap, heads, key, new_curve, play, remove_curves, skin, stitch
from ..write.control_rigs import generate_rigify, keyed, rigify_pose

PAIR = {name: LOOPS[name] for name in ("Walk", "Crouch")}


def stitched_skin(armature, **options):
    result = stitch(action_named("Walk"), action_named("Crouch"), **options)
    return skin(armature, range(1, int(result.frame_range[1]) + 1))


def warnings_of(addon, action):
    return addon("settings.report").report_of(action).warnings


@pytest.mark.every_blender
def test_feet_that_hang_from_the_root_stay_on_the_shins(addon):
    plain = stitched_skin(mannequin(addon, PAIR), direction="LEFT")
    bpy.ops.wm.read_homefile(use_empty=True)
    armature = mannequin(addon, PAIR)
    with_bones(armature, feet_on_a_root)
    assert np.linalg.norm(stitched_skin(armature, direction="LEFT") - plain, axis=-1).max() < 0.01
    assert warnings_of(addon, armature.animation_data.action) == []


@pytest.mark.parametrize("output", ["ACTION", "BAKE"])
def test_a_rig_without_hands_is_stitched(addon, output):
    armature = mannequin(addon, PAIR)
    for side in ("Left", "Right"):
        armature.children[0].vertex_groups[f"{side}Hand"].name = f"{side}Finger"
        armature.data.bones[f"{side}Hand"].name = f"{side}Finger"
    for action in bpy.data.actions:
        remove_curves(action, lambda curve: "Finger" in curve.data_path or "Hand" in curve.data_path)
    bpy.ops.nms.stitch(action_a="Walk", action_b="Crouch", direction="LEFT", output=output)
    made = bpy.data.objects.get("Mannequin (baked)", armature)
    result = made.animation_data.action
    matrices = play(made, result, range(1, int(result.frame_range[1])), ["LeftForeArm", "LeftFinger"])
    assert np.ptp(np.linalg.inv(matrices[:, 0]) @ matrices[:, 1], axis=0).max() < 1e-3
    assert warnings_of(addon, result) == []


def add_flesh(armature):
    """A small cube's corners at both ends of each deform bone."""
    bones = [bone for bone in armature.data.bones if bone.use_deform]
    corners = np.array(np.meshgrid(*[(-0.02, 0.02)] * 3)).reshape(3, -1).T
    points = [
        np.array(end) + corner for bone in bones for end in (bone.head_local, bone.tail_local) for corner in corners
    ]
    mesh = bpy.data.objects.new("Flesh", bpy.data.meshes.new("Flesh"))
    mesh.data.from_pydata(points, [], [range(first, first + 4) for first in range(0, len(points), 4)])
    bpy.context.scene.collection.objects.link(mesh)
    mesh.parent = mesh.modifiers.new("Armature", "ARMATURE").object = armature
    for index, bone in enumerate(bones):
        mesh.vertex_groups.new(name=bone.name).add(range(16 * index, 16 * index + 16), 1, "REPLACE")


@pytest.mark.parametrize("deform_only", [False, True])
def test_rigify_that_has_been_through_gltf_stays_in_one_piece(addon, tmp_path, deform_only):
    armature = generate_rigify()
    bpy.context.scene.render.fps = 30
    bpy.data.batch_remove([one for one in bpy.data.objects if one.type == "MESH"])
    add_flesh(armature)
    for name, depth in (("Up", 0), ("Down", 1)):
        keyed(armature, name, rigify_pose(depth, fk=False), fk=False)
    armature = through_gltf(tmp_path / "rigify.glb", export_def_bones=deform_only)
    first, second = action_named("Up"), action_named("Down")
    result = stitch(first, second, direction="LEFT", root_motion="TRAVEL")
    joined = [
        ("spine", "thigh.L"),
        ("spine.003", "shoulder.R"),
        ("shoulder.L", "upper_arm.L"),
        ("shin.R.001", "foot.R"),
    ]
    matrices = play(
        armature, result, range(1, int(result.frame_range[1])), [f"DEF-{name}" for pair in joined for name in pair]
    )
    matrices[..., :3, :3] /= np.linalg.norm(matrices[..., :3, :3], axis=-2, keepdims=True)
    assert np.ptp(heads(np.linalg.inv(matrices[:, ::2]) @ matrices[:, 1::2]), axis=0).max() < 0.02
    assert max(changes(armature, result, first, second, [f"DEF-{name}" for pair in joined for name in pair])) < 1e-3
    assert not [one for one in warnings_of(addon, result) if "does not move" in one or "Blender plays" in one]


def test_an_object_that_was_unreals_root_bone_travels_under_the_pelvis(addon):
    armature = mannequin(addon, {"Walk": in_place(LOOPS["Walk"])})
    armature.name = "root"
    result = stitch(action_named("Walk"), action_named("Walk"), root_motion="TRAVEL")
    hips = heads(play(armature, result, [int(result.frame_range[1])], ["Hips"]))[0, 0]
    assert hips[1] < -2.5
    assert np.linalg.norm(hips[:2] - armature.matrix_world.translation[:2]) < 0.1


def test_clips_that_would_shrink_a_character_under_a_scaled_parent_are_refused(addon):
    armature = mannequin(addon, PAIR)
    armature.parent = bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(armature.parent)
    armature.parent.scale = (0.01,) * 3
    for action in bpy.data.actions:
        for axis in range(3):
            key(new_curve(action, "scale", axis), [(1, 0.01)])
    bpy.context.view_layer.update()
    with pytest.raises(RuntimeError, match="made for an armature of another scale"):
        stitch(action_named("Walk"), action_named("Crouch"))


def without_a_character(content):
    del content["skins"], content["meshes"]
    for node in content["nodes"]:
        node.pop("mesh", None), node.pop("skin", None)


def as_a_vrm_animation(content):
    without_a_character(content)
    words = {"UpLeg": "UpperLeg", "Leg": "LowerLeg", "Arm": "UpperArm", "ForeArm": "LowerArm", "ToeBase": "Toes"}
    bones = {}
    for index, node in enumerate(content["nodes"]):
        name, node["name"] = node["name"], f"n{index}"
        side = next((side for side in ("Left", "Right") if name.startswith(side)), "")
        if side or name in ("Hips", "Spine", "Neck", "Head"):
            part = name.removeprefix(side)
            bones[side.lower() + words.get(part, part) if side else name.lower()] = {"node": index}
    content["extensions"] = {"VRMC_vrm_animation": {"specVersion": "1.0", "humanoid": {"humanBones": bones}}}
    content["extensionsUsed"] = ["VRMC_vrm_animation"]


@pytest.mark.on_windows
@pytest.mark.parametrize(("name", "change"), [("clip.glb", without_a_character), ("clip.vrma", as_a_vrm_animation)])
def test_a_file_with_a_clip_and_no_character_is_read(addon, tmp_path, name, change):
    armature = mannequin(addon, {"Walk": LOOPS["Walk"]})
    joints = ["Hips", "LeftFoot", "RightHand"]
    own = heads(play(armature, action_named("Walk"), range(1, 34), joints))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "hero.glb"))
    rewrite_glb(tmp_path / "hero.glb", tmp_path / name, change)
    bpy.ops.nms.import_clips(directory=str(tmp_path), files=[{"name": name}])
    assert np.abs(heads(play(armature, bpy.data.actions["clip"], range(1, 34), joints)) - own).max() < 0.01
    words = ["--input", str(tmp_path / "hero.glb"), str(tmp_path / name), "-o", str(tmp_path / "out.blend")]
    assert addon("batch.command").main(words) == 0
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
    assert gap(bpy.data.objects["Mannequin"].animation_data.action)[0] > 30
