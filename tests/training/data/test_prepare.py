"""Cleaning takes."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from docs.example import clips
from nms_core import save_bvh
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from training.data.cleaning import clean
from training.data.library import Library
from training.data.prepare import prepare, subject_of
from training.run.presets import PAPER, TINY, TrainingError

from ...core import rigs

WALK, HERE = clips.walk(8), np.eye(3)
SECONDS = np.arange(len(WALK)) / WALK.fps


def faults(clip):
    return {why: np.flatnonzero(mask) / 60 for why, mask in clean(clip, steady=True).faults.items() if mask.any()}


def test_the_floor_is_levelled_and_creeping_feet_are_steadied():
    take = clean(moved(WALK, HERE, [0, 0.08, 0] + SECONDS[:, None] * [0.08, 0.005, 0]), steady=True)
    points = take.clip.world()[0]
    speeds = rot.length(np.diff(points[:, body.CONTACT_JOINTS], axis=0)) * 60
    assert abs(np.median(body.clearance(points))) < 0.005
    assert np.median(speeds.min(1)) < 0.015
    assert not any(mask.any() for mask in take.faults.values())


def test_a_glitch_is_found():
    found = faults(moved(WALK, HERE, (np.arange(len(WALK)) == 90)[:, None] * [0.4, 0, 0]))
    assert list(found) == ["glitch"]
    assert 2.6 < found["glitch"].min() < 3 < found["glitch"].max() < 3.4


def test_a_ledge_is_found():
    found = faults(moved(WALK, HERE, np.clip(SECONDS - 5, 0, 1)[:, None] * 0.4 * rot.UP))
    assert found["off the floor"].min() > 4
    assert found["off the floor"].max() > 7.9


def test_a_seat_is_found():
    crouch = clips.crouch(4)
    lean = rot.multiply(crouch.rotations[:, 1], rot.about(HERE[0], np.array(-1.5)))
    assert "seated" not in faults(crouch)
    assert "seated" in faults(
        replace(crouch, rotations=np.concatenate([crouch.rotations[:, :1], lean[:, None], crouch.rotations[:, 2:]], 1))
    )


def test_hands_that_carry_a_low_body_are_put_on_the_floor_and_others_are_not():
    crouch = clips.crouch(3)
    rotations = crouch.rotations.copy()
    rotations[:, body.both("Arm")] = rot.from_euler(np.array([[-1.3, 0, -1.5], [-1.3, 0, 1.5]]), "XYZ")
    rotations[:, body.both("ForeArm")] = 1, 0, 0, 0
    leaning = moved(replace(crouch, rotations=rotations), rot.to_matrix(rot.about(HERE[0], np.array(0.6))), 0 * rot.UP)

    def hands(clip, *, prop):
        take = clean(clip, steady=True, prop=prop)
        return take.clip.world()[0][:, body.both("Hand"), 1].mean(), take.contacts[:, -2:].mean()

    assert hands(leaning, prop=False)[0] > 0.1
    assert hands(leaning, prop=True) == pytest.approx((0.03, 1), abs=0.02)
    assert hands(crouch, prop=True) == hands(crouch, prop=False)


def test_the_report_names_what_was_skipped_and_validation_is_not_augmented(trained):
    library = Library(trained)
    assert "no ROOT joint" in library.report["skipped"]["ann_broken.bvh"]
    assert library.report["minutes"]["training"] == pytest.approx(0.6, abs=0.02)
    assert (~library.validation).sum() / library.validation.sum() == pytest.approx(4, abs=0.4)


def test_lafan1_is_split_as_in_the_paper(tmp_path):
    take = rigs.transformed(rigs.along_x(clips.walk(3)), HERE, 100)
    take = rigs.renamed(take, [name.replace("ToeBase", "Toe") for name in body.NAMES])
    for name in ("walk1_subject1", "walk2_subject5", "obstacles1_subject1"):
        save_bvh(take, tmp_path / "data" / f"{name}.bvh")
    report = prepare(tmp_path / "data", tmp_path / "work", PAPER)
    assert subject_of(Path("fallAndGetUp2_subject3.bvh")) == "subject3"
    assert (report["validation_subjects"], list(report["skipped"])) == (["subject5"], ["obstacles1_subject1.bvh"])


def test_a_folder_without_takes(tmp_path):
    with pytest.raises(TrainingError, match=r"holds no \.bvh"):
        prepare(tmp_path, tmp_path / "work", TINY)
