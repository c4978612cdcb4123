"""What a character holds, as Blender plays the result: grips, raised hands, props and helper bones."""

import bpy
import numpy as np
import pytest
from mathutils import Matrix

from docs.example import clips, scene

from ..helpers import gap, heads, play, stitch


def strays(matrices):
    """For (frames, 2, 4, 4) bones: the most by which the first leaves the place on the second that it starts at."""
    places = heads(np.linalg.inv(matrices[:, 1]) @ matrices[:, 0])
    return np.linalg.norm(places - places[0], axis=1).max()


def frames_around(action):
    first, last = gap(action)
    return range(first - 1, last + 2)


def lowest(mesh, frames):
    heights = []
    for frame in frames:
        bpy.context.scene.frame_set(frame)
        heights += [(mesh.matrix_world @ vertex.co).z for vertex in mesh.data.vertices]
    return min(heights)


@pytest.mark.parametrize(("arms", "kept"), [("AUTO", "the two-handed grip"), ("FREE", "")])
def test_the_arms_option_decides_and_the_result_says_what_was_kept(arms, kept, addon):
    armature = scene.add_character({"Aim": clips.aiming(clips.stand())})
    settings = bpy.context.scene.nms
    settings.first.action = settings.second.action = bpy.data.actions["Aim"]
    settings.arms, settings.direction = arms, "BACK"
    results = [stitch(settings.first.action, settings.first.action, direction="BACK", arms=arms)]
    for operator in (bpy.ops.nms.stitch, bpy.ops.nms.stitch_again):
        operator()
        results.append(armature.animation_data.action)
    for result in results:
        assert addon("settings.recipe").recall(result)["kept"] == kept
        assert (strays(play(armature, result, frames_around(result), ["LeftHand", "RightHand"])) < 0.02) == bool(kept)


def add_sword(armature, attached):
    """A blade of 1.1 m that goes on from the right hand and leans forward, as the armature is at rest."""
    armature.data.pose_position = "REST"
    bpy.context.view_layer.update()
    hand = armature.matrix_world @ armature.pose.bones["RightHand"].matrix
    sword = bpy.data.objects.new("Sword", bpy.data.meshes.new("Sword"))
    sword.data.from_pydata([(0, 0, 0.02), (0, 0, -0.02), (-0.55, -0.953, 0)], [], [(0, 1, 2)])
    bpy.context.scene.collection.objects.link(sword)
    if attached == "constraint":
        follow = sword.constraints.new("CHILD_OF")
        follow.target, follow.subtarget, follow.inverse_matrix = armature, "RightHand", hand.inverted()
        follow.set_inverse_pending, sword.location = False, hand.translation
    else:
        holder = sword
        if attached == "socket":
            holder = sword.parent = bpy.data.objects.new("Socket", None)
            bpy.context.scene.collection.objects.link(holder)
        holder.parent, holder.parent_type, holder.parent_bone = armature, "BONE", "RightHand"
        holder.matrix_world = Matrix.Translation(hand.translation)
    armature.data.pose_position = "POSE"
    return sword


@pytest.mark.parametrize("attached", ["parent", "socket", "constraint"])
def test_a_prop_is_kept_out_of_the_floor_unless_it_is_hidden(attached):
    armature = scene.add_character({"Sit": clips.sit_down()[np.full(10, -1)], "Walk": clips.walk()})
    sword, pair = add_sword(armature, attached), [bpy.data.actions[name] for name in ("Sit", "Walk")]
    assert lowest(sword, frames_around(stitch(*pair))) > -0.04
    sword.hide_render = True
    assert lowest(sword, frames_around(stitch(*pair))) < -0.07


@pytest.mark.parametrize("options", [{"direction": "back"}, {"mark": ((1, -3, 0), (0, -1, 0))}], ids=["turn", "mark"])
def test_both_hands_stay_on_a_pistol(shoot, options):
    shot = shoot("own", "Aim", "Aim", **options)
    assert strays(shot.matrices("LeftHand", "RightHand")) < 0.03


@pytest.mark.parametrize(
    ("name", "clip", "mark", "hand"),
    [
        ("own-root-motion", "Torch", (1, -3, 0), "LeftHand"),
        ("kaykit", "Blocking", (0, 1.5, 0), "hand.l"),
        ("mesh2motion", "Fighting Idle", (1, -3, 0), "hand_r"),
    ],
)
def test_a_torch_or_a_guard_stays_up_on_the_way_to_a_mark(shoot, name, clip, mark, hand):
    shot = shoot(name, clip, clip, mark=(mark, (0, -1, 0)))
    heights = shot.points(hand)[:, 0, 2]
    assert heights.min() > heights[[0, -1]].min() - 0.12


def test_a_toys_sword_stays_out_of_the_floor_as_he_gets_up(shoot):
    def with_one_weapon(*_):
        for one in bpy.data.objects:
            one.hide_render = one.parent_bone.startswith("handslot") and one.name != "1H_Sword"

    shot = shoot("kaykit", "Sit_Floor_Idle", "Idle", with_one_weapon)
    assert lowest(bpy.data.objects["1H_Sword"], shot.frames) > -0.05


def test_ik_helpers_stay_on_the_wrists_and_ankles(shoot):
    shot = shoot("kaykit", "Running_A", "Idle")
    for helper, joint in (("handIK.l", "wrist.l"), ("handIK.r", "wrist.r"), ("IK-foot.l", "foot.l")):
        apart = np.linalg.norm(np.subtract(*shot.points(helper, joint).swapaxes(0, 1)), axis=1)
        assert apart.max() < apart[[0, -1]].max() + 0.03


def test_a_get_up_from_sleep_is_no_more_violent_than_a_walk(shoot):
    shot = shoot("mesh2motion", "Sleeping", "Greeting")
    points = shot.points(*(f"{bone}_{side}" for bone in ("hand", "lowerarm", "foot", "calf") for side in "lr"))
    assert np.linalg.norm(np.diff(points, 2, axis=0), axis=-1).max() * 30**2 < 24


def test_a_toy_that_gets_up_from_its_face_does_not_skate(shoot):
    assert shoot("kaykit", "Death_B", "PickUp").slide() < 0.08
