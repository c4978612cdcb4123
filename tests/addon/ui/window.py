"""Blender's window on a screen of its own, under real mouse and key events. `in_window.py` runs inside it."""

import json
import os
import shutil
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

from ...conftest import ROOT

SIZE = "1280", "800"


class Window:
    def __init__(self, folder, display):
        self.folder, self.environment = folder, os.environ | {"DISPLAY": display}
        self.clicks = 0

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

    def choose(self, name):
        """In the list that is open."""
        self.do("type", "--delay", 120, name)
        self.do("key", "Return")

    def click_at(self, x, y):
        self.clicks += 1
        self.do("mousemove", x - 2, y, "sleep", 0.3, "mousemove", x, y, "sleep", 0.5, "click", 1)

    def shoot(self, name):
        time.sleep(1.5)
        path = Path(os.environ.get("NMS_SCREENSHOTS", self.folder), f"{name}.png")
        subprocess.run(["import", "-window", "root", path], env=self.environment, check=True)


@contextmanager
def opened(blender, file, view="one join"):
    """A `Window` with a .blend file in it. `blender` is the start of the command; `in_window.py` has the views."""
    if not all(map(shutil.which, ("Xvfb", "xdotool", "import"))):
        pytest.skip("needs Xvfb, xdotool and ImageMagick")
    screen = subprocess.Popen(
        ["Xvfb", "-displayfd", "1", "-screen", "0", "x".join([*SIZE, "24"])], stdout=subprocess.PIPE, text=True
    )
    window = Window(file.parent, ":" + screen.stdout.readline().strip())
    words = ["-p", "0", "0", *SIZE, file, "--python", Path(__file__).with_name("in_window.py"), "--"]
    program = subprocess.Popen([*blender, *words, view, file.parent], cwd=ROOT, env=window.environment)
    try:
        yield window
    finally:
        for process in (program, screen):
            process.kill()
            process.wait()
