"""What a preview draws. In: stitches and sketches. Out: ghosts, footprints, rings, arrows and labels in the world."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nms_core import Stitch
from nms_core.host import Array, Sketch, body, footprints, rig_of, rot, smooth, way_of

from .ghosts import Figure

Colour = tuple[float, float, float, float]

BLUE, GREEN, GREY = (0.3, 0.58, 1.0, 0.9), (0.25, 0.9, 0.45, 0.9), (0.85, 0.85, 0.85, 0.6)
RED = (1.0, 0.3, 0.25, 1.0)
_GHOST_OPACITY = 0.6
_INSIDE, _INSIDE_A_SEQUENCE = 3, 1  # ghosts within one transition, at most
_CHANGE = 0.15  # metres that the joints move from one ghost to the next, at least
_STEP_BLUR = 0.15  # seconds; the swing of running legs is no change
_APART, _BEHIND = 0.6, 2.6  # ghosts' widths between two that can both be seen; heights back to a row of them
_ARROW = 1.1  # the character's heights
_BETWEEN_JOINS, _OVERHEAD = 0.5, 0.25  # the same, between the ghosts of two joins in a row, and up to a label
_RING = 0.1  # the same, for the radius of the ring around a fault
_FAULT_JOINTS = {"head": "Head", "foot": "Foot", "knee": "Leg", "shin": "Leg", "thigh": "Leg", "hand": "Hand"}
_FAULT_JOINTS |= {"elbow": "ForeArm", "forearm": "ForeArm"}

Aside = tuple[float, float]  # how far something is drawn to the viewer's right, and away from the viewer


class Label(NamedTuple):
    """Text at a (3,) place in the world."""

    text: str
    place: Array
    colour: Colour
    aside: Aside = (0.0, 0.0)
    beyond: Array | None = None  # (3,): a place from which the text keeps away, such as that of its arrow's shaft


class Ghost(NamedTuple):
    """A translucent pose of the character."""

    points: Array  # (vertices, 3) in the world
    colours: Array  # (vertices, 4)
    aside: Aside


class Arrow(NamedTuple):
    """A way over the floor."""

    direction: str | None  # that a click on it chooses; None for the chosen one
    points: Array  # (n, 3), with its head
    label: Label


class Compared(NamedTuple):
    """A variation that plays beside the others."""

    number: int
    join: Stitch


class Picture(NamedTuple):
    """All that is drawn of the chosen stitch."""

    figure: Figure
    way: Array  # (frames, 3): that of the whole stitch over the floor
    ghosts: list[Ghost]
    footprints: list[Array]  # (n, 3) outlines
    rings: list[Array]  # (n, 3) around the faults
    labels: list[Label]


class Sight(NamedTuple):
    """What is drawn of one join, wherever its ghosts then stand."""

    workings: object  # of the join, by which it is known again
    ghosts: list[Ghost]
    footprints: list[Array]


def sights_of(joins: Sequence[Stitch], figure: Figure, known: Sequence[Sight]) -> list[Sight]:
    """One for each join. Those that are `known` for this figure are not made again."""

    def sight(join: Stitch) -> Sight:
        ghosts = [
            _ghost(
                figure, figure.posed(join.clip[at : at + 1]), GREEN if join.start <= at < join.stop else BLUE, (0, 0)
            )
            for at in _telling_frames(join, _INSIDE if len(joins) == 1 else _INSIDE_A_SEQUENCE)
        ]
        return Sight(join.workings, ghosts, footprints(join))

    return [next((one for one in known if one.workings is join.workings), None) or sight(join) for join in joins]


def picture_of(joins: Sequence[Stitch], figure: Figure, sights: Sequence[Sight]) -> Picture:
    """That of a stitch or a sequence."""
    picture = Picture(figure, way_of(joins), [], [outline for one in sights for outline in one.footprints], [], [])
    numbers = np.repeat(range(len(sights)), [len(one.ghosts) for one in sights])
    ghosts = [ghost for one in sights for ghost in one.ghosts]
    poses = np.array([ghost.points.T for ghost in ghosts], order="C")  # NumPy is far quicker along the last axis
    widths, places = np.ptp(poses[:, :2], axis=2).max(1), poses.mean(2) * (1, 1, 0)
    # Ghosts that would hide each other stand in a row behind the spot instead, in order from left to right.
    crowded = bool((rot.length(np.diff(places, axis=0)) < _APART * np.maximum(widths[1:], widths[:-1])).any())
    rights, middle = widths.cumsum() - widths / 2 + _BETWEEN_JOINS * figure.height * numbers, places.mean(0)
    rights, behind = rights - (rights[0] + rights[-1]) / 2, _BEHIND * figure.height
    for ghost, place, right in zip(ghosts, places, rights, strict=True):
        points = ghost.points - (crowded * (place - middle)).astype(np.float32)
        picture.ghosts.append(Ghost(points, ghost.colours, (crowded * right, crowded * behind)))
    for number, join in enumerate(joins):
        if crowded and len(joins) > 1:
            over = np.append(middle[:2], poses[:, 2].max() + _OVERHEAD * figure.height)
            picture.labels.append(Label(f"Join {number + 1}", over, GREEN, (rights[numbers == number].mean(), behind)))
        _add_faults(picture, join)
    return picture


def side_by_side(figure: Figure, compared: Sequence[Compared], frame: int) -> tuple[list[Ghost], list[Label]]:
    """Each of some variations at one frame of its stitched clip, in a row behind the character."""
    ghosts, labels = [], []
    for index, (number, join) in enumerate(compared):
        own = min(max(frame, 0), len(join.clip) - 1)
        points = figure.posed(join.clip[own : own + 1])
        aside = ((index - (len(compared) - 1) / 2) * figure.height, _BEHIND * figure.height)
        ghosts.append(_ghost(figure, points, GREEN if join.start <= own < join.stop else BLUE, aside))
        text, place = (
            f"{number}: {join.stop - join.start} frames",
            np.append(points.mean(0)[:2], points[:, 2].max() + _OVERHEAD * figure.height),
        )
        labels.append(Label(text, place, GREEN if join.clean else RED, aside))
    return ghosts, labels


def arrows_for(
    figure: Figure, joins: Sequence[Stitch], sketches: Mapping[str, Sketch | None], chosen: str | float | None
) -> list[Arrow]:
    """Each join's own way, and the ways of the other directions. `chosen` is that of a single join."""
    arrows, way, reach = [], way_of(joins), _ARROW * figure.height
    for number, join in enumerate(joins, 1):
        hips = way[join.start - 1 : join.stop + 1]
        name = chosen.title() if isinstance(chosen, str) else f"Join {number}" if len(joins) > 1 else "Transition"
        leaving = own.leaving if isinstance(chosen, str) and (own := sketches.get(chosen)) else np.zeros(3)
        arrows.append(_arrow(None, f"{name}: {join.stop - join.start} frames", hips, leaving * reach))
    for name, one in sketches.items():
        if one and name != chosen:
            path = arrows[0].points[0] + (one.path - one.path[0]) * (1, 1, 0) * (not joins[0].in_place)
            arrows.append(_arrow(name, f"{name.title()}: about {one.frames}", path, one.leaving * reach))
    return arrows


