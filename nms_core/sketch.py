"""What a preview draws on the floor: where other directions would lead, and where a finished transition steps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from .constraints.pose import Context
from .constraints.window import MARGIN
from .finish.placement import places, timing
from .finish.supports import measured_supports
from .generate.candidates import Candidate
from .generate.supply import costs_for, plausible_candidates
from .join.aim import aim_of
from .join.ends import Ends
from .join.floors import floors_of
from .join.options import Mark, Options
from .join.surface import ON_FEET
from .model.features import BLOCK
from .model.file import Model
from .motion import rotations as rot
from .motion.clip import path_of
from .motion.resample import runs
from .motion.rotations import Array
from .result import Stitch, rig_of
from .world.ground import heights_along
from .world.terrain import Terrain

_FACING_AS_SPEED = 0.1  # m/s, so that a clip that stands still goes on the way that it faces
_DRAWN_ON_THE_GROUND = 120  # frames of each clip, beyond which its way is drawn level
_OUTLINE = 16  # points around a footprint
_SOLE_HEIGHT, _BESIDE_THE_SOLE = 0.04, 0.015  # metres: what is lower leaves a print, which is drawn this much wider


class Sketch(NamedTuple):
    """A transition as it would travel, even if it is to stay in place."""

    frames: int
    path: Array  # (n, 3): the hips' way over the floor, in the rig's world
    leaving: Array  # (3,) of unit length: how the second clip goes on


def sketch(done: Stitch, own: Options, choices: Sequence[Options], model: Model) -> Iterator[Sketch | None]:
    """The best ranked candidate for options that differ from `own` only in their direction; None where there is none.

    `done` was made with `own`, and its clips stay trimmed as they are. A stitch may take a later candidate, if the
    first has a fault once it is finished.
    """
    ends = done.workings.ends
    costs = costs_for(model, ends, aim_of(ends, choices[0]), choices[0])

    def chosen(options: Options) -> Candidate | None:
        if options == own:
            return done.workings.candidate
        found = list(islice(plausible_candidates(model, costs, aim_of(ends, options), options), options.variation))
        return found[-1].candidate if found else None

    for options in choices:
        yield _drawn(candidate, ends, options) if (candidate := chosen(options)) else None


def _drawn(candidate: Candidate, given: Ends, options: Options) -> Sketch:
    rig, start, goal, (own, second) = given.rig, candidate.ends.start, candidate.ends.goal, places(candidate)
    path = np.concatenate(
        [
            start.positions[len(given.start.positions) - 1 : -1, 0],
            candidate.positions[BLOCK - 1 : 1 - BLOCK : 2, 0] @ rot.turn(own.turn).T + own.shift,
            goal.positions[: goal.played + 1, 0] @ rot.turn(second.turn).T + second.shift,
        ]
    )
    onward = rot.unit(given.goal.velocity + _FACING_AS_SPEED * rot.turn(given.goal.heading)[:, 2])
    return Sketch(
        start.played + len(timing(candidate, options)) - 2 * MARGIN + goal.played,
        (path * rot.GROUND + start.floor * rot.UP) @ rig.upright / rig.scale,
        np.asarray(rot.turn(second.turn) @ onward @ rig.upright),
    )


def floor_height(done: Stitch) -> float:
    """The height of the floor under the character's own soles, in the rig's world."""
    return max(floors_of(done.workings.ends)) / rig_of(done).scale


def way_of(joins: Sequence[Stitch]) -> Array:
    """(frames, 3) on the ground under the hips in a stitched clip, in the rig's world."""
    done, rig = joins[0], rig_of(joins[0])
    hips = path_of(rig.to_stage(done.clip), rig.joints["Hips"])
    scenery = next((found for one in joins if (found := one.workings.ends.scenery_of_stitch)), None)
    heights = np.full(len(hips), floor_height(done) * rig.scale)
    if scenery:
        near = slice(max(0, done.start - _DRAWN_ON_THE_GROUND), joins[-1].stop + _DRAWN_ON_THE_GROUND)
        terrain, cut = Terrain(scenery, hips[near]), done.start - 1
        heights[cut:] = heights_along(terrain, hips[cut:], heights[cut])
        heights[cut::-1] = heights_along(terrain, hips[cut::-1], heights[cut])
    return np.asarray((hips * rot.GROUND + heights[:, None] * rot.UP) @ rig.upright / rig.scale)


def footprints(done: Stitch) -> list[Array]:
    """The (n, 3) outline of a sole wherever one is planted during a transition, in the rig's world."""
    ends, rig = done.workings.ends, rig_of(done)
    window = rig.bare.to_stage(rig.bared(done.clip[max(0, done.start - MARGIN) : done.stop + MARGIN]))
    context = Context(replace(ends, scenery=ends.scenery_of_stitch))
    pose, around = (
        context.in_set(context.pose_of(window)),
        rot.turn(np.linspace(0, 2 * np.pi, _OUTLINE, endpoint=False))[..., 2],
    )
    supports, surface, prints = measured_supports(pose), ends.surface, []
    for side in ON_FEET:
        sole = np.isin(surface.shape.parts, surface.patch_parts[surface.support_patches[side]])
        points, heights = pose.points[:, sole], pose.elevations[:, sole]
        for span in runs(supports[:, side] > 0.5):
            frame = span.start + int(heights[span].mean(1).argmin())  # where it is flattest
            low = (points[frame] - heights[frame, :, None] * rot.UP)[heights[frame] < _SOLE_HEIGHT * surface.size]
            if span.stop - span.start > 1 and len(low):
                outline = low[(low @ around.T).argmax(0)] + _BESIDE_THE_SOLE * around
                prints.append(outline @ rig.upright / rig.scale)
    return prints


def mark_at_end(done: Stitch) -> Mark:
    """The mark, on the ground, that asks for the second clip where it is."""
    ends, rig = done.workings.ends, rig_of(done)
    turn, spot = done.placement[:3, :3], ends.goal.position + floor_height(done) * rig.scale * rot.UP
    position = turn @ (spot @ rig.upright / rig.scale) + done.placement[:3, 3] - ends.step * rig.upright[1] / rig.scale
    return Mark(tuple(position.tolist()), tuple((turn @ (rot.turn(ends.goal.heading)[:, 2] @ rig.upright)).tolist()))
