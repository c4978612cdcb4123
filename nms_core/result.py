"""What a stitch returns, and putting it together."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .ends import Ends
from .finish.transition import Transition
from .motion import rotations as rot
from .motion.clip import Clip, join, moved
from .motion.rotations import Array
from .retarget import ground
from .retarget.transfer import to_body


@dataclass(frozen=True, eq=False)
class Stitch:
    """Two clips and the transition between them, on the first one's skeleton and at its rate."""

    clip: Clip  # the first clip, the transition, the second clip
    start: int  # the transition's first frame
    stop: int  # the second clip's first frame
    placement: Array  # (4, 4): how the second clip was turned and moved along the floor, in the rig's world
    carrier: str  # the joint that does that, and carries any travel that a clip was given
    trimmed: tuple[int, int]  # frames cut from the first clip's end and the second one's start
    in_place: bool
    generated: bool  # False if the model had nothing sound and the clips were blended; a warning then says so
    warnings: tuple[str, ...]

    @property
    def seconds(self) -> float:
        """The transition's length."""
        return (self.stop - self.start) / self.clip.fps


def assemble(
    ends: Ends, transition: Transition, trimmed: tuple[int, int], notes: list[str], *, generated: bool
) -> Stitch:
    """Leave stage space, and place the second clip."""
    rig, carrier = ends.rig, transition.carrier
    first, middle, second = ends.first, rig.from_stage(transition.clip), ends.second
    matrix = rig.upright.T @ rot.turn(transition.turn) @ rig.upright
    shift = transition.shift @ rig.upright / rig.scale
    if not ends.in_place and ends.start.travel.any():
        way = _given_travel(ends, first)
        first, middle, shift = (
            moved(first, np.eye(3), way, carrier),
            moved(middle, np.eye(3), way[-1], carrier),
            shift + way[-1],
        )
    if not ends.in_place and ends.goal.travel.any():
        second = moved(second, np.eye(3), _given_travel(ends, second), carrier)
    if transition.turn or shift.any():
        second = moved(second, matrix, shift, carrier)
    placement = np.eye(4)
    placement[:3, :3], placement[:3, 3] = matrix, shift
    return Stitch(
        join([first, middle, second]),
        len(first),
        len(first) + len(middle),
        placement,
        rig.skeleton.names[carrier],
        trimmed,
        ends.in_place,
        generated,
        (*ends.notes, *notes),
    )


def _given_travel(ends: Ends, clip: Clip) -> Array:
    """(frames, 3) in the rig's world, from zero, for a whole clip that runs in place."""
    rig = ends.rig
    end = ends.start if clip is ends.first else ends.goal
    steps = np.diff(end.travel, axis=0)
    if len(clip) > len(end.travel):
        whole = ground.treadmill(to_body(rig, rig.to_stage(clip)).world()[0], clip.fps)[1:] / clip.fps
        steps = np.concatenate([whole[: -len(steps)], steps] if end is ends.start else [steps, whole[len(steps) :]])
    return np.concatenate([np.zeros((1, 3)), steps.cumsum(0)]) @ rig.upright / rig.scale
