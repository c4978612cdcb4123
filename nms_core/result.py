"""What a stitch returns, and putting it together."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from .finish.seams import MARGIN, ease_between, margins
from .finish.transition import Transition
from .generate.candidates import Candidate
from .generate.ranking import Ranked
from .join.ends import End, Ends
from .motion import rotations as rot
from .motion.clip import Clip, join, moved
from .motion.rotations import Array
from .retarget import ground
from .retarget.rig import Rig
from .retarget.transfer import to_body


class Workings(NamedTuple):
    """What a stitch was made from. The core keeps it so that a preview need not work it out again."""

    ends: Ends
    candidate: Candidate | None  # None for a blend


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
    workings: Workings = field(repr=False)  # not public

    @property
    def seconds(self) -> float:
        """The transition's length."""
        return (self.stop - self.start) / self.clip.fps


def rig_of(result: Stitch) -> Rig:
    """How the skeleton of a result plays the 22 joints."""
    return result.workings.ends.whole_rig


def assemble(
    ends: Ends, sound: list[Ranked], transition: Transition, trimmed: tuple[int, int], notes: list[str]
) -> Stitch:
    """Leave stage space, and place the second clip. The transition is of the last `sound` candidate, or a blend."""
    rig = ends.whole_rig
    carrier = rig.bare_joints[transition.carrier]
    first, middle, second = ends.first, _whole(ends, transition), ends.second
    matrix = rig.upright.T @ rot.turn(transition.turn) @ rig.upright
    shift = transition.shift @ rig.upright / rig.scale
    if not ends.in_place and ends.start.travel.any():
        way = _given_travel(ends, first, ends.start, at_its_end=True)
        first, middle, shift = (
            moved(first, np.eye(3), way, carrier),
            moved(middle, np.eye(3), way[-1], carrier),
            shift + way[-1],
        )
    if not ends.in_place and ends.goal.travel.any():
        second = moved(second, np.eye(3), _given_travel(ends, second, ends.goal, at_its_end=False), carrier)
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
        bool(sound),
        (*ends.notes, *notes),
        Workings(ends, sound[-1].candidate if sound else None),
    )


def _whole(ends: Ends, transition: Transition) -> Clip:
    """The transition in the rig's world, with the joints that are not the body's eased from one clip to the other."""
    rig, bare = ends.whole_rig, ends.rig.from_stage(transition.clip)
    whole = ease_between(*margins(ends.first, ends.second), len(bare))[MARGIN:-MARGIN]
    whole.translations[:, rig.bare_joints], whole.rotations[:, rig.bare_joints] = bare.translations, bare.rotations
    return whole


def _given_travel(ends: Ends, clip: Clip, end: End, *, at_its_end: bool) -> Array:
    """(frames, 3) in the rig's world, from zero, for a whole clip that runs in place."""
    rig = ends.whole_rig
    steps = np.diff(end.travel, axis=0)
    if len(clip) > len(end.travel):
        whole = ground.treadmill(to_body(rig, rig.to_stage(clip)).world()[0], clip.fps)[1:] / clip.fps
        steps = np.concatenate([whole[: -len(steps)], steps] if at_its_end else [steps, whole[len(steps) :]])
    return np.concatenate([np.zeros((1, 3)), steps.cumsum(0)]) @ rig.upright / rig.scale
