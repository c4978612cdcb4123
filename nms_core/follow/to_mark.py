"""To a mark. In: two ends, and options with a mark. Out: a stitch that goes round, up and down to get there.

A short way, or an open and level one that is not far, is left to the search. Otherwise the character turns and sets out
as on an empty floor, walks the way in its own gait, and arrives as on an empty floor.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..errors import StitchError
from ..join.aim import aim_of
from ..join.ends import Ends
from ..join.options import Mark, Options
from ..join.setting import walker_of
from ..library.route import best_route
from ..model.file import Model
from ..motion import rotations as rot
from ..motion.rotations import Array
from ..result import Stitch, rig_of, severity_of
from ..steps import Steps, as_part
from ..world.ground import HIGHEST_STEP, heights_along, surfaces_at
from ..world.terrain import Scenery, Terrain
from ..world.walkable import Walker
from ..world.way import Way, find_way
from .along import NO_STRIDE, ON_ITS_WAY, STEPPED_ROUND, WALKED
from .lay import STRETCH, laid_along, strides_for
from .route import Route, distances_along, route_within
from .strides import Stride, stride_of_a_clip, stride_of_the_transition
from .track import Track, track_of

_LEVEL = 0.02  # metres
_SHORT = 1.5  # metres; so near a mark there is no room for a stride
_FAR = 2.0  # seconds at the first clip's speed, from which its own strides are worth repeating
_OPEN_POINTS = 100  # of a way over an empty floor
_MISFIT = 1.8  # times the most that strides should be stretched or shortened, beyond which they are not
_LOOK_AHEAD = 0.9  # metres along a way that show where it leads
_IN_ITS_STRIDE = 1.0  # radians that a walk turns by a bend in its route; for more it takes steps of their own


@dataclass
class _ToMark:
    """A `Course` that ends with the second clip on its mark."""

    way: Way  # in the stage of a stitch's own clip, as is the `scenery`
    scenery: Scenery | None
    facing: float | None  # radians
    name: str = "the way to the mark"
    remedy: str = ""

    def track_of(self, result: Stitch, stride: Stride | None) -> Track:
        return track_of(result, stride)

    def route_for(self, result: Stitch, track: Track) -> tuple[Route, Array, Scenery | None]:
        rig, ends, own, points = rig_of(result), result.workings.ends, track.route, self.way.points
        faces = ends.goal.heading + float(rot.twist(rig.upright @ result.placement[:3, :3] @ rig.upright.T))
        turn = _headings(points)[1] - own.headings[-1] if self.facing is None else self.facing - faces
        last = points[-1] * rot.GROUND - rot.turn(turn) @ track.beyond
        speed = float(np.diff(track.distances).max()) * result.clip.fps
        route = route_within(self.way, (own.points[0], last), (own.headings[0], own.headings[-1] + turn), speed)
        if self.scenery is None:
            return route, np.zeros(len(route.points)), None
        return route, heights_along(Terrain(self.scenery, route.points), route.points, points[0, 1]), self.scenery


def to_mark(ends: Ends, options: Options, model: Model, placed: Array | None) -> Steps[Stitch]:
    """The stitch for options whose mark has a position. Raises `StitchError`, which says what is in the way."""
    course, direct = _course(ends, options), best_route(ends, options, model, placed)
    way, walking = course.way, _walked(ends, course, options, model, placed)
    length, speed = distances_along(way.points)[-1], float(rot.length(ends.start.velocity))
    far = length > max(WALKED * ends.surface.size, _FAR * speed) and speed > ON_ITS_WAY and not options.length
    if way.straight and (length < _SHORT or (np.ptp(way.points[:, 1]) < _LEVEL and not far)):
        first = yield from as_part(direct, 0, 0.7)
        in_the_set = {"touch", "dig", "hang"} & {fault.kind for fault in first.faults}
        if length < _SHORT or not (ends.scenery and in_the_set):
            return first
        second = yield from as_part(walking, 0.7, 1)
        return min(first, second or first, key=severity_of)
    walked = yield from as_part(walking, 0, 0.8)
    if walked and (walked.clean or length > 2 * WALKED or (ends.scenery and length > WALKED / 2)):
        return walked
    if length > WALKED and ends.scenery:
        raise StitchError(NO_STRIDE)
    other = yield from as_part(direct, 0.8, 1)
    return min(walked or other, other, key=severity_of)


def _course(ends: Ends, options: Options) -> _ToMark:
    aim, scenery = aim_of(ends, options), ends.scenery_of_stitch
    start, walker = ends.start.position + ends.first_travel[-1] + ends.start.floor * rot.UP, Walker(0, 0, 0)
    if scenery:
        way = find_way(scenery, start, _ground_at_mark(scenery, ends, options), walker_of(ends.surface, ends.worlds))
    else:
        way = Way(np.linspace(start, start + rot.turn(ends.start.heading) @ aim.position, _OPEN_POINTS), True, walker)
    return _ToMark(way, scenery, None if aim.heading is None else ends.start.heading + aim.heading)


def _ground_at_mark(scenery: Scenery, ends: Ends, options: Options) -> Array:
    """The (3,) point on the ground under a mark. Raises `StitchError` if there is none near it."""
    assert options.mark
    mark = ends.rig.upright @ options.mark.position * ends.rig.scale
    ground = float(surfaces_at(Terrain(scenery, mark[None]), mark)[0])
    if mark[1] - ground > HIGHEST_STEP:
        raise StitchError(f"the mark at {scenery.place_text(mark)} is in mid-air; put it on the ground")
    return np.asarray(mark * rot.GROUND + ground * rot.UP)


def _walked(ends: Ends, course: _ToMark, options: Options, model: Model, placed: Array | None) -> Steps[Stitch | None]:
    """The stitch that walks the course; None if that has no room for a stride, or none is found."""
    level, rig = replace(ends, scenery=None), ends.rig
    setting_out, arriving = _headings(course.way.points)
    speeds = [float(rot.length(end.velocity)) for end in (ends.start, ends.goal)]
    going, leaving = (float(np.arctan2(end.velocity[0], end.velocity[2])) for end in (ends.start, ends.goal))
    leaving = (leaving - ends.goal.heading) * (speeds[1] > ON_ITS_WAY)  # as seen from where the second clip faces
    last_turn = 0.0 if course.facing is None else float(rot.wrap(course.facing + leaving - arriving))

    def straight(heading: float, turn: float, distance: float | None = None) -> Steps[Stitch]:
        """A stitch on the empty floor that walks at a heading, perhaps so far, and then turns for the second clip."""
        spot = None
        if distance:
            spot = (course.way.points[0] + distance * rot.turn(heading)[:, 2]) @ rig.upright / rig.scale
        mark = Mark(spot, rot.turn(heading + turn - leaving)[:, 2] @ rig.upright)  # type: ignore[arg-type]
        return best_route(level, replace(options, mark=mark, length=None, surroundings=None), model, placed)

    # In turn: in the first clip's gait, in the second one's, and in the model's own walk.
    turn = last_turn * (abs(last_turn) > 2 * STEPPED_ROUND)
    tries: list[tuple[Steps[Stitch], Callable[[Stitch], Stride | None]]] = []
    if speeds[0] > ON_ITS_WAY and abs(rot.wrap(setting_out - going)) < _IN_ITS_STRIDE:
        tries.append((straight(going, turn), partial(stride_of_a_clip, sides=(0,))))
    if speeds[1] > ON_ITS_WAY and abs(last_turn) < _IN_ITS_STRIDE:
        tries.append((straight(setting_out, 0.0), partial(stride_of_a_clip, sides=(1,))))
    distance = min(WALKED, float(distances_along(course.way.points)[-1]))
    found = []
    for index, (steps, stride_of) in enumerate(
        [*tries, (straight(setting_out, turn, distance), stride_of_the_transition)]
    ):
        result = yield from as_part(steps, index / 4, (index + 1) / 4)
        count, stretch = strides_for(result, stride := stride_of(result), course)
        found.append((max(STRETCH[0] / stretch, stretch / STRETCH[1]), result, stride, count))
        if found[-1][0] <= 1:
            break
    yield 0.8
    misfit, result, stride, count = min(found, key=lambda one: one[0])
    if misfit > _MISFIT:
        return None
    laid = laid_along(result, stride, count, course, options)
    if laid.clean or stride is None:
        return laid
    yield 0.9
    # With one stride more, each is shorter, and every foot comes down somewhere else.
    return min(laid, laid_along(result, stride, count + 1, course, options), key=severity_of)


def _headings(points: Array) -> tuple[float, float]:
    """The radians at which a way through (n, 3) points sets out, and at which it arrives."""
    distances = distances_along(points * rot.GROUND)
    first, last = np.searchsorted(distances, [_LOOK_AHEAD, distances[-1] - _LOOK_AHEAD]).clip(0, len(points) - 1)
    (x, _, z), (far_x, _, far_z) = points[first] - points[0], points[-1] - points[last]
    return float(np.arctan2(x, z)), float(np.arctan2(far_x, far_z))
