"""`python -m docs.example.animation OUT.gif`: the README's animation, which is one stitch in a set. Needs Pillow."""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from PIL import Image

from nms_core import Mark, Options, stitch
from nms_core.motion import rotations as rot
from nms_core.motion.clip import moved

from . import clips, sets
from .figure import BLUE, GREEN, Canvas

SIZE, SCALE, ORIGIN = (880, 350), 86, (215, 255)  # pixels, those to a metre, and the place of the set's zero
CAMERA = rot.from_vector(np.array([0.28, 0, 0])) @ rot.turn(1.35)
EVERY = 2  # frames


def main(path: Path) -> None:
    """Write the animation: a walk, and then up the stairs, round a pillar and onto a chair."""
    walk, (solids, spot, facing) = clips.walk(1.2), sets.small_shot()
    walk = moved(walk, np.eye(3), -walk.translations[-1, 0] * rot.GROUND)
    options = Options(mark=Mark(tuple(spot), tuple(rot.turn(facing)[:, 2])), surroundings=sets.triangles_of(solids))
    result, frames = stitch(walk, clips.seated(), options), []
    for frame, pose in list(enumerate(result.clip.world()[0]))[::EVERY]:
        canvas = Canvas(SIZE, CAMERA, SCALE, ORIGIN)
        canvas.in_set(solids, [(pose, GREEN if result.start <= frame < result.stop else BLUE)])
        canvas.text(12, 8, "Two clips in blue, a mark on the chair, and one click", 20)
        frames.append(canvas.image())
    palette = Image.fromarray(np.vstack([np.asarray(frame) for frame in frames[::8]])).quantize(64)
    frames = [frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames]
    frames[0].save(path, save_all=True, append_images=frames[1:], duration=[60, 70, 70] * len(frames), loop=0)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
