"""What users stored with release 743fc97: its model file, a job list and a bone map."""

import json
import shutil

import numpy as np
import pytest

from docs.example import clips
from nms_core import load_bvh, load_model, save_bvh
from nms_core.cli import main
from nms_core.retarget.bone_map import load_bone_map

from ..conftest import RELEASE_1


def test_its_job_list_runs_with_its_model_and_bone_map(released_model, tmp_path):
    shutil.copytree(RELEASE_1, tmp_path, dirs_exist_ok=True)
    shutil.copy(released_model, tmp_path / "model.npz")
    save_bvh(clips.walk(1), tmp_path / "walk.bvh")
    save_bvh(clips.crouch(1), tmp_path / "crouch.bvh")
    assert main(["batch", str(tmp_path / "jobs.json"), "--report", str(tmp_path / "report.json")]) == 0

    report = json.loads((tmp_path / "report.json").read_text())
    left, three, mark, loop = (job["transitions"] for job in report["jobs"])
    assert (report["version"], report["done"]) == (1, 4)
    assert (left[0]["frames"], len(three), len(loop)) == (45, 2, 1)
    assert all(one["generated"] for one in [*left, *three, *mark, *loop])
    assert set(left[0]) >= {"start", "frames", "seconds", "trimmed", "in_place", "generated", "quality"}
    hips = load_bvh(tmp_path / "out" / "mark.bvh").translations[mark[0]["start"] + mark[0]["frames"], 0]
    assert np.allclose(hips[::2], [1, 3], atol=0.01)
    assert load_bone_map(tmp_path / "bones.json")["Neck"] == ""
    assert load_model(released_model).card["generator"]["validation"]["pose_cm"] == pytest.approx(1.86, abs=0.01)
