"""A way over the floor. In: points to pass, in stage space. Out: a smooth `Route`, read by the metres along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.resample import smooth
from ..motion.rotations import Array

_SPACING = 0.04  # metres between a route's own points
_ROUNDING = 0.12  # metres over which its heading is smoothed
_APART = 0.45  # metres between two points that are both passed exactly; a curve's finer wiggles cannot be walked
_PASSED = 0.5  # metres from a path's start, within which the first clip counts as having set out on it
_MERGING, _MERGING_PER_METRE = 1.2, 1.5  # metres in which the character joins a path; more for each that it is off it
_HAIRPIN = 1.4  # radians; a sharper corner is rounded by an arc
_BEND_SECONDS, _TIGHTEST = 0.35, 0.5  # such an arc's radius is the way covered in these seconds, or these metres


class Route(NamedTuple):
    """Evenly spaced points on the ground plane."""

    distances: Array  # (n,) metres from its start
    points: Array  # (n, 3)
    headings: Array  # (n,) radians, without jumps

    @property
    def length(self) -> float:
        """In metres."""
        return float(self.distances[-1])

    def at(self, distances: Array) -> tuple[Array, Array]:
        """The (m, 3) points and the (m,) headings at some distances."""
        points = np.column_stack([np.interp(distances, self.distances, axis) for axis in self.points.T])
        return points, np.interp(distances, self.distances, self.headings)


def distances_along(points: Array) -> Array:
    """(n,) metres from the first of (n, 3) points, in straight lines."""
    return np.append(0, rot.length(np.diff(points, axis=0)).cumsum())


def route_over(points: Array, rounding: float = _ROUNDING) -> Route:
    """The route along (n, 3) points that lie close together. Its heading is smoothed over `rounding` metres."""
    given = distances_along(points)
    distances = np.linspace(0, given[-1], 3 + int(given[-1] / _SPACING))
    even = np.column_stack([np.interp(distances, given, axis) for axis in points.T])
    ways = np.pad(np.gradient(even, axis=0), ((1, 1), (0, 0)))  # with nothing beyond the ends
    x, _, z = smooth(ways, rounding / _SPACING)[1:-1].T
    return Route(distances, even, np.unwrap(np.arctan2(x.copy(), z.copy())))


def points_ahead(path: Array, track: Array, speed: float) -> Array:
    """Of a path's (n, 3) points, those that are left once the first clip has covered its (frames, 3) track.

    Points that lie close together are a curve. That is joined gradually, by a body at `speed` m/s, and is thinned.
    """
    start = track[-1]
    if len(path) > 1 and rot.length(track - path[0]).min() < _PASSED:
        along, gaps = np.diff(path, axis=0), start - path[:-1]
        passed = (gaps * along).sum(1) > 0
        covered = distances_along(path)[:-1] <= distances_along(track)[-1] + _PASSED
        path = path[int(np.append(passed & covered, False).argmin()) :]
    merging = max(_MERGING, _BEND_SECONDS * speed) + _MERGING_PER_METRE * float(rot.length(path[0] - start))
    dense = len(path) > 1 and rot.length(path[1] - path[0]) < _APART and rot.length(path[0] - start) < 2 * _MERGING
    kept = [start]
    for point in path[:-1]:
        if rot.length(point - kept[-1]) > (merging if dense and len(kept) == 1 else _APART):
            kept.append(point)
    if len(kept) > 1 and rot.length(path[-1] - kept[-1]) < _APART:
        kept.pop()
    return np.array([*kept[1:], path[-1]])


def route_through(start: Array, heading: float, points: Array, speed: float) -> Route:
    """The route that leaves (3,) `start` at a heading and passes (n, 3) points, for a body at `speed` m/s."""
    knots, onward = [start], rot.turn(heading)[:, 2]
    for point in points:
        knots += [*_arc_towards(knots[-1], onward, point, max(_TIGHTEST, _BEND_SECONDS * speed)), point]
        onward = rot.unit(knots[-1] - knots[-2])
    chords = np.diff(knots, axis=0)
    lengths, ways = rot.length(chords)[:, None], rot.unit(chords)
    # As on a circle through three points, the shorter chord has more say in the direction between two.
    inner = rot.unit(ways[:-1] * lengths[1:] + ways[1:] * lengths[:-1])
    leaving = np.vstack([rot.turn(heading)[:, 2], inner])
    tangents = np.vstack([leaving, rot.unit(1.5 * ways[-1] - 0.5 * leaving[-1])])
    pieces = []
    for index, chord in enumerate(chords):
        share = np.linspace(0, 1, 2 + int(lengths[index, 0] / _SPACING), endpoint=False)[:, None]
        first, last = tangents[index : index + 2] * lengths[index] - chord
        pieces.append(knots[index] + share * chord + share * (1 - share) * ((1 - share) * first - share * last))
    return route_over(np.vstack([*pieces, knots[-1]]))


def _arc_towards(start: Array, onward: Array, point: Array, radius: float) -> list[Array]:
    """Points on an arc that turns a body at `start` from `onward` until `point` is ahead; none for a gentle turn."""
    found: list[Array] = []
    side = np.sign(rot.cross(onward, point - start)[1]) or 1.0
    if rot.unit(point - start) @ onward > np.cos(_HAIRPIN):
        return found
    radius, step = min(radius, float(rot.length(point - start)) / 3), np.pi / 4
    while rot.unit(point - start) @ onward < np.cos(step) and len(found) < 6:
        start = start + 2 * radius * np.sin(step / 2) * rot.turn(side * step / 2) @ onward
        onward = rot.turn(side * step) @ onward
        found.append(start)
    return found
