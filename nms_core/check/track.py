"""What the check measures on any motion, frame by frame. In: frames on the artist's rig. Out: a `Track`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..finish.seams import accelerations
from ..join.ends import Ends
from ..join.surface import Surface, World
from ..motion import body
from ..motion import rotations as rot
from ..motion.resample import smooth
from ..motion.rotations import Array
from ..retarget.rig import Rig

_TOUCHING, _SUPPORTING, _AIRBORNE = 0.022, 0.08, 0.02  # metres over the floor
_SKIMMING = 0.01  # metres more, where the whole body is that far off the floor
_FLESH = 0.015  # metres more for each of those, and for digging, where there is no skin and the flesh is only a guess
_GRAVITY, _LEAST_PRESSURE = 9.81, 4.0  # m/s^2
_PRESSURE_BLUR = 0.05  # seconds
_SUPPORT_SIDES = np.linspace(0, 2 * np.pi, 16, endpoint=False)


class Track(NamedTuple):
    """What is measured on any motion, frame by frame."""

    lowest: Array  # (frames, parts): heights over the floor
    slides: Array  # (frames - 1,) metres of the slowest point on the floor; zero if none is
    sliding: Array  # (frames - 1,): its part
    off_balance: Array  # (frames,) metres
    overlaps: Array  # (frames, pairs)
    forces: Array  # (frames - 2, n): each point's acceleration
    joint_forces: Array  # (frames - 2, joints): the same of the `played_joints`
    centres: Array  # (frames, 3) of mass


def flesh_of(surface: Surface) -> float:
    """The metres by which a body's surface is unsure."""
    return 0.0 if surface.shape.skinned else _FLESH


def airborne_height(surface: Surface) -> float:
    """The metres over the floor from which a body is in the air."""
    return _AIRBORNE * surface.size + 2 * flesh_of(surface)


def played_joints(rig: Rig) -> list[int]:
    """Those of the 22 joints that a rig has."""
    return [joint for joint, name in enumerate(body.NAMES) if name in rig.joints]


def track_of(world: World, grips: Array, floors: Array, ends: Ends, highest_floor: float) -> Track:
    """Measure frames on the ends' bare rig over their (frames,) or (1,) `floors`. See `Surface` for the grips."""
    surface, rig, fps = ends.surface, ends.rig, ends.first.fps
    size, flesh = surface.size, flesh_of(surface)
    points = surface.points(world, grips)
    heights = points[..., 1] - floors[:, None]
    lowest = surface.lowest_of(heights)
    # A skeleton's fingertips and toe tips are too unsure to be taken for what carries the body.
    tips = (surface.shape.radii > 0) & (surface.shape.radii < body.RADII.min())
    heights = np.where(tips, np.inf, heights)
    clearance = heights.min(1)
    touching = _TOUCHING * size + flesh
    skimming = np.minimum(clearance.clip(0), _SKIMMING * size + highest_floor - floors)[1:, None]
    down = np.maximum(heights[1:], heights[:-1]) < touching + skimming
    # Without a skin, what seems a little off the floor may be what carries the body.
    carrying = np.maximum(heights[1:], heights[:-1]) < touching + skimming + 2 * flesh
    steps = np.where(carrying, rot.length(np.diff(points[..., ::2], axis=0)), np.inf)

    played = played_joints(rig)
    joints = world[0][:, rig.limb(played)]
    centres = body.MASSES[played] @ joints / body.MASSES[played].sum()
    pushes = np.zeros(centres.shape)
    if len(centres) > 2:
        pushes = smooth(np.pad(np.diff(centres, 2, axis=0), ((1, 1), (0, 0)), "edge") * fps**2, _PRESSURE_BLUR * fps)
    lever = (centres[:, 1] - floors - clearance) / np.maximum(_GRAVITY + pushes[:, 1], _LEAST_PRESSURE)
    sides = np.array([np.cos(_SUPPORT_SIDES), np.sin(_SUPPORT_SIDES)])
    frames, columns = np.nonzero(heights <= clearance[:, None] + _SUPPORTING * size)
    support = np.maximum.reduceat(points[frames, columns, ::2] @ sides, np.searchsorted(frames, range(len(points))))
    outside = ((centres - lever[:, None] * pushes)[:, ::2] @ sides - support).max(1).clip(0)
    return Track(
        lowest,
        np.where(down.any(1), steps.min(1), 0),
        surface.shape.parts[steps.argmin(1)],
        outside * (clearance < airborne_height(surface) + _SKIMMING * size),
        surface.overlaps(world[0]),
        accelerations(points, fps),
        accelerations(joints, fps),
        centres,
    )
