"""What must hold for any input, on generated examples: rotations, BVH round trips and job lists."""

import csv
import json
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from nms_core import Clip, Skeleton, StitchError, load_bvh, save_bvh
from nms_core.batch.jobs import load_jobs
from nms_core.batch.settings import SETTINGS, options_of
from nms_core.motion import rotations as rot

seeded = settings(max_examples=60, derandomize=True, database=None, deadline=None)
ORDERS = ["".join(order) for order in permutations("XYZ")]


def vectors(*shape):
    # Round numbers give the half turns and gimbal locks that random ones miss.
    return arrays(float, shape, elements=st.sampled_from([0.0, 1.0, -1.0]) | st.floats(-1, 1, width=32))


def units(*shape):
    return vectors(*shape).map(lambda v: rot.unit(np.where(rot.length(v)[..., None] < 0.1, np.eye(shape[-1])[0], v)))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@seeded
@given(units(4), units(4))
def test_quaternions_and_matrices_agree(first, second):
    matrix = rot.to_matrix(first)
    assert abs(rot.to_quaternion(matrix) @ first) == pytest.approx(1)
    assert np.allclose(rot.to_matrix(rot.multiply(first, second)), matrix @ rot.to_matrix(second))
    assert np.allclose(rot.to_matrix(rot.conjugate(first)), rot.inverse(matrix))


@seeded
@given(units(5, 4), st.sampled_from(ORDERS))
def test_euler_angles_give_the_same_rotation_back(quaternions, order):
    matrices = rot.to_matrix(quaternions)
    assert np.allclose(rot.to_matrix(rot.from_euler(rot.to_euler(matrices, order), order)), matrices, atol=1e-5)


@seeded
@given(units(3), units(3))
def test_a_swing_is_the_smallest_rotation_from_one_direction_to_another(source, target):
    swing = rot.swing(source, target)
    assert np.allclose(swing @ source, target, atol=2e-3)
    assert np.allclose(swing @ swing.T, np.eye(3), atol=1e-6)
    assert np.cos(rot.angle_of(swing)) == pytest.approx(source @ target, abs=1e-5)


@st.composite
def any_clip(draw):
    joints, frames = draw(st.integers(1, 6)), draw(st.integers(1, 4))
    parents = (-1, *(draw(st.integers(0, joint - 1)) for joint in range(1, joints)))
    names = tuple(f"joint{joint}" for joint in range(joints))
    skeleton = Skeleton(names, parents, 100 * draw(vectors(joints, 3)), np.tile([1.0, 0, 0, 0], (joints, 1)))
    translations = np.tile(skeleton.rest_translations, (frames, 1, 1))
    translations[:, 0] = 100 * draw(vectors(frames, 3))
    return Clip(skeleton, draw(st.sampled_from([12, 24, 30, 59.94, 120])), translations, draw(units(frames, joints, 4)))


@seeded
@given(any_clip())
def test_a_clip_comes_back_from_bvh(folder, clip):
    save_bvh(clip, folder / "clip.bvh")
    read = load_bvh(folder / "clip.bvh")
    order = [read.skeleton.names.index(name) for name in clip.skeleton.names]
    assert read.fps == pytest.approx(clip.fps, rel=2e-4)
    for own, theirs in zip(clip.world(), read.world(), strict=True):
        assert np.allclose(theirs[:, order], own, atol=0.01)


FILES = st.text("abcé日 ,;'\"-", min_size=1, max_size=6).map(lambda name: f"x{name}.bvh")
ROWS = st.fixed_dictionaries(
    {
        "inputs": st.lists(FILES, min_size=2, max_size=3),
        "output": FILES,
        "direction": st.sampled_from(["auto", "left", "back"]) | st.integers(-180, 180),
        "length": st.floats(0.1, 10),
        "lock_contacts": st.booleans(),
    }
)


@seeded
@given(st.lists(ROWS, min_size=1, max_size=4), st.sampled_from(",;\t"), st.sampled_from(["utf-8-sig", "utf-16"]))
def test_a_job_list_means_the_same_as_csv_and_as_json(folder, rows, delimiter, encoding):
    (folder / "jobs.json").write_text(json.dumps(rows))
    with (folder / "jobs.csv").open("w", newline="", encoding=encoding) as file:
        writer = csv.DictWriter(file, list(rows[0]), delimiter=delimiter)
        writer.writeheader()
        writer.writerows(row | {"inputs": "|".join(row["inputs"])} for row in rows)
    for name in ("jobs.json", "jobs.csv"):
        for job, row in zip(load_jobs(folder / name, SETTINGS, {}), rows, strict=True):
            options = options_of(job.settings, len(job.inputs))[0]
            assert [path.name for path in (*job.inputs, job.output)] == [*row["inputs"], row["output"]]
            assert (options.length, options.lock_contacts) == (row["length"], row["lock_contacts"])
            assert options.direction == (None if row["direction"] == "auto" else row["direction"])


@seeded
@given(st.sampled_from([b"", b"inputs,output\n", b'{"jobs": [']), st.binary(max_size=60))
def test_any_bytes_are_jobs_or_get_an_error_that_names_the_file(folder, start, rest):
    (folder / "list").write_bytes(start + rest)
    try:
        outcome = all(job.fault or job.inputs for job in load_jobs(folder / "list", SETTINGS, {}))
    except StitchError as error:
        outcome = str(error).startswith(str(folder / "list"))
    assert outcome
