"""Random mixtures of everyday set-ups: each clip looks in the result as it looked alone, or a message says why not."""

import random

import bpy
import numpy as np
import pytest
from mathutils import Euler, Quaternion

from docs.example import clips, scene
from nms_core.motion import body

from ..helpers import curves, heads, key, misfit, new_curve, play, remove_curves

SCENES, AT_ONCE = 200, 25
BONES = ["Hips", "Head", "LeftHand", "RightForeArm", "LeftToeBase", "RightFoot"]


def placed(rng, armature, _pair):
    armature.location, armature.rotation_euler.z = [rng.uniform(-5, 5) for _ in "xyz"], rng.uniform(-3, 3)


def with_deltas(rng, armature, _pair):
    armature.delta_location, armature.delta_scale = (1, -2, 0.5), [rng.choice([1, 0.5, 2])] * 3
    armature.delta_rotation_euler.z = rng.uniform(-3, 3)
    armature.delta_rotation_quaternion = Quaternion((0, 0, 1), armature.delta_rotation_euler.z)


def scaled(rng, armature, _pair):
    armature.scale = rng.choice(
        [(0.01,) * 3, (3,) * 3, (-1, 1, 1), (1, -1, 1), (1, 1, 1.15), (1.2, 1, 1), (0.9, 0.9, 1)]
    )


def with_another_object_mode(rng, armature, _pair):
    armature.rotation_mode = rng.choice(["QUATERNION", "AXIS_ANGLE", "ZXY"])


def inheriting_less(rng, armature, _pair):
    bone = armature.data.bones[rng.choice(["Head", "LeftHand", "Spine1", "RightArm"])]
    name, value = rng.choice(
        [("use_inherit_rotation", False), ("inherit_scale", "NONE"), ("use_local_location", False)]
    )
    setattr(bone, name, value)


def with_an_euler_bone(rng, armature, pair):
    name, order = rng.choice(body.NAMES), rng.choice(["XYZ", "ZXY", "YZX"])
    armature.pose.bones[name].rotation_mode, path = order, f'pose.bones["{name}"].rotation_'
    for action in pair:
        own = [curve for curve in curves(action) if curve.data_path == path + "quaternion"]
        frames, angles = range(1, int(action.frame_range[1]) + 1), [Euler((0, 0, 0), order)]
        for frame in frames:
            angles.append(Quaternion([curve.evaluate(frame) for curve in own]).to_euler(order, angles[-1]))
        remove_curves(action, lambda curve: curve.data_path == path + "quaternion")
        for axis, values in enumerate(np.array(angles[1:]).T):
            key(new_curve(action, path + "euler", axis), zip(frames, values, strict=True))


def with_negated_quaternions(_rng, _armature, pair):
    for point in (point for curve in curves(pair[1]) if "quat" in curve.data_path for point in curve.keyframe_points):
        point.co.y *= -1


def with_a_bone_in_one_clip(rng, _armature, pair):
    name = rng.choice(["Head", "Neck", "LeftHand"])
    remove_curves(rng.choice(pair), lambda curve: f'"{name}"' in curve.data_path)


def with_a_parent(rng, armature, _pair):
    parent = armature.parent = bpy.data.objects.new("Parent", None)
    bpy.context.scene.collection.objects.link(parent)
    parent.rotation_euler.z, parent.scale = rng.uniform(-3, 3), [rng.choice([1, 0.5])] * 3
    for frame, parent.location.x in ((1, 0), (200, 4))[: rng.choice([0, 2])]:
        parent.keyframe_insert("location", frame=frame)


def with_a_limit(_rng, armature, _pair):
    limit = armature.pose.bones["Neck"].constraints.new("LIMIT_ROTATION")
    limit.owner_space, limit.use_limit_x, limit.min_x, limit.max_x = "LOCAL", True, -1, 1


INGREDIENTS = [placed, with_deltas, scaled, with_another_object_mode, inheriting_less, with_an_euler_bone]
INGREDIENTS += [with_negated_quaternions, with_a_bone_in_one_clip, with_a_parent, with_a_limit]


def on_its_parent(armature, action, frames):
    """A parent's own motion is no part of a clip."""
    points = heads(play(armature, action, frames, BONES))
    if armature.parent and armature.parent.animation_data:
        points[..., 0] -= [[curves(armature.parent.animation_data.action)[0].evaluate(frame)] for frame in frames]
    return points


@pytest.mark.parametrize("first", range(0, SCENES, AT_ONCE))
def test_random_scenes(first, addon, tmp_path):
    scene.add_character({"Walk": clips.walk(0.7), "Crouch": clips.crouch(0.4)})
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "plain.blend"))
    told = 0
    for seed in range(first, first + AT_ONCE):
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "plain.blend"))
        rng, armature, pair = random.Random(seed), bpy.context.object, [bpy.data.actions[n] for n in ("Walk", "Crouch")]
        rng.shuffle(pair)
        chosen = rng.sample(INGREDIENTS, rng.randint(2, 5))
        for ingredient in chosen:
            ingredient(rng, armature, pair)
        frames = [np.linspace(*action.frame_range, 3).round() for action in pair]
        alone = [on_its_parent(armature, action, own) for action, own in zip(pair, frames, strict=True)]
        direction = rng.choice(["AUTO", "LEFT", "BACK"])
        bpy.ops.nms.stitch(action_a=pair[0].name, action_b=pair[1].name, direction=direction, length=16)
        result = armature.animation_data.action
        made = [
            on_its_parent(armature, result, own)
            for own in (frames[0], frames[1] - frames[1][-1] + result.frame_range[1])
        ]
        off = max(np.abs(made[0] - alone[0]).max(), misfit(alone[1], made[1])) / np.ptp(alone[0][0, :, 2])
        said = [one for one in addon("settings.report").report_of(result).warnings if "scale" in one]
        assert (off < 1e-3 / 1.5) != bool(said), (seed, [one.__name__ for one in chosen], off, said)
        told += bool(said)
    assert told < AT_ONCE / 4
