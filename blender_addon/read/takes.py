"""From the artist's actions to the core's clips."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from bpy.types import Object

from nms_core import Clip, StitchError
from nms_core.host import (
    NO_CYCLE,
    Array,
    Steps,
    as_part,
    bind,
    completed,
    from_world,
    moved,
    onto,
    period_of,
    rot,
    same_skeleton,
)

from ..animation.channels import Address, bone_of
from ..animation.posing import Poses
from .fit import check_sizes
from .layout import Layout, layout_of
from .sources import Reading, Source, settle
from .stand_in import StandIn, stand_in, unkeyed_values


@dataclass(frozen=True, eq=False)
class Take:
    """One source, sampled at the scene's rate."""

    reading: Reading
    frames: Array  # the action's own, one for each of the clip's
    clip: Clip  # on the armature's layout
    poses: Poses | None  # None if the action is another armature's


@dataclass(frozen=True, eq=False)
class Takes:
    """All that was read. It holds no stand-in, so it can be kept."""

    armature: Object
    layout: Layout
    takes: list[Take]
    unkeyed: dict[Address, float]
    still: Poses  # one frame: what shows where no action keys anything


def read_takes(
    double: StandIn, sources: Sequence[Source], fps: float, bone_map: Mapping[str, str] | None, *, loop: bool
) -> Steps[Takes]:
    """Sample the sources as each plays alone. Raises `StitchError`."""
    readings: list[Reading] = []
    for source, first in zip(sources, map(sources.index, sources), strict=True):
        readings.append(readings[first] if first < len(readings) else settle(source, double.original, fps))
    if all(source.cycles == 1 for source in sources):
        return (yield from _sampled(double, readings, fps, bone_map, loop=loop))
    once = yield from as_part(_sampled(double, readings, fps, bone_map, loop=True), 0, 0.3)
    for index, (source, take) in enumerate(zip(sources, once.takes, strict=True)):
        if source.cycles > 1:
            readings[index] = take.reading.in_cycles(source.cycles, _period_of(take, bone_map))
    return (yield from as_part(_sampled(double, readings, fps, bone_map, loop=loop), 0.3, 1))


def _period_of(take: Take, bone_map: Mapping[str, str] | None) -> float:
    """In the action's own frames. Raises `StitchError` for a clip that is no loop."""
    reading, period = take.reading, period_of(take.clip, bind([take.clip], bone_map, "Z"))
    if period is None:
        raise StitchError(f"action {reading.action.name!r} {NO_CYCLE}")
    span = reading.stop - reading.start
    return span + max(0, round(period * reading.step - span))


def _sampled(
    double: StandIn, readings: list[Reading], fps: float, bone_map: Mapping[str, str] | None, *, loop: bool
) -> Steps[Takes]:
    armature = double.original
    frames = [reading.frames(from_end=not (index or loop)) for index, reading in enumerate(readings)]
    unkeyed = unkeyed_values(armature, [reading for reading in dict.fromkeys(readings) if reading.owner == armature])
    still = completed(double.play(None, np.zeros(1), unkeyed))
    shares = list(pairwise(np.linspace(0, 1, len(readings) + 1)))
    # A clip that comes up again in a shot list is sampled only where it first does.
    samples = [(reading, at[0]) for reading, at in zip(readings, frames, strict=True)]
    firsts, poses = list(map(samples.index, samples)), list[Poses | None]()
    for index, (reading, first) in enumerate(zip(readings, firsts, strict=True)):
        if first < index or reading.owner != armature:
            poses.append(poses[first] if first < index else None)
        else:
            poses.append((yield from as_part(double.play(reading, frames[index], unkeyed), *shares[index])))
    check_sizes(readings, poses)
    world = np.concatenate([own.world[:: 1 + len(own) // 60] for own in poses if own] or [still.world])
    layout = layout_of(double, world, bone_map)
    clips: list[Clip] = []
    for reading, at, own, share, first in zip(readings, frames, poses, shares, firsts, strict=True):
        if first < len(clips):
            clips.append(clips[first])
        elif own:
            clips.append(layout.clip(own.world, fps))
        else:
            clips.append((yield from as_part(_foreign(reading, at, layout.clip(world, fps), bone_map), *share)))
    return Takes(armature, layout, list(map(Take, readings, frames, clips, poses)), unkeyed, still)


def _foreign(reading: Reading, frames: Array, like: Clip, bone_map: Mapping[str, str] | None) -> Steps[Clip]:
    """An action as it looks on its own armature, carried over to the one that `like` is on."""
    with stand_in(reading.owner) as double:
        world = (yield from double.play(reading, frames, unkeyed_values(reading.owner, [reading]))).world
        own_map = stored_bone_map(reading.owner)
        clip = layout_of(double, world, own_map).clip(world, like.fps)
    if all(bone_of(path) for path, _ in reading.curves):  # where the other object happens to stand is no part of it
        if same_skeleton(like.skeleton, clip.skeleton):
            clip = _on_object_of(like, clip)
        else:
            own, spot = _spot(clip), _spot(like)
            carried = onto(moved(clip, np.eye(3), -own), moved(like, np.eye(3), -spot), bone_map, "Z", own_map)
            return moved(carried, np.eye(3), spot)
    return onto(clip, like, bone_map, "Z", own_map)


def _on_object_of(like: Clip, clip: Clip) -> Clip:
    """A clip under the object of `like`. If one of the two has had its tilt applied, the bones keep upright."""
    positions, matrices = clip.world()
    own, other = matrices[0, 0], rot.to_matrix(like.rotations[0, 0])
    turn = other @ own.T if np.allclose(own[2], other[2], atol=1e-3) else np.eye(3)
    positions, matrices = (positions - positions[0, 0]) @ turn.T + like.translations[0, 0], turn @ matrices
    matrices[:, 0] = other
    return from_world(clip.skeleton, clip.fps, positions, matrices)


def _spot(clip: Clip) -> Array:
    """Where an armature stands: at its origin, unless its rest pose is on the world's floor, whatever its origin is."""
    heights = clip.skeleton.rest().world()[0][0, 1:, 2]
    return clip.skeleton.rest_translations[0] * (1, 1, abs(heights.min()) > 0.1 * np.ptp(heights))


def stored_bone_map(armature: Object) -> dict[str, str] | None:
    """The artist's corrections, which are saved with the armature."""
    rows = getattr(armature, "nms_bone_map", ())
    return {row.name: row.bone for row in rows if row.bone != row.found} or None
