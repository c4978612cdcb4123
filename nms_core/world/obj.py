"""Reading a set from a Wavefront .obj file. Only its vertices and faces count."""

from __future__ import annotations

from array import array
from pathlib import Path

import numpy as np

from ..errors import StitchError
from ..motion.rotations import Array
from .surroundings import Surroundings, check_triangle_count


def load_obj(path: str | Path) -> Surroundings:
    """The faces of an .obj file, in its own axes and unit. Raises `StitchError` or `OSError`."""
    vertices, corners, polygons, pending = array("d"), array("q"), list[list[int]](), ""
    # Names may be in any encoding, and nothing that is read here is outside ASCII.
    with Path(path).open(encoding="utf-8-sig", errors="replace") as lines:
        for number, line in enumerate(lines, 1):
            text, pending = pending + line.partition("#")[0].rstrip(), ""
            if text.endswith("\\"):
                pending = text[:-1] + " "
                continue
            kind, *words = text.split() or [""]
            try:
                if kind == "v":
                    x, y, z = map(float, words[:3])
                    vertices.extend((x, y, z))
                elif kind == "f":
                    face = _face(words, len(vertices) // 3)
                    corners.extend(face) if len(face) == 3 else polygons.append(face)
                    check_triangle_count(len(corners) // 3 + 2 * len(polygons))
            except StitchError as error:
                raise StitchError(f"{path}: {error}") from None
            except (ValueError, OverflowError):
                what = "a vertex needs three numbers" if kind == "v" else "a face needs three or more vertices' numbers"
                raise StitchError(f"{path}, line {number}: {what}") from None
    points, highest = np.array(vertices).reshape(-1, 3), max([max(corners, default=-1), *map(max, polygons)])
    if highest < 0:
        raise StitchError(f"{path} has no faces; the surroundings must be a mesh in an .obj file")
    if highest >= len(points):
        raise StitchError(f"{path}: a face uses vertex {highest + 1}, and there are only {len(points)}")
    if not np.isfinite(points).all():
        raise StitchError(f"{path}: vertex {np.isfinite(points).all(1).argmin() + 1} is not finite")
    triangles = [points[np.array(corners, int).reshape(-1, 3)]]
    for count in sorted(set(map(len, polygons))):
        triangles += _triangulated(points[np.array([face for face in polygons if len(face) == count])])
    return Surroundings(np.concatenate(triangles))


def _face(words: list[str], known: int) -> list[int]:
    """A face's vertices from 0. The file counts them from 1, or back from the last one that is `known`."""
    numbers = [int(word.partition("/")[0]) for word in words]
    face = [number - 1 if number >= 0 else known + number for number in numbers]
    if len(face) < 3 or min(face) < 0:
        raise ValueError
    return face


def _triangulated(polygons: Array) -> list[Array]:
    """Arrays of (m, 3, 3) triangles for (n, corners, 3) polygons. A fan would close the doorway of a concave wall."""
    around = polygons - polygons[:, :1]
    normals = np.cross(around, np.roll(around, -1, 1)).sum(1)
    edges = np.roll(around, -1, 1) - around
    convex = (np.einsum("nci,ni->nc", np.cross(np.roll(edges, 1, 1), edges), normals) >= 0).all(1)
    fans = [polygons[convex][:, [0, corner, corner + 1]] for corner in range(1, polygons.shape[1] - 1)]
    return fans + [_ears(*one) for one in zip(polygons[~convex], normals[~convex], strict=True)]


def _ears(corners: Array, normal: Array) -> Array:
    """(n - 2, 3, 3) triangles for (n, 3) corners, by cutting off one that holds no other corner, again and again."""
    found = []
    while len(corners) > 3:
        for index in range(len(corners)):
            ear = corners[[index - 2, index - 1, index]]
            inwards = np.cross(normal, np.roll(ear, -1, 0) - ear)
            inside = (np.einsum("eci,ei->ec", corners - ear[:, None], inwards) >= 0).all(0)
            if (ear[2] - ear[0]) @ inwards[0] >= 0 and not (inside & (corners != ear[:, None]).any(2).all(0)).any():
                break
        found.append(ear)
        corners = np.delete(corners, index - 1, 0)
    return np.array([*found, corners])
