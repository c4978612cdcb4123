"""The two ends of a join. In: two clips. Out: the seconds beside it, on the 22 joints, over a floor, travelling."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..errors import StitchError
from ..model import features
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip, from_world, join, moved, path_of, spread, world_of
from ..motion.jitter import without_jitter
from ..motion.resample import resample
from ..motion.rotations import Array
from ..retarget import ground
from ..retarget.flesh import STRETCH, Flesh, doubt_in_words
from ..retarget.rig import Rig, bind
from ..retarget.transfer import body_world, mover, to_body
from ..world.terrain import Scenery
from .holds import Holds, holds_of, with_hanging_arms
from .matching import REACH, floors_and_step
from .options import Options
from .root_motion import carrier_of, made_facing_alike, on_the_spot, with_root_under
from .setting import floor_in_set, scenery_of
from .stance import with_stance
from .surface import Surface, World

_FRAMES = 3 * features.BLOCK  # at 60 FPS: more than a step, for the tempo, and than a flip, for the heading
_TRACKED_FRAMES = 24  # of each whole clip, to see where it was animated
_ROOT_MOTION = 0.25  # metres that the first clip's root covers, for the second one's to be kept under its body too
_FASTEST_RUN = 9.0  # m/s
_OFF_THE_FLOOR = 0.35  # metres over the other clip's floor


@dataclass(frozen=True, eq=False)
class End:
    """Up to `REACH` of a clip beside the join, in stage space (see `Rig`), at the clip's rate."""

    clip: Clip  # on the bare rig, with `travel`
    world: World  # of `clip`
    motion: Clip  # the same on the 22 joints, with the arms that are kept hanging at rest
    positions: Array  # (frames, 22, 3) of `motion`
    travel: Array  # (frames, 3) given to a clip that runs in place; zero on its own frame at the join
    floor: float  # under the 22 joints
    poses: Array  # (48, 142): the features of its last or first frames at 60 FPS
    block: Array  # (16, 142): those of them at the join
    position: Array  # (3,) of the hips at the join, on the ground plane
    heading: float  # at the join
    velocity: Array  # (3,) along the ground in m/s, over the second beside the join
    played: int = 0  # frames at the join that are not the clip's own, but its loop played on


@dataclass(frozen=True, eq=False)
class Ends:
    """All that the later stages know of the two clips."""

    whole_rig: Rig
    first: Clip  # as given
    second: Clip  # on the first one's skeleton, at its rate
    start: End
    goal: End
    surface: Surface
    mover: int  # the joint of the bare rig that lifts and tilts the body,
    carrier: int  # and the one that carries travel
    in_place: bool
    step: float  # metres by which `goal` is raised over `second`, to stand on the floor where the first clip ends
    first_travel: Array  # (frames, 3) that the whole first clip is given, from zero; all zero if it is given none
    alike_turn: float | None  # the turn that faces the second clip as the first does, if they were made facing alike
    notes: tuple[str, ...]
    holds: Holds
    pinned: bool  # the second clip stays exactly as it is
    scenery: Scenery | None  # None on an endless, level floor
    trimmed: tuple[int, int] = (0, 0)  # frames that were cut from the first clip's end and the second one's start

    @property
    def rig(self) -> Rig:
        """The bare one (see `Rig.bare`), which the ends and the transition are on."""
        return self.whole_rig.bare

    @property
    def scenery_of_stitch(self) -> Scenery | None:
        """The `scenery` around the stitched clip, in which the first one has the travel that it was given."""
        return self.scenery and self.scenery._replace(origin=self.scenery.origin - self.first_travel[-1])

    @property
    def worlds(self) -> list[World]:
        """Those of both ends."""
        return [self.start.world, self.goal.world]

    @property
    def movable(self) -> bool:
        """Whether the second clip goes where the transition leads, and does not stay where it was animated."""
        return not (self.pinned or self.in_place)

    @property
    def pivot(self) -> Array:
        """(3,) on the ground plane: the spot about which the second clip is turned when it stays in place."""
        if self.carrier == self.mover:
            return self.goal.position
        return self.goal.world[0][0, self.carrier] * rot.GROUND

    def as_given(self, end: End) -> Clip:
        """An end's clip without the travel that it was given."""
        return moved(end.clip, np.eye(3), -end.travel, self.carrier) if end.travel.any() else end.clip


