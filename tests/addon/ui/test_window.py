"""The real Blender program: its validation, its command line, and its window under real clicks.

Set NMS_SCREENSHOTS to a folder to keep the pictures.
"""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import bpy
import pytest

from ...conftest import ROOT

SIZE = "1400", "900"
FIRST_CLIP, SECOND_CLIP, MAIN_BUTTONS = 72, 113, 290  # pixels under the sidebar's top
LONG_WORK = """
settings = bpy.context.scene.nms
settings.first.action, settings.second.action = bpy.data.actions["Walk"], bpy.data.actions["Crouch"]
settings.variation, settings.direction, settings.trim = 20, "BACK", 20
"""


@pytest.fixture(scope="module")
def blender(shared, archive, tmp_path_factory):
    """The start of a command for a Blender that has the zip installed."""
    if not (shutil.which("apt-get") and os.geteuid() == 0):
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


class Window:
    def __init__(self, folder, display):
        self.folder, self.environment = folder, os.environ | {"DISPLAY": display}

    def until(self, **wanted):
        state, deadline = None, time.monotonic() + 90
        while time.monotonic() < deadline:
            time.sleep(0.3)
            if (self.folder / "state.json").exists():
                state = json.loads((self.folder / "state.json").read_text())
                if all(state[name] == value for name, value in wanted.items()):
                    return state
        self.shoot("failed")
        raise AssertionError(f"waited for {wanted}, and saw {state}")

    def do(self, *words):
        subprocess.run(["xdotool", *map(str, words)], env=self.environment, check=True)
        time.sleep(0.7)

    def click(self, across, down):
        """At a share of the sidebar's width, and so many pixels under its top."""
        state = self.until()
        self.click_at(state["left"] + round(across * state["width"]), state["top"] + down)

    def run(self, script):
        (self.folder / "script.part").write_text(script)
        (self.folder / "script.part").replace(self.folder / "script.py")

    def click_at(self, x, y):
        self.do("mousemove", x - 2, y, "sleep", 0.3, "mousemove", x, y, "sleep", 0.5, "click", 1)

    def shoot(self, name):
        time.sleep(1.5)
        path = Path(os.environ.get("NMS_SCREENSHOTS", self.folder), f"{name}.png")
        subprocess.run(["import", "-window", "root", path], env=self.environment, check=True)


@pytest.fixture
def window(blender, hero, tmp_path):
    if not all(map(shutil.which, ("Xvfb", "xdotool", "import"))):
        pytest.skip("needs Xvfb, xdotool and ImageMagick")
    screen = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "x".join([*SIZE, "24"])], stdout=subprocess.PIPE, text=True
    )
    window = Window(tmp_path, ":" + screen.stdout.readline().strip())
    words = ["-p", "0", "0", *SIZE, hero, "--python", Path(__file__).with_name("in_window.py"), "--", tmp_path]
    program = subprocess.Popen([*blender, *words], cwd=ROOT, env=window.environment)
    yield window
    for process in (program, screen):
        process.kill()
        process.wait()


def test_pick_preview_steer_play_apply_and_undo(window):
    window.until(action="Stand", actions=3)
    for down, name in ((FIRST_CLIP, "Crouch"), (SECOND_CLIP, "Walk")):
        window.click(0.4, down)
        window.do("type", "--delay", 120, name)
        window.do("key", "Return")
    window.until(clips=["Crouch", "Walk"])
    window.click(0.25, MAIN_BUTTONS)
    window.click_at(*window.until(previewed=True, action="Crouch > Walk", settled=True)["left_label"][0])
    window.until(previewed="left", settled=True)
    window.shoot("preview")
    for playing in (True, False):
        window.click(0.07, MAIN_BUTTONS)
        paused_at = window.until(playing=playing)["frame"]
    window.click(0.35, MAIN_BUTTONS)
    window.until(previewed=False, playing=False, frame=paused_at, action="Crouch > Walk", actions=4)
    window.shoot("applied")
    for _ in range(2):  # the second step holds the preview's action
        window.do("key", "ctrl+z")
        window.until(action="Stand", actions=3)

    window.run(LONG_WORK)
    window.until(clips=["Walk", "Crouch"])
    window.click(0.7, MAIN_BUTTONS)
    window.until(working=True)
    window.do("key", "Escape")
    window.until(working=False, action="Stand", actions=3)


def test_a_preset_is_saved_in_the_program(blender, hero):
    script = "import bpy; bpy.ops.nms.preset_add(name='Mine'); print(open(bpy.utils.preset_find('Mine', '{}')).read())"
    words = ["-b", hero, "--python-expr", script.format("neural_motion_stitching")]
    printed = subprocess.run(
        [*blender, *words], cwd=ROOT, check=True, capture_output=True, text=True, timeout=200
    ).stdout
    assert "bpy.context.scene.nms.direction = 'AUTO'" in printed
