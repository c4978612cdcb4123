"""Figures for a finished stitch, as a report gives them. Distances are for a body with legs of 0.85 m."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..finish.planting import Soles
from ..finish.seams import accelerations
from ..join.options import Options
from ..motion import rotations as rot
from ..result import Stitch
from ..retarget.rig import bind

_BESIDE = 1.0  # seconds of each clip


def describe(result: Stitch, options: Options) -> dict[str, Any]:
    """One join as JSON values."""
    return {
        "start": result.start,
        "frames": result.stop - result.start,
        "seconds": round(result.seconds, 4),
        "trimmed": list(result.trimmed),
        "in_place": result.in_place,
        "generated": result.generated,
        "quality": quality(result, options),
    }


def quality(result: Stitch, options: Options) -> dict[str, float | None]:
    """How fast the slowest point on the floor slides (None in place), and the peak accelerations."""
    fps, beside = result.clip.fps, round(_BESIDE * result.clip.fps)
    first = max(0, result.start - beside)
    clip, start, stop = result.clip[first : result.stop + beside], result.start - first, result.stop - first
    rig = bind([clip], options.bone_map, options.up)
    clip = rig.to_stage(clip)
    positions, matrices = clip.world()
    soles = Soles(rig, positions, matrices)
    points = np.concatenate([soles.points(positions, matrices), positions[:, soles.trunk]], 1)
    heights = (points[..., 1] - np.concatenate([soles.radii, soles.trunk_radii]))[start:stop]
    speeds = rot.length(np.diff(points, axis=0) * rot.GROUND)[start - 1 : stop - 1] * fps
    lowest = heights.min(1)
    slowest = np.where(heights < lowest[:, None] + 0.05, speeds, np.inf).min(1)[
        lowest < np.percentile(lowest, 20) + 0.04
    ]
    acceleration = accelerations(positions[:, list(rig.joints.values())], fps).max(1, initial=0)
    inside = np.zeros(len(acceleration), bool)
    inside[max(0, start - 2) : stop] = True
    return {
        "slide_cm_s": None if result.in_place else round(100 * float(slowest.mean()), 2),
        "peak_acceleration_m_s2": round(float(acceleration[inside].max(initial=0)), 2),
        "clips_peak_acceleration_m_s2": round(float(acceleration[~inside].max(initial=0)), 2),
    }
