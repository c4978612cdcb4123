"""Fixtures for the shared material, and a clean exit."""

import os
import sys
import tarfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("NMS_SHARED", ROOT.parent / "shared"))


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("needs the motion capture and rigs in ../shared")
    return SHARED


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
