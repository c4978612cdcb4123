"""A way over the floor. In: points to pass, in stage space. Out: a smooth `Route`, read by the metres along it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..motion import rotations as rot
from ..motion.curves import PenaltyTerm, fit_curve
from ..motion.resample import smooth
from ..motion.rotations import Array
from ..world.way import Way

_SPACING = 0.04  # metres between a route's own points
_ROUNDING = 0.12  # metres over which its heading is smoothed
_APART = 0.45  # metres between two points that are both passed exactly; a curve's finer wiggles cannot be walked
_PASSED = 0.5  # metres from a path's start, within which the first clip counts as having set out on it
_MERGING, _MERGING_PER_METRE = 1.2, 1.5  # metres in which the character joins a path; more for each that it is off it
_HAIRPIN = 1.4  # radians; a sharper corner is rounded by an arc
_BEND_SECONDS, _TIGHTEST = 0.35, 0.5  # such an arc's radius is the way covered in these seconds, or these metres
_BAND_SPACING, _BAND_ROUNDS = (
    0.12,
    6,
)  # metres between the points of a route that is being smoothed, and how often it is
_TIGHTER, _NUDGE = 0.1, 0.015  # metres that a smooth route may be nearer to things than is comfortable, and backs off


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
    """Which of a path's (n, 3) points are left once the first clip has covered its (frames, 3) track.

    Points that lie close together are a curve. That is joined gradually, by a body at `speed` m/s, and is thinned.
    """
    start, first = track[-1], 0
    if len(path) > 1 and rot.length(track - path[0]).min() < _PASSED:
        along, gaps = np.diff(path, axis=0), start - path[:-1]
        passed = (gaps * along).sum(1) > 0
        covered = distances_along(path)[:-1] <= distances_along(track)[-1] + _PASSED
        first = int(np.append(passed & covered, False).argmin())
    path = path[first:]
    merging = max(_MERGING, _BEND_SECONDS * speed) + _MERGING_PER_METRE * float(rot.length(path[0] - start))
    dense = len(path) > 1 and rot.length(path[1] - path[0]) < _APART and rot.length(path[0] - start) < 2 * _MERGING
    kept: list[int] = []
    for index, point in enumerate(path[:-1]):
        if rot.length(point - (path[kept[-1]] if kept else start)) > (merging if dense and not kept else _APART):
            kept.append(index)
    if kept and rot.length(path[-1] - path[kept[-1]]) < _APART:
        kept.pop()
    return first + np.array([*kept, len(path) - 1])


def route_within(way: Way, ends: tuple[Array, Array], headings: tuple[float, float], speed: float) -> Route:
    """The smooth route near a way through the set, between two (3,) points at two headings, for a body at `speed` m/s.

    It is a stiff band. Each of its points may move by the room that it has to spare, and is then measured again.
    """
    flat = way.points * rot.GROUND
    first = int(rot.length(flat - ends[0]).argmin())
    last = max(first, int(rot.length(flat - ends[1]).argmin()))
    points = way.points[[first, *range(first + 1, last), last]]
    points[[0, -1]] = points[[0, -1]] * rot.UP + np.array(ends)
    onward, spare = rot.turn(np.array(headings))[..., 2], way.walker.comfort - _TIGHTER
    stiffness = (max(_TIGHTEST, _BEND_SECONDS * speed) / _BAND_SPACING) ** 4
    for _ in range(_BAND_ROUNDS):
        given = distances_along(points * rot.GROUND)
        even = np.linspace(0, given[-1], 4 + int(given[-1] / _BAND_SPACING))
        points = np.column_stack([np.interp(even, given, axis) for axis in points.T])
        edges = way.edges_at(points)
        room = np.minimum(rot.length(edges), way.walker.comfort + _BAND_SPACING) - spare
        band = np.vstack([points[0] - even[1] * onward[0], points, points[-1] + even[1] * onward[1]]) * rot.GROUND
        away = np.pad(rot.unit(edges) * room.clip(-_NUDGE, 0)[:, None], ((1, 1), (0, 0)))
        free, weights = (
            np.pad(np.where(edges.any(1), room.clip(_NUDGE), _BAND_SPACING), 1, "edge"),
            np.full(len(band), 0.05),
        )
        for _ in range(4):
            shifts = fit_curve(
                band.shape, [PenaltyTerm(0, weights, away), PenaltyTerm(2, stiffness, -np.diff(band, 2, axis=0))], 2
            )
            weights *= (rot.length(shifts - away) / free).clip(1) ** 2
        points += shifts[1:-1]
    route = route_over(points * rot.GROUND)
    misses = rot.wrap(np.array(headings) - route.headings[[0, -1]])
    fade = np.exp(-route.distances / _TIGHTEST) * (1 - route.distances / route.length)
    return route._replace(headings=route.headings + misses[0] * fade + misses[1] * fade[::-1])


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
