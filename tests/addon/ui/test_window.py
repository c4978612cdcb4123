"""The real Blender program: its validation, its command line, and its window under real clicks.

Set NMS_SCREENSHOTS to a folder to keep the pictures.
"""

import json
import os
import shutil
import subprocess
import zipfile

import bpy
import numpy as np
import pytest

from ...conftest import ROOT
from ..downloads import mixamo_files
from ..helpers import play
from .window import opened

FIRST_CLIP, SECOND_CLIP, MAIN_BUTTONS = 99, 141, 343  # pixels under the sidebar's top
IMPORT_CLIPS, ROW, ADD_CLIP = 72, 21, 167  # each further clip moves what is under it down by two rows
LONG_WORK = """
settings = bpy.context.scene.nms
settings.first.action, settings.second.action = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
settings.variation, settings.direction, settings.trim = 20, "BACK", 20
"""


@pytest.fixture(scope="module")
def blender(shared, archive, tmp_path_factory):
    """The start of a command for a Blender that has the zip installed."""
    if os.name == "nt" or not (shutil.which("apt-get") and os.geteuid() == 0):
        pytest.skip("the shared Blender installs itself as root on Debian")
    profile = tmp_path_factory.mktemp("profile")
    command = ["env", f"BLENDER_USER_RESOURCES={profile}", "bash", shared / "tools" / "debian-blender"]
    subprocess.run([*command, "-c", "extension", "validate", archive], cwd=ROOT, check=True)
    subprocess.run(
        [*command, "-c", "extension", "install-file", "-r", "user_default", "-e", archive], cwd=ROOT, check=True
    )
    return command


@pytest.fixture
def hero(character, tmp_path):
    character.data.display_type = "OCTAHEDRAL"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    return tmp_path / "hero.blend"


def test_the_command_and_its_exit_codes(blender, hero, tmp_path):
    def code(second):
        words = ["-b", "-c", "nms_stitch", "--input", hero, "--actions", "Walk", second, "-o", tmp_path / "out.glb"]
        return subprocess.run([*blender, *words], cwd=ROOT, check=False, timeout=200).returncode

    assert (code("Fly"), code("Crouch")) == (1, 0)
    assert (tmp_path / "out.glb").stat().st_size > 10_000


def test_workers_run_drivers_if_their_blender_does(blender, character, tmp_path):
    character.pose.bones["Head"].driver_add("scale", 0).driver.expression = "len(bpy.data.scenes)"
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    words = ["-b", "-y", "-c", "nms_stitch", "--input", tmp_path / "hero.blend", "--actions", "Walk", "Stand"]
    words += ["--all-pairs", "--jobs", "2", "-o", tmp_path / "out", "--report", tmp_path / "report.json"]
    subprocess.run([*blender, *words], cwd=ROOT, check=True, timeout=200)
    jobs = json.loads((tmp_path / "report.json").read_text())["jobs"]
    assert [(job["status"], "did not run" in str(job["warnings"])) for job in jobs] == [("done", False)] * 2


@pytest.fixture
def window(blender, hero):
    with opened(blender, hero) as window:
        yield window


def test_pick_preview_steer_play_apply_and_undo(window):
    window.until(action="Stand", actions=3)
    for down, name in ((FIRST_CLIP, "Crouch"), (SECOND_CLIP, "Walk")):
        window.click(0.4, down)
        window.choose(name)
    window.until(clips=["Crouch", "Walk"])
    window.click(0.25, MAIN_BUTTONS)
    window.click_at(*window.until(previewed=True, action="Crouch > Walk", settled=True)["left_label"][0])
    window.until(previewed="left", settled=True)
    window.shoot("directions")
    for playing in (True, False):
        window.click(0.07, MAIN_BUTTONS)
        window.until(playing=playing)
    window.click(0.35, MAIN_BUTTONS)
    window.until(previewed=False, playing=True, action="Crouch > Walk", actions=4)
    window.do("key", "space")
    window.until(playing=False)
    for _ in range(2):  # the second step holds the preview's action
        window.do("key", "ctrl+z")
        window.until(action="Stand", actions=3)

    window.run(LONG_WORK)
    window.until(clips=["Walk", "Crouch"])
    window.click(0.7, MAIN_BUTTONS)
    window.until(working=True)
    window.do("key", "Escape")
    window.until(working=False, action="Stand", actions=3)


