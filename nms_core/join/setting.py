"""Where a join takes place. In: its ends, and the surroundings. Out: the set in the join's stage, and a body's room."""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from ..retarget.rig import Rig
from ..retarget.shape import HELD
from ..world.ground import HIGHEST_STEP
from ..world.surroundings import Staged, Surroundings
from ..world.terrain import Scenery, Terrain
from ..world.walkable import Walker
from .holds import trunk_axes
from .surface import FIRST_FINGERS, Surface, World

_FEET = body.both("Foot", "ToeBase")
_STANDING_ON = 0.08  # metres between a sole and the ground that it stands on
_ARM = 0.03  # metres beyond a shoulder's joint
_HANGING_ARM, _WIDEST = 0.12, 0.6  # metres beyond that which a walker takes at least, and at most for a person's size


def scenery_of(surroundings: Surroundings, rig: Rig, last: Array, floor: float, travel: Array) -> Scenery:
    """The set around a first clip that ends in a (22, 3) pose over its `floor`, and was given (3,) `travel` before.

    A set that has nothing under the character, such as a few pillars, gets an endless floor at the character's feet.
    """
    staged = Staged(surroundings, rig.upright, rig.scale)
    scenery = Scenery(staged, (last[0] + travel) * rot.GROUND * (staged.scale / rig.scale - 1) + travel, None)
    return (
        scenery._replace(floor=floor) if _ground_under(scenery, last, floor).max() < floor - HIGHEST_STEP else scenery
    )


def floor_in_set(surroundings: Surroundings, rig: Rig, pose: Array) -> float | None:
    """The height of the ground under a (22, 3) pose, if a foot stands on it. On stairs it is between the two feet's."""
    soles = pose[_FEET, 1] - body.RADII[_FEET]
    heights = _ground_under(Scenery(Staged(surroundings, rig.upright, rig.scale), np.zeros(3), None), pose, soles.min())
    near = heights > soles.min() - HIGHEST_STEP
    return float(heights[near].mean()) if np.abs(soles - heights).min() < _STANDING_ON else None


def walker_of(surface: Surface, worlds: list[World]) -> Walker:
    """The room that a character takes, with what it holds, in the narrower and the taller of two clips' frames."""
    rig, heights, widths = surface.rig, [], []
    for world in worlds:
        positions, matrices = (part[:: 1 + len(part) // 12] for part in world)
        points = surface.points((positions, matrices), FIRST_FINGERS) - positions[:, [rig.joints["Hips"]]]
        own = points[:, surface.shape.parts < HELD[0], 1] + 2 * surface.shape.radii[surface.shape.parts < HELD[0]]
        heights.append(np.ptp(own, axis=1).max())
        widths.append((np.abs(points @ trunk_axes(rig, positions)[..., :1])[..., 0] + surface.shape.radii).max())
    shoulders = float(rot.length(np.subtract(*positions[0, rig.limb(body.both("Arm"))]))) / 2 + _ARM
    # A clip that lies or crawls gets up to walk, and one that leaps or reaches up does neither on the way.
    standing = body.LEG_LENGTH * 2 * surface.size
    height = min(max(heights), 1.1 * standing) if max(heights) > standing / 2 else standing
    return Walker(
        float(height), shoulders, float(np.clip(min(widths), shoulders + _HANGING_ARM, _WIDEST * surface.size))
    )


def _ground_under(scenery: Scenery, pose: Array, level: float) -> Array:
    feet = pose[_FEET] * rot.GROUND + level * rot.UP
    return Terrain(scenery, feet).under(feet)[0]
