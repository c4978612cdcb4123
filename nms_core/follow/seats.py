"""Seats. In: two ends in a set. Out: for each that sits on something, a pose that stands in front of it.

The model has seen few chairs, and would sit down wherever it stands. So a transition is led through that pose. A seat
is whatever is under the hips of a clip that sits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..join.aim import aim_of
from ..join.ends import End, Ends
from ..join.holds import Holds, with_hanging_arms
from ..join.options import Mark, Options
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world, moved
from ..motion.ik import descendants, reach_for, turn_joint
from ..motion.rotations import Array
from ..retarget.transfer import from_body
from ..world.ground import surfaces_at
from ..world.terrain import Terrain

_SITTING = 0.75  # metres from the floor up to the hips, at most
_LOWEST_SEAT, _UNDER_THE_HIPS = 0.15, 0.3  # metres over the floor, and from the hips down to the seat
_AHEAD = np.linspace(0, 0.9, 46)  # metres from the hips, in which a seat ends
_LEG_ROOM = 0.14  # metres from a seat's edge to the ankles of someone who stands before it
_OVER_THE_ANKLES, _KNEES_EASED = (
    0.03,
    0.015,
)  # metres by which standing hips are ahead of the ankles, and not at their highest
_ON_THE_FLOOR = 0.05  # metres
_FACINGS = np.linspace(0, 2 * np.pi, 32, endpoint=False)


class Seat(NamedTuple):
    """How to stand in front of one."""

    standing: Clip  # one frame on the whole rig, beside the seated clip as that was given
    before: Mark  # where that pose is in the set,
    on: Mark  # and where the seated clip is


def first_seat(ends: Ends, options: Options) -> Seat | None:
    """The one that the first clip gets up from, if the second one does not stay on it."""
    start, aim = ends.start, aim_of(ends, options)
    stays = ends.goal.positions[0, 0, 1] - ends.goal.floor < _SITTING and not (aim.directs or options.path)
    hips = start.positions[-1, 0]
    return None if stays or not _sits(start, -1) else _seat(ends, start, -1, hips, start.heading)


def second_seat(ends: Ends, options: Options) -> Seat | None:
    """The one that the second clip sits on at its mark. The mark may be on the seat, or on the floor under it."""
    if not (ends.scenery and options.mark and options.mark.position and _sits(ends.goal, 0)):
        return None
    rig, aim, height = ends.rig, aim_of(ends, options), ends.goal.positions[0, 0, 1] - ends.goal.floor
    mark = rig.upright @ options.mark.position * rig.scale - ends.first_travel[-1]
    terrain = Terrain(ends.scenery, mark[None], _AHEAD[-1])
    facing = _facing_on(terrain, mark, ends.start.position) if aim.heading is None else ends.start.heading + aim.heading
    floor = terrain.under(mark + _AHEAD[-1] * rot.turn(facing)[:, 2], mark[1] + _LOWEST_SEAT)[0]
    return _seat(ends, ends.goal, 0, mark * rot.GROUND + (floor + height) * rot.UP, facing)


def _facing_on(terrain: Terrain, mark: Array, coming_from: Array) -> float:
    """The heading away from the back of the seat at a (3,) mark. A stool is sat on towards whoever comes."""
    around = _AHEAD[: len(_AHEAD) // 2, None, None] * rot.turn(_FACINGS)[..., 2]
    heights = surfaces_at(terrain, mark + around + body.LEG_LENGTH * rot.UP)[0]
    back = around[heights > heights[0] + _LOWEST_SEAT]
    x, _, z = -back.mean(0) if len(back) else coming_from - mark
    return float(np.arctan2(x, z))


def _sits(end: End, frame: int) -> bool:
    return bool(_LOWEST_SEAT < end.positions[frame, 0, 1] - end.floor < _SITTING)


def _seat(ends: Ends, end: End, frame: int, hips: Array, facing: float) -> Seat | None:
    """For an end whose hips are at a (3,) point of the set in one of its frames; None if nothing is under them."""
    if ends.scenery is None:
        return None
    rig, onward, floor = ends.rig, rot.turn(facing)[:, 2], hips[1] - end.positions[frame, 0, 1] + end.floor
    heights = Terrain(ends.scenery, hips[None], _AHEAD[-1]).under(hips + _AHEAD[:, None] * onward, hips[1])[0]
    if heights[0] < max(floor + _LOWEST_SEAT, hips[1] - _UNDER_THE_HIPS) or heights.min() > floor + _LOWEST_SEAT:
        return None
    standing = _standing(end, frame, float(_AHEAD[(heights < floor + _LOWEST_SEAT).argmax()]) + _LEG_ROOM)
    away = rot.turn(facing - end.heading) @ (standing.translations[0, 0] - end.positions[frame, 0]) * rot.GROUND
    spot = hips * rot.GROUND + floor * rot.UP + ends.first_travel[-1]
    marks = [Mark(one @ rig.upright / rig.scale, onward @ rig.upright) for one in (spot + away, spot)]
    return Seat(_on_whole_rig(standing, ends, end, frame), *marks)


def _standing(end: End, frame: int, room: float) -> Clip:
    """A frame on the 22 joints, on the feet of a seated one if they are flat and so many metres ahead of its hips."""
    turn, seated, feet = rot.turn(end.heading), end.positions[frame], body.both("Foot")
    positions, matrices = with_hanging_arms(body.SKELETON.rest(), Holds((0, 1))).world()
    positions = (positions - positions[0, feet].mean(0) * rot.GROUND) @ turn.T
    positions[..., 1] += end.floor - body.support_height(positions)
    matrices, ankles, soles = turn @ matrices, positions[0, feet] + end.position, turn[None].repeat(2, 0)
    flat = np.abs(seated[feet, 1] - ankles[:, 1]).max() < _ON_THE_FLOOR
    if flat and (seated[feet[0]] - seated[feet[1]]) @ turn[:, 0] > 2 * _ON_THE_FLOOR:
        ankles, soles = seated[feet], end.motion.world()[1][frame, feet]
    ankles = ankles + max(0.0, room - float(((ankles - end.position) @ turn[:, 2]).min())) * turn[:, 2]
    positions += ankles.mean(0) - positions[0, feet].mean(0) + _OVER_THE_ANKLES * turn[:, 2] - _KNEES_EASED * rot.UP
    for (leg, hinge), ankle, sole in zip(body.LEGS, ankles, soles, strict=True):
        reach_for(body.SKELETON, positions, matrices, leg, hinge, ankle[None])
        turn_joint(body.SKELETON, positions, matrices, leg[2], sole @ rot.inverse(matrices[:, leg[2]]))
    return from_world(body.SKELETON, end.clip.fps, positions, matrices)


def _on_whole_rig(standing: Clip, ends: Ends, end: End, frame: int) -> Clip:
    """A standing frame with the fingers, the root and the kept arms of the seated one."""
    rig, seated = ends.whole_rig, end.clip[np.array([frame])]
    under = moved(seated, np.eye(3), (standing.translations[0, 0] - end.position) * rot.GROUND, ends.carrier)
    bare = from_body(ends.rig, standing, under, ends.mover)
    for side in ends.holds.arms:
        arm = descendants(ends.rig.skeleton, ends.rig.limb(body.both("Arm"))[side])
        bare.rotations[:, arm] = seated.rotations[:, arm]
    whole, bare = (ends.first if frame else ends.second)[np.array([frame])], ends.rig.from_stage(bare)
    whole.translations[:, rig.bare_joints], whole.rotations[:, rig.bare_joints] = bare.translations, bare.rotations
    return whole
