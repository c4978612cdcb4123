"""Along a path. In: a way to stitch two clips, and points to pass. Out: a stitch that walks or runs through them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..errors import StitchError
from ..join.ends import Ends
from ..join.options import Mark, Options
from ..join.setting import scenery_of
from ..library.route import best_route
from ..model.file import Model
from ..motion import rotations as rot
from ..motion.clip import Clip, path_of
from ..motion.resample import smooth
from ..motion.rotations import Array
from ..result import Stitch, rig_of
from ..steps import Steps, as_part
from ..stitch import ends_of
from ..world.ground import heights_along
from ..world.surroundings import Staged, Surroundings
from ..world.terrain import Scenery, Terrain
from ..world.way import check_climb
from .lay import STRETCH, laid_along, strides_for
from .route import Route, distances_along, points_ahead, route_through
from .strides import Stride, stride_of_a_clip, stride_of_the_transition
from .track import Track, track_of

WALKED = 5.0  # metres to a mark, in which the model walks long enough for a stride to be repeated
ON_ITS_WAY = 0.3  # m/s
STEPPED_ROUND = 0.3  # radians; a body that stands turns further than this before it sets out
NO_STRIDE = "no stride was found to repeat on the way; let one of the clips be a walk or a run"
_SHORTEST = 0.3  # metres
_FLAT, _ON_THE_FLOOR = 0.03, 0.3  # metres that a level path may rise by, and within which it starts on the floor
_RIBBON = 0.6  # metres to each side of a path that is its own ground, for a person's size
_RIBBON_POINTS = 4  # of the route for each of the ribbon's


@dataclass
class _Path:
    """A `Course` through points that the artist has drawn."""

    points: Array  # (n, 3) on the stage's ground plane
    heights: Array  # (n,) of the ground there, by the path's own
    scenery: Scenery | None
    name: str = "the path"
    remedy: str = "draw a gentler path, which starts the way that the character goes"

    def track_of(self, result: Stitch, stride: Stride | None) -> Track:
        return track_of(result)

    def route_for(self, result: Stitch, track: Track) -> tuple[Route, Array, Scenery | None]:
        """It puts the second clip on the last point."""
        start, heading, ends = track.route.points[0], float(track.route.headings[0]), result.workings.ends
        speed = float(np.diff(track.distances).max()) * result.clip.fps
        route = route_through(start, heading, self.points, speed)
        beyond = rot.turn(route.headings[-1] - track.route.headings[-1]) @ track.beyond
        route = route_through(start, heading, np.vstack([self.points[:-1], self.points[-1] - beyond]), speed)
        if self.scenery:
            terrain = Terrain(self.scenery, route.points)
            heights = heights_along(terrain, route.points, ends.start.floor)
            check_climb(self.scenery, route.points + heights[:, None] * rot.UP, terrain)
            return route, heights, self.scenery
        given = distances_along(np.vstack([start, self.points]))
        heights = np.interp(route.distances / route.length, given / given[-1], np.append(0, self.heights))
        if np.ptp(heights) < _FLAT:
            return route, 0 * heights, None
        heights = smooth(heights, _RIBBON_POINTS)
        return route, heights, _ribbon(route, heights + ends.start.floor, ends)


def along_path(first: Clip, second: Clip, options: Options, model: Model, placed: Array | None) -> Steps[Stitch]:
    """The stitch for options with a path. See `ends_of` for `placed`. Raises `StitchError`."""

    def stitched(straight: Options) -> Steps[Stitch]:
        return best_route(ends_of(first, second, straight, model, placed), straight, model, placed)

    def fitting(stride: Stride | None) -> int | None:
        count, stretch = strides_for(result, stride, course) if stride else (0, 0.0)
        return count if STRETCH[0] <= stretch <= STRETCH[1] else None

    plain = replace(options, path=None, root_motion="travel", surroundings=None)
    result = yield from as_part(stitched(plain), 0, 0.3)
    course, length = _course(result, options)
    start, (x, _, z) = result.workings.ends.start, course.points[0] - _last_spot(result.workings.ends)
    turn = float(rot.wrap(np.arctan2(x, z) - start.heading))
    if rot.length(start.velocity) < ON_ITS_WAY and abs(turn) > STEPPED_ROUND:
        result = yield from as_part(stitched(replace(plain, direction=float(np.degrees(turn)))), 0.3, 0.5)
    stride = stride_of_a_clip(result)
    if (count := fitting(stride)) is None:
        walking = replace(plain, mark=_mark_ahead(result, course.points[0], min(length, WALKED)))
        result = yield from as_part(stitched(walking), 0.5, 0.8)
        stride = stride_of_the_transition(result)
        if stride is None and length > STRETCH[1] * WALKED:
            raise StitchError(NO_STRIDE)
        count = strides_for(result, stride, course)[0] if stride else 0
    yield 0.8
    return laid_along(result, stride, count, course, plain)


def _course(result: Stitch, options: Options) -> tuple[_Path, float]:
    """What is left of the options' path where a stitch's first clip ends, and its metres. Raises `StitchError`."""
    rig, ends = rig_of(result), result.workings.ends
    hips = path_of(rig.to_stage(result.clip[: result.start]), rig.joints["Hips"]) * rot.GROUND
    path = np.array(options.path, float) @ rig.upright.T * rig.scale
    kept = points_ahead(path * rot.GROUND, hips, float(rot.length(ends.start.velocity)))
    length = float(distances_along(np.vstack([hips[-1], path[kept] * rot.GROUND]))[-1])
    if length < _SHORTEST:
        raise StitchError("the path has no length beyond where the first clip ends; draw it further")
    # A path may be drawn at any height, so one that does not start on the floor climbs only by what it rises itself.
    on_the_floor = np.ptp(path[:, 1]) > _FLAT and abs(path[0, 1] - ends.start.floor) < _ON_THE_FLOOR
    heights = path[kept, 1] - (ends.start.floor if on_the_floor else path[0, 1])
    last = ends.start.positions[-1] + ends.first_travel[-1]
    scenery = scenery_of(options.set, rig, last, ends.start.floor, np.zeros(3)) if options.set else None
    return _Path(path[kept] * rot.GROUND, heights, scenery), length


def _ribbon(route: Route, heights: Array, ends: Ends) -> Scenery:
    """A strip of ground along a route at (n,) heights, which goes on level beyond both ends."""
    chosen, width = np.r_[0 : len(heights) - 1 : _RIBBON_POINTS, -1], _RIBBON * ends.surface.size
    middles, axes = (route.points + heights[:, None] * rot.UP)[chosen], rot.turn(route.headings[chosen])
    middles = np.vstack([middles[0] - 2 * width * axes[0, :, 2], middles, middles[-1] + 4 * width * axes[-1, :, 2]])
    left, right = (middles + side * np.pad(axes[..., 0], ((1, 1), (0, 0)), "edge") for side in (width, -width))
    triangles = np.concatenate(
        [np.stack(one, 1) for one in ((left[:-1], right[:-1], left[1:]), (right[:-1], right[1:], left[1:]))]
    )
    return Scenery(Staged(Surroundings(triangles), np.eye(3), 1.0), np.zeros(3), ends.start.floor, drawn=True)


def _last_spot(ends: Ends) -> Array:
    return np.asarray(ends.start.position + ends.first_travel[-1])


def _mark_ahead(result: Stitch, point: Array, distance: float) -> Mark:
    """A mark so many metres on from the first clip's end: the way that it goes, or towards a point if it stands."""
    rig, ends = rig_of(result), result.workings.ends
    start = _last_spot(ends)
    way = rot.unit(ends.start.velocity if rot.length(ends.start.velocity) > ON_ITS_WAY else point - start)
    position, facing = (start + distance * way) @ rig.upright / rig.scale, way @ rig.upright
    return Mark(tuple(position.tolist()), tuple(facing.tolist()))
