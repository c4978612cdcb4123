"""Single cycles that are repeated, and runs that are made faster."""

import numpy as np

from docs.example import clips
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.retarget.rig import bind
from training.data.cleaning import clean
from training.data.gaits import faster_run, repeat_gait, running_spans


def speed(clip):
    return (clip.translations[-1, 0, 2] - clip.translations[0, 0, 2]) * clip.fps / (len(clip) - 1)


def planted_speed(clip, contacts):
    slips = rot.length(np.diff(clip.world()[0][:, body.CONTACT_JOINTS], axis=0) * rot.GROUND) * clip.fps
    return np.median(slips[np.minimum(contacts[1:], contacts[:-1]) > 0.8])


def test_one_cycle_of_a_walk_becomes_the_walk_and_other_clips_stay():
    cycle, half, stand = clips.walk(1.1), clips.walk(0.55), clips.stand()
    repeated = repeat_gait(bind([cycle]), cycle)
    assert np.abs(repeated.world()[0] - clips.walk(4).world()[0]).max() < 0.01
    assert all(repeat_gait(bind([clip]), clip) is clip for clip in (half, stand))


def test_a_faster_run_keeps_its_planted_feet_planted():
    take = clean(clips.walk(4, fps=60, speed=3.0, stride=0.5), steady=True)
    (span,) = running_spans(take.clip)
    faster, contacts = faster_run(take.clip[span], take.contacts[span], 1.8)
    assert 1.3 < speed(faster) / speed(take.clip) < 1.9
    assert planted_speed(faster, contacts) < 0.15 * speed(faster)
    assert running_spans(clips.walk(4, fps=60)) == []
