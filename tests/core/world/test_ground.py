"""Stairs, kerbs and slopes."""

from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips, sets
from nms_core import Mark, Options, fill, stitch, stitch_all
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.sketch import footprints, mark_at_end, way_of

from .helpers import LANDING, RUN, STAIRS, STAND, WALK, deepest, footfalls_of, joints_of, miss_of, soles_of, to

SETS = {
    "kerb": ([sets.floor(), *sets.stairs(1.5, 1, 0.15, 0.3)], (0, 0.15, 3)),
    "stairs up": (STAIRS, LANDING),
    "stairs down": ([sets.floor(-1.02), *sets.stairs(1.5, 6, -0.17, 0.29)], (0, -1.02, 4.2)),
    "ramp up": (sets.ramp((1.5, 4.5), 0.8), (0, 0.8, 5.5)),
    "ramp down": (sets.ramp((1.5, 4.5), -0.8), (0, -0.8, 5.5)),
}


@pytest.fixture(scope="module")
def upstairs():
    return to(LANDING, STAIRS)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        *((name, WALK, STAND) for name in SETS),
        ("ramp up", STAND, WALK),
        ("stairs up", STAND, STAND),
        ("ramp up", RUN, RUN),
    ],
)
def test_it_climbs_and_stands_on_the_mark(name, first, second):
    solids, mark = SETS[name]
    result = to(mark, solids, first, second)
    assert result.warnings == ()
    assert miss_of(result, mark) < 0.04
    assert deepest(result, solids) < 0.02
    assert np.array_equal(result.clip.translations[: len(first)], first.translations)
    placed = second.world()[0] @ result.placement[:3, :3].T + result.placement[:3, 3]
    assert np.abs(result.clip[result.stop :].world()[0] - placed).max() < 1e-6


def test_each_tread_takes_one_whole_foot(upstairs):
    on_treads = [(span, side, ball) for span, side, ball in footfalls_of(upstairs) if 0.1 < ball[1] < 0.9]
    assert [ball[1] for _, _, ball in on_treads] == pytest.approx(0.17 * np.arange(1, 6), abs=0.015)
    for tread, (span, side, ball) in enumerate(on_treads):
        ankle = joints_of(upstairs)[span, body.both("Foot")[side], 2].min()
        assert 1.5 + 0.29 * tread < ankle < ball[2] < 1.5 + 0.29 * (tread + 1) - 0.02


def test_stairs_are_taken_at_the_pace_and_the_height_of_captured_ones(upstairs):
    """In CMU's takes 83_27 to 83_35 a step takes 0.82 s, and the ball of the foot rises 6.5 cm over its next tread."""
    steps = [one for one in footfalls_of(upstairs) if 0.1 < one[2][1] < 0.9]
    assert np.diff([span.start for span, _, _ in steps]).mean() / 30 == pytest.approx(0.82, rel=0.25)
    balls = joints_of(upstairs)[:, body.both("ToeBase"), 1]
    over = [balls[span.start - 20 : span.start, side].max() - balls[span.start + 5, side] for span, side, _ in steps]
    assert np.mean(over) == pytest.approx(0.065, rel=0.25)


def test_the_trunk_leans_into_a_climb(upstairs):
    joints = joints_of(upstairs)
    leans = rot.unit(joints[:, body.INDEX["Neck"]] - joints[:, 0])[:, 2]
    assert 0.04 < leans[(joints[:, 0, 2] > 1.8) & (joints[:, 0, 2] < 2.7)].mean() - leans[:10].mean() < 0.2


def test_both_soles_lie_on_a_slope_that_is_crossed():
    solids = [sets.floor(), sets.block((-1, 1), (1.5, 4), 0, lean=0.3)]
    result = to((0, 0, 5.2), solids)
    normal, feet = rot.unit(np.array([-0.15, 1, 0])), result.clip[result.start - 1 :].world()[1][:, body.both("Foot")]
    steps = [one for one in footfalls_of(result) if 1.8 < one[2][2] < 3.9]
    assert {side for _, side, _ in steps} == {0, 1}
    for span, side, ball in steps:
        assert abs(sets.heights_over(solids, ball)) < 0.01
        assert np.abs(feet[span, side, :, 0] @ normal).min() < 0.03


@pytest.mark.parametrize("drawn_at", [0.0, 0.9])
def test_a_path_without_surroundings_is_its_own_ground(drawn_at):
    path = np.linspace((0, drawn_at, 0), (0, drawn_at + 1, 8), 40)
    result = stitch(WALK, STAND, Options(path=path, up="Y"))
    assert result.warnings == ()
    balls = np.array([ball for _, _, ball in footfalls_of(result)])
    assert np.abs(balls[:, 1] - balls[:, 2].clip(0, 8) / 8).max() < 0.03


def test_a_level_path_takes_its_height_from_the_set():
    options = Options(path=[(0, 0, 4.5), (1.5, 0, 6.5)], surroundings=sets.triangles_of(STAIRS), up="Y")
    result = stitch(WALK, STAND, options)
    assert miss_of(result, (1.5, 1.02, 6.5)) < 0.05
    assert deepest(result, STAIRS) < 0.02


def test_without_a_mark_the_second_clip_stands_on_the_ground_where_it_starts():
    solids = sets.ramp((0.3, 6.3), 1.2)
    result = stitch(RUN, STAND, Options(surroundings=sets.triangles_of(solids), length=1.2, up="Y"))
    assert soles_of(result)[-1, :, 1].min() > 0.1
    assert np.abs(sets.heights_over(solids, soles_of(result)[-1])).max() < 0.03
    assert deepest(result, solids) < 0.03


