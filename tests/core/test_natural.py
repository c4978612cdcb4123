"""What makes a transition natural: its tempo, its grain, its floor, and what carries the body."""

import tarfile
from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips
from nms_core import Options, load_bvh, stitch
from nms_core.finish import pace
from nms_core.finish.flips import without_flips
from nms_core.finish.pace import slow_around_peaks
from nms_core.finish.smoothing import smooth_to_match_clips
from nms_core.generate import ranking
from nms_core.join.aim import Aim, arrival, warp_to_aim
from nms_core.join.ends import boundary_blocks
from nms_core.join.tempo import Tempo, tempo_of
from nms_core.model import features
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved
from nms_core.retarget.ground import floor_under
from nms_core.retarget.transfer import to_body

STAND, CROUCH = clips.stand(), clips.crouch()


def with_arms_raised(clip):
    rotations = clip.rotations.copy()
    rotations[:, body.both("Arm")] = rot.about(np.eye(3)[2], np.array([0.9, -0.9]))
    return replace(clip, rotations=rotations)


def test_the_same_change_of_pose_takes_longer_between_leisurely_clips():
    slow, quick = (clips.walk(speed=speed, stride=stride) for speed, stride in ((0.5, 1.8), (1.6, 0.8)))
    assert stitch(slow, with_arms_raised(slow)).seconds > stitch(quick, with_arms_raised(quick)).seconds + 0.2


def test_a_change_of_action_is_aimed_under_calm_clips_tempo_and_over_lively_ones():
    def share(speed, stride):
        first, second = clips.walk(speed=speed, stride=stride), clips.walk(speed=speed, stride=stride, phase=0.5)
        tempo = tempo_of(boundary_blocks(first[:-5], with_arms_raised(second), Options()))
        return tempo.least / tempo.clips

    assert share(0.6, 1.6) < 0.9
    assert share(2.8, 0.42) > 1.1


def test_standing_about_makes_up_for_a_rush_no_better_than_moving_calmly():
    tempo, rush = Tempo(least=1.0, most=1.0, clips=1.0, change=0.0), [2.5] * 4
    assert tempo.miss(np.array([0.9] * 4)) == pytest.approx(0)
    assert tempo.miss(np.array([0.2] * 4)) > 1
    assert tempo.miss(np.array(rush + [0.0] * 6)) == pytest.approx(tempo.miss(np.array(rush + [0.7] * 6)))


def test_grain_goes_beside_smooth_clips_and_stays_beside_captured_ones():
    def jerk(poses):
        return np.abs(np.diff(poses[20:-20], 3, axis=0)).mean()

    candidate = stitch(STAND, CROUCH).workings.candidate
    noise = np.random.default_rng(0).normal(0, 0.004, (len(STAND), 3))
    captured = stitch(*(moved(clip, np.eye(3), noise) for clip in (STAND, CROUCH))).workings.ends
    assert jerk(smooth_to_match_clips(candidate)) < 0.5 * jerk(candidate.poses)
    assert np.array_equal(smooth_to_match_clips(candidate)[:16], candidate.poses[:16])
    assert np.array_equal(smooth_to_match_clips(replace(candidate, ends=captured)), candidate.poses)


def test_a_peak_slows_only_the_steps_around_it():
    slowing = slow_around_peaks(np.ones(240), np.where(np.arange(240) == 40, 1.5, 0.5))
    assert slowing[40] == pytest.approx(1.5**0.5, abs=0.01)  # an acceleration falls with the square of the time
    assert np.allclose(slowing[110:], 1)


@pytest.mark.parametrize("heading", [None, 0.0])
def test_a_walk_curves_to_a_mark_beside_its_way_instead_of_sliding_there(heading):
    poses = features.pose_features(clips.walk(4, fps=60))[None]
    aim = Aim(heading, arrival(poses)[1][0] + [1, 0, 0])
    curved = warp_to_aim(poses, aim)
    assert all(np.abs(miss).max() < 1e-4 for miss in aim.misses(*arrival(curved)))
    assert rot.length((curved - poses)[..., features.STEP]).sum() < 0.5


def test_a_foot_that_dips_through_the_floor_is_no_floor_but_a_landing_is():
    heights = np.where(np.arange(30) < 20, 0.0, -0.13)
    assert floor_under(heights, np.full(30, 0.4), 30) == pytest.approx(0)
    assert floor_under(heights, heights + 0.9, 30) == pytest.approx(-0.13)


@pytest.fixture(scope="module")
def last_seconds(shared, tmp_path_factory):
    folder, found = tmp_path_factory.mktemp("floor"), {}
    with tarfile.open(shared / "mocap" / "train-cmu-3.tar.xz") as archive:
        for take in archive:
            if take.name.endswith(("/114_16.bvh", "/111_12.bvh")):
                archive.extract(take, folder, filter="data")
                found[(folder / take.name).stem] = load_bvh(folder / take.name)[-24:]
    return found


@pytest.mark.parametrize("name", ["114_16", "111_12"], ids=["sitting", "on the back"])
def test_someone_on_the_floor_is_supported_all_the_way_up(name, last_seconds):
    result = stitch(last_seconds[name], clips.walk())
    candidate, rig = result.workings.candidate, result.workings.ends.whole_rig
    points = to_body(rig, rig.to_stage(result.clip[result.start : result.stop])).world()[0]
    heights = points[..., 1] - body.clearance(points)[:, None]
    rising = (heights[:, 0] > 0.22) & (heights[:, 0] < 0.35)
    assert ranking.flaws_of(candidate).lean < 0.1
    assert ranking.flaws_of(candidate).effort < 200  # a leap from lying to sitting takes twice this
    assert heights[rising][:, body.both("Hand")].min() < 0.08


@pytest.mark.parametrize("half_turns", [1, 2])
def test_a_joint_whose_axes_pass_through_nothing_does_not_spin_round_in_one_frame(half_turns):
    poses = features.pose_features(clips.stand(2, body.FPS))
    head = poses[:, features.ROOT.stop :].reshape(len(poses), -1, 6)[:, body.INDEX["Head"] - 1]
    way = np.interp(np.arange(len(poses)), [45, 75], [0, np.pi * half_turns])
    head[:] = 0.03 * np.array([0, 0, 1, 0, 0, 0]) * np.sin(way)[:, None] + [0, 0, 0, 0, 1, 0]
    head[:, 0] = np.cos(way)

    def fastest(own):
        turns = features.to_clip(own).world()[1][:, body.INDEX["Head"]]
        return np.degrees(np.abs(rot.twist(turns[1:] @ rot.inverse(turns[:-1])))).max()

    assert fastest(poses) > 60
    assert fastest(without_flips(poses)) < 15
    assert np.array_equal(without_flips(poses)[:20], poses[:20])


def test_a_body_that_has_come_to_rest_on_its_way_does_not_linger():
    resting = np.zeros((9, len(body.NAMES), 3))
    walking = resting + np.arange(9)[:, None, None] * [0, 0, 0.02]
    on_its_way, standing = (
        boundary_blocks(clips.walk(speed=1.5), one, Options()) for one in (clips.walk(speed=1.5), clips.stand())
    )
    assert pace._without_lingering(resting, on_its_way) == pytest.approx(0.5)
    assert pace._without_lingering(walking, on_its_way) == pytest.approx(1)
    assert pace._without_lingering(np.concatenate([walking, walking[::-1]]), on_its_way) == pytest.approx(1)
    assert pace._without_lingering(resting, standing) == pytest.approx(1)
