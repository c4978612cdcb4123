"""A stepped blocking on a game character becomes motion."""

import bpy
import numpy as np

from ..helpers import action_named, assign, curves, heads, play, skin

# The frame, the action and its frame that has the pose, and the metres ahead.
POSES = [
    (1, "Idle", 1, 0),
    (61, "Idle", 1, 2),
    (91, "Crouch", 1, 2),
    (151, "Floor", 1, 2),
    (241, "Idle", 1, 2),
]


def blocking(armature):
    poses = []
    for _, name, frame, ahead in POSES:
        play(armature, action_named(name), [frame])
        armature.pose.bones["root"].matrix.translation.y -= ahead
        poses.append([bone.matrix_basis.copy() for bone in armature.pose.bones])
    assign(armature, None)
    for (frame, *_), pose in zip(POSES, poses, strict=True):
        for bone, matrix in zip(armature.pose.bones, pose, strict=True):
            bone.matrix_basis = matrix
            for name in ("location", "rotation_quaternion"):
                bone.keyframe_insert(name, frame=frame)
    for point in (point for curve in curves(armature.animation_data.action) for point in curve.keyframe_points):
        point.interpolation, point.select_control_point = "CONSTANT", True
    return armature.animation_data.action


def test_five_poses_become_one_clean_motion_through_them_all(rig, addon):
    armature, keys = rig("own"), [frame for frame, *_ in POSES]
    armature.animation_data.use_nla = False
    own = heads(play(armature, blocking(armature), keys))
    assert bpy.ops.nms.fill(frame_start=2, frame_end=keys[-1] - 1) == {"FINISHED"}
    result = armature.animation_data.action
    assert addon("settings.report").report_of(result).warnings == []
    made = heads(play(armature, result, range(1, keys[-1] + 1)))
    assert np.abs(made[np.array(keys) - 1] - own).max() < 1e-3
    assert np.linalg.norm(own[1] - own[0], axis=-1).min() > 1.9
    assert np.linalg.norm(np.diff(made, axis=0), axis=-1).max() < 0.25
    lowest = skin(armature, range(1, keys[-1] + 1))[..., 2].min(1)
    assert lowest[np.array(keys) - 1].min() - 0.03 < lowest.min() < lowest.max() < 0.05
