"""Turns that are bent onto tighter curves."""

import pytest

from docs.example import clips
from nms_core import Options, stitch
from nms_core.motion import rotations as rot
from training.data.cleaning import clean
from training.data.turns import tighter_turn, turning_spans

from .test_gaits import planted_speed


def turn_of(clip):
    headings = rot.headings(clip.world()[1][:, 0])
    return headings[-1] - headings[0]


def test_a_turn_is_found_and_made_tighter_with_its_feet_still_planted():
    assert turning_spans(clips.walk(4, fps=60)) == []
    take = clean(stitch(clips.walk(2.2), clips.walk(2.2), Options(direction=120)).clip, steady=True)
    (span,) = turning_spans(take.clip)
    tighter = tighter_turn(take.clip[span], take.contacts[span], 1.3)
    assert turn_of(tighter) / turn_of(take.clip[span]) == pytest.approx(1.3, abs=0.08)
    assert planted_speed(tighter, take.contacts[span]) < 0.05
