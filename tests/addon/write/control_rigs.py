"""Control rigs with two actions each, for the tests and the benchmark."""

import addon_utils
import bpy
import numpy as np

LIMBS = ("thigh_parent", "upper_arm_parent")


def open_control_rig(shared):
    """The shared one, made active, with its crawl and its run."""
    folder = shared / "rigs" / "control-rig"
    bpy.ops.wm.open_mainfile(filepath=str(folder / "animation-human-run-anime-v2.blend"))
    armature = next(one for one in bpy.context.scene.objects if one.type == "ARMATURE" and not one.library)
    bpy.context.view_layer.objects.active = armature
    with bpy.data.libraries.load(str(folder / "animation-human-crawl-RM-v2.blend"), link=True) as (offered, taken):
        taken.actions = offered.actions
    return armature, (taken.actions[0], armature.animation_data.action)


def generate_rigify():
    """A basic human in an empty file, made active."""
    bpy.ops.wm.read_homefile(use_empty=True)
    addon_utils.enable("rigify", default_set=True)
    bpy.ops.object.armature_basic_human_metarig_add()
    metarig = bpy.context.object
    bpy.ops.pose.rigify_generate()
    bpy.data.objects.remove(metarig)
    bpy.context.view_layer.objects.active = bpy.data.objects["rig"]
    return bpy.data.objects["rig"]


def keyed(armature, name, pose, fk):
    """An action of 30 frames; `pose` gives each control's location and Euler angles for a phase."""
    armature.animation_data.action = None
    for frame in range(1, 32, 2):
        for control, (location, angles) in pose(2 * np.pi * (frame - 1) / 30).items():
            bone = armature.pose.bones[control]
            bone.rotation_mode, bone.location, bone.rotation_euler = "XYZ", location, angles
            for path in ("location", "rotation_euler"):
                bone.keyframe_insert(path, frame=frame)
    for bone in (armature.pose.bones[f"{limb}.{side}"] for limb in LIMBS for side in "LR"):
        bone["IK_FK"] = float(fk)
        bone.keyframe_insert('["IK_FK"]', frame=1)
    action = armature.animation_data.action
    action.name, action.use_fake_user = name, True
    return action


def rigify_pose(depth, fk):
    none = (0, 0, 0)

    def pose(phase):
        breath = 0.02 * np.sin(phase)
        values = dict.fromkeys(("root", "hips", "neck", "head", "shoulder.L", "shoulder.R"), (none, none))
        values |= {
            "torso": ((0, 0.12 * depth, -0.03 - 0.3 * depth + breath / 4), (0.4 * depth, 0, 0)),
            "chest": (none, (breath, 0, 0)),
        }
        for side, sign in (("L", 1), ("R", -1)):
            if fk:
                bends = {
                    "thigh": -0.2 - 1.15 * depth,
                    "shin": 0.4 + 1.25 * depth,
                    "foot": -0.2 - 0.5 * depth,
                    "forearm": depth,
                    "hand": 0,
                }
                values |= {f"{part}_fk.{side}": (none, (angle, 0, 0)) for part, angle in bends.items()}
                values[f"upper_arm_fk.{side}"] = (none, (0.5 * depth, 0, -0.8 * sign))
            else:
                values |= {f"{part}_ik.{side}": (none, none) for part in ("thigh", "upper_arm")}
                values[f"foot_ik.{side}"] = ((0.04 * sign, 0.15 * sign * depth, 0), none)
                values[f"hand_ik.{side}"] = ((-0.35 * sign, -0.1 - 0.15 * depth, -0.25 - 0.2 * depth), none)
        return values

    return pose
