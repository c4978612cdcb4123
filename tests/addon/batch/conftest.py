"""Running the batch command."""

import json
from pathlib import Path

import bpy
import pytest


@pytest.fixture
def run(addon, character, tmp_path, monkeypatch):
    """The command, in a folder that holds hero.blend."""
    monkeypatch.chdir(tmp_path)
    bpy.ops.wm.save_as_mainfile(filepath=str(tmp_path / "hero.blend"))
    return lambda text: addon("batch.command").main(text.split())


def report():
    return json.loads(Path("report.json").read_text())["jobs"]
