"""Rigs whose deform bones follow controls."""

from itertools import product

import bpy
import numpy as np
import pytest

from docs.example import clips, scene
from nms_core.motion import body

from ...core.rigs import family_names
from ..helpers import changes, curves, frames_of, gap, heads, key, largest_turn, new_curve, play, stitch
from .control_rigs import generate_rigify, keyed, open_control_rig, rigify_pose


@pytest.fixture(scope="session")
def rigify_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("rigify") / "rigify.blend"
    generate_rigify()
    bpy.ops.wm.save_as_mainfile(filepath=str(path), copy=True)
    return path


def stitched(addon, armature, pair, **options):
    """The outcome, with its warnings."""
    request = addon("request").Request(
        list(map(addon("read.sources").Source, pair)), [addon("nms_core").Options(**options)]
    )
    return addon("stitching").stitch_actions(bpy.context.scene, armature, request)


def intended(armature, pair, **options):
    """The transition as the bake to the deform bones has it."""
    bpy.ops.nms.stitch(action_a=pair[0].name, action_b=pair[1].name, output="BAKE", **options)
    return bpy.data.objects[f"{armature.name} (baked)"]


@pytest.mark.parametrize("fk", [False, True], ids=["IK", "FK"])
def test_rigify_is_keyed_on_its_controls_and_reaches_the_transition(rigify_file, fk):
    bpy.ops.wm.open_mainfile(filepath=str(rigify_file))
    armature = bpy.context.view_layer.objects.active = bpy.data.objects["rig"]
    pair = [keyed(armature, name, rigify_pose(depth, fk), fk) for name, depth in (("Up", 0), ("Down", 1))]
    options = {"root_motion": "TRAVEL", "direction": "LEFT"}
    baked, result = intended(armature, pair, **options), stitch(*pair, **options)
    bones = [
        f"DEF-{part}.{side}"
        for part in ("thigh", "shin", "foot", "toe", "upper_arm", "forearm", "hand")
        for side in "LR"
    ]
    bones += ["DEF-spine", "DEF-spine.003", "DEF-spine.006"]
    assert {curve.data_path for curve in curves(result)} == {curve.data_path for curve in curves(pair[0])}
    assert max(changes(armature, result, *pair, bones)) < 1e-3
    frames = range(gap(result)[0], gap(result)[1] + 1)
    misses = heads(play(armature, result, frames, bones)) - heads(play(baked, None, frames, bones))
    assert np.linalg.norm(misses, axis=-1).max() < 0.01
    assert largest_turn(armature, result, bones) < 12


def test_the_overridden_control_rig_gets_a_local_action(shared, addon):
    armature, pair = open_control_rig(shared)
    baked = intended(armature, pair, root_motion="IN_PLACE")
    outcome = stitched(addon, armature, pair, root_motion="in_place")
    bones = [f"DEF-{part}.{side}" for part in ("thigh", "shin", "foot", "forearm", "hand") for side in "LR"]
    result, frames = outcome.actions[0], frames_of(outcome.actions[0])
    misses = heads(play(armature, result, frames, bones)) - heads(play(baked, None, frames, bones))
    misses = np.linalg.norm(misses, axis=-1).max(1)
    assert result.library is None
    assert {curve.data_path for curve in curves(result)} == {curve.data_path for one in pair for curve in curves(one)}
    assert np.percentile(misses, 80) < 0.01
    # The run holds an arm straight, with its control out of reach, which the last frames may not match.
    assert misses.max() < 0.03
    assert misses.max() < 0.01 or any("cannot quite reach" in warning for warning in outcome.warnings)
    assert max(changes(armature, result, *pair, bones)) < 1e-3


def test_controls_that_cannot_reach_say_so(rigify_file, addon):
    bpy.ops.wm.open_mainfile(filepath=str(rigify_file))
    armature = bpy.data.objects["rig"]
    pair = [
        keyed(armature, f"At {depth}", lambda _, d=depth: {"torso": ((0, 0, -0.3 * d), (0, 0, 0))}, fk=False)
        for depth in (0, 1)
    ]
    outcome = stitched(addon, armature, pair, direction="back", root_motion="travel")
    assert any("cannot quite reach" in warning and "Bake Deform Bones" in warning for warning in outcome.warnings)


def test_legs_that_follow_ik_bones_as_in_mmd(character, addon):
    pair = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
    bpy.ops.object.mode_set(mode="EDIT")
    for side in ("Left", "Right"):
        target = character.data.edit_bones.new(side + "IK")
        target.tail, target.use_deform = (0, 1, 0), False
    bpy.ops.object.mode_set(mode="OBJECT")
    for action, side in product(pair, ("Left", "Right")):
        ankle = heads(play(character, action, frames_of(action), [side + "Foot"]))[:, 0]
        for axis in range(3):
            key(
                new_curve(action, f'pose.bones["{side}IK"].location', axis),
                zip(frames_of(action), ankle[:, axis], strict=True),
            )
    for side in ("Left", "Right"):
        constraint = character.pose.bones[side + "Leg"].constraints.new("IK")
        constraint.target, constraint.subtarget, constraint.chain_count = character, side + "IK", 2
    for old, new in zip(body.NAMES, family_names("mmd"), strict=True):
        for curve in [curve for action in pair for curve in curves(action)]:
            curve.data_path = curve.data_path.replace(f'"{old}"', f'"{new}"')
        character.data.bones[old].name = new
    outcome = stitched(addon, character, pair, direction="left")
    bones = family_names("mmd")
    assert not outcome.warnings
    assert max(changes(character, outcome.actions[0], *pair, bones)) < 1e-3
    assert largest_turn(character, outcome.actions[0], bones) < 12


@pytest.mark.every_blender
@pytest.mark.parametrize("mode", ["OBJECT", "POSE"])
def test_a_bake_leaves_the_original_and_its_mode_alone(character, mode):
    pair = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
    bpy.ops.object.mode_set(mode=mode)
    connected = [bone.use_connect for bone in character.data.bones]
    baked = intended(character, pair)
    assert (bpy.context.object, character.mode, baked.mode, len(bpy.data.scenes)) == (character, mode, "OBJECT", 1)
    assert [bone.use_connect for bone in character.data.bones] == connected
    frames = frames_of(stitch(*pair))
    assert np.abs(play(baked, None, frames) - play(character, None, frames)).max() < 1e-3


def test_clips_of_another_armature_are_keyed_on_a_fresh_rigify_rig(rigify_file):
    bpy.ops.wm.open_mainfile(filepath=str(rigify_file))
    source = scene.add_character({"Walk": clips.walk(1), "Crouch": clips.crouch(0.5)})
    pair = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
    for action in pair:
        source.animation_data.nla_tracks.new().strips.new(action.name, 1, action)
    armature = bpy.context.view_layer.objects.active = bpy.data.objects["rig"]
    baked, result = intended(armature, pair), stitch(*pair)
    bones = [f"DEF-{part}.{side}" for part in ("thigh", "shin", "foot", "forearm", "hand") for side in "LR"]
    misses = heads(play(armature, result, frames_of(result), bones)) - heads(
        play(baked, None, frames_of(result), bones)
    )
    assert np.linalg.norm(misses, axis=-1).max() < 0.02
    names = {curve.data_path.split('"')[1] for curve in curves(result)}
    assert {"torso", "foot_ik.L", "hand_ik.R"} <= names
    assert not [name for name in names if "tweak" in name or name.startswith(("DEF-", "MCH-", "ORG-"))]