def test_the_guides_first_shot_takes_few_clicks(blender, addon, tmp_path):
    mixamo_files(addon, tmp_path, {"Idle": 30, "Walk": 30, "Run": 24, "Crouch": 24, "Sit": 30})
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    with opened(blender, tmp_path / "hero.blend", view="whole shot") as window:
        window.click(0.5, IMPORT_CLIPS)
        window.until(windows=2)
        window.do("sleep", 1, "mousemove", 600, 400, "sleep", 0.5, "key", "a", "sleep", 0.5, "key", "Return")
        window.until(windows=1, actions=5)
        rows = {"Idle": FIRST_CLIP, "Walk": SECOND_CLIP, "Run": ADD_CLIP, "Sit": ADD_CLIP + 2 * ROW}
        for name, down in rows.items():
            window.click(0.3, down)
            window.choose(name)
        window.until(clips=list(rows))
        window.click(0.66, SECOND_CLIP)
        window.do("key", "ctrl+a", "3", "Return")
        window.click(0.45, SECOND_CLIP + ROW)
        window.do("key", "l")
        window.click(0.83, SECOND_CLIP + 3 * ROW)
        before = window.until(previewed=True, settled=True, marked=True)["mark"]
        window.do("mousemove", 400, 400, "sleep", 0.5, "key", "--delay", 600, "g", "x", "3", "Return")
        state = window.until(stale=False, settled=True, moving=False)
        assert state["mark"] == pytest.approx([before[0] + 3, before[1]], abs=1e-3)
        window.shoot("preview")
        window.click(0.3, MAIN_BUTTONS - 10)
        state = window.until(previewed=False, playing=True, action="Idle > Walk > Run > Sit", actions=6, fps=30)
        window.do("key", "space")
        window.until(playing=False)
        window.shoot("applied")
        assert window.clicks <= 25
        window.run("bpy.ops.wm.save_as_mainfile(filepath=str(FOLDER / 'shot.blend'))")
        window.until(file="shot.blend")
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "shot.blend"))
    character, action = bpy.data.objects["Armature"], bpy.data.actions["Idle > Walk > Run > Sit"]
    report = addon("settings.report").report_of(action)
    assert report.warnings == []
    assert bpy.context.scene.frame_end >= report.span[1]
    (_, walks), (turns, runs), (stops, sits) = report.transitions
    hips = play(character, action, [walks + 1, turns - 1, runs + 1, stops - 1, sits + 1], ["Hips"])[:, 0, :3, 3]
    walked, ran = (hips[1] - hips[0])[:2], (hips[3] - hips[2])[:2]
    assert np.linalg.norm(walked) == pytest.approx(3 * 1.1 * 1.15, abs=0.1)
    assert np.degrees(np.angle(complex(*ran) / complex(*walked))) == pytest.approx(90, abs=10)
    assert hips[4, :2] == pytest.approx(state["mark"], abs=0.02)
    assert hips[4, 2] < 0.7


def test_blender_alone_builds_the_zip_and_installs_it_by_its_index(blender, archive, tmp_path):
    def run(*words):
        command = [blender[0], f"BLENDER_USER_RESOURCES={tmp_path / 'profile'}", *blender[2:], *words]
        subprocess.run(command, cwd=ROOT, check=True, timeout=200)

    dist = tmp_path / "dist"
    run("-b", "--factory-startup", "--python", "build_addon.py", "--", "-o", dist, "--index", dist.as_uri())
    built, own = (zipfile.ZipFile(path).infolist() for path in (dist / archive.name, archive))
    assert [(one.filename, one.CRC) for one in built] == [(one.filename, one.CRC) for one in own]
    run("-c", "extension", "repo-add", "ours", "--url", (dist / "index.json").as_uri(), "--clear-all")
    run("--online-mode", "-c", "extension", "install", "--sync", "neural_motion_stitching")
    assert (tmp_path / "profile/extensions/ours/neural_motion_stitching/nms_core/model/compact.npz").exists()


def test_a_preset_is_saved_in_the_program(blender, hero):
    script = "import bpy; bpy.ops.nms.preset_add(name='Mine'); print(open(bpy.utils.preset_find('Mine', '{}')).read())"
    words = ["-b", hero, "--python-expr", script.format("neural_motion_stitching")]
    printed = subprocess.run(
        [*blender, *words], cwd=ROOT, check=True, capture_output=True, text=True, timeout=200
    ).stdout
    assert "bpy.context.scene.nms.direction = 'AUTO'" in printed