def _arrow(direction: str | None, text: str, path: Array, onward: Array) -> Arrow:
    tip = path[-1] + onward
    back = (
        -0.15 * onward
        if onward.any()
        else -0.05 * rot.length(path[-1] - path[0]) * rot.unit(tip - path[-min(6, len(path))])
    )
    barb = 0.5 * np.cross(back, (0, 0, 1))
    points = np.array([*path, tip, tip + back + barb, tip, tip + back - barb])
    return Arrow(direction, points, Label(text, tip, GREY if direction else GREEN, beyond=tip + back))


def _ghost(figure: Figure, points: Array, colour: Colour, aside: Aside) -> Ghost:
    colours = np.column_stack([figure.shading(points)[:, None] * colour[:3], np.full(len(points), _GHOST_OPACITY)])
    return Ghost(points.astype(np.float32), colours.astype(np.float32), aside)


def _telling_frames(join: Stitch, most: int) -> list[int]:
    """The two clips' frames at the seams, and between them as many as can be told apart, at equal steps of change."""
    frames, rig = np.arange(join.start - 1, min(join.stop + 1, len(join.clip))), rig_of(join)
    joints = smooth(join.clip[frames].world()[0][:, list(rig.joints.values())], _STEP_BLUR * join.clip.fps)
    change = np.append(0, rot.length(np.diff(joints, axis=0)).mean(1).cumsum())
    count = min(most, len(frames) - 2, max(1, int(change[-1] * rig.scale / _CHANGE)))
    inside = np.searchsorted(change, change[-1] * np.arange(1, count + 1) / (count + 1)).clip(1, len(frames) - 2)
    return list(dict.fromkeys([int(frames[0]), *frames[inside].tolist(), int(frames[-1])]))


def _add_faults(picture: Picture, join: Stitch) -> None:
    """A ring and a word where each fault happens."""
    rig, angles = rig_of(join), np.linspace(0, 2 * np.pi, 25)
    for fault in join.faults:
        *side, part = fault.part.partition(" and ")[0].removeprefix("prop in the ").split()
        slot, frame = "".join(side).title() + _FAULT_JOINTS.get(part, "Hips"), (fault.first + fault.last) // 2
        joint = rig.joints.get(slot if slot in body.INDEX else "", rig.joints["Hips"])
        circle = np.stack([np.cos(angles), np.sin(angles), 0 * angles], 1) * _RING * picture.figure.height
        picture.rings.append(join.clip[frame : frame + 1].world()[0][0, joint] + circle)
        picture.labels.append(Label(fault.kind.title(), picture.rings[-1][0], RED))
