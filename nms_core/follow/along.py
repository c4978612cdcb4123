"""Along a path. In: a way to stitch two clips, and points to pass. Out: a stitch that walks or runs through them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..check.advice import remedies_for
from ..errors import StitchError
from ..finish.extras import carry_extras
from ..join.options import Mark, Options
from ..library.route import best_route
from ..model.file import Model
from ..motion import rotations as rot
from ..motion.clip import Clip, path_of
from ..motion.rotations import Array
from ..result import Stitch, rig_of, with_warnings
from ..steps import Steps, as_part
from ..stitch import ends_of
from .bend import Track, track_of, warp_to_route
from .route import Route, distances_along, points_ahead, route_through
from .strides import Stride, stride_of_a_clip, stride_of_the_transition, with_strides

LONGEST = 60.0  # seconds
_SHORTEST = 0.3  # metres
_STRETCH = (0.6, 1.3)  # times their own length, that strides may be made
_SHORTER_IS_EASIER = 0.6  # shortening a stride costs this share of lengthening it
_WALKED = 5.0  # metres to a mark, in which the model walks long enough for a stride to be repeated
_ON_ITS_WAY = 0.3  # m/s
_STEPPED_ROUND = 0.3  # radians; a body that stands turns further than this before it sets out
_GENTLER = "draw a gentler path, which starts the way that the character goes"


def along_path(first: Clip, second: Clip, options: Options, model: Model, placed: Array | None) -> Steps[Stitch]:
    """The stitch for options with a path. See `ends_of` for `placed`. Raises `StitchError`."""

    def stitched(straight: Options) -> Steps[Stitch]:
        return best_route(ends_of(first, second, straight, model, placed), straight, model, placed)

    assert options.path is not None
    plain = replace(options, path=None, root_motion="travel")
    result = yield from as_part(stitched(plain), 0, 0.3)
    rig = rig_of(result)
    hips = path_of(rig.to_stage(result.clip[: result.start]), rig.joints["Hips"]) * rot.GROUND
    path = np.array(options.path, float) @ rig.upright.T * rig.scale * rot.GROUND
    points = points_ahead(path, hips, float(rot.length(result.workings.ends.start.velocity)))
    length = float(distances_along(np.vstack([hips[-1], points]))[-1])
    if length < _SHORTEST:
        raise StitchError("the path has no length beyond where the first clip ends; draw it further")

    start, (x, _, z) = result.workings.ends.start, points[0] - hips[-1]
    turn = float(rot.wrap(np.arctan2(x, z) - start.heading))
    if rot.length(start.velocity) < _ON_ITS_WAY and abs(turn) > _STEPPED_ROUND:
        result = yield from as_part(stitched(replace(plain, direction=float(np.degrees(turn)))), 0.3, 0.5)
    stride = stride_of_a_clip(result)
    if not (stride and _fits(result, stride, points)):
        walking = replace(plain, mark=_mark_ahead(result, points[0], min(length, _WALKED)))
        result = yield from as_part(stitched(walking), 0.5, 0.8)
        stride = stride_of_the_transition(result)
        if stride is None and length > _STRETCH[1] * _WALKED:
            raise StitchError("no stride was found to repeat along the path; let one of the clips be a walk or a run")
    if stride:
        count = _strides_for(result, stride, points)[0]
        if (seconds := result.seconds + count * stride.period / result.clip.fps) > LONGEST:
            raise StitchError(f"the path takes {seconds:.0f} s at this gait, and may take {LONGEST:g}; shorten it")
        result = with_strides(result, stride, count)
    yield 0.8
    track = track_of(result)
    warped = warp_to_route(result, track, _route_for(result, track, points), plain)
    carry_extras(warped.clip, warped.start, warped.stop, warped.workings.ends, swing=False)
    # What the straight stitch did not have is the path's doing. Its other variations were not tried on the path.
    added = {fault.kind for fault in warped.faults} - {fault.kind for fault in result.faults}
    remedies = dict.fromkeys(added, _GENTLER) | remedies_for(warped.workings.ends, options, None)
    return with_warnings(replace(warped, workings=warped.workings._replace(remedies=remedies)))


def _route_for(result: Stitch, track: Track, points: Array) -> Route:
    """The route from where a track starts through (n, 3) points, that puts the second clip on the last of them."""
    start, heading = track.route.points[0], float(track.route.headings[0])
    speed = float(np.diff(track.distances).max()) * result.clip.fps
    route = route_through(start, heading, points, speed)
    beyond = rot.turn(route.headings[-1] - track.route.headings[-1]) @ track.beyond
    return route_through(start, heading, np.vstack([points[:-1], points[-1] - beyond]), speed)


def _strides_for(result: Stitch, stride: Stride, points: Array) -> tuple[int, float]:
    """How many strides to add to a stitch on its way through the points, and how much all must then be stretched."""
    each = float(rot.length(stride.travel)) * rig_of(result).scale
    once = with_strides(result, stride, 1)  # a stitch that hardly travels would show no heading
    track = track_of(once)
    length, own = _route_for(once, track, points).length, max(track.route.length - each, 1e-3)
    counts = np.maximum(int((length - own) / each) + np.arange(2), 0)
    stretches = length / (own + counts * each)
    best = int((np.log(stretches) * np.where(stretches < 1, -_SHORTER_IS_EASIER, 1)).argmin())
    return int(counts[best]), float(stretches[best])


def _fits(result: Stitch, stride: Stride, points: Array) -> bool:
    return _STRETCH[0] <= _strides_for(result, stride, points)[1] <= _STRETCH[1]


def _mark_ahead(result: Stitch, point: Array, distance: float) -> Mark:
    """A mark so many metres on from the first clip's end: the way that it goes, or towards a point if it stands."""
    rig, ends = rig_of(result), result.workings.ends
    start = ends.start.position + ends.first_travel[-1]
    way = rot.unit(ends.start.velocity if rot.length(ends.start.velocity) > _ON_ITS_WAY else point - start)
    position, facing = (start + distance * way) @ rig.upright / rig.scale, way @ rig.upright
    return Mark(tuple(position.tolist()), tuple(facing.tolist()))
