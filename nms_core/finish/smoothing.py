"""Matching the clips' smoothness. In: a candidate, as finely uneven as capture. Out: its poses, with that unevenness
taken out beside smooth, hand-keyed clips.
"""

from __future__ import annotations

import numpy as np

from ..generate.candidates import Candidate
from ..model.draft import correction_share
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import cubic, ramp, smooth
from ..motion.rotations import Array

_CONTEXT_SECONDS = 0.5  # seconds of each clip
_COARSER = (3.0, 1.5)  # times the clips' jerk: all of the unevenness goes, none does
_SMOOTHING = 3.6  # frames at 60 FPS; applied as below, it keeps 94% at 2 Hz and 6% at 7 Hz
_JERK_BLUR = 8  # frames at 60 FPS


def smooth_to_match_clips(candidate: Candidate) -> Array:
    """The candidate's (frames, 142) poses, smoothed where they are much more uneven than the clips."""
    ends = candidate.ends
    poses, fps = candidate.poses, min(ends.first.fps, body.FPS)
    reach, at = round(_CONTEXT_SECONDS * ends.first.fps) + 3, np.arange(0, len(poses) - 1, body.FPS / fps)
    if len(at) < 4:
        return poses
    sides = (ends.start.positions[-reach:], ends.goal.positions[:reach])
    first, last = (_jerks(side, ends.first.fps).mean() if len(side) > 3 else 0.0 for side in sides)
    frames = np.arange(len(poses))
    made = smooth(
        np.interp(frames, at[1:-2] + body.FPS / fps / 2, _jerks(cubic(candidate.positions, at), fps)), _JERK_BLUR
    )
    theirs = np.exp(np.interp(frames, [BLOCK, len(poses) - BLOCK], np.log([first + 1, last + 1])))
    share = ramp(made / theirs, *_COARSER)
    if not share[BLOCK:-BLOCK].any():
        return poses
    noise = poses - smooth(poses, _SMOOTHING)
    return poses - share[:, None] * correction_share(len(poses)) * (noise - smooth(noise, _SMOOTHING))


def _jerks(positions: Array, fps: float) -> Array:
    return rot.length(np.diff(positions, 3, axis=0)).mean(1) * fps**3
