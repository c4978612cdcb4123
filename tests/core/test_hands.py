"""A hand that carries weight reaches the floor, also on an arm that is shorter than the model's."""

import tarfile

import numpy as np
import pytest

from docs.example import clips
from nms_core import Options, load_bvh, stitch
from nms_core.finish.floor import Posing, floors_of
from nms_core.finish.hands import lean_towards
from nms_core.finish.seams import MARGIN
from nms_core.join.ends import boundary_blocks
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.retarget.rig import bind

FRAMES = 60
STILL = clips.crouch()[np.zeros(FRAMES, int)]
ENDS = boundary_blocks(STILL, STILL, Options())
ARM, HANDS = body.ARMS[0][0], body.both("Hand")
CONTACT = 1.0 * (np.abs(np.arange(FRAMES) - FRAMES / 2) < 10)


def leaned(beyond):
    """A crouch whose left hand is wanted so many metres under its reach, and what its arm then still lacks."""
    posing = Posing(STILL, ENDS, floors_of(ENDS))
    length = rot.length(np.diff(posing.positions[0, ARM], axis=0)).sum()
    targets = posing.positions[:, ARM[0]] - (length + beyond) * rot.UP
    lean_towards(posing, 0, targets, CONTACT)
    return posing, (rot.length(targets - posing.positions[:, ARM[0]]) - length)[CONTACT > 0].max()


def test_the_body_leans_smoothly_until_a_short_arm_reaches():
    (posing, lacking), (positions, matrices) = leaned(0.08), STILL.world()
    assert lacking < 0.01
    assert rot.length(np.diff(posing.positions, 2, axis=0)).max() * STILL.fps**2 < 10
    assert np.allclose(posing.matrices[:, HANDS], matrices[:, HANDS], atol=1e-5)
    assert np.allclose(posing.positions[:MARGIN], positions[:MARGIN], atol=1e-5)


@pytest.mark.parametrize("beyond", [-0.05, 0.5])
def test_it_does_not_lean_where_that_is_needless_or_in_vain(beyond):
    assert np.allclose(leaned(beyond)[0].positions, STILL.world()[0], atol=1e-5)


def test_a_palm_lies_on_the_floor_in_a_get_up_with_short_arms(shared, tmp_path):
    name = "tune/hdm05/hdmdg_lieDownFloor011.bvh"
    with tarfile.open(shared / "mocap" / "tune.tar.xz") as archive:
        archive.extract(name, tmp_path, filter="data")
    take = load_bvh(tmp_path / name)
    result = stitch(take[len(take) - 20 :], take[:20])
    points, names = result.clip.world()[0][result.start : result.stop] * bind([take]).scale, take.skeleton.names
    wrist, tip = (points[:, names.index(joint)] for joint in ("RightHand", "RightHandIndex1/end"))
    still = rot.length(np.gradient(wrist * rot.GROUND, axis=0)) * take.fps < 0.3
    propping = still & (np.abs(wrist - tip)[:, 1] < 0.01) & (points[:, 0, 1] > points[0, 0, 1] + 0.03)
    toes = points[:, [names.index(joint) for joint in ("LeftToeBase", "RightToeBase")], 1].min(1)
    assert propping.sum() > 0.3 * take.fps
    assert np.median((wrist[:, 1] - toes)[propping]) < 0.04
