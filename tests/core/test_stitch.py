"""The whole method, with the shipped model."""

from dataclasses import replace

import numpy as np
import pytest

import nms_core
from docs.example import clips
from nms_core import Clip, Mark, Options, Skeleton, StitchError, load_bvh, stitch, stitch_all
from nms_core.batch.figures import quality
from nms_core.finish.knees import turning_back_at_seams
from nms_core.generate import ranking
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.retarget.rig import bind

from . import rigs

WALK, CROUCH, STAND = clips.walk(), clips.crouch(), clips.stand()
HERE = np.eye(3)


def points(clip):
    return clip.world()[0]


def on_the_spot(clip):
    way = (clip.translations[-1, 0] - clip.translations[0, 0])[2] * np.linspace(0, 1, len(clip))
    return moved(clip, HERE, -way[:, None] * [0, 0, 1])


def heading(result):
    way = result.clip.translations[-1, 0] - result.clip.translations[result.stop, 0]
    return np.degrees(np.arctan2(way[0], way[2]))


def test_the_public_names():
    assert set(nms_core.__all__) >= {"load_bvh", "save_bvh", "stitch", "stitch_all", "load_model", "Options", "Clip"}
    assert all(getattr(nms_core, name).__doc__ for name in nms_core.__all__)


def test_the_first_clip_is_unchanged_and_the_second_only_turned_and_shifted():
    second = moved(CROUCH, rot.turn(2.0), np.array([5.0, 0.01, -3.0]))
    before = second.translations.copy()
    result = stitch(WALK, second)
    matrix, shift = result.placement[:3, :3], result.placement[:3, 3]
    assert result.generated
    assert not result.warnings
    assert np.array_equal(result.clip.rotations[: result.start], WALK.rotations)
    assert np.allclose(points(result.clip[result.stop :]), points(second) @ matrix.T + shift)
    assert np.allclose([matrix[1, 1], shift[1]], [1, 0])
    assert np.array_equal(second.translations, before)


@pytest.mark.parametrize("fps", [12, 24, 120])
def test_seams_are_smooth_and_bones_keep_their_length_at_any_rate(fps):
    result = stitch(clips.walk(fps=fps), clips.crouch(fps=30))
    figures = quality(result, Options())
    assert result.clip.fps == fps
    assert 0.4 < result.seconds < 2.5
    assert figures["peak_acceleration_m_s2"] < 1.5 * figures["clips_peak_acceleration_m_s2"]
    assert np.allclose(result.clip.translations[:, 1:], body.OFFSETS[1:], atol=1e-6)


def test_locking_holds_the_feet_and_keeps_them_out_of_a_raised_floor():
    first, second = (moved(clip, HERE, 3 * rot.UP) for clip in (WALK, CROUCH))
    locked, free = (stitch(first, second, Options(lock_contacts=lock)) for lock in (True, False))
    assert quality(locked, Options())["slide_cm_s"] < 0.7 * quality(free, Options())["slide_cm_s"]
    assert np.abs(body.clearance(points(locked.clip)) - 3).max() < 0.025


@pytest.mark.parametrize("frames", [1, 2, 5])
def test_poses_and_clips_shorter_than_a_block(frames):
    result = stitch(STAND[:frames], CROUCH[:frames])
    assert result.generated
    assert len(result.clip) == result.stop + frames
    assert rot.length(np.diff(points(result.clip), axis=0)).max() < 0.09


def test_a_clip_joins_itself_briefly():
    assert stitch(STAND, STAND).seconds < 0.6


def test_the_opposite_foot_costs_a_step():
    end = 2.0 / 1.1
    near, far = (stitch(WALK, clips.walk(phase=end + lag)).seconds for lag in (0.25, 0.75))
    assert 0.25 < far - near < 0.85


def test_lying_takes_longer_than_walking_and_ends_running(takes):
    crawl, run = (load_bvh(takes / "accad" / f"Male1_{name}.bvh") for name in ("A11_CrawlForward", "C03_Run"))
    result = stitch(crawl, run)
    heights = result.clip.translations[result.start - 1 : result.stop + 1, 0, 1]
    assert result.generated
    assert result.seconds > 1.5 * stitch(run, run).seconds
    assert heights[0] < 35 < 80 < heights[-1]


