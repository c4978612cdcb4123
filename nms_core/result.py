"""What a stitch returns, and putting it together."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from .check.advice import notes_for, remedies_for
from .check.faults import IN_UNITS, Fault
from .check.in_set import touches_in
from .choose import Choice
from .constraints.constraint import Kind
from .constraints.window import MARGIN, across, ease_between, margins
from .finish.extras import carry_extras
from .finish.transition import Transition, transition_of
from .generate.candidates import Candidate
from .join.ends import Ends, whole_travel
from .join.options import Options
from .model.file import Model
from .motion import body
from .motion import rotations as rot
from .motion.clip import Clip, join, moved
from .motion.ik import descendants
from .motion.rotations import Array
from .retarget.rig import Rig


class Workings(NamedTuple):
    """What a stitch was made from. The core keeps it so that a preview or a host need not work it out again."""

    ends: Ends
    candidate: Candidate | None  # None for a blend, and for a way through the library
    remedies: dict[Kind, str]  # against the kinds of fault for which there is one
    notes: tuple[str, ...]  # the warnings that are no faults
    posed: list[int]  # the joints beyond the body that do more than ease across
    variation: int = 1  # which is lower than was asked for, if there are no more
    solved_whole: bool = False  # the solver has checked all of its frames where they are


@dataclass(frozen=True, eq=False)
class Stitch:
    """Two clips and the transition between them, on the first one's skeleton and at its rate."""

    clip: Clip  # the first clip, the transition, the second clip
    start: int  # the transition's first frame
    stop: int  # the second clip's first frame
    placement: Array  # (4, 4): how the second clip was turned and moved, in the rig's world
    carrier: str  # the joint that does that, and carries any travel that a clip was given
    trimmed: tuple[int, int]  # frames cut from the first clip's end and the second one's start
    in_place: bool
    generated: bool  # False if the model had nothing plausible and the clips were blended; a warning then says so
    warnings: tuple[str, ...]  # the faults in words, worst first, then all else that is worth knowing
    workings: Workings = field(repr=False)  # not public
    faults: tuple[Fault, ...] = ()  # worst first
    used: tuple[str, ...] = ()  # the names of the library's clips that the transition passes through

    @property
    def seconds(self) -> float:
        """The transition's length."""
        return (self.stop - self.start) / self.clip.fps

    @property
    def kept(self) -> tuple[str, ...]:
        """What is held all through the transition: "two-handed grip", or else "left arm", "right arm" or both."""
        return () if self.used else self.workings.ends.holds.names

    @property
    def clean(self) -> bool:
        """Whether the transition was generated, and has no fault."""
        return self.generated and not self.faults


def rig_of(result: Stitch) -> Rig:
    """How the skeleton of a result plays the 22 joints."""
    return result.workings.ends.whole_rig


def is_on_a_treadmill(result: Stitch) -> bool:
    """Whether a clip walks or runs, and the stitch leaves it on the spot."""
    ends = result.workings.ends
    return result.in_place and not ends.pinned and bool(ends.start.travel.any() or ends.goal.travel.any())


def posed_joints(result: Stitch) -> list[int]:
    """The joints beyond the body that a transition poses, such as fingers or a tail. Others ease across."""
    return result.workings.posed


def variation_of(result: Stitch) -> int:
    """The number of the variation that was made."""
    return result.workings.variation


def warnings_in(joins: Sequence[Stitch], length: Callable[[float], str], first_frames: Sequence[int]) -> list[str]:
    """The warnings of a sequence in a host's terms: all faults, worst first, and then the rest.

    `length` writes one in the rig's unit. `first_frames` says for each join what the host calls the clip's frame 0.
    """
    faults = [(fault, one, first) for one, first in zip(joins, first_frames, strict=True) for fault in one.faults]
    faults.sort(key=lambda found: -found[0].severity)
    sentences = [
        "; ".join(filter(None, [fault.sentence(length, first), one.workings.remedies.get(fault.kind)]))
        for fault, one, first in faults
    ]
    return list(dict.fromkeys([*sentences, *(note for one in joins for note in one.workings.notes)]))


def with_warnings(result: Stitch) -> Stitch:
    """A result whose warnings say what its faults and notes do."""
    return replace(result, warnings=tuple(warnings_in([result], IN_UNITS, [0])))


def within(result: Stitch, whole: Clip, offset: int) -> Stitch:
    """A result as a join of a longer clip, in which its own frames are `offset` later."""
    faults = tuple(fault.later(offset) for fault in result.faults)
    return with_warnings(
        replace(result, clip=whole, start=result.start + offset, stop=result.stop + offset, faults=faults)
    )


def severity_of(result: Stitch) -> float:
    """That of its worst fault: zero if it is clean, and infinite for a blend."""
    return max((fault.severity for fault in result.faults), default=0.0) if result.generated else math.inf


