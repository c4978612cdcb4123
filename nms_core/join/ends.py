"""The two ends of a join, made ready for the model: on the 22 joints, over their floor, travelling."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import StitchError
from ..model import features
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world, moved, spread, world_of
from ..motion.resample import resample
from ..motion.rotations import Array
from ..retarget import ground
from ..retarget.between import onto
from ..retarget.rig import Rig, bind
from ..retarget.transfer import body_world
from .options import Options

REACH = 3.0  # seconds on each side of the join that are looked at
_FRAMES = 3 * features.BLOCK  # at 60 FPS: more than a step, for the tempo, and than a flip, for the heading
_ON_THE_SPOT = 0.35  # metres; hips that stay this near to the origin were animated there


@dataclass(frozen=True, eq=False)
class End:
    """Up to `REACH` of a clip beside the join, in stage space (see `Rig`), at the clip's rate."""

    clip: Clip  # on the rig, with `travel`
    world: tuple[Array, Array]  # of `clip`
    motion: Clip  # the same on the 22 joints
    positions: Array  # (frames, 22, 3) of `motion`
    travel: Array  # (frames, 3) given to a clip that runs in place; zero at the join
    floor: float
    poses: Array  # (48, 142): the features of its last or first frames at 60 FPS
    block: Array  # (16, 142): those of them at the join
    position: Array  # (3,) of the hips at the join, on the ground plane
    heading: float  # at the join
    velocity: Array  # (3,) along the ground in m/s, over the second beside the join


@dataclass(frozen=True, eq=False)
class Ends:
    """All that the later stages know of the two clips."""

    whole_rig: Rig
    first: Clip  # as given
    second: Clip  # on the first one's skeleton, at its rate
    start: End
    goal: End
    in_place: bool
    notes: tuple[str, ...]

    @property
    def rig(self) -> Rig:
        """The bare one (see `Rig.bare`), which the ends and the transition are on."""
        return self.whole_rig.bare


def matched(first: Clip, second: Clip, options: Options) -> Clip:
    """The second clip on the first one's skeleton, at its rate."""
    for name, clip in (("first", first), ("second", second)):
        if not len(clip):
            raise StitchError(f"the {name} clip has no frames")
        if not (np.isfinite(clip.translations).all() and np.isfinite(clip.rotations).all()):
            raise StitchError(f"the {name} clip has values that are not finite")
    return resample(onto(second, first, options.bone_map, options.up), first.fps)


def boundary_blocks(first: Clip, second: Clip, options: Options, rig: Rig | None = None) -> Ends:
    """Retarget the end of `first` and the start of `second`, which are `matched`."""
    frames = max(2, round(REACH * first.fps))
    whole = rig or bind([first[-frames:], second[:frames]], options.bone_map, options.up)
    rig = whole.bare
    clips = [rig.to_stage(whole.bared(clip)) for clip in (first[-frames:], second[:frames])]
    worlds = [clip.world() for clip in clips]
    bodies = [body_world(rig, *world) for world in worlds]
    positions = [points for points, _ in bodies]
    from_join = [positions[0][::-1], positions[1]]
    own = [ground.floor_under(body.support_height(points), points[:, 0, 1], first.fps) for points in from_join]
    floors = ground.shared_floors((own[0], own[1]), (from_join[0][0, 0, 1], from_join[1][0, 0, 1]))
    speeds = [
        ground.treadmill(points, first.fps) * (floor == estimate)
        for points, floor, estimate in zip(positions, floors, own, strict=True)
    ]
    start, goal = (_end(*parts) for parts in zip(clips, worlds, bodies, speeds, floors, (-1, 0), strict=True))
    steered = options.mark is not None
    in_place = options.root_motion == "in_place" or (
        options.root_motion == "auto" and not steered and _on_the_spot(whole, [first, second], [start, goal])
    )
    if in_place and steered:
        raise StitchError("a transition in place cannot reach a mark; set the root motion to auto or travel")
    notes = [
        f"the {name} clip runs in place, so it was given the travel of its feet, "
        f"{rot.length(speed).mean() / rig.scale:.3g} "
        "units a second"
        for name, speed in zip(("first", "second"), speeds, strict=True)
        if speed.any() and not in_place
    ]
    notes += [
        f"the {name} clip never touches the other one's floor, and the model knows no swimming, flying or hanging"
        for name, floor, estimate in zip(("first", "second"), floors, own, strict=True)
        if estimate - floor > _ON_THE_SPOT
    ]
    return Ends(whole, first, second, start, goal, in_place, tuple(notes))


