"""Fixtures for the shared material, and a clean exit."""

import os
import shutil
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
RELEASE_1 = ROOT / "tests" / "release_1"  # files as release 743fc97 wrote and read them
RELEASE_2 = ROOT / "tests" / "release_2"  # and the same of 8530ac7
SHARED = Path(os.environ.get("NMS_SHARED", ROOT.parent / "shared"))


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the motion capture and rigs in ../shared")
    return SHARED


@pytest.fixture(scope="session")
def released_model(tmp_path_factory):
    """The model file that release 743fc97 shipped, from the project's history."""
    if not shutil.which("git"):
        pytest.skip("needs git, for the project's history")
    shown = subprocess.run(["git", "show", "743fc97:nms_core/model/compact.npz"], cwd=ROOT, capture_output=True)
    if shown.returncode:
        pytest.skip("needs the project's git history")
    path = tmp_path_factory.mktemp("release") / "model.npz"
    path.write_bytes(shown.stdout)
    return path


@pytest.fixture(scope="session")
def takes(shared, tmp_path_factory):
    """The folder of the test takes."""
    folder = tmp_path_factory.mktemp("mocap")
    with tarfile.open(shared / "mocap" / "test.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder / "test"


def pytest_sessionfinish(session, exitstatus):
    session.config.exit_status = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    if "bpy" in sys.modules:  # which can hang on its way out
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(getattr(config, "exit_status", 1))
