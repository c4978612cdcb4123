"""`nms stitch`, `nms batch` and `nms info`."""

import json
import os
import shutil
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from docs.example import clips
from nms_core import load_bvh, save_bvh
from nms_core.batch import receipts, touched
from nms_core.batch.jobs import file_name, pair_outputs
from nms_core.batch.picture import BLUE, GREEN
from nms_core.cli import main

from ...conftest import ROOT
from .. import rigs

CLIPS = ["walk.bvh", "crouch.bvh", "stand.bvh"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for name, clip in zip(CLIPS, (clips.walk(1), clips.crouch(1), clips.stand(1)), strict=True):
        save_bvh(clip, name)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_stitch_writes_the_clips_a_preview_and_json(capsys):
    assert main(["stitch", *CLIPS[:2], "-o", "out.bvh", "--preview", "out.png", "--json"]) == 0
    (transition,) = json.loads(capsys.readouterr().out)["transitions"]
    out, colours = (
        load_bvh("out.bvh"),
        {tuple(pixel) for pixel in np.array(Image.open("out.png")).reshape(-1, 3).tolist()},
    )
    assert len(out) == 60 + transition["frames"]
    assert np.allclose(out[:30].world()[0], load_bvh(CLIPS[0]).world()[0], atol=1e-5)
    assert {BLUE, GREEN} <= colours


def test_the_arms_are_a_flag_and_a_setting_of_a_job_and_the_report_says_what_was_kept(capsys):
    save_bvh(clips.aiming(clips.stand(1)), "aim.bvh")
    assert main(["stitch", "aim.bvh", "aim.bvh", "--arms", "free", "-o", "out.bvh", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["transitions"][0]["kept"] == []
    Path("jobs.csv").write_text("inputs,output,arms\naim.bvh|aim.bvh,a.bvh,\nwalk.bvh|stand.bvh,b.bvh,keep\n")
    assert main(["batch", "jobs.csv", "--report", "report.json"]) == 0
    kept = [job["transitions"][0]["kept"] for job in json.loads(Path("report.json").read_text())["jobs"]]
    assert kept == [["two-handed grip"], ["left arm", "right arm"]]


def test_workers_import_nothing_from_the_current_folder():
    Path("copy.py").write_text("open('ran', 'w').close()")
    assert main(["batch", *CLIPS[:2], "--all-pairs", "-o", "out", "--jobs", "2"]) == 0
    assert not Path("ran").exists()


def test_a_pattern_is_expanded_in_a_folder_with_brackets_in_its_name():
    Path("clips [v2]").mkdir()
    for name in CLIPS[:2]:
        shutil.copy(name, "clips [v2]")
    assert main(["batch", "clips [v2]/*.bvh", "--all-pairs", "-o", "out"]) == 0
    assert len(list(Path("out").glob("*.bvh"))) == 2


def test_a_looped_sequence_with_options_for_each_join(capsys):
    assert (
        main(
            ["stitch", *CLIPS, "--loop", "-o", "out.bvh", "--json", "--length", "1", "--length", "0,5", "--length", "2"]
        )
        == 0
    )
    assert [one["frames"] for one in json.loads(capsys.readouterr().out)["transitions"]] == [30, 15, 60]
    assert len(load_bvh("out.bvh")) == 90 + 105


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["gone.bvh", "walk.bvh"], "gone.bvh: cannot be read"),
        (["walk.bvh", "knees.bvh"], "knees.bvh: the rig is no humanoid"),
        (["walk.bvh"], "two clips"),
        ([*CLIPS[:2], "--model", "walk.bvh"], "walk.bvh: the model file is damaged"),
        ([*CLIPS[:2], "--direction", "up"], "direction must be auto, forward"),
        ([*CLIPS[:2], "--bone-map", "walk.bvh"], "line 1: the bone map is no JSON"),
        ([*CLIPS[:2], "-o", "walk.bvh"], "would replace an input"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(capsys, words, message):
    save_bvh(rigs.without(clips.walk(1), ("tLeg", "ToeBase")), "knees.bvh")
    before = contents(".")
    assert main(["stitch", "-o", "out.bvh", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert contents(".") == before


def test_info_prints_the_card(capsys):
    assert main(["info"]) == 0
    assert "3840 clusters" in capsys.readouterr().out


LISTS = {
    "json": '{"version": 1, "defaults": {"length": 0.5}, '
    '"jobs": [{"inputs": ["walk.bvh", "crouch.bvh"], "output": "é.bvh"}]}',
    "csv": "inputs,output,length\nwalk.bvh|crouch.bvh,é.bvh,0.5\n",
    "spreadsheet": "Jobs;;\r\n\r\nInputs; Output ;LENGTH;\r\nwalk.bvh | crouch.bvh;é.bvh;0,5;\r\n;;\r\n",
    "tabs": "inputs\toutput\tlength\rwalk.bvh|crouch.bvh\té.bvh\t0.5",
}


@pytest.mark.parametrize(
    ("kind", "encoding"), list(zip(LISTS, ["utf-8-sig", "utf-8", "cp1252", "utf-16"], strict=True))
)
def test_job_lists_as_people_save_them(kind, encoding):
    Path("jobs").write_bytes(LISTS[kind].encode(encoding))
    assert main(["batch", "jobs"]) == 0
    assert len(load_bvh("é.bvh")) == 75


def test_a_bad_job_stops_no_other():
    rows = [
        "gone.bvh|walk.bvh,a.bvh,",
        "walk.bvh|stand.bvh,crouch.bvh,",
        "walk.bvh|crouch.bvh,b.bvh,soon",
        "walk.bvh|crouch.bvh,c.bvh,",
    ]
    Path("jobs.csv").write_text("\n".join(["inputs,output,length", *rows]))
    assert main(["batch", "jobs.csv", "--report", "report.json"]) == 1
    jobs = json.loads(Path("report.json").read_text())["jobs"]
    assert [job["status"] for job in jobs] == ["failed", "failed", "failed", "done"]
    assert "replace an input" in jobs[1]["error"]
    assert jobs[3]["transitions"][0]["quality"]["slide_cm_s"] < 15


@pytest.mark.parametrize(
    "content", ["", "{", '{"version": 2, "jobs": [{}]}', '{"version": "one", "jobs": [{}]}', "[1]"]
)
def test_an_unreadable_list_is_bad_use(capsys, content):
    Path("jobs").write_text(content)
    assert main(["batch", "jobs"]) == 2
    assert capsys.readouterr().err.startswith("nms: jobs")


def test_results_are_the_same_however_the_work_is_split_or_killed():
    command = ["batch", *CLIPS, "--all-pairs", "--transition-only", "-o"]
    assert main([*command, "whole"]) == main([*command, "processes", "--jobs", "2"]) == 0
    assert [main([*command, "shards", "--shard", f"{index}/4"]) for index in range(1, 5)] == [0] * 4
    with subprocess.Popen([sys.executable, "-m", "nms_core", *command, "killed"], stderr=subprocess.PIPE) as process:
        process.stderr.readline()
        time.sleep(0.05)
        process.kill()
    assert main([*command, "killed", "--report", "report.json"]) == 0
    assert json.loads(Path("report.json").read_text())["skipped"] >= 1
    assert len(list(Path("whole").glob("*.bvh"))) == 6
    assert contents("whole") == contents("processes") == contents("shards") == contents("killed")


def test_a_changed_input_is_stitched_again(capsys):
    command = ["batch", *CLIPS, "--all-pairs", "-o", "out"]
    main(command)
    save_bvh(clips.stand(0.5), "stand.bvh")
    main(command)
    assert capsys.readouterr().err.splitlines()[-1] == "4 done, 2 skipped, 0 failed"


def test_another_shipped_model_of_the_same_size_stitches_all_again(capsys, monkeypatch):
    for content in (b"one", b"two"):
        Path("shipped").write_bytes(content)
        monkeypatch.setattr(receipts, "SHIPPED", Path("shipped"))
        monkeypatch.setattr(receipts, "_shipped_digest", cache(receipts._shipped_digest.__wrapped__))
        main(["batch", *CLIPS[:2], "--all-pairs", "-o", "out"])
        assert capsys.readouterr().err.splitlines()[-1] == "2 done, 0 skipped, 0 failed"


def test_names_stay_in_their_folder_and_are_no_formulas():
    names = ["../../up", "=SUM(A1)", "-2+3", "@x", "C:\\a", "", "nul", "a/b", "a_b", "A_B"]
    outputs = [output for *_, output in pair_outputs(names, Path("out"), ".bvh")]
    assert all(output.parent == Path("out") and output.name[0].isalnum() for output in outputs)
    assert len({output.name.lower() for output in outputs}) == 90
    assert file_name("歩く") == "歩く"


@pytest.mark.skipif(
    os.name == "nt", reason="the wheel is the same on every system, and building it needs a package index"
)
def test_the_wheel_stitches_without_torch_outside_the_checkout(tmp_path):
    for name in ("nms_core", "training"):
        shutil.copytree(ROOT / name, tmp_path / "source" / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", "NOTICE"):
        shutil.copy(ROOT / name, tmp_path / "source")
    install = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--target", "site", "./source"]
    subprocess.run(install, check=True, capture_output=True)
    script = "import sys, nms_core.cli as cli; assert cli.main() == 0; print(*sys.modules, cli.__file__)"
    done = subprocess.run(
        [sys.executable, "-c", script, "stitch", *CLIPS[:2], "-o", "o.bvh"],
        env=os.environ | {"PYTHONPATH": "site"},
        capture_output=True,
        text=True,
        check=True,
    )
    assert not {"torch", "scipy", "bpy", "PIL"} & set(done.stdout.split())
    assert done.stdout.split()[-1].endswith(str(Path("site/nms_core/cli.py")))


def test_an_input_is_recognised_under_another_spelling(capsys):
    if not Path("Walk.bvh").exists():  # a second name for the same file, as a disk that ignores case has it
        Path("Walk.bvh").hardlink_to("walk.bvh")
    Path("jobs.csv").write_text("inputs,output\nwalk.bvh|crouch.bvh,Walk.bvh")
    before = contents(".")
    assert main(["stitch", *CLIPS[:2], "-o", "Walk.bvh"]) == main(["batch", "jobs.csv"]) == 1
    assert capsys.readouterr().err.count("would replace an input") == 2
    assert contents(".") == before


@pytest.mark.parametrize("ignores_case", [True, False])
def test_outputs_that_differ_in_case_clash_on_a_disk_that_ignores_it(capsys, monkeypatch, ignores_case):
    monkeypatch.setattr(touched, "_ignores_case", lambda _: ignores_case)
    Path("jobs.csv").write_text("inputs,output\nwalk.bvh|crouch.bvh,out/a.bvh\nwalk.bvh|stand.bvh,OUT/A.bvh")
    assert main(["batch", "jobs.csv"]) == ignores_case
    assert capsys.readouterr().err.count("several jobs have this output") == 2 * ignores_case


def test_whether_a_disk_ignores_case_is_found_without_a_trace(tmp_path):
    before = contents(".")
    assert touched._ignores_case(tmp_path) == Path("WALK.BVH").exists()
    assert contents(".") == before


def test_faults_are_reported_and_strict_fails_the_job_that_has_one(capsys):
    rows = ["walk.bvh|crouch.bvh,good.bvh,,", "stand.bvh|stand.bvh,bad.bvh,4 0 0,0.5"]
    Path("jobs.csv").write_text("\n".join(["inputs,output,mark,length", *rows]))
    assert main(["batch", "jobs.csv", "--strict"]) == 1
    assert "bad.bvh: not written, since it is not clean: " in capsys.readouterr().err
    assert (Path("good.bvh").exists(), Path("bad.bvh").exists()) == (True, False)

    assert main(["batch", "jobs.csv", "--report", "report.json"]) == 0
    good, bad = json.loads(Path("report.json").read_text())["jobs"]
    assert (good["clean"], good["transitions"][0]["faults"], bad["clean"]) == (True, [], False)
    assert set(bad["transitions"][0]["faults"][0]) == {"kind", "part", "first", "last", "size", "severity"}
    assert f"warning: {bad['warnings'][0]}" in capsys.readouterr().err
