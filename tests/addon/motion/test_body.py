"""The character's own body stays out of the floor and within its range, and what is left is said."""

import re

import bpy
import numpy as np
import pytest

from ..helpers import action_named, frames_of, gap, heads, play, skin, stitch


def rest(armature, bone):
    return np.array(armature.matrix_world @ armature.data.bones[bone].matrix_local)[:3, :3]


def weighted_to(armature, word):
    """(vertices,): whether each vertex of `skin` belongs mostly to a bone with that in its name."""
    meshes = [one for one in bpy.data.objects if one.type == "MESH" and one.find_armature() == armature]
    return np.array(
        [
            bool(re.search(word, mesh.vertex_groups[max(vertex.groups, key=lambda one: one.weight).group].name))
            for mesh in meshes
            for vertex in mesh.data.vertices
        ]
    )


@pytest.mark.parametrize(
    ("name", "pair"), [("quaternius", ("Death01", "Idle_Loop")), ("mesh2motion", ("Pushup", "Jumping Jacks"))]
)
def test_fingers_stay_out_of_the_floor_in_a_get_up(shoot, name, pair):
    shot = shoot(name, *pair)
    hands = shot.skin[:, weighted_to(shot.armature, "hand|thumb|index|middle|ring|pinky"), 2].min(1)
    assert hands.min() > min(hands[0], 0) - 0.02


def test_a_hand_that_carries_weight_lies_flat(shoot):
    shot = shoot("mesh2motion", "Bow", "Pushup")
    for side in "lr":
        wrist, tip = shot.points(f"hand_{side}", f"middle_03_{side}")[..., 2].T
        down = wrist < 0.07
        assert down.sum() > 3
        assert np.median(np.abs(wrist - tip)[down]) < 0.05
        assert tip.min() > -0.015


def test_big_boots_roll_on_the_floor(shoot):
    shot = shoot("kaykit", "Idle", "Running_A")
    own = skin(shot.armature, range(shot.last + 1, shot.last + 25))[..., 2].min()
    assert shot.skin[1:-1, :, 2].min() > own - 0.01


def test_a_toy_that_gets_up_is_supported_or_says_that_it_is_not(shoot):
    shot = shoot("kaykit", "Death_A", "Cheer")
    lowest = shot.skin[..., 2].min(1, keepdims=True)
    touching, middle = shot.skin[..., 2] < lowest + 0.15, shot.points("hips", "spine", "chest").mean(1)
    beside = [
        np.linalg.norm(points[down, :2] - at[:2], axis=1).min()
        for points, down, at in zip(shot.skin, touching, middle, strict=True)
    ]
    assert max(beside) < 0.35 or any("nothing carries the body" in warning for warning in shot.warnings)


def test_a_stout_body_that_sits_up_rolls_on_its_seat_without_sliding(shoot):
    shot = shoot("kaykit", "Death_A", "Sit_Floor_StandUp")
    assert shot.slide(shot.skin[:, weighted_to(shot.armature, "hips|spine")]) < 0.06


@pytest.mark.parametrize("pair", [("Jumping Jacks", "Sleeping"), ("Sleeping", "Crawl RM")])
def test_the_wrists_stay_in_range(shoot, pair):
    shot = shoot("mesh2motion", *pair)
    for bones in ((f"lowerarm_{side}", f"hand_{side}") for side in "lr"):
        forearm, hand = (shot.matrices(bone)[:, 0, :3, :3] for bone in bones)
        at_rest = rest(shot.armature, bones[0]).T @ rest(shot.armature, bones[1])
        wrist = forearm.swapaxes(1, 2) @ hand @ at_rest.T
        rolls = np.abs(np.degrees(np.arctan2(wrist[:, 0, 2] - wrist[:, 2, 0], wrist[:, 0, 0] + wrist[:, 2, 2])))
        assert rolls.max() < max(120, rolls[0] + 10, rolls[-1] + 10)