def boundary_blocks(
    first: Clip,
    second: Clip,
    options: Options,
    rig: Rig | None = None,
    placed: Array | None = None,
    *,
    pinned: bool = False,
) -> Ends:
    """Retarget the end of `first` and the start of `second`, which share a skeleton and a rate.

    `placed` is the (4, 4) by which an earlier join of a sequence has turned and moved `first`, in the rig's world. A
    second clip that is `pinned` stays exactly as it is.
    """
    frames = max(2, round(REACH * first.fps))
    whole = rig or bind([first[-frames:], second[:frames]], options.bone_map, options.up)
    clips = [without_jitter(whole.to_stage(whole.bared(clip))) for clip in (first[-frames:], second[:frames])]
    worlds = [clip.world() for clip in clips]
    whole = whole if rig else with_stance(whole, worlds)
    rig = whole.bare
    bodies = [body_world(rig, *world) for world in worlds]
    moving = mover(rig, join(clips))
    carrier = carrier_of(rig, clips, moving)
    own, step = floors_and_step([bodies[0][0][::-1], bodies[1][0]], first.fps)
    step *= not pinned
    own[1] += step
    if (
        not pinned
        and carrier != moving
        and np.ptp(path_of(clips[0], carrier) * rot.GROUND, axis=0).max() > _ROOT_MOTION
    ):
        root, hips, level = whole.bare_joints[carrier], whole.bare_joints[moving], 1 - np.abs(rig.upright[1])
        second = with_root_under(second, root, hips, level, rig.scale)
        clips[1] = without_jitter(rig.to_stage(whole.bared(second[:frames])))
    if step:
        clips[1], bodies[1] = (
            moved(clips[1], np.eye(3), step * rot.UP, carrier),
            (bodies[1][0] + step * rot.UP, bodies[1][1]),
        )
    positions = [points for points, _ in bodies]
    floors = ground.shared_floors((own[0], own[1]), (positions[0][-1, 0, 1], positions[1][0, 0, 1]))
    if pinned and options.set:  # clips that stay where they are may stand on different levels
        found = [floor_in_set(options.set, rig, points[at]) for points, at in zip(positions, (-1, 0), strict=True)]
        if found[0] is not None and found[1] is not None:
            floors = own[0], own[1] = found[0], found[1]
    speeds = [
        ground.treadmill(points, first.fps) * (floor == estimate)
        for points, floor, estimate in zip(positions, floors, own, strict=True)
    ]
    surface = Surface(whole, first[-1:], second[:1])
    holds = holds_of(surface, [worlds[0], clips[1].world() if step else worlds[1]], floors, first.fps, options.arms)
    sides = []
    for clip, (points, turns), speed, floor, at in zip(clips, bodies, speeds, floors, (-1, 0), strict=True):
        travel = (speed.cumsum(0) - speed.cumsum(0)[at]) / clip.fps
        travelling = moved(clip, np.eye(3), travel, carrier) if travel.any() else clip
        sides.append(end_of(travelling, (points + travel[:, None], turns), travel, floor, at, holds))
    start, goal = sides

    line, treadmills = whole.skeleton.lineage(whole.joints["Hips"]), sum(bool(speed.any()) for speed in speeds)
    tracks = [world_of(whole.to_stage(spread(clip, _TRACKED_FRAMES)), line)[0] for clip in (first, second)]
    in_place = options.root_motion == "in_place" or (
        options.root_motion == "auto"
        and options.mark is None
        and options.path is None
        and on_the_spot(tracks, float(rot.wrap(start.heading - goal.heading)), treadmill=treadmills > 0)
    )
    if pinned and options.length and not treadmills:
        _check_reach(start, goal, options.length, rig.scale)
    if in_place and options.mark is not None:
        raise StitchError("a transition in place cannot reach a mark; set the root motion to auto or travel")
    placed = np.eye(4) if placed is None else placed
    turn, shift = rig.upright @ placed[:3, :3] @ rig.upright.T, rig.upright @ placed[:3, 3] * rig.scale
    origins = tracks[0][0, -1], turn @ tracks[1][0, -1] + shift
    alike = made_facing_alike(origins, bodies[0][1][-1], turn @ bodies[1][1][0], treadmills, surface.size)

    notes = [
        f"the {name} clip runs in place, so it was given the travel of its feet, "
        f"{rot.length(speed).mean() / rig.scale:.3g} units a second"
        for name, speed in zip(("first", "second"), speeds, strict=True)
        if speed.any() and not in_place
    ]
    notes += [
        f"the {name} clip never touches the other one's floor, and the model knows no swimming, flying or hanging"
        for name, floor, estimate in zip(("first", "second"), floors, own, strict=True)
        if estimate - floor > _OFF_THE_FLOOR
    ]
    if whole.skeleton.travels_on is None and whole.skeleton.skin:  # a control rig is proved once it is keyed
        flesh = Flesh(join([spread(clip, _TRACKED_FRAMES // 2) for clip in (first, second)]))
        torn = flesh.left_behind(whole.joints, STRETCH)
        notes += [doubt_in_words(whole.skeleton, torn)] * bool(torn)
    first_travel = np.zeros((len(first), 3)) if in_place else whole_travel(whole, first, start, at_its_end=True)
    scenery = None
    if options.set and not (in_place and treadmills):  # a game moves such a character, and nobody knows where to
        scenery = scenery_of(options.set, rig, start.positions[-1], start.floor, first_travel[-1])
    return Ends(
        whole,
        first,
        second,
        start,
        goal,
        surface,
        moving,
        carrier,
        in_place,
        step,
        first_travel,
        float(rot.twist(turn)) if alike else None,
        tuple(notes),
        holds,
        pinned,
        scenery,
    )


def _check_reach(start: End, goal: End, seconds: float, scale: float) -> None:
    """Raises `StitchError` if nobody could get from the one end to the other in time."""
    way, fastest = (
        float(rot.length(goal.position - start.position)),
        max(float(rot.length(end.velocity)) for end in (start, goal)),
    )
    if way > max(_FASTEST_RUN, 2 * fastest) * (seconds + 1 / start.clip.fps):
        raise StitchError(f"a way of {way / scale:.3g} units is too far for {seconds:.2g} s; allow more frames")


def end_of(clip: Clip, on_body: World, travel: Array, floor: float, at: int, holds: Holds, played: int = 0) -> End:
    """The `End` of a travelling stage clip whose frame `at`, -1 or 0, is at the join; `on_body` is its 22 joints."""
    motion = from_world(body.SKELETON, clip.fps, *on_body)
    if holds.arms:
        motion = with_hanging_arms(motion, holds)
        on_body = motion.world()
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
        clip.world(),
        motion,
        on_body[0],
        travel,
        floor,
        poses,
        poses[-features.BLOCK :] if at else poses[: features.BLOCK],
        hips[at],
        float(rot.headings(rot.to_matrix(fine.rotations[:, 0]))[at]),
        (second[-1] - second[0]) * clip.fps / max(1, len(second) - 1),
        played,
    )


def whole_travel(rig: Rig, clip: Clip, end: End, *, at_its_end: bool) -> Array:
    """(frames, 3) in stage space, from zero: the travel for all of a clip, given the `End` at its start or its end."""
    if not end.travel.any():
        return np.zeros((len(clip), 3))
    steps = np.diff(end.travel, axis=0)
    if len(clip) > len(end.travel):
        whole = ground.treadmill(to_body(rig, rig.to_stage(clip)).world()[0], clip.fps)[1:] / clip.fps
        steps = np.concatenate([whole[: -len(steps)], steps] if at_its_end else [steps, whole[len(steps) :]])
    return np.concatenate([np.zeros((1, 3)), steps.cumsum(0)])
