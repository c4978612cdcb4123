"""Rotations, resampling and IK, with their degenerate cases."""

from itertools import permutations

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from docs.example import clips
from nms_core.motion import rotations as rot
from nms_core.motion.curves import PenaltyTerm, fit_curve
from nms_core.motion.ik import two_bone
from nms_core.motion.resample import resample

RANDOM = Rotation.random(200, random_state=0)
X, Y, Z = np.eye(3)


def test_matrices_and_quaternions_agree_with_scipy():
    assert np.allclose(rot.to_matrix(RANDOM.as_quat()[:, [3, 0, 1, 2]]), RANDOM.as_matrix())
    assert np.allclose(rot.to_matrix(rot.to_quaternion(RANDOM.as_matrix())), RANDOM.as_matrix())


@pytest.mark.parametrize("order", ["".join(axes) for axes in permutations("XYZ")])
def test_euler_angles_round_trip_also_in_gimbal_lock(order):
    angles = np.vstack([RANDOM.as_euler(order), [[0.3, np.pi / 2, 0.2], [0.3, -np.pi / 2, 0.2]]])
    matrices = rot.to_matrix(rot.from_euler(angles, order))
    assert np.allclose(matrices, Rotation.from_euler(order, angles).as_matrix())
    assert np.allclose(rot.to_matrix(rot.from_euler(rot.to_euler(matrices, order), order)), matrices, atol=1e-7)


def test_euler_angles_do_not_jump_in_a_somersault():
    angles = np.column_stack([np.full(90, 0.2), np.linspace(0, 9, 90), np.full(90, -0.1)])
    assert np.allclose(rot.to_euler(rot.to_matrix(rot.from_euler(angles, "ZXY")), "ZXY"), angles)


def test_swing_between_opposite_directions():
    assert np.allclose(rot.swing(Y, -Y) @ Y, -Y)


def test_heading_holds_lying_down_and_through_a_flip():
    angles = np.column_stack([np.full(60, 1.0), np.linspace(0, 2 * np.pi, 60), np.full(60, 0.02)])
    assert np.abs(rot.headings(rot.to_matrix(rot.from_euler(angles, "YXZ"))) - 1).max() < 0.1


@pytest.mark.parametrize("rate", [24, 29.97, 120])
def test_resampling_through_60_fps_keeps_the_motion(rate):
    clip = clips.walk(fps=rate)
    back = resample(resample(clip, 60), rate)
    assert len(clip) - len(back) in (0, 1)
    assert np.abs(back.world()[0] - clip[: len(back)].world()[0]).max() < 0.004


def test_resampling_from_the_end_keeps_the_last_frame():
    clip = clips.walk(fps=24)
    assert np.allclose(resample(clip, 60, from_end=True).translations[-1], clip.translations[-1])


def reached(upper, lower, target):
    first, second = two_bone(upper, lower, X, target)
    return first @ upper, first @ upper + second @ lower


def test_ik_reaches_and_keeps_its_plane():
    knee, ankle = reached(np.array([0, -0.4, 0.1]), np.array([0, -0.4, -0.1]), np.array([0, -0.5, 0.1]))
    assert np.allclose(ankle, [0, -0.5, 0.1])
    assert knee[2] > 0.2
    assert abs(knee[0]) < 1e-9


def test_ik_bends_a_straight_limb_about_its_hinge():
    assert reached(-0.4 * Y, -0.4 * Y, -0.6 * Y)[0][2] > 0.2


def test_ik_points_at_a_target_out_of_reach():
    assert np.allclose(reached(-0.4 * Y, -0.4 * Z, 5 * X)[1], 0.8 * X)


@pytest.mark.parametrize(
    ("lower", "target"), [(0 * Y, -0.3 * Y), (-0.4 * Y, 0 * Y)], ids=["no bone", "target at the hip"]
)
def test_ik_stays_finite(lower, target):
    assert np.isfinite(reached(-0.4 * Y, lower, target)).all()


def test_a_fitted_curve_is_zero_on_its_margins_and_meets_a_firm_wish():
    curve = fit_curve((20, 1), [PenaltyTerm(0, 1e6 * (np.arange(20) == 10), 2.0), PenaltyTerm(2, 1.0)], 3)[:, 0]
    assert not curve[[0, 1, 2, -3, -2, -1]].any()
    assert curve[10] == pytest.approx(2, abs=1e-4)
