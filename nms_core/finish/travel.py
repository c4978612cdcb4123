"""A transition's travel. In: a window whose body travels. Out: the same with its root under it, or on the spot.

`before` and `after` are the window's margins as they are to be, and `mover` is the joint that lifts and tilts the body.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..constraints.window import MARGIN, bridge, ease_between
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world, join, moved, path_of, world_of
from ..motion.ik import descendants
from ..motion.resample import smooth
from .seams import close_seams

_SWAY = 0.2  # seconds; what the hips do faster than this is kept when travel is taken out
_UNMOVED = 1e-3  # metres


def root_under_body(window: Clip, before: Clip, after: Clip, root: int, mover: int) -> Clip:
    """`window` with `root` moved along under the body, which stays as it is."""
    positions, matrices = _ease_roots(window, before, after, mover).world()
    offsets = (positions[:, root] - positions[:, mover]) * rot.GROUND
    wanted = bridge(offsets[:MARGIN], offsets[-MARGIN:], len(window) - 2 * MARGIN, window.fps)
    riders = sorted(set(descendants(window.skeleton, root)) - set(descendants(window.skeleton, mover)))
    positions[MARGIN:-MARGIN, riders] += (wanted - offsets[MARGIN:-MARGIN])[:, None]
    return from_world(window.skeleton, window.fps, positions, matrices)


def remove_travel(window: Clip, before: Clip, after: Clip, mover: int) -> Clip:
    """`window` without its travel: the body sways as it did, about a path from the one margin to the other."""
    margins, path = path_of(join([before, after]), mover) * rot.GROUND, path_of(window, mover) * rot.GROUND
    if np.abs(np.concatenate([path[:MARGIN], path[-MARGIN:]]) - margins).max() > _UNMOVED:
        reach = round(3 * _SWAY * window.fps)
        outwards = np.arange(1, reach + 1)[:, None]
        longer = [path[0] + (path[0] - path[1]) * outwards[::-1], path, path[-1] + (path[-1] - path[-2]) * outwards]
        trend = smooth(np.concatenate(longer), _SWAY * window.fps)[reach:-reach]
        sway = path - trend
        rests = margins - np.concatenate([sway[:MARGIN], sway[-MARGIN:]])
        between = bridge(rests[:MARGIN], rests[MARGIN:], len(window) - 2 * MARGIN, window.fps)
        window = moved(window, np.eye(3), np.concatenate([rests[:MARGIN], between, rests[MARGIN:]]) - trend, mover)
    return close_seams(_ease_roots(window, before, after, mover), before, after)


def _ease_roots(window: Clip, before: Clip, after: Clip, mover: int) -> Clip:
    """The same body, under joints above the mover that ease from one margin to the other."""
    base = ease_between(before, after, len(window) - 2 * MARGIN)
    positions, matrices = (part[:, 0] for part in world_of(window, [mover]))
    above = window.skeleton.lineage(mover)[:-1]
    translations, rotations = window.translations.copy(), window.rotations.copy()
    translations[:, above], rotations[:, above] = base.translations[:, above], base.rotations[:, above]
    result = replace(window, translations=translations, rotations=rotations)
    now, turned = (part[:, 0] for part in world_of(result, [mover]))
    change = matrices @ rot.inverse(turned)
    return moved(result, change, positions - rot.rotate(change, now), mover)
