"""The generator's motion has the fine unevenness of capture. Beside smooth, hand-keyed clips that is taken out."""

from __future__ import annotations

import numpy as np

from ..ends import Ends
from ..generate import Candidate
from ..model.draft import freedom
from ..model.features import BLOCK
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import cubic, smooth
from ..motion.rotations import Array
from .contacts import ramp

_BESIDE = 0.5  # seconds of each clip
_COARSER = (3.0, 1.5)  # times the clips' jerk: all of the grain goes, none does
_SMOOTHING = 3.0  # frames at 60 FPS; applied as below, it keeps 97% at 2 Hz and 17% at 7 Hz


def matched_grain(candidate: Candidate, ends: Ends) -> Array:
    """The candidate's (frames, 142) poses, smoothed where they are much more uneven than the clips."""
    poses, fps = candidate.poses, min(ends.first.fps, body.FPS)
    reach, at = round(_BESIDE * ends.first.fps) + 3, np.arange(0, len(poses) - 1, body.FPS / fps)
    if len(at) < 4:
        return poses
    sides = (ends.start.positions[-reach:], ends.goal.positions[:reach])
    first, last = (_jerks(side, ends.first.fps).mean() if len(side) > 3 else 0.0 for side in sides)
    frames = np.arange(len(poses))
    made = smooth(np.interp(frames, at[1:-2] + body.FPS / fps / 2, _jerks(cubic(candidate.positions, at), fps)), 8)
    theirs = np.exp(np.interp(frames, [BLOCK, len(poses) - BLOCK], np.log([first + 1, last + 1])))
    share = ramp(made / theirs, *_COARSER)
    if not share[BLOCK:-BLOCK].any():
        return poses
    grain = poses - smooth(poses, _SMOOTHING)
    return poses - share[:, None] * freedom(len(poses)) * (grain - smooth(grain, _SMOOTHING))


def _jerks(positions: Array, fps: float) -> Array:
    return rot.length(np.diff(positions, 3, axis=0)).mean(1) * fps**3
