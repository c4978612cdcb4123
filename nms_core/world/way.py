"""A way through the set. In: two points on its ground, and a walker. Out: points to walk along, or why not."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import StitchError
from ..motion import rotations as rot
from ..motion.resample import runs
from ..motion.rotations import Array
from .grid import STEEPEST
from .ground import HIGHEST_STEP, Ground
from .terrain import Scenery
from .walkable import SIDES, Spots, Walker, spots_in

_EASY_STEP = 0.23  # metres; what is higher is gone round, if there is a way round near by
# In turn: the metres beside the straight way in which a way is looked for, and its highest step.
_TRIES = ((2.5, _EASY_STEP), (2.5, HIGHEST_STEP), (8.0, HIGHEST_STEP), (20.0, HIGHEST_STEP))
_CLIMBING, _CRAMPED, _SQUEEZED = 2.0, 4.0, 15.0  # metres of detour for one of height, near a wall, and against it
_FORBIDDEN = 1000.0  # the same for each cell that cannot be passed, when looking for the reason
_A_SLOPE = 0.3  # metres along a way; what is shorter is an edge or a crack
_WALL = 1.2  # metres; a higher step is called a wall
_AT_THE_ENDS = 0.35  # metres beyond the shoulders, in which the artist has chosen how near the character is to things


class Way(NamedTuple):
    """In the join's stage."""

    points: Array  # (n, 3) on the ground, about a cell apart
    straight: bool
    walker: Walker
    spots: Spots | None = None  # None on an empty floor
    origin: Array = np.zeros(3)  # see `Scenery`

    def edges_at(self, points: Array) -> Array:
        """From (n, 3) points near the ground, the way to the nearest wall or drop; zero where no body can stand."""
        if self.spots is None:
            return np.tile([_TRIES[-1][0], 0, 0], (len(points), 1))
        found = self.spots.nearest(points + self.origin)
        off = self.spots.points[found] - points - self.origin
        edges = self.spots.edges[found]
        standing = (found >= 0) & (np.abs(off[:, 1]) < 2 * HIGHEST_STEP) & edges.any(1)
        return (edges + off * rot.GROUND) * standing[:, None]


def find_way(scenery: Scenery, start: Array, goal: Array, walker: Walker) -> Way:
    """The easiest way between two (3,) points on the ground. Raises `StitchError`, which says what is in the way."""
    ends = np.array([start, goal]) + scenery.origin
    for detour, step in _TRIES:
        walker = walker._replace(step=step)
        spots = spots_in(scenery, ends.min(0) - detour - rot.UP, ends.max(0) + detour + walker.height * rot.UP, walker)
        first, last = (_spot_at(spots, end) for end in ends)
        if min(first, last) < 0:
            name, end = ("first clip ends", start) if first < 0 else ("mark is", goal)
            raise StitchError(f"the {name} inside the set or under a low ceiling, at {scenery.place_text(end)}")
        room = rot.length(spots.edges)
        room[rot.length(spots.points[:, None] - ends).min(1) < walker.shoulders + _AT_THE_ENDS] += walker.comfort
        if (line := _straight(spots, ends, room >= walker.width + spots.cell)) is not None:
            return Way(line - scenery.origin, True, walker, spots, scenery.origin)
        costs, allowed = _costs(spots, room, walker), spots.steps & (room >= walker.shoulders)[spots.beside]
        path, reached = _cheapest(spots, np.where(allowed, costs, np.inf), first, last)
        if path:
            points = np.vstack([ends[0], spots.points[path[1:-1]], ends[1]])
            return Way(points - scenery.origin, False, walker, spots, scenery.origin)
        if step == HIGHEST_STEP:
            around = _cheapest(spots, np.where(allowed, costs, np.inf), last, first)[1]
            if _shut_in(spots, reached, walker) or _shut_in(spots, around, walker):
                break
    rises = np.abs(spots.points[spots.beside, 1] - spots.points[:, 1:2]).clip(0, _WALL)
    penalties = _FORBIDDEN * (~allowed * 0.1 + ~spots.steps * (1 + rises) + 3 * spots.blocked[spots.beside])
    path = _cheapest(spots, np.where((spots.beside < 0) | SIDES.all(1), np.inf, costs + penalties), first, last)[0]
    raise StitchError(_reason(scenery, spots, path, reached, room >= walker.shoulders, goal))


def check_climb(scenery: Scenery, points: Array, ground: Ground) -> None:
    """Raises `StitchError` if a given way, through (n, 3) points close together, is too steep or leaves the ground."""
    spacing = float(rot.length((points[1] - points[0]) * rot.GROUND))
    count, drops = max(1, round(_A_SLOPE / spacing)), points[:, 1] - ground.under(points)[0]
    rises = np.abs(np.diff(points[:, 1]))
    for span in runs(rises > STEEPEST * spacing * 1.02):
        if span.stop - span.start > count:
            raise StitchError(
                _too_steep(scenery.place_text(points[span.start]), float(np.median(rises[span])) / spacing)
            )
    over = ground.under(points + _WALL * rot.UP, points[:, 1] + _WALL)[0] - points[:, 1]
    for span in runs(over > HIGHEST_STEP):
        if span.stop == len(points):  # what it comes out of again is an obstacle, and is a fault
            raise StitchError(_too_high(scenery, scenery.place_text(points[span.start]), over[span.start]))
    for span in runs(drops > HIGHEST_STEP):
        if span.stop - span.start > count:
            raise StitchError(
                f"the path leaves the ground at {scenery.place_text(points[span.start])}; the drop is too deep"
            )


