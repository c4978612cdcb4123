"""The methods that are compared. Each gives a pair's whole motion, with the transition's first and last frame."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nms_core import Clip, Model, Options, stitch
from nms_core.finish.placement import places
from nms_core.generate.candidates import Candidate, draft_of, generate
from nms_core.generate.supply import plausible_candidates
from nms_core.join.aim import Aim
from nms_core.join.ends import Ends, boundary_blocks
from nms_core.join.phases import Phases
from nms_core.model import features
from nms_core.model.draft import DIRECT
from nms_core.model.features import BLOCK
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join, moved
from nms_core.motion.resample import ease
from nms_core.search.beam import Path
from nms_core.search.costs import Costs
from nms_core.search.paths import find_paths, paper_path

from .pairs import CLIP, Pair

CROSSFADE, INERTIALIZATION, FIXED = 30, 10, 32  # frames; with a block of each clip, the last is the paper's 64
_OPTIONS = Options(up="Y", root_motion="travel")


class Made(NamedTuple):
    """Frames `start` to `stop` of `clip` are the method's."""

    clip: Clip
    start: int
    stop: int
    generated: bool = True


def all_methods(pair: Pair, model: Model) -> dict[str, Made]:
    """In the order of the table."""
    ends = boundary_blocks(pair.first, pair.second, _OPTIONS)
    result = stitch(pair.first, pair.second, _OPTIONS, model)
    return {
        "real motion": real_motion(pair),
        "crossfade": _crossfade(pair),
        "inertialization": _inertialized(pair),
        "fixed length": _searched(ends, model, FIXED / body.FPS),
        "Wang-Bodenheimer": _searched(ends, model, _blend_seconds(pair)),
        "plain A*": _raw(ends, _generated(ends, model, [paper_path(model, ends.start.block, ends.goal.block)])[0]),
        "ours, unfinished": _searched(ends, model, None),
        "ours": Made(result.clip, result.start, result.stop, result.generated),
    }


def without_one_part(pair: Pair, model: Model) -> dict[str, Made]:
    """The pipeline before its finish, whole and with each part left out in turn. The model must have a draft."""
    ends = boundary_blocks(pair.first, pair.second, _OPTIONS)
    costs = Costs(model, Phases(ends, exits=False, entries=False))
    cheapest = _generated(ends, model, find_paths(model, costs, Aim(), _OPTIONS)[:1])[0]
    ranked = next(plausible_candidates(model, costs, Aim(), _OPTIONS), None)
    best = ranked.candidate if ranked else cheapest
    candidates = {
        "nothing": best,
        "the clusters' guide": _generated(ends, model, [Path(0.0, np.full(len(best.path.clusters), DIRECT))])[0],
        "the Transformer": replace(best, poses=draft_of(model, best.path, ends)[0]),
        "the ranking": cheapest,
        "the beam search": _generated(ends, model, [paper_path(model, ends.start.block, ends.goal.block)])[0],
    }
    return {name: _raw(ends, one) for name, one in candidates.items()}


def real_motion(pair: Pair) -> Made:
    """What followed the first clip."""
    return Made(pair.real, CLIP, len(pair.real) - CLIP)


def unfinished(pair: Pair, model: Model) -> Made:
    """The pipeline before its finish."""
    return _searched(boundary_blocks(pair.first, pair.second, _OPTIONS), model, None)


def reconstructions(pair: Pair, model: Model) -> dict[str, Made]:
    """For a pair within a take: transitions as long as the real one, to be compared with it frame by frame."""
    ends, gap = boundary_blocks(pair.first, pair.second, _OPTIONS), len(pair.real) - 2 * CLIP
    blocks = features.pose_features(pair.real)[CLIP:-CLIP].reshape(-1, BLOCK, features.POSE_SIZE)
    path = Path(0.0, model.clusters.nearest(blocks)[:, 0])
    true = _generated(ends, model, [path])[0]
    result = stitch(pair.first, pair.second, replace(_OPTIONS, length=gap / body.FPS), model)
    found = {
        "generator, true path": _raw(ends, true),
        "ours, true length": Made(result.clip, result.start, result.stop),
    }
    if model.generator.form.draft:
        draft = model.generator.form.inputs(
            ends.start.block[None], path.clusters[None], ends.goal.block[None], model.clusters
        )
        found = {"draft, true path": _raw(ends, replace(true, poses=draft.target[0]))} | found
    return found


