"""Key poses. In: a stitch, and poses that the animator has keyed in an earlier one. Out: the stitch through them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from .fill import fill_between, kept_spans
from .join.options import Options
from .model.file import Model
from .motion import rotations as rot
from .motion.clip import Clip, moved, world_of
from .motion.resample import runs, widen
from .result import Stitch, rig_of, with_warnings
from .steps import Steps

_LEAD_IN = 0.5  # seconds to each side of a key pose that are generated again
_UNMOVED = 0.01  # metres


class KeyPoses(NamedTuple):
    """Some frames of an earlier transition."""

    earlier: Clip  # that transition, with one frame of each clip around it
    frames: Sequence[int]  # counted from its first


def through_key_poses(
    result: Stitch, poses: KeyPoses, options: Options, model: Model
) -> Steps[tuple[Stitch, list[int]]]:
    """The stitch, and the frames of its transition that hold the poses.

    If the transition has another length or way now, each pose keeps its share of the time, and goes with the hips.
    """
    rig, count, before = rig_of(result), result.stop - result.start, len(poses.earlier) - 2
    places = {min(count - 1, round((frame + 0.5) * count / before - 0.5)): frame for frame in poses.frames}
    frames, own = result.start + np.array(list(places)), poses.earlier[1 + np.array(list(places.values()))]
    seams = [
        clip.world()[0]
        for clip in (result.clip[np.array([result.start - 1, result.stop])], poses.earlier[:: before + 1])
    ]
    if count != before or rot.length(seams[0] - seams[1]).max() * rig.scale > _UNMOVED:
        own = _under_the_hips_of(result, frames, own)
    clip = result.clip[np.arange(len(result.clip))]
    clip.translations[frames], clip.rotations[frames] = own.translations, own.rotations
    keyed = np.isin(range(len(clip)), frames)
    remade = widen(keyed, round(_LEAD_IN * clip.fps))
    remade[: result.start] = remade[result.stop :] = False
    faults = [one for one in result.faults if not remade[one.first : one.last + 1].all()]
    plain = replace(
        options, direction=None, mark=None, path=None, length=None, trim=0.0, library=None, pins=(), variation=1
    )
    for span in (span for span in runs(remade) if not keyed[span].all()):
        spans = kept_spans(len(clip), span.start, span.stop - 1, (span.start + np.flatnonzero(keyed[span])).tolist())
        gaps = [after.start - earlier.stop for earlier, after in pairwise(spans)]
        joins = yield from fill_between([clip[one] for one in spans], gaps, plain, model)
        clip, faults = joins[0].clip, faults + [fault for one in joins for fault in one.faults]
    workings = result.workings._replace(posed=list(range(len(clip.skeleton))))
    faults.sort(key=lambda fault: -fault.severity)
    return with_warnings(replace(result, clip=clip, faults=tuple(faults), workings=workings)), list(places)


def _under_the_hips_of(result: Stitch, frames: np.ndarray, poses: Clip) -> Clip:
    """Poses that are turned and moved along the floor, to where the hips are in some frames of a stitch."""
    rig, hips = rig_of(result), rig_of(result).joints["Hips"]
    (now, facing), (then, faced) = (world_of(rig.to_stage(clip), [hips]) for clip in (result.clip[frames], poses))
    turns = rot.turn(rot.twist(facing[:, 0] @ rig.offsets[hips]) - rot.twist(faced[:, 0] @ rig.offsets[hips]))
    shifts = (now[:, 0] - rot.rotate(turns, then[:, 0])) * rot.GROUND
    carrier = rig.skeleton.names.index(result.carrier)
    return moved(poses, rig.upright.T @ turns @ rig.upright, shifts @ rig.upright / rig.scale, carrier)
