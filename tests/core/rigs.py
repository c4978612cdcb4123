"""The example body in the guise of other rig families."""

from dataclasses import replace

import numpy as np

from nms_core import Skeleton
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import from_world

# A prefix, what turns left into right, Hips to Head, and the left side from Shoulder to ToeBase
FAMILIES = {
    "mixamo": ("mixamorig7:", "Left Right", " ".join(body.NAMES[:6]), " ".join(body.NAMES[6:14])),
    "unreal": (
        *("", "_l _r", "pelvis spine_01 spine_02 spine_03 neck_01 head"),
        "clavicle_l upperarm_l lowerarm_l hand_l thigh_l calf_l foot_l ball_l",
    ),
    "rigify": (
        *("DEF-", ".L .R", "spine spine.001 spine.002 spine.003 spine.004 spine.006"),
        "shoulder.L upper_arm.L forearm.L hand.L thigh.L shin.L foot.L toe.L",
    ),
    "character creator": (
        *("CC_Base_", "L_ R_", "Hip Waist Spine01 Spine02 NeckTwist01 Head"),
        "L_Clavicle L_Upperarm L_Forearm L_Hand L_Thigh L_Calf L_Foot L_ToeBase",
    ),
    "xsens": (
        *("", "Left Right", "Hips Chest Chest2 Chest3 Neck Head"),
        "LeftCollar LeftShoulder LeftElbow LeftWrist LeftHip LeftKnee LeftAnkle LeftToe",
    ),
    "mocopi": (
        *("", "l_ r_", "root torso_1 torso_4 torso_7 neck_1 head"),
        "l_shoulder l_up_arm l_low_arm l_hand l_up_leg l_low_leg l_foot l_toes",
    ),
    "mmd": ("", "左 右", "下半身 上半身 上半身2 上半身3 首 頭", "左肩 左腕 左ひじ 左手首 左足 左ひざ 左足首 左つま先"),
}


def family_names(family):
    prefix, sides, centre, left = FAMILIES[family]
    right = [name.replace(*sides.split(), 1) for name in left.split()]
    return [prefix + name for name in [*centre.split(), *left.split(), *right]]


def renamed(clip, names):
    return replace(clip, skeleton=replace(clip.skeleton, names=tuple(names)))


def rebuilt(clip, names, parents, change, rest=None):
    """The same motion on other joints; `change` maps a `world()` to theirs, and is applied to the rest pose too."""
    blank = Skeleton(tuple(names), tuple(parents), np.zeros((len(names), 3)), np.zeros((len(names), 4)))
    pose = from_world(blank, 1, *change(*(rest or clip.skeleton.rest()).world()))
    skeleton = replace(blank, rest_translations=pose.translations[0], rest_rotations=pose.rotations[0])
    return from_world(skeleton, clip.fps, *change(*clip.world()))


def rerolled(clip, seed):
    """With every bone's own axes turned at random."""
    rolls = rot.to_matrix(np.random.default_rng(seed).normal(size=(len(clip.skeleton), 4)))
    return rebuilt(clip, clip.skeleton.names, clip.skeleton.parents, lambda points, turns: (points, turns @ rolls))


def transformed(clip, matrix, scale):
    return rebuilt(
        clip,
        clip.skeleton.names,
        clip.skeleton.parents,
        lambda points, turns: (scale * points @ matrix.T, matrix @ turns),
    )


def without(clip, parts):
    kept = [joint for joint, name in enumerate(body.NAMES) if not name.endswith(parts)]
    parents = [
        max((kept.index(j) for j in body.SKELETON.lineage(joint)[:-1] if j in kept), default=-1) for joint in kept
    ]
    return rebuilt(
        clip, [body.NAMES[joint] for joint in kept], parents, lambda points, turns: (points[:, kept], turns[:, kept])
    )


def with_links(clip, parts):
    """With a bone more halfway to each of some joints, as twist bones and long spines have."""
    rows, names, parents = [], [], []
    for joint, (name, parent) in enumerate(zip(body.NAMES, body.PARENTS, strict=True)):
        above = names.index(body.NAMES[parent]) if joint else -1
        if name.endswith(parts):
            rows, names, parents = [*rows, (parent, joint)], [*names, f"link{joint}"], [*parents, above]
            above = len(names) - 1
        rows, names, parents = [*rows, (joint, joint)], [*names, name], [*parents, above]
    rows = np.array(rows)
    return rebuilt(clip, names, parents, lambda points, turns: (points[:, rows].mean(2), turns[:, rows[:, 0]]))


def along_x(clip):
    """As studio BVH has it: in the zero pose every bone lies along +X."""
    children = [body.SKELETON.children[joint] for joint in range(22)]
    axes = rot.swing(np.eye(3)[0], np.array([body.OFFSETS[below[0]] if below else np.eye(3)[0] for below in children]))
    made = rebuilt(clip, body.NAMES, body.PARENTS, lambda points, turns: (points, turns @ axes))
    return replace(made, skeleton=replace(made.skeleton, rest_rotations=body.SKELETON.rest_rotations))


def under_floor_joint(clip, *, travels):
    def change(points, turns):
        root = points[:, :1] * rot.GROUND * travels
        return np.hstack([root, points]), np.hstack([np.tile(np.eye(3), (len(turns), 1, 1, 1)), turns])

    return rebuilt(clip, ["Floor", *body.NAMES], [-1, *(parent + 1 for parent in body.PARENTS)], change)