def _generated(ends: Ends, model: Model, paths: list[Path]) -> list[Candidate]:
    return generate(model, Phases(ends, exits=False, entries=False), paths, Aim())


def _searched(ends: Ends, model: Model, seconds: float | None) -> Made:
    """Our search, generator and ranking, at the nearest number of blocks, with no finish."""
    options, costs = replace(_OPTIONS, length=seconds), Costs(model, Phases(ends, exits=False, entries=False))
    best = next(plausible_candidates(model, costs, Aim(), options), None)
    return _raw(ends, best.candidate if best else _generated(ends, model, find_paths(model, costs, Aim(), options))[0])


def _raw(ends: Ends, candidate: Candidate) -> Made:
    own, second = places(candidate)
    motion = own.of(features.to_clip(candidate.poses))
    gap = motion[BLOCK:-BLOCK]
    floors = np.linspace(ends.start.floor, ends.goal.floor, len(gap) + 2)[1:-1, None] * rot.UP
    whole = join([ends.start.motion, moved(gap, np.eye(3), floors), second.of(ends.goal.motion)])
    return Made(whole, CLIP, CLIP + len(gap))


def _blend_seconds(pair: Pair) -> float:
    """After Wang and Bodenheimer: the time that the joint with the farthest to turn needs at its own speed."""
    leaving, arriving = (rot.to_matrix(clip.rotations[:, 1:]) for clip in (pair.first[-2:], pair.second[:2]))
    ways = rot.angle_of(arriving[0] @ rot.inverse(leaving[1]))
    speeds = np.mean([rot.angle_of(side[1] @ rot.inverse(side[0])) for side in (leaving, arriving)], 0)
    joint = ways.argmax()
    return float(np.clip(ways[joint] / max(speeds[joint], 1e-6), 1, 180) / body.FPS)


def _aligned(moving: Clip, frames: slice, target: Clip) -> Clip:
    """`moving`, turned and shifted along the floor so that its `frames` lie best on `target`."""
    own, wanted = (clip.world()[0].reshape(-1, 3) for clip in (moving[frames], target))
    (ax, _, az), (bx, _, bz) = (own - own.mean(0)).T, (wanted - wanted.mean(0)).T
    turn = rot.turn(np.arctan2(az @ bx - ax @ bz, ax @ bx + az @ bz))
    return moved(moving, turn, (wanted.mean(0) - turn @ own.mean(0)) * rot.GROUND)


def _channels(clip: Clip, like: Clip) -> np.ndarray:
    """(frames, joints, 7), with the quaternions on the side of those of `like`'s last frame."""
    return np.concatenate(
        [clip.translations, rot.continuous(np.concatenate([like.rotations[-1:], clip.rotations]))[1:]], -1
    )


def _clip(values: np.ndarray) -> Clip:
    return Clip(body.SKELETON, body.FPS, values[..., :3], rot.unit(values[..., 3:]))


def _crossfade(pair: Pair) -> Made:
    before, overlap = pair.first[:-CROSSFADE], pair.first[-CROSSFADE:]
    second = _aligned(pair.second, slice(CROSSFADE), overlap)
    leaving, arriving = _channels(overlap, before), _channels(second[:CROSSFADE], before)
    share = ease((np.arange(CROSSFADE) + 1) / (CROSSFADE + 1))[:, None, None]
    return Made(join([before, _clip(leaving + share * (arriving - leaving)), second[CROSSFADE:]]), len(before), CLIP)


def _inertialized(pair: Pair) -> Made:
    """The second clip starts at once, with the first one's offset from it dying away as a quintic."""
    last = _channels(pair.first[-2:], pair.first)
    second = _aligned(pair.second, slice(1), _clip(2 * last[1:] - last[:1]))
    values = _channels(second, pair.first)
    step = values[1] - values[0]
    offset, speed = last[1] - (values[0] - step), last[1] - last[0] - step
    t = ((np.arange(INERTIALIZATION) + 1) / (INERTIALIZATION + 1))[:, None, None]
    values[:INERTIALIZATION] += offset * (1 - ease(t)) + speed * (INERTIALIZATION + 1) * t * (1 - t) ** 3 * (1 + 3 * t)
    return Made(join([pair.first, _clip(values)]), CLIP, CLIP + INERTIALIZATION)
