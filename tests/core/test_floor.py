"""Getting up from the floor with something under the weight."""

from dataclasses import replace

import numpy as np
import pytest

from docs.example import clips
from nms_core import Options, stitch
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import from_world
from nms_core.motion.ik import reach_for

HANDS = body.both("Hand")


def cross_legged():
    """Upright, with the knees out to the sides, the shins crossed and the hands over the knees."""
    sitting = clips.seated()
    sitting = replace(sitting, translations=sitting.translations - np.eye(22, 1) * [0, 0.45, 0])
    positions, matrices = clips.with_arms(sitting, LeftUpLeg=(-1.7, 1.3, 0), RightUpLeg=(-1.7, -1.3, 0)).world()
    for (limb, hinge), ankle in zip(body.LEGS, ([-0.08, 0.07, 0.24], [0.08, 0.07, 0.38]), strict=True):
        reach_for(body.SKELETON, positions, matrices, limb, hinge, np.tile(ankle, (len(sitting), 1)))
        foot, turn = limb[2], rot.turn(1.2 * np.sign(ankle[0]))
        matrices[:, [foot, foot + 1]] = turn
        positions[:, foot + 1] = positions[:, foot] + turn @ body.OFFSETS[foot + 1]
    return from_world(body.SKELETON, sitting.fps, positions, matrices)


@pytest.mark.parametrize("second", [clips.stand(), clips.walk(), clips.crouch()], ids=["stand", "walk", "crouch"])
def test_a_rise_from_crossed_legs_pushes_off_a_hand(second):
    result = stitch(cross_legged(), second, Options(up="Y"))
    points = result.clip[result.start : result.stop].world()[0]
    lifting = (points[:, 0, 1] > 0.15) & (points[:, 0, 1] < 0.3)
    assert points[lifting][:, HANDS, 1].min() < 0.13
    assert result.clean
