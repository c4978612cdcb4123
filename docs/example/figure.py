"""Drawing the example character with Pillow: a figure of rods on a floor, for the docs' pictures."""

from __future__ import annotations

from functools import partial

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from nms_core.motion import body
from nms_core.motion.rotations import Array

from . import sets

Colour = tuple[int, ...]
BLUE, GREEN, ORANGE, GREY = (60, 120, 215), (45, 170, 90), (230, 130, 45), (215, 215, 215)
_FINE = 2  # all is drawn so much larger, for smooth edges
_INK = (40, 40, 40)


class Canvas:
    """A picture of some `size`. A (3, 3) `camera` turns the world to it, with `scale` pixels to a metre."""

    def __init__(self, size: tuple[int, int], camera: Array, scale: float, origin: tuple[float, float]) -> None:
        self._image = Image.new("RGB", (size[0] * _FINE, size[1] * _FINE), "white")
        self._pen, self._camera, self._scale, self._origin = ImageDraw.Draw(self._image), camera, scale, origin

    def _seen(self, places: Array) -> Array:
        """Pixels across and down, and the metres towards the camera."""
        return places @ self._camera.T * [self._scale, -self._scale, 1] + [*self._origin, 0]

    def rod(self, ends: Array, radius: float, colour: Colour) -> None:
        """Between (2, 3) places in the world."""
        pixels, width = _FINE * self._seen(ends)[:, :2], radius * self._scale * _FINE
        self._pen.line(pixels.ravel().tolist(), colour, round(2 * width))
        for centre in pixels:
            self._pen.ellipse([*(centre - width), *(centre + width)], colour)

    def grid(self, step: float, reach: float) -> None:
        """The floor, as lines so many metres apart."""
        for at in np.arange(-reach, reach + step / 2, step):
            for ends in np.array([[[at, 0, -reach], [at, 0, reach]], [[-reach, 0, at], [reach, 0, at]]]):
                self.rod(ends, 0.45 / self._scale, GREY)

    def figure(self, pose: Array, colour: Colour) -> None:
        """From (22, 3) positions. What is further off is darker."""
        rods = [(pose[[parent, joint]], 0.75 * body.RADII[joint]) for joint, parent in enumerate(body.PARENTS) if joint]
        head = pose[body.INDEX["Head"]] + 0.6 * (pose[body.INDEX["Head"]] - pose[body.INDEX["Neck"]])
        rods.append((np.array([head, head]), 0.1))
        for ends, radius in sorted(rods, key=lambda rod: self._seen(rod[0])[:, 2].mean()):
            light = np.clip(0.85 + 0.7 * (self._seen(ends)[:, 2].mean() - self._seen(pose[0])[2]), 0.6, 1.1)
            self.rod(ends, radius, tuple(int(light * value) for value in colour))

    def solid(self, corners: Array) -> None:
        """A block of `sets`, with the faces that are turned to the camera."""
        for face in corners[sets.FACES]:
            normal = np.cross(face[1] - face[0], face[2] - face[0])
            normal *= np.sign(normal @ (face.mean(0) - corners.mean(0))) / np.linalg.norm(normal)
            if (self._camera @ normal)[2] > 0:
                shade = (int(205 + 35 * normal[1] - 22 * abs(normal[2])),) * 3
                self._pen.polygon((_FINE * self._seen(face)[:, :2]).ravel().tolist(), shade, (170, 170, 170))

    def in_set(self, solids: list[Array], poses: list[tuple[Array, Colour]]) -> None:
        """Figures among solids. What is taller than a seat hides a figure that is behind it."""
        tall = [solid for solid in solids if np.ptp(solid[:, 1]) > 1]
        for solid in sorted((one for one in solids if np.ptp(one[:, 1]) <= 1), key=lambda one: one[:, 1].mean()):
            self.solid(solid)
        drawings = [(solid.mean(0), partial(self.solid, solid)) for solid in tall]
        drawings += [(pose[0], partial(self.figure, pose, colour)) for pose, colour in poses]
        for _, draw in sorted(drawings, key=lambda one: self._seen(one[0] * [1, 0, 1])[2]):
            draw()

    def box(self, left: float, top: float, right: float, bottom: float, colour: Colour) -> None:
        """In pixels."""
        self._pen.rectangle([_FINE * edge for edge in (left, top, right, bottom)], colour)

    def text(self, left: float, top: float, words: str, size: int = 16) -> None:
        """In pixels."""
        self._pen.text((_FINE * left, _FINE * top), words, _INK, ImageFont.load_default(size * _FINE))

    def image(self) -> Image.Image:
        """What has been drawn."""
        return self._image.reduce(_FINE)
