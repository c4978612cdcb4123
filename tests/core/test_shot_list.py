"""Repeats, pins and a way for each join, through the API, the command and job lists."""

import json

import numpy as np
import pytest

from nms_core import Mark, Options, Pin, StitchError, cli, load_bvh, repeated, stitch
from nms_core.example import clips
from nms_core.motion import body

LOOPS = clips.loops()


@pytest.mark.parametrize("missing", [0, 1])
def test_a_repeated_walk_is_the_walk_going_on(missing):
    thrice = repeated(LOOPS["Walk"][: 34 - missing], 3)
    assert len(thrice) == 100 - missing
    assert np.abs(thrice.world()[0] - clips.walk(4)[: len(thrice)].world()[0]).max() < 0.01


@pytest.mark.parametrize(
    ("clip", "times", "words"),
    [(clips.sit_down(), 2, "does not end as it starts"), (LOOPS["Walk"], 0, "from 1 to 100")],
)
def test_what_cannot_be_repeated_says_so(clip, times, words):
    with pytest.raises(StitchError, match=words):
        repeated(clip, times)


@pytest.mark.on_windows
def test_the_example_clips_and_a_job_with_repeats_and_a_path_for_its_second_join(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert (cli.main(["example"]), cli.main(["example"])) == (0, 1)
    job = {
        "inputs": ["crouch.bvh", "walk.bvh", "crouch.bvh"],
        "output": "listed.bvh",
        "repeat": [1, 3, 1],
        "path": [None, [[2, 0, 9]]],
    }
    (tmp_path / "jobs.json").write_text(json.dumps([job]))
    assert cli.main(["batch", "jobs.json", "--report", "report.json"]) == 0
    assert cli.main(["stitch", *job["inputs"], "--repeat", "1|3|1", "--path", "auto;2 0 9", "-o", "out.bvh"]) == 0
    assert (tmp_path / "listed.bvh").read_text() == (tmp_path / "out.bvh").read_text()
    first, second = json.loads((tmp_path / "report.json").read_text())["jobs"][0]["transitions"]
    assert second["start"] - first["start"] - first["frames"] == 100
    assert load_bvh("out.bvh").translations[-1, 0, ::2] == pytest.approx((2, 9), abs=0.03)


def test_a_far_mark_is_reached_in_the_first_clips_own_gait():
    slow = clips.walk(speed=0.8, stride=1.3)
    result = stitch(slow, clips.stand(), Options(mark=Mark((2, 0, 12), (0, 0, 1))))
    hips = result.clip.translations[result.start : result.stop + 1, 0, ::2]
    assert result.clean
    assert np.median(np.linalg.norm(np.diff(hips, axis=0), axis=1)) * 30 == pytest.approx(0.8, rel=0.1)
    assert hips[-1] == pytest.approx((2, 12), abs=0.02)


@pytest.mark.parametrize(
    ("part", "spot", "over"), [("right hand", (-0.3, 1.0, 0.3), 0), ("left foot", (0.15, 0.15, 0.25), 0.07)]
)
def test_a_pinned_hand_or_foot_stays_on_its_spot(part, spot, over):
    result = stitch(clips.stand(), clips.stand(), Options(length=2.2, pins=[Pin(part, spot, 0.9, 1.3)]))
    held = result.clip.world()[0][result.start + 27 : result.start + 40, body.INDEX[part.title().replace(" ", "")]]
    assert np.abs(held - spot - (0, over, 0)).max() < 0.015


def test_a_pin_out_of_reach_is_a_fault_and_one_after_the_transition_is_refused():
    def pinned(spot, start):
        return stitch(
            clips.stand(), clips.stand(), Options(length=1.5, pins=[Pin("left hand", spot, start, start + 0.2)])
        )

    assert "grip" in [fault.kind for fault in pinned((3, 1, 0), 0.6).faults]
    with pytest.raises(StitchError, match="starts after the transition's 45 frames"):
        pinned((0.3, 1, 0), 2.0)