def one_after_another(legs: list[Stitch], ends: Ends, options: Options) -> Stitch:
    """One result for the `ends`, from stitches of which each starts with the clip that the one before ends on."""
    whole, rig = join([*(leg.clip[: leg.stop] for leg in legs[:-1]), legs[-1].clip]), ends.whole_rig
    offsets = np.cumsum([0, *(leg.stop for leg in legs[:-1])]).tolist()
    legs = [within(leg, whole, offset) for leg, offset in zip(legs, offsets, strict=True)]
    notes = [note for leg in legs for note in leg.workings.notes if note not in leg.workings.ends.notes]
    carry_extras(whole, legs[0].start, legs[-1].stop, ends, swing=False)  # between the legs, the body alone was moved
    beyond = sorted(set(range(len(rig.skeleton))) - set(rig.bare_joints))
    remedies, variation = remedies_for(ends, options, None), max(leg.workings.variation for leg in legs)
    result = replace(
        legs[-1],
        start=legs[0].start,
        trimmed=(ends.trimmed[0] + legs[0].trimmed[0], ends.trimmed[1] + legs[-1].trimmed[1]),
        generated=all(leg.generated for leg in legs),
        workings=Workings(ends, None, remedies, (*notes, *ends.notes), beyond, variation),
        faults=tuple(sorted((fault for leg in legs for fault in leg.faults), key=lambda fault: -fault.severity)),
        used=tuple(name for leg in legs for name in leg.used),
    )
    return with_warnings(result)


def checked_in_set(result: Stitch) -> Stitch:
    """A result that also says where the artist's own motion runs into the set: in the clips, or in a get-up."""
    unchecked = not (result.workings.solved_whole or any(fault.kind in ("touch", "dig") for fault in result.faults))
    faults, notes = touches_in(result.clip, result.start, result.stop, result.workings.ends, transition=unchecked)
    if not (faults or notes):
        return result
    workings = result.workings._replace(notes=(*notes, *result.workings.notes))
    faults = sorted([*faults, *result.faults], key=lambda fault: -fault.severity)
    return with_warnings(replace(result, workings=workings, faults=tuple(faults)))


def assemble(ends: Ends, choice: Choice, options: Options, model: Model) -> Stitch:
    """Leave stage space, give the clips their travel, and place the second one."""
    rig, transition = ends.whole_rig, transition_of(choice.finished, ends, options)
    carrier, into_world = rig.bare_joints[ends.carrier], rig.upright / rig.scale
    first, (middle, fingers), second = ends.first, _whole(ends, transition), ends.second
    matrix, shift = (
        rig.upright.T @ rot.turn(transition.place.turn) @ rig.upright,
        (transition.place.shift + ends.step * rot.UP) @ into_world,
    )
    if ends.first_travel.any():
        way = ends.first_travel @ into_world
        first, middle = moved(first, np.eye(3), way, carrier), moved(middle, np.eye(3), way[-1], carrier)
        shift = shift + way[-1]
    if not ends.in_place and ends.goal.travel.any():
        second = moved(second, np.eye(3), whole_travel(rig, second, ends.goal, at_its_end=False) @ into_world, carrier)
    if transition.place.turn or shift.any():
        second = moved(second, matrix, shift, carrier)
    placement = np.eye(4)
    placement[:3, :3], placement[:3, 3] = matrix, shift
    whole = join([first, middle, second])
    posed = fingers + carry_extras(whole, len(first), len(first) + len(middle), ends)
    notes = notes_for(model, ends, choice.ranked, options, faulty=bool(choice.faults))
    if choice.ranked and choice.variation < options.variation:
        notes = [*notes, f"there are only {choice.variation} different transitions, so the last one was used"]
    workings = Workings(
        ends,
        choice.ranked.candidate if choice.ranked else None,
        remedies_for(ends, options, choice.clean_variation),
        (*notes, *ends.notes),
        posed,
        choice.variation,
        solved_whole=True,
    )
    result = Stitch(
        whole,
        len(first),
        len(first) + len(middle),
        placement,
        rig.skeleton.names[carrier],
        ends.trimmed,
        ends.in_place,
        choice.ranked is not None,
        (),
        workings,
        choice.faults,
    )
    return with_warnings(result)


def _whole(ends: Ends, transition: Transition) -> tuple[Clip, list[int]]:
    """The transition on the whole rig in its own world, and the fingers that it poses. Other joints ease across."""
    rig, bare, fingers = ends.whole_rig, ends.rig.from_stage(transition.clip), list[int]()
    whole = ease_between(*margins(ends.first, ends.second), len(bare))[MARGIN:-MARGIN]
    eased = across(len(bare) + 2 * MARGIN)[MARGIN:-MARGIN]
    for hand, mixes in zip(rig.limb(body.both("Hand")), transition.fingers.swapaxes(0, 1), strict=True):
        if mixes[:, 2].any() or not np.allclose(mixes[:, 1], eased):
            own = [joint for joint in descendants(rig.skeleton, hand)[1:] if rig.skeleton.can_turn(joint)]
            poses = np.stack([ends.first.rotations[-1], ends.second.rotations[0], rig.skeleton.rest_rotations])[:, own]
            whole.rotations[:, own] = rot.unit(np.einsum("fg,gjq->fjq", mixes, rot.continuous(poses)))
            fingers += own
    whole.translations[:, rig.bare_joints], whole.rotations[:, rig.bare_joints] = bare.translations, bare.rotations
    return whole, fingers