CHANGES = {
    "renamed": lambda clip, _: (rigs.renamed(clip, rigs.family_names("unreal")), HERE),
    "rerolled": lambda clip, seed: (rigs.rerolled(clip, seed), HERE),
    "scaled": lambda clip, seed: (rigs.transformed(clip, HERE, 10.0 ** (2 * seed - 1)), HERE * 10.0 ** (2 * seed - 1)),
    "turned": lambda clip, seed: (rigs.transformed(clip, rot.turn(1.0 + 2 * seed), 1), rot.turn(1.0 + 2 * seed)),
    "z up": lambda clip, _: (rigs.transformed(clip, rot.swing(rot.UP, HERE[2]), 1), rot.swing(rot.UP, HERE[2])),
    "negated": lambda clip, seed: (
        replace(clip, rotations=clip.rotations * np.random.default_rng(seed).choice([-1, 1], (len(clip), 22, 1))),
        HERE,
    ),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("change", CHANGES)
def test_how_a_rig_is_written_down_does_not_change_the_motion(change, seed):
    pair = clips.walk(phase=0.37 * seed), CROUCH
    (first, matrix), (second, _) = (CHANGES[change](clip, seed) for clip in pair)
    made = points(stitch(first, second).clip) @ np.linalg.inv(matrix).T
    assert np.abs(made - points(stitch(*pair).clip)).max() < 1e-3


def test_a_clip_on_another_skeleton_is_retargeted():
    other = rigs.transformed(rigs.without(rigs.rerolled(clips.walk(fps=24), 1), ("Neck", "Shoulder")), HERE, 100)
    result = stitch(STAND, other)
    assert result.clip.skeleton is STAND.skeleton
    assert np.ptp(result.clip.translations[result.stop :, 0], axis=0).max() == pytest.approx(2.2, abs=0.25)


def test_a_floor_joint_carries_the_travel_if_either_clip_has_it_there():
    result = stitch(rigs.under_floor_joint(WALK, travels=True), rigs.under_floor_joint(WALK, travels=False))
    root, hips = points(result.clip[result.start : result.stop]).swapaxes(0, 1)[:2]
    assert result.carrier == "Floor"
    assert np.abs(root[:, 1]).max() < 1e-6
    assert rot.length((root - hips) * rot.GROUND).max() < 0.1


def test_a_joint_beyond_the_body_eases_from_one_clip_to_the_other():
    def with_finger(clip, angle):
        own = clip.skeleton
        skeleton = Skeleton(
            (*own.names, "Finger"),
            (*own.parents, body.INDEX["LeftHand"]),
            np.vstack([own.rest_translations, [0.1, 0, 0]]),
            np.vstack([own.rest_rotations, [1, 0, 0, 0]]),
        )
        place, turn = (np.tile(one, (len(clip), 1, 1)) for one in ([0.1, 0, 0], rot.about(HERE[2], np.array(angle))))
        return Clip(skeleton, clip.fps, np.hstack([clip.translations, place]), np.hstack([clip.rotations, turn]))

    result = stitch(with_finger(WALK, 0.0), with_finger(CROUCH, 1.0))
    steps = np.diff(rot.angle_of(rot.to_matrix(result.clip.rotations[:, -1])))
    assert np.allclose(points(result.clip)[:, :-1], points(stitch(WALK, CROUCH).clip), atol=1e-4)
    assert (steps.sum(), steps.min()) == pytest.approx((1, 0), abs=1e-6)
    assert steps.max() < 0.15


def test_root_motion_modes():
    treadmill = on_the_spot(WALK)
    staying, going = stitch(treadmill, CROUCH), stitch(treadmill, WALK)
    assert staying.in_place
    assert np.allclose(staying.placement, np.eye(4))
    assert np.abs(staying.clip.translations[:, 0, ::2]).max() < 0.3
    assert "first clip runs in place" in going.warnings[0]
    assert going.clip.translations[going.start - 1, 0, 2] == pytest.approx(WALK.translations[-1, 0, 2], rel=0.1)
    assert not stitch(treadmill, CROUCH, Options(root_motion="travel")).in_place


@pytest.mark.parametrize(
    ("direction", "degrees"), [("forward", 0), ("left", 90), ("right", -90), ("back", 180), (45, 45)]
)
def test_directions(direction, degrees):
    result = stitch(WALK, WALK, Options(direction=direction))
    assert abs(rot.wrap(np.radians(heading(result) - degrees))) < np.radians(15)
    assert quality(result, Options())["slide_cm_s"] < 12


def test_a_mark_is_met():
    result = stitch(WALK, STAND, Options(mark=Mark((2.0, 0, 3.5), (1.0, 0, 0))))
    assert np.allclose(result.clip.translations[result.stop, 0, ::2], [2, 3.5], atol=0.01)
    assert np.allclose(result.placement[:3, :3], rot.turn(np.pi / 2), atol=0.01)
    assert quality(result, Options())["slide_cm_s"] < 12


@pytest.mark.parametrize("frames", [1, 7, 45, 200])
def test_an_exact_length_is_exact_and_too_short_a_one_is_noted(frames):
    result = stitch(WALK, CROUCH, Options(length=frames / 30))
    assert result.stop - result.start == frames
    assert np.isfinite(points(result.clip)).all()
    assert any("too short" in warning for warning in result.warnings) == (frames < 10)


def test_variations_differ_and_repeat():
    made = [points(stitch(WALK, CROUCH, Options(variation=number)).clip) for number in (1, 2, 3, 2)]
    assert np.array_equal(made[1], made[3])
    for a, b in ((0, 1), (0, 2), (1, 2)):
        assert made[a].shape != made[b].shape or rot.length(made[a] - made[b]).max() > 0.1


def test_best_cut_shortens_a_join_on_the_wrong_foot():
    second = clips.walk(phase=2.0 / 1.1 + 0.75)
    cut = stitch(WALK, second, Options(trim=0.5))
    assert 0 < max(cut.trimmed) <= 15
    assert cut.start == len(WALK) - cut.trimmed[0]
    assert cut.seconds < stitch(WALK, second).seconds


def test_a_chain_of_twenty_gains_no_height_or_tilt():
    joins = stitch_all([WALK, CROUCH] * 10, [Options(direction=37.0 * (index % 3)) for index in range(19)])
    assert np.allclose(points(joins[-1].clip[joins[-1].stop :])[..., 1], points(CROUCH)[..., 1], atol=1e-9)


@pytest.mark.parametrize("sequence", [[WALK], [STAND, CROUCH], [WALK, CROUCH]], ids=["walk", "on the spot", "two"])
def test_a_loop_wraps_as_smoothly_as_it_runs(sequence):
    closing = stitch_all(sequence, loop=True)[-1]
    cycle = points(closing.clip)
    twice = np.concatenate([cycle, cycle + closing.placement[:3, 3]])
    acceleration = rot.length(np.diff(twice, 2, axis=0)).max(1)
    assert closing.stop == len(cycle)
    assert np.allclose(closing.placement[:3, :3], HERE, atol=1e-3)
    assert acceleration[len(cycle) - 2 : len(cycle)].max() <= acceleration[: len(cycle) - 2].max()


def test_what_the_model_does_not_know_is_said():
    hanging = moved(STAND, rot.to_matrix(np.array([0.0, 1, 0, 0])), 3 * rot.UP)
    assert any("unlike any motion" in warning for warning in stitch(hanging, WALK).warnings)


def test_a_glitch_at_the_cut_is_noted():
    glitched = moved(WALK, HERE, (np.arange(len(WALK)) == 0)[:, None] * [1.0, 0, 0])
    assert any("first frame jumps" in warning for warning in stitch(STAND, glitched).warnings)


def test_a_clip_in_the_air_keeps_its_height_and_one_on_another_level_is_brought_down():
    swimming = moved(STAND, rot.from_vector(np.array([1.4, 0, 0])), 6 * rot.UP)
    afloat, upstairs = stitch(WALK, swimming), stitch(WALK, moved(WALK, HERE, 6 * rot.UP))
    assert any("never touches" in warning for warning in afloat.warnings)
    assert (afloat.placement[1, 3], upstairs.placement[1, 3]) == pytest.approx((0, -6), abs=0.01)
    assert not upstairs.warnings


def test_a_clip_from_another_skeleton_stands_on_the_first_ones_floor():
    other = moved(rigs.without(STAND, ("Neck",)), HERE, 0.07 * rot.UP)
    result = stitch(moved(WALK, HERE, -0.8 * rot.UP), other, Options(up="Y"))
    assert body.clearance(points(result.clip[result.stop :])) == pytest.approx(-0.8, abs=0.005)


@pytest.mark.parametrize("first", [WALK, on_the_spot(WALK)], ids=["travelling", "in place"])
def test_without_a_plausible_candidate_the_clips_are_blended_and_it_says_so(monkeypatch, first):
    monkeypatch.setattr(ranking, "_is_carried", lambda *_: False)
    result = stitch(first, CROUCH)
    assert not result.generated
    assert any("were blended" in warning for warning in result.warnings)
    assert not result.clean
    assert rot.length(np.diff(points(result.clip), axis=0)).max() < 0.15


@pytest.mark.parametrize(("speed", "kept"), [(6.0, True), (0.5, False)])
def test_sliding_steps_are_kept_only_where_a_blend_would_slide_more(speed, kept):
    candidate = stitch(clips.walk(speed=speed, stride=0.5, fps=60), clips.stand(fps=60)).workings.candidate
    flaws = ranking.flaws_of(candidate)
    sliding = flaws._replace(slide=flaws.slide - ranking.excess_slide(flaws) + 0.3, hover=0.0)
    assert ranking._is_carried(candidate, sliding) == kept


def test_bad_input():
    with pytest.raises(StitchError, match="second clip has no frames"):
        stitch(WALK, WALK[:0])
    with pytest.raises(StitchError, match="first clip has values that are not finite"):
        stitch(replace(WALK, rotations=WALK.rotations * np.nan), WALK)
    for wrong in ({"direction": "up"}, {"length": 0}, {"variation": 0}, {"trim": -1}, {"root_motion": "no"}):
        with pytest.raises(StitchError, match=next(iter(wrong)).replace("_", " ")):
            Options(**wrong)


@pytest.mark.parametrize(
    "slots",
    ["LeftToeBase", "RightToeBase", "LeftToeBase RightToeBase", "LeftShoulder", "Neck", "Neck Head", "Head"],
)
def test_any_optional_slot_may_be_left_empty(slots):
    for second in (clips.crouch(), clips.sit_down()[-1:]):
        result = stitch(clips.walk(), second, Options(bone_map=dict.fromkeys(slots.split(), "")))
        assert result.generated
        assert np.isfinite(result.clip.rotations).all()


def test_a_knee_does_not_bend_backwards_before_a_clip_that_starts_on_a_straight_leg():
    """As in a game's run, the knee gives way by 50 degrees in the first frame."""
    walk, knee = clips.walk(), body.INDEX["LeftLeg"]
    rotations = walk.rotations.copy()
    rotations[:4, knee] = rot.about(np.eye(3)[0], np.array([0, 0.9, 0.9, 0.6]))
    result = stitch(walk, replace(walk, rotations=rotations), Options(length=0.6))
    bends = rot.to_vector(result.clip.rotations[result.start : result.stop, knee])[:, 0]
    assert bends.min() > -0.05


def test_a_knee_that_is_folded_right_up_is_not_taken_for_one_past_straight():
    window, knee = CROUCH[:12], body.INDEX["LeftLeg"]
    rotations = window.rotations.copy()
    rotations[:, knee] = rot.about(np.eye(3)[0], np.radians([90, 90, 90, 100, 110, 130, 170, 195, 185, 140, 75, 60]))
    folded = replace(window, rotations=rotations)
    assert turning_back_at_seams(folded, bind([CROUCH])) is folded
