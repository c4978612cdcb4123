"""A curve object as a path. In: the object. Out: points along it in the world, from its start to its end."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import bpy
import numpy as np
from bpy.types import Object
from mathutils.geometry import interpolate_bezier

from nms_core import StitchError
from nms_core.host import Array, rot

_SAMPLES = 200  # along the whole of a curve, and at least
_EACH_SEGMENT = 12  # of a Bezier curve


def points_of(curve: Object) -> list[tuple[float, float, float]]:
    """The points of a curve's one spline, without its bevel and its modifiers. Raises `StitchError`."""
    splines: Any = curve.data.splines if curve.type == "CURVE" else ()  # type: ignore[union-attr]
    if len(splines) > 1 or curve.type != "CURVE":
        raise StitchError(f"the path {curve.name!r} must be a curve with one spline")
    own = np.zeros((1, 3)) if not splines else _bezier(splines[0]) if splines[0].type == "BEZIER" else _meshed(curve)
    matrix = np.array(curve.matrix_world)
    points = own @ matrix[:3, :3].T + matrix[:3, 3]
    distances = np.append(0, rot.length(np.diff(points[:, :2], axis=0)).cumsum())
    if not distances[-1] > 1e-6:
        raise StitchError(f"the path {curve.name!r} has no length along the floor")
    # Even points also keep a straight piece straight, where its two ends alone would be joined by a bow.
    at = np.linspace(0, distances[-1], max(_SAMPLES, len(points)))
    return list(zip(*(np.interp(at, distances, axis).tolist() for axis in points.T), strict=True))


def _bezier(spline: Any) -> Array:
    knots = [*spline.bezier_points, *spline.bezier_points[: spline.use_cyclic_u]]
    count = max(_EACH_SEGMENT, _SAMPLES // len(knots))
    pieces = [interpolate_bezier(a.co, a.handle_right, b.handle_left, b.co, count) for a, b in pairwise(knots)]
    return np.array([knots[0].co, *(point for piece in pieces for point in piece[1:])])


def _meshed(curve: Any) -> Array:
    """A poly or a NURBS spline, as Blender evaluates a copy of it that has no thickness."""
    data = curve.data.copy()
    data.bevel_mode, data.bevel_depth, data.extrude, data.offset, data.dimensions = "ROUND", 0, 0, 0, "3D"
    copy = bpy.data.objects.new("Path", data)
    try:
        points = [vertex.co[:] for vertex in copy.to_mesh().vertices] or [(0.0, 0.0, 0.0)]
        return np.array(points + points[: data.splines[0].use_cyclic_u])
    finally:
        bpy.data.batch_remove([copy, data])
