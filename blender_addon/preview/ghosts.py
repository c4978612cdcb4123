"""Ghosts of the character. In: an armature and a stitched clip. Out: shaded triangles for some of its frames."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from bpy.types import Object

from nms_core import Clip
from nms_core.host import Array, Rig, body, rot

from ..read.skin import triangles_of

_SIDES = 8  # of the mannequin's limbs
_SLIM = 0.8  # of the body's radii
_HEAD = 0.1  # metres: the radius of the mannequin's head
_LIGHT, _AMBIENT = rot.unit(np.array([0.4, -0.5, 0.75])), 0.55


class Figure(NamedTuple):
    """A surface that follows a skeleton's joints."""

    points: Array  # (vertices, 3) at rest, in the world
    joints: Array  # (vertices, influences)
    weights: Array  # (vertices, influences)
    triangles: Array  # (n, 3) of the vertices

    @property
    def height(self) -> float:
        """Its greatest extent at rest."""
        return float(np.ptp(self.points, axis=0).max())

    def posed(self, frame: Clip) -> Array:
        """The (vertices, 3) points for a clip of one frame."""
        (positions, matrices), (rest_positions, rest_matrices) = frame.world(), frame.skeleton.rest().world()
        turns = (matrices @ rot.inverse(rest_matrices))[0, self.joints]
        each = rot.rotate(turns, self.points[:, None] - rest_positions[0, self.joints]) + positions[0, self.joints]
        return (each * self.weights[..., None]).sum(1)

    def shading(self, points: Array) -> Array:
        """(vertices,) brightness, from 0 to 1, of posed points under a fixed light."""
        corners, normals = points[self.triangles], np.zeros(points.shape)
        np.add.at(normals, self.triangles, rot.cross(*(corners[:, 1:] - corners[:, :1]).swapaxes(0, 1))[:, None])
        return _AMBIENT + (1 - _AMBIENT) * rot.unit(normals) @ _LIGHT


def figure_of(armature: Object, rig: Rig) -> Figure:
    """The character's own meshes, or a mannequin if it has none or they are too dense to have been read whole."""
    skin = rig.skeleton.skin
    triangles = triangles_of(armature, skin) if skin else None
    positions, matrices = (part[0] for part in rig.skeleton.rest().world())
    if skin is None or triangles is None:
        return _mannequin(rig, positions)
    return Figure(positions[0] + skin.points @ matrices[0].T, skin.joints, skin.weights, triangles)


def _mannequin(rig: Rig, positions: Array) -> Figure:
    """A rounded rod along each bone of the body, and a ball for the head."""
    played = [joint for joint, name in enumerate(body.NAMES) if name in rig.joints]
    rods = []
    for joint in played[1:]:
        parent = max(set(body.SKELETON.lineage(joint)[:-1]) & set(played))
        top, end = rig.limb([parent, joint])
        rods.append((top, positions[top], positions[end], _SLIM * body.RADII[[parent, joint]] / rig.scale))
        if body.NAMES[joint] == "Head":
            centre = positions[end] + rot.unit(positions[end] - positions[top]) * _HEAD / 2 / rig.scale
            rods.append((end, centre, centre, np.full(2, _HEAD / rig.scale)))
    latitudes, around = np.radians([-90, -45, 0, 0, 45, 90]), np.linspace(0, 2 * np.pi, _SIDES, endpoint=False)
    ring, far = np.stack([np.cos(around), np.sin(around), 0 * around], 1), np.arange(len(latitudes)) // 3
    ball = np.cos(latitudes)[:, None, None] * ring + np.sin(latitudes)[:, None, None] * np.eye(3)[2]
    points = [
        np.array([start, stop])[far, None]
        + radii[far, None, None] * ball @ rot.swing(np.eye(3)[2], stop - start + 1e-9).T
        for _, start, stop, radii in rods
    ]
    grid = np.arange(ball.size // 3).reshape(-1, _SIDES)
    beside = np.roll(grid, -1, 1)
    one = np.stack([grid[:-1], beside[:-1], beside[1:], grid[:-1], beside[1:], grid[1:]], -1).reshape(-1, 3)
    joints = np.repeat([rod[0] for rod in rods], grid.size)[:, None]
    triangles = (one + grid.size * np.arange(len(rods))[:, None, None]).reshape(-1, 3)
    return Figure(np.reshape(points, (-1, 3)), joints, np.ones(joints.shape), triangles)