def test_a_level_set_changes_nothing():
    plain, in_set = (
        stitch(WALK, STAND, Options(surroundings=one, up="Y")) for one in (None, sets.triangles_of([sets.floor()]))
    )
    assert np.abs(plain.clip.world()[0] - in_set.clip.world()[0]).max() < 0.01


def test_a_gap_in_a_climb_is_filled_on_the_stairs(upstairs):
    first = upstairs.start + int((joints_of(upstairs)[:, 0, 2] > 1.8).argmax())
    options = Options(surroundings=sets.triangles_of(STAIRS), up="Y")
    (result,) = fill(upstairs.clip, first, first + 35, options=options)
    assert deepest(result, STAIRS) < 0.03
    assert sets.heights_over(STAIRS, soles_of(result)).min(1).max() < 0.04
    assert np.array_equal(result.clip.translations[first + 36 :], upstairs.clip.translations[first + 36 :])


def test_a_sequence_goes_on_from_the_landing():
    triangles = sets.triangles_of(STAIRS)
    options = [Options(mark=Mark(LANDING), surroundings=triangles, up="Y"), Options(surroundings=triangles, up="Y")]
    last = stitch_all([WALK, STAND, clips.crouch()], options)[-1]
    assert last.clean
    assert np.abs(soles_of(last)[..., 1].min(1) - LANDING[1]).max() < 0.02


@pytest.mark.parametrize("rise", [0.45, -0.45])
def test_after_a_clip_that_climbs_the_next_one_stands_at_the_top(rise):
    climbing = moved(WALK, np.eye(3), np.linspace(0, rise, len(WALK))[:, None] * rot.UP)
    result = stitch(climbing, STAND, Options(up="Y"))
    assert soles_of(result)[-1, :, 1].min() == pytest.approx(rise, abs=0.04)


def test_a_walk_that_ends_in_a_hop_has_not_climbed():
    flown = (np.arange(len(WALK)) - len(WALK) + 10).clip(0)[:, None] / 10
    hopping = moved(WALK, np.eye(3), flown * [0, 0.18, 0.3])
    result = stitch(hopping, STAND, Options(up="Y"))
    assert result.clip.translations[-1, 0, 1] == pytest.approx(STAND.translations[-1, 0, 1])


def test_a_walk_in_place_climbs_from_where_its_travel_takes_it():
    walk = clips.walk()
    in_place, start = moved(walk, np.eye(3), -walk.translations[:, 0] * (0, 0, 1)), walk.translations[-1, 0] * (0, 0, 1)
    solids = sets.placed(STAIRS, start)
    result = to(start + LANDING, solids, in_place)
    assert miss_of(result, start + LANDING) < 0.04
    assert deepest(result, solids) < 0.02


def test_a_set_length_is_kept_on_the_stairs():
    result = to(LANDING, STAIRS, length=6.0)
    assert result.seconds == pytest.approx(6.0)
    assert miss_of(result, LANDING) < 0.04


def test_a_preview_is_drawn_on_the_ground(upstairs):
    assert np.abs(sets.heights_over(STAIRS, way_of([upstairs]))).max() < 0.02
    heights = {round(float(outline[:, 1].max() / 0.17), 1) for outline in footprints(upstairs)}
    assert heights == set(range(7))
    assert mark_at_end(upstairs).position == pytest.approx(LANDING, abs=0.02)


def _tessellated(triangles):
    a, b, c = triangles.swapaxes(0, 1)
    ab, bc, ca = (a + b) / 2, (b + c) / 2, (c + a) / 2
    return np.concatenate([np.stack(one, 1) for one in ((a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca))])


def _visible_faces(triangles):
    """Only planes: the treads and the risers, without backs or undersides."""
    normals = rot.unit(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]))
    return triangles[(triangles[..., 1].max(1) > -1) & (triangles[..., 2].min(1) < 19) & (np.abs(normals[:, 0]) < 0.5)]


UNTIDY = {
    "flipped": lambda triangles: np.where(
        (np.arange(len(triangles)) % 3 == 0)[:, None, None], triangles[:, ::-1], triangles
    ),
    "open": _visible_faces,
    "doubled": lambda triangles: np.concatenate([triangles, triangles[::-1], np.zeros((3, 3, 3))]),
    "fine": lambda triangles: _tessellated(_tessellated(_tessellated(triangles))),
    "a floor above": lambda triangles: np.concatenate(
        [triangles, sets.triangles_of([sets.block((-9, 9), (-9, 9), 3.3, 3.1)])]
    ),
    "no floor": lambda triangles: triangles[12:],
}


@pytest.mark.parametrize("name", UNTIDY)
def test_an_untidy_set_gives_the_result_of_a_clean_one(name, upstairs):
    result = to(LANDING, UNTIDY[name](sets.triangles_of(STAIRS)))
    assert np.abs(joints_of(result) - joints_of(upstairs)).max() < 0.02


def test_a_scene_in_centimetres_gives_the_result_in_metres(upstairs):
    def larger(clip):
        skeleton = replace(clip.skeleton, rest_translations=100 * clip.skeleton.rest_translations)
        return replace(clip, skeleton=skeleton, translations=100 * clip.translations)

    result = to(100 * np.array(LANDING), 100 * sets.triangles_of(STAIRS), larger(WALK), larger(STAND))
    assert np.abs(joints_of(result) / 100 - joints_of(upstairs)).max() < 0.02
