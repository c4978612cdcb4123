"""Running the generator. In: cluster paths between two ends. Out: a candidate transition on the 22 joints for each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..join.aim import Aim, arrival, warp_to_aim
from ..join.ends import Ends
from ..join.tempo import Tempo, tempo_of
from ..model import draft, features
from ..model.features import BLOCK
from ..model.file import Model
from ..model.generator import Generated
from ..motion import body
from ..motion import contacts as touch
from ..motion import rotations as rot
from ..motion.rotations import Array
from ..search.beam import Path

_SHORT_OF_TURN = 0.35  # radians by which a generated turn may miss its aim before it is generated again
_OVERSHOOT = 1.2  # times that miss, by which the draft then turns further


@dataclass(frozen=True, eq=False)
class Candidate:
    """A window from the first clip's block to the second's, at 60 FPS."""

    path: Path
    poses: Array  # (frames, 142)
    contacts: Array  # (frames, 8)
    positions: Array  # (frames, 22, 3); the frame before the first is at the origin, facing +Z
    warp: tuple[float, float]  # the radians and the metres that were added to meet the aim
    tempo: Tempo  # that it should have


def generate(model: Model, ends: Ends, paths: list[Path], aim: Aim) -> list[Candidate]:
    """One candidate for each path."""
    start, goal, tempo = ends.start.block, ends.goal.block, tempo_of(ends)
    form, candidates = model.generator.form, []
    lengths = sorted({len(path.clusters) for path in paths})
    groups = [[path for path in paths if len(path.clusters) == blocks] for blocks in lengths]
    batches = [
        form.inputs(
            start[None].repeat(len(alike), 0),
            np.array([path.clusters for path in alike]),
            goal[None].repeat(len(alike), 0),
            model.clusters,
        )
        for alike in groups
    ]
    made = _generate_steered(model, batches, aim) if aim and form.draft else model.generator.each(batches)
    for alike, inputs, (poses, contacts) in zip(groups, batches, made, strict=True):
        if not form.draft:
            poses = np.stack([_attached(*parts, goal) for parts in zip(poses, inputs.target, strict=True)])
        turns, shifts = aim.misses(*arrival(poses)) if aim else (np.zeros(len(poses)), np.zeros((len(poses), 3)))
        poses = warp_to_aim(poses, aim)
        positions = features.world_positions(poses)
        for index, path in enumerate(alike):
            touching = _measured_contacts(positions[index]) if contacts is None else contacts[index]
            warp = (abs(float(turns[index])), float(rot.length(shifts[index])))
            candidates.append(Candidate(path, poses[index], touching, positions[index], warp, tempo))
    return candidates


def _generate_steered(model: Model, batches: list[draft.Inputs], aim: Aim) -> list[Generated]:
    """Generate from drafts that are warped to the aim, so that the feet land where the warped path needs them."""

    def warp(inputs: draft.Inputs, rows: Array | slice, overshoot: Array | float) -> draft.Inputs:
        target = warp_to_aim(inputs.target[rows], aim, overshoot)
        return draft.Inputs(
            target, features.guide_features(target) if model.generator.form.guide else inputs.guide[rows]
        )

    made = model.generator.each([warp(inputs, slice(None), 0.0) for inputs in batches])
    # The generator doubts a sharp turn and makes less of it, so where it falls short it is asked for more.
    misses = [aim.misses(*arrival(one.poses))[0] for one in made]
    short = {index: rows for index, own in enumerate(misses) if (rows := np.abs(own) > _SHORT_OF_TURN).any()}
    again = [warp(batches[index], rows, _OVERSHOOT * misses[index][rows]) for index, rows in short.items()]
    for (index, rows), better in zip(short.items(), model.generator.each(again) if again else [], strict=True):
        for own, part in zip(made[index], better, strict=True):
            if own is not None:
                own[rows] = part
    return made


def _attached(output: Array, target: Array, goal: Array) -> Array:
    """A window in the paper's form as heading features, with B attached at the predicted destination, upright."""
    joined = np.concatenate([target[:BLOCK], output[BLOCK : 1 - BLOCK]])
    poses = np.concatenate([features.pose_features(features.to_clip(joined, window_frame=True)), goal[1:]])
    step = poses[-BLOCK, features.MOVES].copy()
    poses[-BLOCK] = goal[0]
    poses[-BLOCK, features.MOVES] = step
    return poses


def _measured_contacts(positions: Array) -> Array:
    points = positions[:, body.CONTACT_JOINTS]
    pace = rot.length(np.gradient(positions[:, 0] * rot.GROUND, axis=0)) * body.FPS
    return touch.detect(points, points[..., 1] - touch.RADII, body.FPS, pace)
