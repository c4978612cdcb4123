"""Keys as animators leave them."""

import bpy
import numpy as np
import pytest
from mathutils import Quaternion

from docs.example import clips, scene

from ..helpers import (
    SLOTTED,
    changes,
    curves,
    frames_of,
    gap,
    heads,
    key,
    largest_turn,
    misfit,
    new_curve,
    play,
    remove_curves,
    stitch,
)

pytestmark = pytest.mark.every_blender


def sparse(action, every, interpolation):
    for curve in curves(action):
        points = [tuple(point.co) for point in curve.keyframe_points][:: every + curve.array_index % 2]
        last = tuple(curve.keyframe_points[-1].co)
        curve.keyframe_points.clear()
        key(curve, [*points, last], interpolation)


def test_sparse_bezier_keys_keep_their_shape(character, pair):
    for action in pair:
        sparse(action, 4, "BEZIER")
    result = stitch(*pair[::-1])
    assert max(changes(character, result, *pair[::-1], step=0.5)) < 1e-3
    head = next(curve for curve in curves(result) if "Head" in curve.data_path)
    assert sum(point.interpolation == "BEZIER" for point in head.keyframe_points) in range(20, 30)


def test_stepped_keys_stay_stepped_and_fling_nothing(character, pair):
    sparse(pair[0], 3, "CONSTANT")
    result = stitch(*pair)
    assert max(changes(character, result, *pair, step=0.5)) < 1e-3
    hips = heads(play(character, result, range(gap(result)[0], gap(result)[1]), ["Hips"]))[:, 0]
    assert np.linalg.norm(np.diff(hips, axis=0), axis=1).max() < 0.08


def test_cycles_with_a_manual_range_are_played_out(character, pair):
    for curve in curves(pair[1]):
        curve.modifiers.new("CYCLES")
    pair[1].use_frame_range, pair[1].frame_range = True, (10, 100)
    result = stitch(*pair)
    assert result.frame_range[1] - gap(result)[1] == 91
    assert max(changes(character, result, *pair)) < 1e-3


def test_noise_modifier_is_kept(character, pair):
    next(curve for curve in curves(pair[0]) if "LeftArm" in curve.data_path).modifiers.new("NOISE").strength = 0.3
    assert max(changes(character, stitch(*pair), *pair)) < 1e-3


def set_modes(character, actions, modes):
    for index, bone in enumerate(character.pose.bones):
        bone.rotation_mode = mode = modes[index % len(modes)]
        path = f'pose.bones["{bone.name}"].rotation_'
        for action in actions:
            own = [curve for curve in curves(action) if curve.data_path == path + "quaternion"]
            frames = frames_of(action)
            turns = [Quaternion([curve.evaluate(frame) for curve in own]) for frame in frames]
            values = [[turn.angle, *turn.axis] if mode == "AXIS_ANGLE" else turn.to_euler(mode) for turn in turns]
            values = np.unwrap(values, axis=0) + (0 if mode == "AXIS_ANGLE" or action.name == "Walk" else 2 * np.pi)
            for axis, column in enumerate(values.T):
                key(
                    new_curve(action, path + ("axis_angle" if mode == "AXIS_ANGLE" else "euler"), axis),
                    zip(frames, column, strict=True),
                )
    for action in actions:
        remove_curves(action, lambda curve: curve.data_path.endswith("quaternion"))


@pytest.mark.parametrize("modes", [("ZXY", "XYZ", "YZX", "ZYX"), ("AXIS_ANGLE",)])
def test_rotation_modes_stay_and_nothing_spins(character, pair, modes):
    set_modes(character, pair, modes)
    result = stitch(*pair, direction="BACK")
    assert {bone.rotation_mode for bone in character.pose.bones} == set(modes)
    assert not any("quaternion" in curve.data_path for curve in curves(result))
    assert max(changes(character, result, *pair)) < 1e-3
    assert largest_turn(character, result) < 12


def test_negated_quaternions_give_the_same_motion(character, pair):
    plain = stitch(*pair)
    for curve in curves(pair[1]):
        for point in curve.keyframe_points if "quaternion" in curve.data_path else ():
            point.co.y *= -1
    frames = frames_of(plain, 0.5)
    assert np.abs(play(character, stitch(*pair), frames) - play(character, plain, frames)).max() < 1e-3


@pytest.mark.parametrize("bare", [0, 1])
def test_a_bone_keyed_in_one_action_inherits_nothing(character, pair, bare):
    remove_curves(pair[bare], lambda curve: "LeftForeArm" in curve.data_path)
    play(character, pair[1 - bare], [5])  # leaves the bone bent
    result = stitch(*pair)
    assert max(changes(character, result, *pair)) < 1e-3
    assert largest_turn(character, result) < 12


def test_fractional_ends(character, pair):
    for action, factor in zip(pair, (0.813, 0.77), strict=True):
        for curve in curves(action):
            for point in curve.keyframe_points:
                point.co.x *= factor
            curve.update()
    result = stitch(*pair, length=20)
    assert gap(result) == (49, 68)
    assert max(changes(character, result, *pair, step=0.9)) < 1e-3
    assert largest_turn(character, result) < 12


def test_one_frame_poses():
    character = scene.add_character({"Up": clips.stand()[:1], "Down": clips.crouch()[:1]})
    pair = bpy.data.actions["Up"], bpy.data.actions["Down"]
    result = stitch(*pair)
    assert max(changes(character, result, *pair)) < 1e-3
    assert gap(result)[1] - gap(result)[0] > 10


@pytest.mark.skipif(not SLOTTED, reason="slots came with Blender 4.4")
def test_the_slot_that_keys_the_bones_is_chosen(character, pair):
    expected = play(character, stitch(*pair), range(1, 100))
    shared = pair[1].copy()
    strip, own = shared.layers[0].strips[0], shared.slots[0]
    camera = shared.slots.new("OBJECT", "Character")
    key(strip.channelbag(camera, ensure=True).fcurves.new("location"), [(1, 5), (500, 9)])
    own.name_display = "Other"
    assert np.abs(play(character, stitch(pair[0], shared), range(1, 100)) - expected).max() < 1e-4


def test_range_and_rate_for_each_clip(character, pair):
    settings = bpy.context.scene.nms
    settings.first.action, settings.second.action = pair[::-1]
    settings.first.use_range, settings.first.frame_start, settings.first.frame_end = True, 5, 25
    settings.second.fps = 15
    bpy.ops.nms.stitch()
    result = character.animation_data.action
    start, end = gap(result)
    assert (result.frame_range[0], start, result.frame_range[1] - end) == (5, 26, 119)
    assert bpy.context.scene.render.fps == 30
    own = heads(play(character, pair[0], range(1, 61)))
    assert misfit(own, heads(play(character, result, range(end + 1, end + 121, 2)))) < 1e-3


def test_thinned_keys_stay_near_the_motion(character, pair):
    dense, thin = stitch(*pair), stitch(*pair, tolerance=np.radians(0.5))
    start, end = gap(dense)

    def count(action):
        return sum(start <= point.co.x <= end for curve in curves(action) for point in curve.keyframe_points)

    frames = range(start, end + 1)
    assert count(thin) < 0.6 * count(dense)
    assert np.abs(heads(play(character, thin, frames)) - heads(play(character, dense, frames))).max() < 0.025
