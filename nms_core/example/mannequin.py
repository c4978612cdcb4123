"""The example character's mesh: a wooden mannequin on the 22 joints, in metres with Y up, in the T-pose."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..motion import body
from ..motion import rotations as rot
from ..motion.rotations import Array
from .clips import ANKLE
from .sets import FACES, block

_AROUND = 10  # vertices in each ring of a limb
_PROFILE = np.array([(-0.12, 0.0), (-0.04, 0.7), (0.15, 1.0), (0.6, 0.95), (0.95, 0.65), (1.06, 0.0)])  # along; width
# For each joint: the one that its piece reaches to, or else the way there; and the piece's half width and half depth.
_PIECES: dict[str, tuple[str | tuple[float, float, float], float, float]] = {
    "Hips": ((0, 0.17, 0), 0.15, 0.1),
    "Spine": ("Spine2", 0.125, 0.09),
    "Spine2": ("Neck", 0.165, 0.105),
    "Neck": ("Head", 0.045, 0.045),
    "Head": ((0, 0.19, 0.01), 0.08, 0.095),
    "LeftShoulder": ("LeftArm", 0.04, 0.05),
    "LeftArm": ("LeftForeArm", 0.045, 0.045),
    "LeftForeArm": ("LeftHand", 0.037, 0.037),
    "LeftHand": ((0.15, 0, 0), 0.017, 0.04),
    "LeftUpLeg": ("LeftLeg", 0.07, 0.075),
    "LeftLeg": ("LeftFoot", 0.048, 0.052),
}


class Mesh(NamedTuple):
    """Each vertex follows one joint."""

    points: Array  # (vertices, 3)
    faces: list[list[int]]
    joints: Array  # (vertices,)


def rest_positions() -> Array:
    """(22, 3) of the T-pose, standing on the floor."""
    positions = body.SKELETON.rest().world()[0][0]
    return np.asarray(positions + (ANKLE - positions[body.INDEX["LeftFoot"], 1]) * rot.UP)


def mannequin() -> Mesh:
    """It fits `rest_positions`."""
    rest, pieces = rest_positions(), []
    for name, (reach, width, depth) in _PIECES.items():
        start = rest[body.INDEX[name]] - 0.07 * rot.UP * (name == "Hips")
        way = rest[body.INDEX[reach]] - start if isinstance(reach, str) else np.array(reach)
        pieces.append((name, *_limb(start, way, width, depth)))
    x, (ankle, ball) = rest[body.INDEX["LeftFoot"], 0], rest[[body.INDEX["LeftFoot"], body.INDEX["LeftToeBase"]], 2]
    across, boxes = (x - 0.042, x + 0.042), FACES[:, ::-1].tolist()
    pieces.append(("LeftFoot", block(across, (ankle - 0.055, ball), ANKLE + 0.01, 0, -0.04), boxes))
    pieces.append(("LeftToeBase", block(across, (ball, ball + 0.055), ANKLE - 0.03, 0, -0.015), boxes))
    pieces += [
        (name.replace("Left", "Right"), points * (-1, 1, 1), [face[::-1] for face in faces])
        for name, points, faces in pieces
        if name.startswith("Left")
    ]
    firsts = np.cumsum([0, *(len(points) for _, points, _ in pieces)]).tolist()
    return Mesh(
        np.concatenate([points for _, points, _ in pieces]),
        [
            [first + corner for corner in face]
            for first, (*_, faces) in zip(firsts, pieces, strict=False)
            for face in faces
        ],
        np.repeat([body.INDEX[name] for name, _, _ in pieces], np.diff(firsts)),
    )


def _limb(start: Array, way: Array, width: float, depth: float) -> tuple[Array, list[list[int]]]:
    """The points and the faces of a rounded piece from a (3,) start along a (3,) way."""
    angles, ahead = np.linspace(0, 2 * np.pi, _AROUND, endpoint=False)[:, None], np.array([0.0, 0, 1])
    ring = width * np.cos(angles) * rot.unit(rot.cross(ahead, way)) + depth * np.sin(angles) * ahead
    points = start + _PROFILE[:, :1, None] * way + np.maximum(_PROFILE[:, 1:, None], 0.02) * ring
    faces = [
        [row * _AROUND + corner for corner in (one, following, following + _AROUND, one + _AROUND)]
        for row in range(len(_PROFILE) - 1)
        for one, following in zip(range(_AROUND), [*range(1, _AROUND), 0], strict=True)
    ]
    return points.reshape(-1, 3), faces
