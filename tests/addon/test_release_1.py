"""A .blend file that the add-on of release 743fc97 saved, with settings, a recipe and a corrected bone map."""

import math

import bpy
import pytest

from ..conftest import RELEASE_1

OPTIONS = {"direction": "ANGLE", "angle": math.radians(30), "length": 40, "variation": 2, "trim": 2, "loop": False}
OPTIONS |= {"lock_contacts": False, "root_motion": "TRAVEL", "output": "ACTION", "tolerance": 0.02}
OWN_JOIN = {"direction": "LEFT", "length": 25, "variation": 3}


@pytest.fixture
def armature():
    bpy.ops.wm.open_mainfile(filepath=str(RELEASE_1 / "scene.blend"))
    return bpy.context.object


def test_every_value_is_found(armature, addon):
    settings = bpy.context.scene.nms
    first, second, third = settings.first, settings.second, *settings.more
    assert {name: getattr(settings, name) for name in OPTIONS} == pytest.approx(OPTIONS)
    assert [clip.action.name for clip in (first, second, third)] == ["Walk", "Crouch", "Stand"]
    assert (first.use_range, first.frame_start, first.frame_end, second.fps) == (True, 3, 33, 24)
    assert (settings.mark.name, third.armature, third.own_join) == ("Mark", armature, True)
    assert {name: getattr(third, name) for name in OWN_JOIN} == OWN_JOIN
    assert addon("read.takes").stored_bone_map(armature) == {"Neck": ""}

    recipe = addon("settings.recipe").recall(armature.animation_data.action)
    assert {name: recipe["options"][name] for name in OPTIONS} == pytest.approx(OPTIONS)
    assert [clip["action"].name for clip in recipe["clips"]] == ["Walk", "Crouch", "Stand"]
    assert {name: recipe["clips"][2][name] for name in OWN_JOIN} == OWN_JOIN
    assert (recipe["clips"][0]["frame_end"], recipe["options"]["mark"]) == (33, settings.mark)


@pytest.mark.parametrize("operator", ["stitch", "stitch_again"])
def test_it_stitches_again(armature, operator):
    old = armature.animation_data.action
    assert getattr(bpy.ops.nms, operator)() == {"FINISHED"}
    new = armature.animation_data.action
    frames = [marker.frame for marker in new.pose_markers]
    assert new != old
    assert (frames[1] - frames[0] + 1, frames[3] - frames[2] + 1) == (40, 25)
    bpy.context.scene.frame_set(frames[1] + 1)
    assert armature.pose.bones["Hips"].head[:2] == pytest.approx((0.5, -2.5), abs=0.02)
