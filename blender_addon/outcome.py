"""Handing a stitch over. In: its keys. Out: the actions or strips that were asked for, and what to say of them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise

import bpy
from bpy.types import Action, Object

from nms_core import Stitch

from .animation import actions
from .request import Request
from .write import output
from .write.output import Curves, Span


@dataclass(frozen=True, eq=False)
class Keyed:
    """A stitch as keys. It holds no data of Blender's, so it can be kept."""

    joins: tuple[Stitch, ...]
    curves: Curves
    spans: list[Span]  # of the clips, on the timeline
    transitions: list[tuple[int, int]]  # each one's first and last frame there
    warnings: list[str]
    owners: list[str | None]  # for each clip, the other armature that it was read on
    posed: list[int] = field(default_factory=list)  # the frames that hold the animator's key poses

    @property
    def span(self) -> tuple[int, int]:
        """The first and the last frame of the whole."""
        return math.floor(self.spans[0][0] + 0.01), math.ceil(self.spans[-1][1] - 0.01)


@dataclass(frozen=True, eq=False)
class Outcome:
    """What was made."""

    armature: Object
    actions: list[Action]
    keyed: Keyed
    warnings: list[str]

    @property
    def joins(self) -> tuple[Stitch, ...]:
        """The core's results."""
        return self.keyed.joins

    @property
    def frames(self) -> list[int]:
        """Each transition's length."""
        return [last - first + 1 for first, last in self.keyed.transitions]

    def summary(self) -> str:
        """For the status line."""
        fps = self.joins[0].clip.fps
        lengths = ", ".join(f"{count} frames ({count / fps:.2f} s)" for count in self.frames)
        kind = "Transitions" if len(self.frames) > 1 else "Transition"
        return f"{kind} of {lengths}{how_made(self.joins)}"


def how_made(joins: Sequence[Stitch]) -> str:
    """The end of a sentence: whether a stitch is in place, the artist's actions that it used, and what it kept."""
    used, kept = " and ".join(dict.fromkeys(name for one in joins for name in one.used)), kept_in(joins)
    return ", in place" * joins[0].in_place + f", by way of {used}" * bool(used) + f", keeping {kept}" * bool(kept)


def kept_in(joins: Sequence[Stitch]) -> str:
    """What the transitions keep held, such as "the left arm and the right arm"; nothing if the arms are free."""
    return " and ".join(dict.fromkeys(f"the {name}" for one in joins for name in one.kept))


def length_text(length: float) -> str:
    """A length in Blender's units, as the scene's unit settings would show it."""
    units = bpy.context.scene.unit_settings
    if units.system == "NONE":
        return f"{length:.2g} units"
    return str(bpy.utils.units.to_string(units.system, "LENGTH", length * units.scale_length, precision=2))


def hand_over(armature: Object, keyed: Keyed, whole: Action, request: Request) -> Outcome:
    """Give the armature the action of the `whole` stitch, or else remove that and give it the parts."""
    names, spans, made = [source.action.name for source in request.sources], keyed.spans, [whole]
    if request.output == "STRIPS":
        made = output.as_strips([*names, *names[: request.loop]], armature, keyed.curves, spans)
    elif request.output == "TRANSITION":
        ends = [(before[1], after[0]) for before, after in pairwise(spans)]
        titles = [f"{first} to {second}" for first, second in zip(names, [*names[1:], names[0]], strict=True)]
        made = [
            output.new_action(title, armature, keyed.curves, end, -math.floor(end[0]))
            for title, end in zip(titles, ends, strict=False)
        ]
    for action in made[::-1] if request.output != "STRIPS" else []:
        for owner in output.owners_of(armature, keyed.curves):
            actions.assign(owner, action)
    if whole not in made:
        bpy.data.actions.remove(whole)
    solo = [track.name for track in armature.animation_data.nla_tracks if track.is_solo]
    hidden = [f"the NLA track {name!r} is solo, so the result does not play; turn its star off" for name in solo]
    return Outcome(armature, made, keyed, hidden + keyed.warnings)
