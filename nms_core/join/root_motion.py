"""How two clips were animated: on the spot or travelling, on which joint, and whether they face the same way.

Clips are in stage space (see `Rig`). Games animate every clip from one origin and facing one way; capture does neither.
"""

from __future__ import annotations

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, join, moved, path_of, world_of
from ..motion.rotations import Array
from ..retarget.names import label
from ..retarget.rig import Rig

_SWAY = 0.35  # metres along the floor that the hips may cover without travelling
_FALL_REACH = 1.3  # metres along the floor that falling down or getting up carries the hips, for each metre of height
_ROOT_TRAVELS = 0.02  # metres that a joint above the hips must cover to be the one that carries travel
_STRAYED = 2.0  # metres from a root to the hips; falling down takes them less far
_FACING_ALIKE = np.radians(45)
_STRAFING = np.radians(30)
_FACING_JOINTS = [body.INDEX[name] for name in ("Hips", "Spine2", "Head")]


def carrier_of(rig: Rig, clips: list[Clip], mover: int) -> int:
    """The highest joint that takes one of the clips along the floor; failing that a root bone, or the mover."""
    skeleton = rig.skeleton
    if skeleton.travels_on is not None:
        return skeleton.travels_on
    free = [joint for joint in skeleton.lineage(mover) if skeleton.can_move(joint) and skeleton.can_turn(joint)]
    line = free or [mover]
    spans = np.max([np.ptp(world_of(clip, line)[0] * rot.GROUND, axis=0).max(1) for clip in clips], 0)
    for joint, span in zip(line[:-1], spans, strict=False):
        if span > _ROOT_TRAVELS:
            return joint
    ends = path_of(join([clip[np.array([0, -1])] for clip in clips]), mover) * rot.GROUND
    hips_travel = rot.length(ends[1::2] - ends[::2]).max() > _SWAY
    # Joint 0 of a rig from Blender is the object itself, which is for the artist to place, unless it was a root bone.
    bones = [joint for joint in line[:-1] if joint or skeleton.channels or label(skeleton.names[0]).part == "root"]
    return bones[0] if bones and not hips_travel else line[-1]


def with_root_under(clip: Clip, root: int, mover: int, ground: Array, scale: float) -> Clip:
    """The same body, with `root` following it if it strays from that; otherwise `clip` itself.

    Unlike the other clips here it may be in any space. `ground` is (3,): 0 for its up axis, and 1 for the others.
    """
    roots, hips = world_of(clip, [root, mover])[0].swapaxes(0, 1)
    offsets = (hips - roots) * ground
    if rot.length(offsets).max() * scale < _STRAYED:
        return clip
    return moved(moved(clip, np.eye(3), offsets, root), np.eye(3), -offsets, mover)


def on_the_spot(tracks: list[Array], heading_change: float, *, treadmill: bool) -> bool:
    """Whether neither clip travels and both were animated at the same spot.

    `tracks` are each clip's (frames, joints, 3) positions of the joints from the root down to the hips. `treadmill`
    says whether the floor passes under the feet of either.
    """
    *above, hips = range(tracks[0].shape[1])
    paths = [track[:, hips] * rot.GROUND for track in tracks]
    if not all(_near(track[0, hips], track[-1, hips]) for track in tracks):
        return False
    both = np.concatenate(tracks)
    roots = [joint for joint in above if rot.length(both[:, joint] - both[:, hips]).max() > _SWAY]
    if roots and np.ptp(both[:, roots] * rot.GROUND, axis=0).max() > _ROOT_TRAVELS:
        return False
    centre = both[0, roots[-1]] * rot.GROUND if roots else np.zeros(3)
    nearest = sorted(rot.length(path - centre).min() for path in paths)
    if roots and nearest[0] < 2 * _SWAY and nearest[1] < (4 if nearest[0] < _SWAY else 2) * _SWAY:
        return True
    if treadmill:
        return bool(rot.length(paths[0][:, None] - paths[1]).min() < 2 * _SWAY)
    return bool(abs(heading_change) < _FACING_ALIKE and max(rot.length(path).max() for path in paths) < _SWAY / 3)


def made_facing_alike(origins: tuple[Array, Array], last: Array, first: Array, treadmills: int, size: float) -> bool:
    """Whether two clips were animated from one spot, and the second starts facing as the first one ends.

    `origins` are the (3,) hips on each clip's first frame. `last` and `first` are the (22, 3, 3) world rotations on
    either side of the join. A strafe or a fighting stance turns the hips away, so the chest or the head may vouch.
    `treadmills` is how many of the two run in place; such a clip may be a strafe that turns the whole body. `size` is
    that of `BodyShape`.
    """
    turns = rot.wrap(rot.twist(first[_FACING_JOINTS]) - rot.twist(last[_FACING_JOINTS]))
    return _near(*origins, 2 * _SWAY * size) and bool(np.abs(turns).min() < _FACING_ALIKE + treadmills * _STRAFING)


def _near(first: Array, second: Array, reach: float = _SWAY) -> bool:
    """Whether two (3,) places of the hips are no further apart than swaying, falling or getting up takes them."""
    return bool(rot.length((second - first) * rot.GROUND) <= reach + _FALL_REACH * abs(second[1] - first[1]))
