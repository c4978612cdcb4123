"""Going round things, sitting on them, and saying what cannot be done."""

import numpy as np
import pytest

from docs.example import clips, sets
from nms_core import Mark, Options, StitchError, Surroundings, stitch
from nms_core.finish.swings import round_obstacles
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.world import surroundings
from nms_core.world.terrain import Scenery, Terrain

from ..windows import with_a_sword
from .helpers import RUN, STAND, WALK, deepest, joints_of, miss_of, to

FLOOR, PILLAR = sets.floor(), sets.block((-0.5, 0.5), (2.2, 3), 2.5)
SEATED, AHEAD = clips.seated(), np.array([0, 0, 3.0])


def gap_of(result, solids):
    """The least metres from the hips to a solid."""
    return sets.heights_over(solids, joints_of(result)[:, 0]).min()


@pytest.mark.parametrize(("first", "second", "further"), [(WALK, STAND, 0), (STAND, STAND, 0), (RUN, RUN, 2)])
def test_a_pillar_is_gone_round_in_a_smooth_curve(first, second, further):
    pillar, mark = np.add(PILLAR, (0, 0, further)), (0, 0, 6 + 2 * further)
    result = to(mark, [FLOOR, pillar], first, second)
    assert result.warnings == ()
    assert miss_of(result, mark) < 0.04
    assert 0.3 < gap_of(result, [pillar]) < 0.9
    assert rot.length(np.diff(joints_of(result)[:, 0, ::2], 2, axis=0)).max() * 30**2 < (14 if first is RUN else 6)


@pytest.mark.parametrize("thickness", [0.2, 0.0001])
def test_a_door_is_gone_through(thickness):
    wall = sets.wall_with_door(3, (0.8, 1.7), thickness)
    result = to((0, 0, 6), [FLOOR, *wall])
    hips = joints_of(result)[:, 0]
    assert result.warnings == ()
    assert hips[np.abs(hips[:, 2] - 3).argmin(), 0] == pytest.approx(1.25, abs=0.1)
    assert deepest(result, [FLOOR, *wall]) < 0.01


def test_a_mark_behind_a_wall_behind_the_character_is_reached():
    solids = [FLOOR, sets.block((-2, 1.5), (-3.2, -3), 2.5)]
    result = to((0, 0, -5), solids, facing=np.pi / 2)
    assert miss_of(result, (0, 0, -5)) < 0.04
    assert deepest(result, solids) < 0.02
    assert rot.twist(result.placement[:3, :3]) == pytest.approx(np.pi / 2, abs=0.02)


@pytest.mark.parametrize(
    "obstacle", [sets.block((-0.02, 0.02), (2.53, 2.57), 2), sets.block((-1, 1), (2.5, 2.6), 1.6, 1.4)]
)
def test_a_thin_post_and_a_low_beam_are_in_the_way(obstacle):
    assert gap_of(to((0, 0, 6), [FLOOR, obstacle]), [obstacle]) > 0.3


def test_what_is_held_takes_room_too():
    def sideways(clip):
        return with_a_sword(clips.with_arms(clip, RightArm=(0, 0.3, 0.9)))

    gaps = [
        gap_of(to((0, 0, 6), [FLOOR, PILLAR], one(WALK), one(STAND)), [PILLAR]) for one in (sideways, lambda clip: clip)
    ]
    assert gaps[0] > gaps[1] + 0.1


def test_without_a_mark_a_transition_that_keeps_clear_is_preferred():
    free = stitch(RUN, STAND, Options(up="Y"))
    reach = joints_of(free)[..., 2].max()
    solids = [FLOOR, sets.block(sets.WIDE, (reach - 0.15, 9), 2.5)]
    result = stitch(RUN, STAND, Options(surroundings=sets.triangles_of(solids), up="Y"))
    assert deepest(free, solids) > 0.1
    assert deepest(result, solids) < 0.02


