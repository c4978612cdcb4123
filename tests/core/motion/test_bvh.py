"""BVH files as people save them."""

import re
import warnings
from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips
from nms_core import BvhError, BvhWarning, load_bvh, save_bvh
from nms_core.motion import bvh_read
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join

WALK = clips.walk(0.4)


@pytest.fixture
def text(tmp_path):
    save_bvh(WALK, tmp_path / "clean.bvh")
    return (tmp_path / "clean.bvh").read_text()


@pytest.fixture
def read(tmp_path):
    def load(content):
        (tmp_path / "take.bvh").write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_bvh(tmp_path / "take.bvh")

    return load


def assert_walk(clip, frames=slice(None)):
    in_file = [joint for joint, names in enumerate(clip.skeleton.channels) if names is not None]
    depth_first = sorted(range(22), key=WALK.skeleton.lineage)
    assert clip.fps == 30
    assert np.abs(clip.world()[0][:, in_file] - WALK[frames].world()[0][:, depth_first]).max() < 1e-5


VARIANTS = {
    "clean": lambda text: text,
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "code page": lambda text: text.replace("Head", "Tête").encode("cp1252"),
    "windows": lambda text: text.replace("\n", "\r\n"),
    "old mac": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n \n"),
    "tabs": lambda text: text.replace(" ", "\t"),
    "decimal commas": lambda text: text.replace(".", ","),
    "lower case": str.lower,
    "names": lambda text: text.replace("LeftHand", "Left Hand 左手"),
    "braces on the line": lambda text: re.sub(r"\n\t*\{", " {", text),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.filterwarnings("error")
def test_variants_read_alike(text, read, variant):
    assert_walk(read(VARIANTS[variant](text)))


@pytest.mark.parametrize("seed", range(8))
def test_any_channel_order_and_positions_on_every_joint(text, read, tmp_path, seed):
    rng, clean = np.random.default_rng(seed), read(text)
    names = [axis + kind for axis in "XYZ" for kind in ("position", "rotation")]
    channels = tuple(old and tuple(rng.permutation(names).tolist()) for old in clean.skeleton.channels)
    save_bvh(replace(clean, skeleton=replace(clean.skeleton, channels=channels)), tmp_path / "mixed.bvh")
    mixed = load_bvh(tmp_path / "mixed.bvh")
    assert mixed.skeleton.channels == channels
    assert_walk(mixed)


def test_a_wrong_count_and_a_cut_off_row_are_read_with_a_warning(text, read):
    with pytest.warns(BvhWarning, match="states 99 frames and holds 12"):
        assert_walk(read(text.replace("Frames: 12", "Frames: 99")))
    with pytest.warns(BvhWarning) as caught:
        assert_walk(read(text[:-60]), slice(11))
    assert "is cut off" in str(caught[0].message)


def test_a_leading_t_pose_is_noticed(tmp_path):
    save_bvh(join([WALK, WALK.skeleton.rest()])[np.roll(np.arange(13), 1)], tmp_path / "t.bvh")
    with pytest.warns(BvhWarning, match="T-pose"):
        assert_walk(load_bvh(tmp_path / "t.bvh"))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: "", "take.bvh: the file is empty"),
        (lambda text: text[: text.index("JOINT Neck")], r"line \d+: joint 'Spine2' is never closed"),
        (lambda text: text[: text.index("MOTION")], "ends before its MOTION"),
        (lambda text: text[: text.index("0.0333333") + 10], "there are no frames"),
        (lambda text: text.replace("0.0333333", "0"), "frame time of 0 s"),
        (lambda text: re.sub(r"(0333333\n)\S+", r"\1nan", text), r"line \d+: 'nan' is not a finite number"),
        (lambda text: re.sub(r"(0333333\n)\S+ ", r"\1", text), "68 values where the hierarchy has 69"),
        (lambda text: text.replace("Zrotation", "Xrotation", 1), "line 5: CHANNELS must name 6 different"),
        (lambda text: "HIERARCHY\nROOT a\n{\n" + "JOINT b\n{\n" * 9000, "past the limit"),
        (lambda text: bytes(range(256)), "line 1"),
    ],
)
def test_damage_gets_one_line_with_the_place_and_the_cause(text, read, damage, message):
    with pytest.raises(BvhError, match=message) as caught:
        read(damage(text))
    assert "take.bvh" in str(caught.value)
    assert "\n" not in str(caught.value)


def test_limits_on_size_and_frames(text, read, monkeypatch):
    monkeypatch.setattr(bvh_read, "MAX_FRAMES", 5)
    with pytest.raises(BvhError, match="limit of 5 frames"):
        read(text)
    monkeypatch.setattr(bvh_read, "MAX_BYTES", 100)
    with pytest.raises(BvhError, match="larger than the limit"):
        read(text)


@pytest.mark.parametrize("seed", range(10))
def test_mutated_files_are_read_finite_or_refused_cleanly(text, read, seed):
    rng, words = np.random.default_rng(seed), re.split(r"(\s+)", text)
    junk = ["", "{", "}", "inf", "1e400", "JOINT", "End Site", "MOTION", "\n", "CHANNELS 0", "-", "\0", "²"]
    for _ in range(40):
        mutated = list(words)
        for at in (rng.random(rng.integers(1, 4)) ** 2 * len(words)).astype(int):
            mutated[at] = junk[rng.integers(len(junk))]
        try:
            with warnings.catch_warnings(action="ignore", category=BvhWarning):
                assert np.isfinite(read("".join(mutated)).world()[0]).all()
        except BvhError as error:
            assert "\n" not in str(error)


def test_rest_rotations_are_folded_away_on_saving(tmp_path):
    turned = rot.unit(np.random.default_rng(0).normal(size=(22, 4)))
    save_bvh(replace(WALK, skeleton=replace(WALK.skeleton, rest_rotations=turned)), tmp_path / "turned.bvh")
    assert_walk(load_bvh(tmp_path / "turned.bvh"))


def test_a_failed_save_leaves_the_old_file(tmp_path):
    (tmp_path / "out.bvh").write_text("precious")
    with pytest.raises(BvhError, match="not finite"):
        save_bvh(replace(WALK, translations=WALK.translations * np.nan), tmp_path / "out.bvh")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["precious"]
