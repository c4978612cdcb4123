"""`python -m docs.example.animation OUT.gif`: the README's animation, a crossfade beside a stitch. Needs Pillow."""

from __future__ import annotations

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from PIL import Image

from nms_core import Clip, Options, stitch
from nms_core.motion import body
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join, moved
from nms_core.motion.resample import ease
from nms_core.motion.rotations import Array

from . import clips
from .figure import BLUE, GREEN, ORANGE, Canvas, Colour

FADE = 20  # frames
SIZE, SCALE = (440, 300), 108  # pixels of each half, and to a metre
ON_THE_FLOOR = 0.035  # metres up to a toe
CAMERA = rot.from_vector(np.array([0.3, 0, 0])) @ rot.turn(1.05)


def crossfade(first: Clip, second: Clip) -> Clip:
    """Two clips that overlap by `FADE` frames, as two NLA strips would, with the second placed under the first."""
    leaving, arriving = first.translations[-FADE // 2, 0], second.translations[FADE // 2, 0]
    second = moved(second, np.eye(3), (leaving - arriving) * rot.GROUND)
    share, pair = ease((np.arange(FADE) + 0.5) / FADE)[:, None, None], (first[-FADE:], second[:FADE])
    signs = np.sign((pair[0].rotations * pair[1].rotations).sum(-1, keepdims=True))
    translations = (1 - share) * pair[0].translations + share * pair[1].translations
    rotations = rot.unit((1 - share) * pair[0].rotations + share * signs * pair[1].rotations)
    return join([first[:-FADE], replace(first, translations=translations, rotations=rotations), second[FADE:]])


def picture(points: Array, frame: int, made: range, colour: Colour, title: str) -> Image.Image:
    """One frame of (frames, 22, 3) positions, with the tracks that the toes have left on the floor."""
    canvas, frame = Canvas(SIZE, CAMERA, SCALE, (SIZE[0] / 2, SIZE[1] * 0.8)), min(frame, len(points) - 1)
    points = points - (points[0, 0] + points[made.stop, 0]) / 2 * rot.GROUND
    canvas.grid(0.5, 6)
    for toe in body.both("ToeBase"):
        for step in range(1, frame + 1):
            if (ends := points[step - 1 : step + 1, toe])[:, 1].max() < ON_THE_FLOOR:
                canvas.rod(ends * rot.GROUND, 0.022, colour if step in made else BLUE)
    canvas.figure(points[frame], colour if frame in made else BLUE)
    canvas.text(12, 8, title, 20)
    return canvas.image()


def main(path: Path) -> None:
    """Write the animation: a walk, and then a crouch that faces to the left."""
    walk, crouch = clips.walk(1.6), clips.crouch(1.5)
    result = stitch(walk, crouch, Options(direction="left"))
    faded = crossfade(walk, moved(crouch, result.placement[:3, :3], np.zeros(3)))
    halves = [
        (faded.world()[0], range(len(walk) - FADE, len(walk)), ORANGE, "Crossfade"),
        (result.clip.world()[0], range(result.start, result.stop), GREEN, "Stitch"),
    ]
    frames = [
        Image.fromarray(np.hstack([np.asarray(picture(half[0], frame, *half[1:])) for half in halves]))
        for frame in range(result.stop + 25)
    ]
    palette = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[::8]])).quantize(64)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=[30, 30, 40] * len(frames), loop=0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