def test_touching_the_set_is_a_fault_with_its_frames():
    wall = sets.block(sets.WIDE, (2.5, 2.5001), 2.5)
    result = stitch(WALK, WALK, Options(path=[(0, 0, 6)], surroundings=sets.triangles_of([FLOOR, wall]), up="Y"))
    fault = next(one for one in result.faults if one.kind == "touch")
    assert abs(result.clip.translations[(fault.first + fault.last) // 2, 0, 2] - 2.5) < 0.6
    assert any("into the set in frame" in warning for warning in result.warnings)


def test_a_clip_that_runs_into_the_set_is_named_and_left_alone():
    result = to((0, 0, 1.5), [FLOOR, sets.block(sets.WIDE, (3, 3.2), 2.5)], WALK, WALK)
    assert result.clean
    assert [warning[:45] for warning in result.warnings] == ["the second clip itself runs into the set near"]
    assert np.allclose(result.clip.rotations[result.stop :, 1:], WALK.rotations[:, 1:])


@pytest.mark.parametrize(("facing", "height"), [(0, 0), (np.pi / 2, 0.42), (np.pi, 0)])
def test_a_chair_is_sat_on_from_its_front(facing, height):
    chair = sets.chair(AHEAD, facing)
    result = to(AHEAD + height * rot.UP, [FLOOR, *chair], WALK, SEATED, facing)
    joints = joints_of(result)
    assert result.warnings == ()
    assert deepest(result, [FLOOR, *chair]) < 0.02
    assert np.abs(joints[-1, 0] - AHEAD - SEATED.translations[0, 0]).max() < 0.02
    last_standing = np.flatnonzero(joints[:, 0, 1] > 0.88)[-1]
    assert (joints[last_standing, 0] - AHEAD) @ rot.turn(facing)[:, 2] > 0.25
    assert np.ptp(joints[last_standing:, body.both("Foot")], axis=0).max() < 0.04


def test_a_chair_on_a_landing_is_sat_on():
    solids, spot, facing = sets.small_shot()
    result = to(spot, solids, WALK, SEATED, facing)
    assert result.warnings == ()
    assert deepest(result, solids) < 0.02


@pytest.mark.parametrize("side", [1, -1])
def test_a_swinging_foot_goes_round_a_seat_and_not_over_it(side):
    seat = sets.block(sorted((0.02 * side, 0.5 * side)), (2.35, 2.65), 0.42, 0.38)
    staged = surroundings.Staged(Surroundings(sets.triangles_of([FLOOR, seat])), np.eye(3), 1.0)
    ground = Terrain(Scenery(staged, np.zeros(3), None), AHEAD[None], 2)
    soles = np.linspace((0, 0.08, 2), (0, 0.08, 3), 21)[:, None] + [(-0.04, 0, 0), (0.04, 0, 0)]
    shifts = round_obstacles(ground, soles, np.isin(range(21), range(1, 20)))
    assert sets.heights_over([seat], (soles + shifts[:, None]) * rot.GROUND + 0.4 * rot.UP).min() > 0.02
    assert np.abs(shifts).max() < 0.1


def test_a_mark_without_a_facing_sits_with_its_back_to_the_chairs():
    options = Options(mark=Mark(AHEAD), surroundings=sets.triangles_of([FLOOR, *sets.chair(AHEAD, np.pi / 2)]), up="Y")
    assert rot.twist(stitch(WALK, SEATED, options).placement[:3, :3]) == pytest.approx(np.pi / 2, abs=0.25)


@pytest.mark.parametrize("mark", [None, Mark((0, 0, -3), (0, 0, -1))])
def test_a_character_stands_up_from_a_chair_and_walks_clear(mark):
    solids = [FLOOR, *sets.chair(np.zeros(3), 0)]
    result = stitch(SEATED, WALK, Options(mark=mark, surroundings=sets.triangles_of(solids), up="Y"))
    hips = joints_of(result)[:, 0]
    assert result.warnings == ()
    assert deepest(result, solids) < 0.02
    assert hips[(hips[:, 1] > 0.85).argmax(), 2] > 0.2


ROOM = [
    sets.block(x, z, 2.5)
    for x, z in (((-2, 2), (3, 3.1)), ((-2, 2), (7, 7.1)), ((-2, -1.9), (3, 7)), ((1.9, 2), (3, 7)))
]


@pytest.mark.parametrize(
    ("solids", "mark", "words"),
    [
        ([FLOOR], (0, 1.5, 4), r"mark at \(0.00, 1.50, 4.00\) is in mid-air"),
        ([FLOOR, PILLAR], (0, 0, 2.6), r"mark at \(0.00, 0.00, 2.60\) is inside a wall"),
        ([FLOOR, *sets.stairs(2, 6, 0.17, 0.29)], (0, 0, 5), r"mark is inside the set .* at \(0.00, .*, 5.00\)"),
        ([FLOOR, *ROOM], (0, 0, 5), r"no way past the wall at \("),
        (
            [FLOOR, *sets.stairs(2, 1, 0.6, 1)],
            (0, 0.6, 4),
            r"step at \(.*, [12]\.[90]0\) is too high: it has 0.6 units",
        ),
        (sets.ramp((2, 3), 1.5), (0, 1.5, 5), r"slope at \(.*, 2\.\d0\) is too steep: it has 56°"),
        ([FLOOR, *sets.wall_with_door(3, (1, 1.2))], (0, 0, 6), r"passage at \(1\.\d0, 0.00, .*\) is too narrow"),
        ([sets.floor(0, (-10, 2)), sets.floor(0, (4, 20))], (0, 0, 6), r"ground ends near \(0.00, 0.00, 1\.\d0\)"),
    ],
)
def test_what_cannot_be_done_is_named_with_its_place(solids, mark, words):
    with pytest.raises(StitchError, match=words):
        to(mark, solids)


@pytest.mark.parametrize(
    ("solids", "words"),
    [
        (sets.ramp((2, 3), 1.5), "slope at .* is too steep"),
        ([sets.floor(0, (-10, 2))], "leaves the ground at"),
        ([FLOOR, *sets.stairs(2, 1, 0.6, 1)], "step at .* is too high"),
    ],
)
def test_a_path_that_cannot_be_climbed_says_where(solids, words):
    with pytest.raises(StitchError, match=words):
        stitch(WALK, STAND, Options(path=[(0, 0, 6)], surroundings=sets.triangles_of(solids), up="Y"))


@pytest.mark.parametrize(
    ("triangles", "words"),
    [
        (np.zeros((4, 3)), "shape"),
        ([[[0, 0, np.nan]] * 3], "not finite"),
        ("floor.obj", "must be triangles"),
        (3, "must be triangles"),
    ],
)
def test_bad_triangles_are_refused(triangles, words):
    with pytest.raises(StitchError, match=words):
        Options(surroundings=triangles)


def test_too_many_triangles_are_refused_before_they_are_read():
    with pytest.raises(StitchError, match="more than 5,000,000 triangles"):
        Surroundings(np.broadcast_to(0.0, (surroundings.MOST_TRIANGLES + 1, 3, 3)))
