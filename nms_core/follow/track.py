"""The way that a stitch goes by itself. In: a stitch that travels. Out: the stretch of it that can be bent."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..constraints.window import MARGIN
from ..motion import rotations as rot
from ..motion.clip import join, path_of
from ..motion.resample import runs, sample, smooth
from ..motion.rotations import Array
from ..result import Stitch, rig_of
from .route import Route, distances_along, route_over
from .strides import Stride

_SWAY = 0.25  # seconds; what the hips do faster than this is their sway, and not their way
_OWN_ROUNDING = 0.6  # metres over which the stitch's own heading is smoothed
_RISEN = 0.75  # of the height at which the hips cover most of the way; lower, the body is getting up or down
_ONWARD, _STRAIGHT_ON = 0.3, 0.9  # of a stride's speed, and the cosine with its direction, on a straight stretch


class Track(NamedTuple):
    """In stage space."""

    frames: slice  # of the stitch; the first and the last are not changed in themselves
    distances: Array  # (frames,) along the route
    route: Route
    beyond: Array  # (3,) from the route's end to the second clip's hips


def track_of(result: Stitch, straight_as: Stride | None = None) -> Track:
    """All of the way on which the body is on its feet, or only the stretch that goes as straight on as a stride."""
    rig, fps = rig_of(result), result.clip.fps
    reach = round(3 * _SWAY * fps)
    hips = path_of(rig.to_stage(result.clip[result.start - 1 : result.stop + 1]), rig.joints["Hips"])
    outwards = np.arange(1, reach + 1)[:, None]
    longer = np.vstack(
        [hips[0] + (hips[0] - hips[1]) * outwards[::-1], hips, hips[-1] + (hips[-1] - hips[-2]) * outwards]
    )
    way = smooth(longer * rot.GROUND, _SWAY * fps)[reach:-reach]
    heights = smooth(hips[:, 1], _SWAY * fps) - result.workings.ends.start.floor  # a toy bounces by half its legs
    kept = heights >= _RISEN * np.average(heights[1:], weights=np.diff(distances_along(way)) + 1e-9)
    if straight_as:
        onward, steps = rig.upright @ straight_as.travel * rig.scale / straight_as.period, np.gradient(way, axis=0)
        kept &= steps @ rot.unit(onward) > np.maximum(_ONWARD * rot.length(onward), _STRAIGHT_ON * rot.length(steps))
        longest = max(runs(kept), key=lambda span: span.stop - span.start, default=slice(0, 0))
        kept[: longest.start] = kept[longest.stop :] = False
    first, last = np.flatnonzero(kept)[[0, -1]].tolist() if kept.sum() > 2 * MARGIN else (0, len(hips) - 1)
    way = way[first : last + 1]
    frames = slice(result.start - 1 + first, result.start + last)
    return Track(frames, distances_along(way), route_over(way, _OWN_ROUNDING), hips[-1] * rot.GROUND - way[-1])


def retimed(result: Stitch, track: Track, at: Array) -> tuple[Stitch, Track]:
    """A stitch and its track, with the track read at (n,) fractional frames, from its first to its last."""
    start, stop, more = track.frames.start, track.frames.stop, len(at) - len(track.distances)
    early = min(start, MARGIN)
    middle = sample(result.clip[start - early : stop + MARGIN], early + at[1:-1], result.clip.fps)
    clip = join([result.clip[: start + 1], middle, result.clip[stop - 1 :]])
    faults = tuple(one.later(more) if one.first >= stop else one for one in result.faults)
    distances = np.interp(at, np.arange(len(track.distances)), track.distances)
    return (
        replace(result, clip=clip, stop=result.stop + more, faults=faults),
        track._replace(frames=slice(start, stop + more), distances=distances),
    )
