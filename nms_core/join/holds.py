"""What both clips hold. In: their frames beside the join. Out: the arms that the transition is to keep as they are."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip
from ..motion.rotations import Array
from ..retarget.rig import Rig
from .surface import Surface, World

_LOOKED_AT = 0.5  # seconds of each clip for a raised hand, and half of that for a grip
_STEADY = 0.05  # metres within which one hand keeps its place on the other, for a person's size
_SWAY = 0.22  # of an arm's length, within which a raised hand keeps its place before the chest
_TOGETHER = 0.35  # metres between two wrists on one thing, for a person's size; twice that if both are raised
_RAISED = 0.65  # of an arm's length under its shoulder; a hand that is lower hangs
_UPRIGHT = 0.5  # the cosine of the trunk's lean
_HANGING = rot.from_euler(np.array([[0, 0, 0], [0, 0, -1.3], [0, -0.5, 0], [0, 0, 0]]), "XYZ")  # the left arm's joints


class Holds(NamedTuple):
    """What is kept through a transition."""

    arms: tuple[int, ...] = ()  # 0 for the left, 1 for the right: carried with the chest
    grip: bool = False  # the two hands stay on one thing

    @property
    def names(self) -> tuple[str, ...]:
        """The same in words."""
        return ("two-handed grip",) if self.grip else tuple(f"{body.SIDES[side].lower()} arm" for side in self.arms)


def holds_of(surface: Surface, worlds: list[World], floors: tuple[float, float], fps: float, arms: str) -> Holds:
    """For two clips' frames on the bare rig, over their floors, and the Arms option."""
    if arms == "free":
        return Holds()
    rig, count, steady = surface.rig, round(_LOOKED_AT * fps) + 1, _STEADY * surface.size
    hands, shoulders = rig.limb(body.both("Hand")), rig.limb(body.both("Arm"))
    raised, grips, free, low = np.ones(2, bool), [], True, set()
    for world, floor, outwards in zip(worlds, floors, (-1, 1), strict=True):
        positions, matrices = (part[::outwards][:count] for part in world)
        axes, wrists = trunk_axes(rig, positions), positions[:, hands]
        places = (wrists - positions[:, shoulders].mean(1, keepdims=True)) @ axes
        length = rot.length(np.diff(positions[0, rig.limb(body.ARMS[0][0])], axis=0)).sum()
        raised &= (positions[0, shoulders, 1] - wrists[0, :, 1] < _RAISED * length) & (axes[0, 1, 1] > _UPRIGHT)
        raised &= rot.length(places - places.mean(0)).max(0) < _SWAY * length
        free &= bool((wrists[0, :, 1] - floor > 2 * steady).all())  # hands that lie on the floor hold nothing
        low.add(bool(positions[0, rig.joints["Hips"], 1] - floor < body.LEG_LENGTH / 2))
        grips.append(((wrists[:, :1] - wrists[:, 1:]) @ matrices[:, hands[1]])[: count // 2 + 1, 0])
    raised &= len(low) == 1  # getting up or down takes the hands
    left = np.concatenate(grips)
    together = rot.length(left).max() < _TOGETHER * surface.size * (1 + raised.all())
    grip = bool(free and together and rot.length(left - left.mean(0)).max() < steady)
    return Holds(tuple(side for side in (0, 1) if grip or raised[side] or arms == "keep"), grip)


def trunk_axes(rig: Rig, positions: Array) -> Array:
    """(frames, 3, 3) whose columns point along the shoulders to the left, up from the hips, and ahead."""
    shoulders, hips = (positions[:, rig.limb(body.both(part))] for part in ("Arm", "UpLeg"))
    return rot.basis(shoulders[:, 0] - shoulders[:, 1], (shoulders - hips).sum(1))


def with_hanging_arms(motion: Clip, holds: Holds) -> Clip:
    """22-joint motion with its kept arms at rest. The model is shown this, so it spends no time on lowering them."""
    rotations = motion.rotations.copy()
    for side in holds.arms:
        collarbone = body.both("Shoulder")[side]
        rotations[:, collarbone : collarbone + 4] = _HANGING * ([1, 1, -1, -1] if side else 1)
    return replace(motion, rotations=rotations)
