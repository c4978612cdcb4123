"""The artist's own actions as the route. In: a join's costs and a library. Out: the part of an action to go through.

A character's own get-up is better than any that the capture knows. So each part of each action is priced as a way from
the one clip to the other, with clusters or nothing on either side, beside the cheapest way through clusters alone.
"""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from ..errors import StitchError
from ..join.ends import Ends
from ..join.matching import matched
from ..join.options import Options
from ..model import features
from ..model.features import BLOCK
from ..model.layers import dot_rows
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, moved
from ..motion.resample import resample, smooth, widen
from ..motion.rotations import Array
from ..retarget.ground import treadmill
from ..retarget.transfer import to_body
from .costs import Costs
from .flow import JUNCTION, SEAM, Flow, boundary, mismatch

_SPACING = 6  # frames at 60 FPS between the places at which an action may be entered or left
_SHORTEST = 4  # such spacings
_NEIGHBOURS = 8  # clusters that are kept on each side of a place
_FLOOR_REACH = 20  # frames at 60 FPS around a pose, in which its floor is looked for
_OFF_THE_FLOOR = 0.4  # metres; an action that never comes lower is a swim or a fall
_OWN_BLOCK = 0.35  # the cost of a block's time of the artist's own motion
_DETOUR = 2.0  # by which a way through an action must be cheaper, since it has two seams more
_NEARER = 0.2  # weighted metres of the change of pose that an action must take over, or it is only a stop on the way
_NEW_POSTURE = 1.1  # weighted metres, as from standing to sitting. A smaller change is generated well,
_LEFT_OF_A_GESTURE = 0.3  # so an action must have been made for it, and may leave only this share


class Passage(NamedTuple):
    """A part of one of the library's actions, on the first clip's skeleton and at its rate."""

    name: str
    clip: Clip


class _Index(NamedTuple):
    """One action's places, and for each the cheapest clusters before and after it."""

    made_for: tuple[Flow, tuple[str, ...], float]  # a model, the skeleton's names, a rate
    clip: Clip  # on that skeleton, at that rate
    lowest: float  # metres in stage space
    frames: Array  # (places,) of the clip
    boundaries: Array  # (places, size)
    before: tuple[Array, Array]  # (places, n) clusters, and their seams' costs
    after: tuple[Array, Array]


_indices: WeakKeyDictionary[Clip, _Index] = WeakKeyDictionary()


def best_passage(costs: Costs, options: Options) -> Passage | None:
    """The part of an action of the options' library that makes the join cheapest, if any beats the clusters alone.

    Raises `StitchError` for an action that is no humanoid's.
    """
    ends, to_go = costs.phases.ends, np.minimum(costs.last, costs.least_to_go)
    leaving = boundary(costs.phases.exits.blocks[:, -2:], leaving=True)
    entering = boundary(costs.phases.entries.blocks[:, :2], leaving=False)
    least, best = float((costs.first + to_go).min()) - _DETOUR, None
    apart = _poses_apart(leaving, entering).min()
    most_left = min(apart - _NEARER, apart * (1 if apart > _NEW_POSTURE else _LEFT_OF_A_GESTURE))
    for name, clip in (options.library or {}).items():
        index = _index(name, clip, ends, costs.flow, options)
        if len(index.frames) <= _SHORTEST or index.lowest > max(ends.start.floor, ends.goal.floor) + _OFF_THE_FLOOR:
            continue
        ways_in = (costs.first[index.before[0]] + index.before[1]).min(1)
        ways_out = (to_go[index.after[0]] + costs.flow.block_costs[index.after[0]] + index.after[1]).min(1)
        ways_in = np.minimum(ways_in, SEAM * mismatch(leaving[:, None], index.boundaries).min(0))
        ways_out = np.minimum(ways_out, SEAM * mismatch(entering[:, None], index.boundaries).min(0))
        spent = _OWN_BLOCK * _SPACING / BLOCK * np.arange(len(index.frames))
        firsts, lasts = _least_so_far(ways_in - spent)[:-_SHORTEST], np.arange(_SHORTEST, len(spent))
        left = _poses_apart(leaving, index.boundaries)[firsts] + _poses_apart(entering, index.boundaries)[lasts]
        totals = np.where(left < most_left, (ways_in - spent)[firsts] + (ways_out + spent)[lasts], np.inf)
        if totals.min() < least:
            least, first, last = float(totals.min()), firsts[totals.argmin()], lasts[totals.argmin()]
            best = Passage(name, index.clip[index.frames[first] : index.frames[last] + 1])
    return best


def _least_so_far(values: Array) -> Array:
    """For each of (n,) values, the index of the least one up to it."""
    return np.maximum.accumulate(np.arange(len(values)) * (values == np.minimum.accumulate(values)))


def _poses_apart(phases: Array, boundaries: Array) -> Array:
    """(n,) weighted metres from the pose of each of (n, size) boundaries to that of the nearest of a clip's phases."""
    pose = slice(boundaries.shape[1] // 2)
    return np.sqrt(mismatch(phases[:, None, pose], boundaries[:, pose]).min(0))


def _index(name: str, clip: Clip, ends: Ends, flow: Flow, options: Options) -> _Index:
    """That of one action, which is kept for as long as its clip lives."""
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
    poses[:, 0] += smooth(widen(-heights, _FLOOR_REACH), _FLOOR_REACH / 3)
    places = np.linspace(0, max(0, len(poses) - 2), 1 + len(poses) // _SPACING).round().astype(int)
    boundaries = boundary(poses[np.minimum(places[:, None] + [0, 1], len(poses) - 1)], leaving=False)

    def nearest(clusters: Array) -> tuple[Array, Array]:
        gaps = rot.length(boundaries)[:, None] ** 2 + rot.length(clusters) ** 2 - 2 * dot_rows(boundaries, clusters)
        near = gaps.argpartition(min(_NEIGHBOURS, len(clusters)) - 1, 1)[:, :_NEIGHBOURS].copy()
        return near, JUNCTION * np.take_along_axis(gaps, near, 1)

    frames = (places * own.fps / body.FPS).round().astype(int)
    frames[-1] = len(own) - 1
    _indices[clip] = _Index(
        made_for, own, float(heights.min()), frames, boundaries, nearest(flow.leaving), nearest(flow.entering)
    )
    return _indices[clip]