def _end(
    clip: Clip, world: tuple[Array, Array], played: tuple[Array, Array], speed: Array, floor: float, at: int
) -> End:
    travel = speed.cumsum(0) / clip.fps
    travel -= travel[at]
    clip, positions = moved(clip, np.eye(3), travel), played[0] + travel[:, None]
    motion = from_world(body.SKELETON, clip.fps, positions, played[1])
    near = math.ceil(_FRAMES * clip.fps / body.FPS) + 4
    fine = resample(motion[-near:] if at else motion[:near], body.FPS, from_end=bool(at))
    # A clip shorter than a block holds its far end, so a single pose stands still.
    around = np.arange(_FRAMES) + (len(fine) - _FRAMES if at else 0)
    fine = fine[around.clip(0, len(fine) - 1)]
    poses = features.pose_features(fine)
    poses[:, features.HEIGHT] -= floor
    hips = motion.translations[:, 0] * rot.GROUND
    second = hips[-round(clip.fps) - 1 :] if at else hips[: round(clip.fps) + 1]
    return End(
        clip,
        (world[0] + travel[:, None], world[1]),
        motion,
        positions,
        travel,
        floor,
        poses,
        poses[-features.BLOCK :] if at else poses[: features.BLOCK],
        hips[at],
        float(rot.headings(rot.to_matrix(fine.rotations[:, 0]))[at]),
        (second[-1] - second[0]) * clip.fps / max(1, len(second) - 1),
    )


def _on_the_spot(rig: Rig, clips: list[Clip], ends: list[End]) -> bool:
    """Whether neither clip travels and both were animated at the same spot, as game clips are and capture is not."""
    line = rig.skeleton.lineage(rig.joints["Hips"])
    tracks = [world_of(rig.to_stage(spread(clip, 24)), line)[0] for clip in clips]
    *above, hips = range(len(line))
    paths = [track[:, hips] * rot.GROUND for track in tracks]
    for track, path in zip(tracks, paths, strict=True):
        # Falling down or getting up carries the hips about as far as it lowers them, and is no travel.
        if rot.length(path[-1] - path[0]) > _ON_THE_SPOT + 1.3 * abs(track[-1, hips, 1] - track[0, hips, 1]):
            return False
    both = np.concatenate(tracks)
    roots = [joint for joint in above if rot.length(both[:, joint] - both[:, hips]).max() > _ON_THE_SPOT]
    if roots and np.ptp(both[:, roots] * rot.GROUND, axis=0).max() > 0.02:
        return False
    centre = both[0, roots[-1]] * rot.GROUND if roots else np.zeros(3)
    nearest = sorted(rot.length(path - centre).min() for path in paths)
    if roots and nearest[0] < 2 * _ON_THE_SPOT and nearest[1] < (4 if nearest[0] < _ON_THE_SPOT else 2) * _ON_THE_SPOT:
        return True
    if any(end.travel.any() for end in ends):
        return bool(rot.length(paths[0][:, None] - paths[1]).min() < 2 * _ON_THE_SPOT)
    facing_alike = abs(rot.wrap(ends[0].heading - ends[1].heading)) < np.radians(45)
    return bool(facing_alike and max(rot.length(path).max() for path in paths) < _ON_THE_SPOT / 3)
