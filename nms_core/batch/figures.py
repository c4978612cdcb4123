"""Figures for a finished stitch, as a report gives them. Distances are for a body with legs of 0.85 m."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import StitchError
from ..join.options import Options
from ..join.surface import FIRST_FINGERS, Surface
from ..motion import rotations as rot
from ..motion.resample import accelerations
from ..result import Stitch
from ..retarget.anatomy import anatomy_of
from ..retarget.rig import bind
from ..retarget.shape import HELD
from ..world.terrain import Terrain

_CONTEXT_SECONDS = 1.0  # seconds of each clip


def describe(result: Stitch, options: Options) -> dict[str, Any]:
    """One join as JSON values."""
    return {
        "start": result.start,
        "frames": result.stop - result.start,
        "seconds": round(result.seconds, 4),
        "trimmed": list(result.trimmed),
        "in_place": result.in_place,
        "generated": result.generated,
        "used": list(result.used),
        "kept": list(result.kept),
        "clean": result.clean,
        "faults": [
            asdict(fault) | {"size": round(fault.size, 4), "severity": round(fault.severity, 2)}
            for fault in result.faults
        ],
        "quality": quality(result, options),
    }


def check_strictly(joins: Sequence[Stitch], warnings: Sequence[str], output: Path) -> None:
    """Raises `StitchError` with the first of a job's `warnings`, which is the worst, unless all its joins are clean."""
    if not all(one.clean for one in joins):
        raise StitchError(f"{output}: not written, since it is not clean: {warnings[0]}")


def quality(result: Stitch, options: Options) -> dict[str, float | None]:
    """How fast the slowest point on the floor slides (None in place), and the peak accelerations."""
    fps, beside = result.clip.fps, round(_CONTEXT_SECONDS * result.clip.fps)
    first = max(0, result.start - beside)
    clip, start, stop = result.clip[first : result.stop + beside], result.start - first, result.stop - first
    clip = anatomy.onto(clip) if (anatomy := anatomy_of(clip, options.bone_map)) else clip
    rig = bind([clip], options.bone_map, options.up)
    positions, matrices = rig.bare.to_stage(rig.bared(clip)).world()
    surface = Surface(rig, clip[start - 1 : start], clip[start - 1 : start])
    points = surface.points((positions, matrices), FIRST_FINGERS)
    points = points[:, surface.shape.parts < HELD[0]]
    heights, made = points[start:stop, :, 1], result.workings.ends
    if made.scenery_of_stitch and not result.in_place:
        made_scale = made.rig.scale / rig.scale
        terrain = Terrain(made.scenery_of_stitch, points[start:stop, 0] * made_scale, surface.size * 2)
        heights = heights - terrain.under(points[start:stop] * made_scale)[0] / made_scale
    speeds = rot.length(np.diff(points, axis=0) * rot.GROUND)[start - 1 : stop - 1] * fps
    lowest = heights.min(1)
    slowest = np.where(heights < lowest[:, None] + 0.05, speeds, np.inf).min(1)[
        lowest < np.percentile(lowest, 20) + 0.04
    ]
    acceleration = accelerations(positions[:, list(rig.bare.joints.values())], fps).max(1, initial=0)
    inside = np.zeros(len(acceleration), bool)
    inside[max(0, start - 2) : stop] = True
    return {
        "slide_cm_s": None if result.in_place else round(100 * float(slowest.mean()), 2),
        "peak_acceleration_m_s2": round(float(acceleration[inside].max(initial=0)), 2),
        "clips_peak_acceleration_m_s2": round(float(acceleration[~inside].max(initial=0)), 2),
    }
