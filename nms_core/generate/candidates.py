"""Running the generator. In: paths between two ends. Out: a candidate transition on the 22 joints for each."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..join.aim import Aim, arrival, warp_to_aim
from ..join.ends import Ends
from ..join.phases import Phases
from ..join.tempo import Tempo, tempo_of
from ..model import draft, features
from ..model.features import BLOCK
from ..model.file import Model
from ..model.generator import Generated
from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.resample import smooth
from ..motion.rotations import Array
from ..search.beam import Path

_SHORT_OF_TURN = 0.35  # radians by which a generated turn may miss its aim before it is generated again
_SHORT_OF_MARK = 0.6  # metres, likewise
_BEND = 12  # frames at 60 FPS over which a bend is told from the hips' sway
_OVERSHOOT = 1.2  # times that miss, by which the draft then turns further


@dataclass(frozen=True, eq=False)
class Candidate:
    """Generated motion at 60 FPS, with a block of each clip around it."""

    path: Path
    ends: Ends  # at the phases where the path leaves the first clip and enters the second,
    aim: Aim  # and the aim as seen between those
    poses: Array  # (frames, 142)
    contacts: Array  # (frames, 8)
    positions: Array  # (frames, 22, 3); the frame before the first is at the origin, facing +Z
    warp: tuple[float, float]  # the radians and the metres that were added to meet the aim
    tempo: Tempo  # that it should have

    @cached_property
    def outline(self) -> Array:
        """(8, 22, 3) positions, evenly spread over the generated motion, by which two candidates are compared."""
        return self.positions[np.linspace(BLOCK, len(self.positions) - BLOCK, 8).round().astype(int)]


def generate(model: Model, phases: Phases, paths: list[Path], aim: Aim) -> list[Candidate]:
    """One candidate for each path."""
    form, tempo, candidates = model.generator.form, tempo_of(phases.ends).towards(aim), []
    sides = [phases.ends_at(path.leaving, path.entering) for path in paths]
    aims = [aim.between(phases.ends, ends) for ends in sides]
    if form.draft:
        drafts = [draft_of(model, *one) for one in zip(paths, sides, strict=True)]
        made = [
            Generated(poses + path.kept * (own - poses), contacts)
            for path, own, (poses, contacts) in zip(paths, drafts, _generate_steered(model, drafts, aims), strict=True)
        ]
    else:
        made = [_as_published(model, *one) for one in zip(paths, sides, strict=True)]
    for path, ends, own_aim, (poses, contacts) in zip(paths, sides, aims, made, strict=True):
        turns, shifts = own_aim.misses(*arrival(poses))
        poses = warp_to_aim(poses, own_aim)[0]
        positions, warp = features.world_positions(poses), (abs(float(turns[0])), float(rot.length(shifts[0])))
        touching = _measured_contacts(positions) if contacts is None else contacts[0]
        candidates.append(Candidate(path, ends, own_aim, poses, touching, positions, warp, tempo))
    return candidates


def middle_way(candidates: list[Candidate]) -> Path:
    """A path whose draft is the mean of candidates of one length.

    Each of them has some performer's habits. Their mean has none, and so is nearer to what a gap in a take has lost.
    """
    first, mean = candidates[0].path, np.mean([one.poses[BLOCK:-BLOCK] for one in candidates], 0)
    return first._replace(clusters=np.full(len(first.clusters), draft.OWN), own=mean, kept=0.0)


def draft_of(model: Model, path: Path, ends: Ends) -> Array:
    """(1, frames, 142) along a path between the clips' blocks. A model without a guide interpolates instead."""
    first, last = ends.start.block[None], ends.goal.block[None]
    if path.own is not None:
        return draft.around(first, path.own[None], last)
    clusters = path.clusters if model.generator.form.guide else np.full_like(path.clusters, draft.DIRECT)
    return draft.through(first, clusters[None], last, model.clusters)


def _generate_steered(model: Model, drafts: list[Array], aims: list[Aim]) -> list[Generated]:
    """Generate from drafts that are warped to their aims, so that the feet land where the warped path needs them."""

    def guided(target: Array) -> draft.Inputs:
        guide = features.guide_features(target)
        return draft.Inputs(target, guide if model.generator.form.guide else guide * np.nan)

    targets = list(map(warp_to_aim, drafts, aims))
    made = model.generator.each(list(map(guided, targets)))
    # The generator doubts a sharp turn and makes less of it, so where it falls short it is asked for more.
    retries = {}
    for index, (aim, one) in enumerate(zip(aims, made, strict=True)):
        turns, shifts = aim.misses(*arrival(one.poses))
        if rot.length(shifts[0]) > _SHORT_OF_MARK:
            retries[index] = guided(_turning_further(targets[index], one.poses))
        elif abs(turns[0]) > _SHORT_OF_TURN:
            retries[index] = guided(warp_to_aim(drafts[index], aim, _OVERSHOOT * turns[0]))
    for index, again in zip(retries, model.generator.each(list(retries.values())) if retries else [], strict=True):
        made[index] = again
    return made


def _turning_further(target: Array, made: Array) -> Array:
    """A (1, frames, 142) draft with each bend sharpened by what the motion `made` from it turned too little there.

    On the way to a mark, bends to both sides can fall short, and the last heading still be right.
    """
    target, gap = target.copy(), slice(BLOCK, 1 - BLOCK)
    wanted = features.turns_of(target[0, gap]).astype(float)
    lacking = smooth(wanted - features.turns_of(made[0, gap]), _BEND)
    target[0, gap, features.TURN] = features.to_6d(rot.turn(wanted + _OVERSHOOT * lacking))
    return target


def _as_published(model: Model, path: Path, ends: Ends) -> Generated:
    """Generate in the paper's form, and give that as heading features with B attached at the destination, upright."""
    goal = ends.goal.block
    inputs = model.generator.form.inputs(ends.start.block[None], path.clusters[None], goal[None], model.clusters)
    joined = np.concatenate([inputs.target[0, :BLOCK], model.generator(inputs).poses[0, BLOCK : 1 - BLOCK]])
    poses = np.concatenate([features.pose_features(features.to_clip(joined, window_frame=True)), goal[1:]])
    step = poses[-BLOCK, features.MOVES].copy()
    poses[-BLOCK] = goal[0]
    poses[-BLOCK, features.MOVES] = step
    return Generated(poses[None], None)


def _measured_contacts(positions: Array) -> Array:
    points = positions[:, body.CONTACT_JOINTS]
    pace = rot.length(np.gradient(positions[:, 0] * rot.GROUND, axis=0)) * body.FPS
    return touch.detect(points, points[..., 1] - touch.RADII, body.FPS, pace)
