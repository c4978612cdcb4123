"""The shipped model under the shared judge. The figures in the docs come from a larger run."""

import json
import shlex
import subprocess
import sys

from ..conftest import ROOT


def test_no_pair_fails_and_the_crossfade_is_beaten(shared, takes, tmp_path):
    judge = [
        sys.executable,
        "-B",
        shared / "tools" / "judge" / "judge.py",
        takes,
        "--pairs",
        "10",
        "--json",
        tmp_path / "table.json",
    ]
    subprocess.run(
        [*judge, "--command", shlex.join([sys.executable, "-m", "nms_core", "stitch"])], cwd=ROOT, check=True
    )
    table = json.loads((tmp_path / "table.json").read_text())
    assert [rows["stitch"]["pairs"] for rows in table.values()] == [10, 10, 10]
    assert table["floor"]["stitch"]["seconds"] > table["within"]["stitch"]["seconds"]
    for kind in ("across", "floor"):
        for figure in ("slide", "pop", "strange"):
            assert table[kind]["stitch"][figure] < table[kind]["crossfade"][figure]