def test_knees_bend_one_way(shoot):
    shot = shoot("own", "Idle", "Run")
    for leg in ([side + bone for bone in ("UpLeg", "Leg", "Foot")] for side in ("Left", "Right")):
        upper, lower = np.diff(shot.points(*leg), axis=1).swapaxes(0, 1)
        hinges = shot.matrices(leg[0])[:, 0, :3, :3] @ rest(shot.armature, leg[0])[0]
        assert np.degrees(np.arctan2((np.cross(upper, lower) * hinges).sum(1), (upper * lower).sum(1))).min() > -3


def test_a_fault_is_named_in_the_scenes_units_and_frames(shoot):
    def imperial(*_):
        bpy.context.scene.unit_settings.system = "IMPERIAL"

    shot = shoot("own", "Idle", "Idle", imperial, mark=[(1.5, 0, 0)], length=0.4)
    (said,) = (
        found
        for warning in shot.warnings
        if (found := re.search(r"slides [\d.]+ ?(\"|'|in|ft).* frames (\d+) to (\d+)", warning))
    )
    assert shot.first <= int(said[2]) <= int(said[3]) <= shot.last
    assert not shot.join.clean


def test_the_skin_is_read_once_and_again_after_an_edit(rig, addon):
    armature, pair = rig("own"), [bpy.data.actions[name] for name in ("Idle", "Crouch")]
    request = addon("request").Request(list(map(addon("read.sources").Source, pair)), [addon("nms_core").Options()])

    def read():
        return addon("stitching").stitch_actions(bpy.context.scene, armature, request).joins[0].clip.skeleton.skin

    first = read()
    assert read() is first
    bpy.data.objects["Mannequin's Body"].data.vertices[-1].co.z -= 0.05
    assert np.abs(read().points - first.points).max() == pytest.approx(0.05, abs=1e-4)


def test_a_cape_and_a_sword_are_no_body(rig):
    armature = rig("own")
    pair = action_named("Idle"), action_named("Crouch")
    plain = stitch(*pair)
    armature.data.pose_position = "REST"
    for bone, way in (("Spine2", (0, 0.3, -1.4)), ("RightHand", (-1.1, 0, 0))):
        start, mesh = np.array(armature.data.bones[bone].head_local), bpy.data.meshes.new("Prop")
        mesh.from_pydata([start + share * np.array(way) for share in np.linspace(0.6, 1, 30)], [], [])
        prop = bpy.data.objects.new("Prop", mesh)
        bpy.context.scene.collection.objects.link(prop)
        prop.vertex_groups.new(name=bone).add(range(30), 1, "REPLACE")
        prop.modifiers.new("Skin", "ARMATURE").object = armature
    armature.data.pose_position = "POSE"
    dressed, frames = stitch(*pair), frames_of(plain)
    assert gap(dressed) == gap(plain)
    one, other = (heads(play(armature, action, frames)) for action in (dressed, plain))
    apart, sword_hand = np.abs(one - other).max((0, 2)), armature.pose.bones.find("RightHand")
    assert np.delete(apart, sword_hand).max() < 0.005
    assert apart[sword_hand] < 0.02  # it keeps the sword's attitude


@pytest.mark.parametrize("pair", [("A_TPose", "Crouch_Idle_Loop"), ("Sitting_Enter", "Spell_Simple_Idle_Loop")])
def test_a_step_between_calm_clips_does_not_snap_a_knee(shoot, pair):
    shot = shoot("quaternius", *pair, root_motion="in_place")
    knees = shot.points("DEF-shin.L", "DEF-shin.R")
    assert np.linalg.norm(np.diff(knees, 2, axis=0), axis=-1).max() * 30**2 < 18


@pytest.mark.parametrize("pair", [("Rest Pose", "Defend"), ("Defend", "Power Up")])
def test_a_step_between_calm_clips_takes_its_time(shoot, pair):
    toes = shoot("mesh2motion", *pair, root_motion="in_place").points("ball_l", "ball_r")
    assert np.linalg.norm(np.diff(toes, 2, axis=0), axis=-1).max() * 30**2 < 16


def test_a_held_arm_is_led_round_the_thigh(shoot):
    assert "through" not in [fault.kind for fault in shoot("mesh2motion", "Meditate", "Crawl").join.faults]
