"""Making the second clip fit the first. In: two clips. Out: the second on the first one's skeleton, rate and floor."""

from __future__ import annotations

import numpy as np

from ..errors import StitchError
from ..motion import body
from ..motion.clip import Clip, join, moved
from ..motion.resample import resample
from ..motion.rotations import Array
from ..retarget import ground
from ..retarget.between import onto, same_skeleton
from ..retarget.rig import bind
from ..retarget.transfer import mover, to_body
from .options import Options

REACH = 3.0  # seconds on each side of the join that are looked at
_ANOTHER_LEVEL = 0.25  # metres; takes of one studio differ by less, and that is taken up inside the transition
_LAST_STANCE = 0.8  # seconds before its end, within which the first clip must have stood on a floor


def check_frames(clip: Clip, name: str) -> None:
    """Raises `StitchError` for the "first" or the "second" clip, if it has nothing to stitch."""
    if not len(clip):
        raise StitchError(f"the {name} clip has no frames")
    if not (np.isfinite(clip.translations).all() and np.isfinite(clip.rotations).all()):
        raise StitchError(f"the {name} clip has values that are not finite")


def matched(first: Clip, second: Clip, options: Options) -> Clip:
    """The second clip on the first one's skeleton, at its rate."""
    check_frames(first, "first")
    check_frames(second, "second")
    carried = resample(onto(second, first, options.bone_map, options.up), first.fps)
    if same_skeleton(first.skeleton, second.skeleton):
        return carried
    # Where another skeleton had its floor means nothing on this one.
    frames = max(2, round(REACH * first.fps))
    rig = bind([first[-frames:]], options.bone_map, options.up)
    staged = [rig.to_stage(clip) for clip in (first[: -frames - 1 : -1], carried[:frames])]
    floors = [ground.floor_of(to_body(rig, clip).world()[0], first.fps) for clip in staged]
    return moved(carried, np.eye(3), (floors[0] - floors[1]) * rig.upright[1] / rig.scale, mover(rig, join(staged)))


def floors_and_step(from_join: list[Array], fps: float) -> tuple[list[float], float]:
    """Each clip's floor, and the step up or down that puts the second on the first one's, if that is another level.

    `from_join` are each clip's (frames, 22, 3) positions, from the join outwards.
    """
    first, second = (ground.floor_under(body.support_height(points), points[:, 0, 1], fps) for points in from_join)
    climbs = [ground.on_a_climb(points, fps) for points in from_join]
    if climbs != [None, None]:
        first, second = (own if climb is None else climb for own, climb in zip((first, second), climbs, strict=True))
        return [first, second], first - second
    last_stance = ground.footing(from_join[0][: round(_LAST_STANCE * fps)], fps)
    if last_stance is not None and last_stance - first > _ANOTHER_LEVEL / 2:  # it has climbed, and is not in a jump
        first = last_stance
    if last_stance is None or abs(first - second) < _ANOTHER_LEVEL:
        return [first, second], 0.0
    next_stance = ground.footing(from_join[1], fps)
    if next_stance is None or abs(next_stance - first) < _ANOTHER_LEVEL:  # a swim, a jump or a fall keeps its height
        return [first, second], 0.0
    return [first, second], first - next_stance
