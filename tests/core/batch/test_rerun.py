"""A batch is safe to rerun and to stop, and takes lists and files as people have them."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from docs.example import clips
from nms_core import BvhError, Options, load_bvh, save_bvh, stitch
from nms_core.cli import main
from nms_core.motion import bvh_read
from nms_core.motion.clip import moved

from ...conftest import ROOT


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    save_bvh(clips.walk(1), "clips/walk.bvh")
    save_bvh(clips.stand(1), "clips/stand.bvh")


def run(row="clips/walk.bvh|clips/stand.bvh,out.bvh", header="inputs,output"):
    Path("jobs.csv").write_text(f"{header}\n{row}")
    main(["batch", "jobs.csv", "--report", "report.json"])
    return json.loads(Path("report.json").read_text())["jobs"][0]


def test_a_job_is_skipped_only_while_its_output_and_its_inputs_are_the_same():
    assert [run()["status"], run()["status"]] == ["done", "skipped"]
    Path("out.bvh").write_text("")
    assert run()["status"] == "done"
    shutil.copytree("clips", "twins")
    assert run("twins/walk.bvh|twins/stand.bvh,out.bvh")["status"] == "done"


@pytest.mark.parametrize(
    ("other", "cause"),
    [("clips/walk.bvh|out.bvh,last.bvh", "replace an input"), ("clips/walk.bvh|clips/stand.bvh,./out.bvh", "several")],
)
def test_a_shard_knows_what_the_other_shards_read_and_write(capsys, other, cause):
    rows = [f"clips/walk.bvh|clips/stand.bvh,{name}.bvh" for name in ("first", "out", "third")]
    Path("jobs.csv").write_text("\n".join(["inputs,output", *rows, other]))
    assert main(["batch", "jobs.csv", "--shard", "2/4"]) == 1
    assert cause in capsys.readouterr().err
    assert not Path("out.bvh").exists()


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send these signals; the next test is its way")
@pytest.mark.parametrize(("number", "processes"), [(signal.SIGINT, 1), (signal.SIGTERM, 2)])
def test_a_signal_stops_every_process_and_the_report_is_written(number, processes):
    rows = [f"clips/walk.bvh|clips/stand.bvh,out/{index}.bvh" for index in range(400)]
    Path("jobs.csv").write_text("\n".join(["inputs,output", *rows]))
    command = [
        sys.executable,
        "-m",
        "nms_core",
        "batch",
        "jobs.csv",
        "--report",
        "report.json",
        "--jobs",
        str(processes),
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, start_new_session=True) as process:
        process.stderr.readline()
        process.send_signal(number)
        said = process.stderr.read()
    report = json.loads(Path("report.json").read_text())
    assert process.returncode == 128 + number
    assert "Traceback" not in said
    assert 0 < report["done"] < 400 == report["done"] + report["failed"]
    assert "stopped" in report["jobs"][-1]["error"]
    with pytest.raises(ProcessLookupError):
        os.killpg(process.pid, 0)


@pytest.mark.on_windows
def test_ctrl_break_or_ctrl_c_stops_the_workers_and_their_results_are_kept():
    rows = [f"clips/walk.bvh|clips/stand.bvh,out/{index}.bvh" for index in range(400)]
    Path("jobs.csv").write_text("\n".join(["inputs,output", *rows]))
    number = getattr(signal, "SIGBREAK", signal.SIGINT)

    def press():
        while not list(Path().glob("out/*.bvh")):
            time.sleep(0.1)
        time.sleep(1)
        signal.raise_signal(number)

    threading.Thread(target=press, daemon=True).start()
    assert main(["batch", "jobs.csv", "--report", "report.json", "--jobs", "2"]) == 128 + number
    assert 0 < json.loads(Path("report.json").read_text())["done"] < 400


def test_a_pattern_that_the_shell_left_is_expanded():
    assert main(["batch", "clips/*.bvh", "--all-pairs", "-o", "out"]) == 0
    assert sorted(path.name for path in Path("out").glob("*.bvh")) == ["stand_to_walk.bvh", "walk_to_stand.bvh"]


def test_an_unknown_column_is_left_out_with_a_warning():
    job = run("clips/walk.bvh|clips/stand.bvh,out.bvh,for the intro,1", "inputs,output,remarks,lenght")
    assert job["status"] == "done"
    assert job["warnings"][-2].endswith("'remarks' was left out")
    assert job["warnings"][-1].endswith("is it 'length'?")


def test_a_version_may_be_text_and_a_comment_is_named(capsys):
    jobs = json.dumps({"version": "1", "jobs": [{"inputs": ["clips/walk.bvh"] * 2, "output": "out.bvh"}]})
    for text, code in ((jobs, 0), (f"// the intro\n{jobs}", 2)):
        Path("jobs.json").write_text(text)
        assert main(["batch", "jobs.json"]) == code
    assert "JSON has no comments" in capsys.readouterr().err


@pytest.mark.parametrize(("text", "cause"), [("", "the file is empty"), ('```\n{"jobs": []}', "line 1: no valid JSON")])
def test_a_broken_json_list_is_not_taken_for_a_table(capsys, text, cause):
    Path("jobs.json").write_text(text)
    assert main(["batch", "jobs.json"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(("output", "cause"), [("out.fbx", "BVH under another name"), (".", "is a folder")])
def test_an_output_that_is_no_bvh_file_gets_one_line(capsys, output, cause):
    assert main(["stitch", "clips/walk.bvh", "clips/stand.bvh", "-o", output]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def with_channels(clip, change):
    return replace(clip, skeleton=replace(clip.skeleton, channels=tuple(map(change, clip.skeleton.channels))))


def test_no_number_has_an_exponent():
    save_bvh(moved(clips.stand(0.1), np.eye(3), np.array([2e-6, 0, 3e16])), "tiny.bvh")
    rows = Path("tiny.bvh").read_text().partition("Frame Time")[2]
    assert "e" not in rows
    assert rows.splitlines()[1].startswith("0.000002 ")


def test_a_root_without_position_channels_gets_them_for_its_travel():
    walk = load_bvh("clips/walk.bvh")
    walk.translations[:, 0] = walk.skeleton.rest_translations[0]
    walk = with_channels(walk, lambda names: names and names[-3:])
    result = stitch(walk, walk, Options(root_motion="travel", up="Y"))
    save_bvh(result.clip, "out.bvh")
    assert load_bvh("out.bvh").translations[-1, 0, 2] == pytest.approx(result.clip.translations[-1, 0, 2], abs=1e-4)
    assert result.clip.translations[-1, 0, 2] > 1


def test_position_channels_of_zeros_leave_the_joints_at_their_offsets():
    walk = load_bvh("clips/walk.bvh")
    zeros = with_channels(walk, lambda names: names and walk.skeleton.channels[0])
    save_bvh(
        replace(zeros, translations=walk.translations * (np.arange(len(walk.skeleton)) == 0)[:, None]), "zeros.bvh"
    )
    assert np.allclose(load_bvh("zeros.bvh").world()[0], walk.world()[0], atol=1e-5)


def test_too_many_frames_are_refused_by_the_header(monkeypatch):
    monkeypatch.setattr(bvh_read, "MAX_FRAMES", 29)
    monkeypatch.delattr(bvh_read, "decode_text")
    with pytest.raises(BvhError, match="states 30 frames"):
        load_bvh("clips/walk.bvh")
