"""Laying a straight stitch along a course: as many strides as it takes, each as long and as slow as its ground asks."""

from __future__ import annotations

from dataclasses import replace
from typing import Protocol

import numpy as np

from ..check.advice import remedies_for
from ..errors import StitchError
from ..finish.extras import carry_extras
from ..join.options import Options
from ..motion import rotations as rot
from ..motion.resample import ramp
from ..motion.rotations import Array
from ..result import Stitch, rig_of, with_warnings
from ..world.terrain import Scenery
from .bend import ONSET, warp_to_route
from .pacing import Pacing, pacing_on
from .route import Route
from .strides import Stride, steps_in, with_strides
from .track import Track, retimed

LONGEST = 60.0  # seconds
STRETCH = (0.6, 1.3)  # times their own length, that strides may be made
_SHORTER_IS_EASIER = 0.6  # shortening a stride costs this share of lengthening it
_HURRY = (0.7, 1.6)  # times its own time, in which a walk can be made to take a set length without a word
_A_STEP = (0.6, 0.55)  # metres and seconds, for a stitch that has no stride to measure


class Course(Protocol):
    """Where a stitch is to go: along a drawn path, or through the set to a mark."""

    name: str  # in a sentence
    remedy: str  # against the faults that the straight stitch did not have

    def track_of(self, result: Stitch, stride: Stride | None) -> Track:
        """The stretch of a stitch that is to be bent."""

    def route_for(self, result: Stitch, track: Track) -> tuple[Route, Array, Scenery | None]:
        """The route that starts as a track does, the (n,) heights of its ground, and the set around it."""


def strides_for(result: Stitch, stride: Stride | None, course: Course) -> tuple[int, float]:
    """How many strides to add to a stitch on its course, and how much all must then be stretched."""
    each = float(rot.length(stride.travel)) * rig_of(result).scale if stride else 0.0
    once = with_strides(result, stride, 1) if stride else result  # a stitch that hardly travels shows no heading
    track = course.track_of(once, stride)
    length = float(_pacing(result, stride, *course.route_for(once, track)[:2]).level[-1])
    own = track.route.length - each
    counts = np.maximum(int((length - own) / each) + np.arange(2), 0) if stride else np.zeros(1)
    stretches = length / np.maximum(own + counts * each, 1e-3)
    best = int((np.log(stretches) * np.where(stretches < 1, -_SHORTER_IS_EASIER, 1)).argmin())
    return int(counts[best]), float(stretches[best])


def laid_along(straight: Stitch, stride: Stride | None, count: int, course: Course, options: Options) -> Stitch:
    """A straight stitch on the level floor, with so many strides more, on its course. Raises `StitchError`."""
    result, fps = straight, straight.clip.fps
    if stride:
        if (seconds := result.seconds + count * stride.period / fps) > LONGEST:
            raise StitchError(f"{course.name} takes {seconds:.0f} s at this gait, and may take {LONGEST:g}; shorten it")
        result = with_strides(result, stride, count)
    track = course.track_of(result, stride)
    route, heights, scenery = course.route_for(result, track)
    pacing = _pacing(result, stride, route, heights)
    distances, inside = _distances(track, route, pacing, fps)
    times = 1 + (np.interp(distances[1:], route.distances, pacing.slowing) - 1) * inside
    natural, notes = result.seconds + (times.sum() - len(times)) / fps, result.workings.notes
    wanted = len(times) + round(((options.length or natural) - result.seconds) * fps)
    if options.length and not _HURRY[0] <= options.length / natural <= _HURRY[1]:
        too = "short" if options.length < natural else "long"
        notes = (f"{options.length:.2g} s is too {too} for this change; the mark takes about {natural:.1f} s", *notes)
    if wanted != len(times):
        at = _frames_for(times, inside, wanted, course.name, natural)
        distances = np.interp(at, np.arange(len(distances)), distances)
        result, track = retimed(result, track, at)
    warped = warp_to_route(result, track, route, distances, scenery, replace(options, mark=None, length=None))
    ends = warped.workings.ends
    carry_extras(warped.clip, warped.start, warped.stop, ends, swing=False)
    # What the straight stitch did not have is the course's doing. Its other variations were not tried on the course.
    added = {fault.kind for fault in warped.faults} - {fault.kind for fault in straight.faults}
    remedies = dict.fromkeys(added if course.remedy else (), course.remedy) | remedies_for(ends, options, None)
    ends = replace(ends, scenery=scenery and scenery._replace(origin=scenery.origin + ends.first_travel[-1]))
    return with_warnings(replace(warped, workings=warped.workings._replace(ends=ends, remedies=remedies, notes=notes)))


def _pacing(result: Stitch, stride: Stride | None, route: Route, heights: Array) -> Pacing:
    if stride is None:
        return pacing_on(route, heights, *_A_STEP)
    steps, metres = steps_in(result, stride), float(rot.length(stride.travel)) * rig_of(result).scale
    return pacing_on(route, heights, metres / steps, stride.period / result.clip.fps / steps)


def _distances(track: Track, route: Route, pacing: Pacing, fps: float) -> tuple[Array, Array]:
    """How far along the route each of a track's frames is, and the (frames - 1,) weights that fade out at its ends.

    What whole strides leave over is spread over the steps, apart from those that the stairs have given their length.
    """
    own = steps = np.diff(track.distances)
    inside = ramp(np.minimum(np.arange(len(own)), np.arange(len(own))[::-1]) + 0.5, ONSET * fps, 0)
    for _ in range(3):
        free = own * inside * (1.05 - np.interp(steps.cumsum(), pacing.level, pacing.on_stairs))
        steps = np.maximum(own + (pacing.level[-1] - own.sum()) * free / free.sum(), own / 10)
        steps *= pacing.level[-1] / steps.sum()
    return np.interp(np.append(0, steps.cumsum()), pacing.level, route.distances), inside


def _frames_for(times: Array, inside: Array, count: int, name: str, natural: float) -> Array:
    """(count + 1,) fractional frames, for steps that take (n,) `times`, made to fit away from the ends."""
    times = times + (count - times.sum()) * times * inside / (times @ inside)
    if times.min() < _HURRY[0] / 3:
        raise StitchError(f"{name} cannot be walked in this length; it takes about {natural:.1f} s")
    return np.interp(np.arange(count + 1), np.append(0, times.cumsum()), np.arange(len(times) + 1))
