"""The keys of the node that carries a clip's travel, once the clip is turned and moved."""

from __future__ import annotations

import numpy as np

from nms_core.host import Array, rot

from ..animation import keys
from ..animation.channels import Group, as_quaternions, as_values
from ..animation.keys import Keys
from ..animation.posing import Poses
from ..read.sources import is_stepped

_SAME = 2e-5  # of a quaternion, or of a leg's length


def moved_keys(group: Group, own: list[Keys], before: Poses, after: Poses, frames: Array, leg: float) -> list[Keys]:
    """A location's or a rotation's keys, changed as its node's channels are from `before` to `after` at (n,) frames.

    They keep their timing and handles where the change is one steady, linear map. Otherwise they are baked.
    """
    turns = rot.continuous(rot.multiply(after.rotations[:, group.node], rot.conjugate(before.rotations[:, group.node])))
    turns = turns * np.sign(turns[0, 0] or 1)
    shifts = after.locations[:, group.node] - rot.rotate(rot.to_matrix(turns), before.locations[:, group.node])
    unturned = np.abs(turns[:, 1:]).max() < _SAME
    steady = np.ptp(turns, axis=0).max() < _SAME and (group.turns or np.ptp(shifts, axis=0).max() < 5 * _SAME * leg)
    if unturned and (group.turns or np.abs(shifts).max() < 5 * _SAME * leg):
        return own
    if steady and group.kind in ("location", "QUATERNION"):
        matrix = rot.multiply(turns[0], np.eye(4)).T if group.turns else rot.to_matrix(turns[0])
        mixed = _mixed(own, np.where(np.abs(matrix) < _SAME, 0, matrix), np.zeros(4) if group.turns else shifts[0])
        if mixed:
            return mixed
    if steady and group.turns and len(group.kind) == 3:
        outer = "XYZ".index(group.kind[-1])
        if np.abs(np.delete(turns[0, 1:], outer)).max() < _SAME:
            angle = 2 * np.arctan2(turns[0, 1 + outer], turns[0, 0])
            return [part.mapped(value=(1, angle * (axis == outer))) for axis, part in enumerate(own)]

    span = own[0].frames[[0, -1]]
    at = keys.distinct(np.concatenate([frames, np.arange(np.ceil(span[0]), span[1]), *(part.frames for part in own)]))
    values = np.column_stack([keys.evaluate(part, at) for part in own])
    turns, shifts = (_extended(at, frames, change) for change in (turns, shifts))
    if group.turns:
        values = as_values(rot.multiply(rot.unit(turns), as_quaternions(values, group.kind)), group.kind, values[0])
    else:
        values = rot.rotate(rot.to_matrix(turns), values) + shifts
    return [keys.plain(at, column) for column in values.T]


def stepped_like(moved: list[Keys], own: list[Keys], steps: Array) -> list[Keys]:
    """`moved` keys, changing only at the (n,) frames where a stepped clip does, so that no held pose glides.

    They stay as they are if the channel's `own` keys moved smoothly, since the artist has then made the travel so.
    """
    if moved is own or any(np.ptp(part.values) and not is_stepped(part) for part in own):
        return moved
    first, last = moved[0].frames[[0, -1]]
    at = keys.distinct(np.concatenate([[first], steps[(steps > first) & (steps < last)], [last]]))
    return [keys.plain(at, keys.evaluate(part, at)).stepped(slice(-1)) for part in moved]


def _mixed(own: list[Keys], matrix: Array, shift: Array) -> list[Keys] | None:
    """None if curves that the matrix mixes are keyed at different times or in different ways."""
    result, moves = [], np.array([np.ptp(part.points[..., 1]) > 0 for part in own])
    for row, offset, fallback in zip(matrix, shift, own, strict=False):
        moving = np.flatnonzero(moves & (row != 0))
        model = own[moving[0]] if len(moving) else fallback
        if not all(_alike(model, own[column]) for column in moving):
            return None
        points = model.points.copy()
        points[..., 1] = offset + row @ (~moves * [part.values[0] for part in own])
        points[..., 1] += sum(row[column] * own[column].points[..., 1] for column in moving)
        result.append(Keys(points, model.styles))
    return result


def _alike(first: Keys, second: Keys) -> bool:
    if first.points.shape != second.points.shape or np.abs(first.points - second.points)[..., 0].max() > keys.NEAR:
        return False
    return (
        first.styles is None
        or second.styles is None
        or np.array_equal(first.styles[:, [0, 3]], second.styles[:, [0, 3]])
    )


def _extended(at: Array, frames: Array, values: Array) -> Array:
    """(frames, n) values read at other frames, in straight lines that go on past the ends."""
    if len(frames) < 2:
        return values.repeat(len(at), 0)
    index = np.clip(np.searchsorted(frames, at) - 1, 0, len(frames) - 2)
    share = ((at - frames[index]) / (frames[index + 1] - frames[index]))[:, None]
    return values[index] + share * (values[index + 1] - values[index])
