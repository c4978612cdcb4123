"""What the search knows of one of the artist's actions. In: its clip. Out: the places at which to enter or leave it."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import StitchError
from ..join.ends import Ends
from ..join.matching import matched
from ..join.options import Options
from ..model import features
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, moved
from ..motion.products import dot_rows
from ..motion.resample import resample, smooth, widen
from ..motion.rotations import Array
from ..retarget.ground import treadmill
from ..retarget.transfer import to_body
from ..search.flow import JUNCTION, Flow, boundary

SPACING = 6  # frames at 60 FPS between two places

_NEIGHBOURS = 8  # clusters that are kept on each side of a place
_FLOOR_REACH = 20  # frames at 60 FPS around a pose, in which its floor is looked for


class Index(NamedTuple):
    """One action's places, and for each the cheapest clusters before and after it."""

    made_for: tuple[Flow, tuple[str, ...], float]  # a model, the skeleton's names, a rate
    clip: Clip  # on that skeleton, at that rate
    lowest: float  # metres in stage space
    frames: Array  # (places,) of the clip
    boundaries: Array  # (places, size)
    before: tuple[Array, Array]  # (places, n) clusters, and their seams' costs
    after: tuple[Array, Array]


_indices: WeakKeyDictionary[Clip, Index] = WeakKeyDictionary()


def index_of(name: str, clip: Clip, ends: Ends, flow: Flow, options: Options) -> Index:
    """The index of a named action, which is kept while its clip lives. Raises `StitchError` if it is no humanoid's."""
    made_for = (flow, ends.first.skeleton.names, ends.first.fps)
    if clip in _indices and _indices[clip].made_for == made_for:
        return _indices[clip]
    try:
        own = matched(ends.first, clip, options)
    except StitchError as error:
        raise type(error)(f"{name}, in the library: {error}") from None
    motion = to_body(ends.rig, ends.rig.to_stage(ends.whole_rig.bared(own)))
    travel = treadmill(motion.world()[0], own.fps).cumsum(0) / own.fps
    motion = resample(moved(motion, np.eye(3), travel), body.FPS)
    poses, heights = features.pose_features(motion), body.support_height(motion.world()[0])
    poses[:, features.HEIGHT] += smooth(widen(-heights, _FLOOR_REACH), _FLOOR_REACH / 3)[:, None]
    places = np.linspace(0, max(0, len(poses) - 2), 1 + len(poses) // SPACING).round().astype(int)
    boundaries = boundary(poses[np.minimum(places[:, None] + [0, 1], len(poses) - 1)], leaving=False)

    def nearest(clusters: Array) -> tuple[Array, Array]:
        gaps = rot.length(boundaries)[:, None] ** 2 + rot.length(clusters) ** 2 - 2 * dot_rows(boundaries, clusters)
        near = gaps.argpartition(min(_NEIGHBOURS, len(clusters)) - 1, 1)[:, :_NEIGHBOURS].copy()
        return near, JUNCTION * np.take_along_axis(gaps, near, 1)

    frames = (places * own.fps / body.FPS).round().astype(int)
    frames[-1] = len(own) - 1
    _indices[clip] = Index(
        made_for, own, float(heights.min()), frames, boundaries, nearest(flow.leaving), nearest(flow.entering)
    )
    return _indices[clip]
