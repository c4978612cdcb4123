"""What release 8530ac7 added to the stored formats, in files that it wrote or read; and both releases' presets."""

import json
import shutil

import bpy
import pytest

from nms_core import cli, load_bvh, save_bvh
from nms_core.example import clips

from ..conftest import RELEASE_1, RELEASE_2
from .helpers import gap, heads, play


@pytest.mark.parametrize("operator", ["stitch", "stitch_again"])
def test_its_scene_opens_whole_and_stitches_along_its_path(operator, addon):
    bpy.ops.wm.open_mainfile(filepath=str(RELEASE_2 / "scene.blend"))
    armature, settings = bpy.context.object, bpy.context.scene.nms
    assert addon("settings.report").report_of(armature.animation_data.action).transitions == [(37, 140)]
    settings.path, settings.pace = None, 1
    bpy.ops.nms.edit()
    assert (settings.path.name, settings.pace, settings.library, settings.first.cycles) == ("Path", 1.25, True, 1)
    assert getattr(bpy.ops.nms, operator)() == {"FINISHED"}
    result = armature.animation_data.action
    assert heads(play(armature, result, [gap(result)[1] + 1], ["Hips"]))[0, 0, :2] == pytest.approx((1, -4), abs=0.03)


@pytest.mark.parametrize("release", [RELEASE_1, RELEASE_2], ids=["743fc97", "8530ac7"])
def test_a_preset_sets_what_it_was_saved_with(release, tmp_path):
    shutil.copy(release / "preset.txt", tmp_path / "Mine.py")
    bpy.ops.script.execute_preset(filepath=str(tmp_path / "Mine.py"), menu_idname="NMS_MT_presets")
    settings = bpy.context.scene.nms
    assert (settings.direction, settings.variation, settings.root_motion) == ("BACK", 2, "TRAVEL")


def test_its_job_list_runs(tmp_path):
    shutil.copy(RELEASE_2 / "jobs.json", tmp_path)
    save_bvh(clips.walk(1), tmp_path / "walk.bvh")
    save_bvh(clips.crouch(1), tmp_path / "crouch.bvh")
    assert cli.main(["batch", str(tmp_path / "jobs.json"), "--report", str(tmp_path / "report.json")]) == 0
    along = json.loads((tmp_path / "report.json").read_text())["jobs"][0]["transitions"][0]
    hips = load_bvh(tmp_path / "out/path.bvh").translations[along["start"] + along["frames"], 0]
    assert hips[::2] == pytest.approx((1, 5), abs=0.03)