def _spot_at(spots: Spots, point: Array) -> int:
    """The nearest spot that can be stood on, in the cell of a (3,) point or in one beside it; -1 for none."""
    found = spots.nearest(point + spots.cell * np.insert(np.vstack([(0, 0), SIDES]), 1, 0, axis=1))
    found = found[found >= 0]
    found = found[~spots.blocked[found] & (np.abs(spots.points[found, 1] - point[1]) < HIGHEST_STEP)]
    return int(found[rot.length(spots.points[found] - point).argmin()]) if len(found) else -1


def _straight(spots: Spots, ends: Array, roomy: Array) -> Array | None:
    """The (n, 3) points of the straight way between (2, 3) ends, if that is easy to walk."""
    line = np.linspace(ends[0], ends[1], 2 + int(rot.length(ends[1] - ends[0]) / spots.cell))
    found = spots.nearest(line)
    line[1:-1, 1] = spots.points[found[1:-1], 1]
    free = (found >= 0).all() and (roomy[found] & spots.edges[found].any(1)).all()
    return line if free and np.abs(np.diff(line[:, 1])).max() <= _EASY_STEP else None


def _costs(spots: Spots, room: Array, walker: Walker) -> Array:
    """What each of the (n, 8) steps is worth in metres of open floor."""
    cramped = 1 + _CRAMPED * (1 - room / walker.comfort).clip(0) + _SQUEEZED * (room < walker.width)
    rises = np.abs(spots.points[spots.beside, 1] - spots.points[:, 1:2])
    return rot.length(SIDES * spots.cell) * cramped[spots.beside] + _CLIMBING * rises


def _cheapest(spots: Spots, costs: Array, first: int, last: int) -> tuple[list[int], Array]:
    """The cheapest spots from one to another, or none, for (n, 8) costs of the steps; and all that were reached."""
    totals, before, front = np.full(len(costs), np.inf), np.zeros(len(costs), int), np.array([first])
    totals[first] = 0
    while len(front):
        # The dear ones wait, since a cheaper way to them may still turn up.
        due = totals[front] < totals[front].min() + _CRAMPED
        tried, onto = totals[front[due], None] + costs[front[due]], spots.beside[front[due]]
        rows, sides = np.nonzero(tried < np.minimum(totals[onto], totals[last]) - 1e-9)
        order = tried[rows, sides].argsort()
        better, best = np.unique(onto[rows, sides][order], return_index=True)
        totals[better], before[better] = tried[rows, sides][order[best]], front[due][rows[order[best]]]
        front = np.concatenate([front[~due], better])
    path = [last] if np.isfinite(totals[last]) else []
    while path and path[-1] != first:
        path.append(int(before[path[-1]]))
    return path[::-1], np.isfinite(totals)


def _shut_in(spots: Spots, reached: Array, walker: Walker) -> bool:
    """Whether some (n,) spots end short of the region's border, so that a wider one has no more of them."""
    places, margin = np.column_stack(np.divmod(spots.cells[reached], spots.shape[1])), walker.comfort / spots.cell
    return bool((places.min(0) > margin).all() and (places.max(0) < np.array(spots.shape) - 1 - margin).all())


def _reason(scenery: Scenery, spots: Spots, path: list[int], reached: Array, roomy: Array, goal: Array) -> str:
    """What stops the walker on the `path` that breaks the fewest rules, or where the ground ends if there is none."""

    def place(spot: int) -> str:
        return scenery.staged.place_text(spots.points[spot])

    if not path:
        nearest = np.flatnonzero(reached)[rot.length(spots.points[reached] - goal - scenery.origin).argmin()]
        return f"there is no way to the mark, since the ground ends near {place(nearest)}"
    rises = np.abs(np.diff(spots.points[path, 1]))
    if len(steep := np.flatnonzero(spots.slopes[path] > STEEPEST)):
        return _too_steep(place(path[steep[0]]), spots.slopes[path[steep[0]]])
    if HIGHEST_STEP < rises.max() < _WALL:
        return _too_high(scenery, place(path[rises.argmax()]), rises.max())
    if len(walls := np.flatnonzero(spots.blocked[path[1:]] | (rises >= _WALL))):
        behind = "is inside a wall, or shut in" if _is_near(spots, path[walls[-1]], path[-1]) else "cannot be reached"
        return (
            f"the mark at {scenery.place_text(goal)} {behind}: there is no way past the wall at {place(path[walls[0]])}"
        )
    narrow = np.flatnonzero(~roomy[path])
    return f"there is no way to the mark, since the passage at {place(path[narrow[len(narrow) // 2]])} is too narrow"


def _too_steep(place: str, slope: float) -> str:
    degrees, most = np.degrees(np.arctan([slope, STEEPEST]))
    return f"the slope at {place} is too steep: it has {degrees:.0f}°, and may have {most:.0f}°"


def _too_high(scenery: Scenery, place: str, rise: float) -> str:
    size, most = (scenery.staged.length_text(one) for one in (rise, HIGHEST_STEP))
    return f"the step at {place} is too high: it has {size}, and this character takes {most}"


def _is_near(spots: Spots, one: int, other: int) -> bool:
    return bool(rot.length(spots.points[one] - spots.points[other]) < _WALL)
