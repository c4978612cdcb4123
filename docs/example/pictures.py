"""`python -m docs.example.pictures FOLDER`: the guide's pictures, each drawn from a real result. Needs Pillow."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np
from PIL import Image

from nms_core import Clip, Mark, Options, Stitch, fill, stitch
from nms_core.motion import rotations as rot
from nms_core.motion.clip import join, moved

from . import clips
from .figure import BLUE, GREEN, ORANGE, Canvas, Colour

WIDTH, HEIGHT, SCALE = 880, 160, 62  # pixels of a row, and to a metre
EDGE, FLOOR = 48, 140  # pixels beside the first and the last pose, and down to the floor
POSES = 17  # in a row
FROM_THE_SIDE = rot.turn(np.pi / 2 - 0.25)


def colours_of(joins: Sequence[Stitch], special: Sequence[int] = ()) -> list[Colour]:
    """For each frame: green if it is generated, orange if it is `special`, and otherwise blue."""
    made = {frame for one in joins for frame in range(one.start, one.stop)}
    return [ORANGE if frame in special else GREEN if frame in made else BLUE for frame in range(len(joins[0].clip))]


def row(clip: Clip, colours: list[Colour], title: str, frames: int = 0, shown: Sequence[int] = ()) -> Image.Image:
    """Poses over a timeline of so many `frames`, or of the clip's. Those that must be `shown` are among them."""
    canvas, points = Canvas((WIDTH, HEIGHT), FROM_THE_SIDE, SCALE, (EDGE, FLOOR)), clip.world()[0]
    step = (WIDTH - 2 * EDGE) / ((frames or len(clip)) - 1)
    poses = np.linspace(0, (frames or len(clip)) - 1, POSES).round().astype(int)
    for frame in shown:
        poses[np.abs(poses - frame).argmin()] = frame
    for frame in poses[poses < len(clip)]:
        along = FROM_THE_SIDE[0] * frame * step / SCALE
        canvas.figure(points[frame] - points[frame, 0] * rot.GROUND + along, colours[frame])
    for colour, alike in groupby(range(len(clip)), colours.__getitem__):
        span = list(alike)
        canvas.box(EDGE + (span[0] - 0.5) * step, FLOOR + 3, EDGE + (span[-1] + 0.5) * step, FLOOR + 11, colour)
    canvas.text(8, 4, title)
    return canvas.image()


def filled() -> list[Image.Image]:
    """A walk that drops out for a second."""
    take = clips.walk(2.6)[np.r_[0:25, [24] * 30, 55:78]]
    joins = fill(take, 25, 54)
    before = [ORANGE if colour == GREEN else colour for colour in colours_of(joins)]
    return [row(take, before, "A dropout"), row(joins[0].clip, colours_of(joins), "Filled")]


def key_poses() -> list[Image.Image]:
    """A stepped blocking of three poses."""
    keys, ahead = [0, 75, 115], np.array([0, 0, 2.0])
    poses = join([clips.stand()[:1], *(moved(one[:1], np.eye(3), ahead) for one in (clips.stand(), clips.crouch()))])
    blocking = poses[np.searchsorted(keys, np.arange(keys[-1] + 1), "right") - 1]
    joins = fill(blocking, 1, keys[-1] - 1, keys[1:-1])
    return [row(joins[0].clip, colours_of(joins, keys), "Three key poses: stand, two metres on, crouch", shown=keys)]


def strips() -> list[Image.Image]:
    """The gap between two strips, as Keep Timing fills it."""
    result = stitch(clips.crouch(1), clips.walk(1.2), Options(length=1.5))
    return [row(result.clip, colours_of([result]), "Two strips, 45 frames apart")]


def pace() -> list[Image.Image]:
    """The same pair at two paces, on one timeline."""
    results = {factor: stitch(clips.walk(0.8), clips.crouch(0.5), Options(pace=factor)) for factor in (1, 2)}
    return [
        row(one.clip, colours_of([one]), f"Pace {factor}: {one.seconds:.1f} s", len(results[1].clip))
        for factor, one in results.items()
    ]


def library() -> list[Image.Image]:
    """From a walk to sitting, by way of the character's own action."""
    own = clips.sit_down()
    result = stitch(clips.walk(0.8), own[np.full(15, len(own) - 1)], Options(library={"Sit Down": own}))
    differences = np.abs(result.clip.rotations[:, None, 1:] - own.rotations[:, 1:]).max((2, 3)).min(1)
    passed = [frame for frame in range(result.start, result.stop) if differences[frame] < 1e-6]
    return [row(result.clip, colours_of([result], passed), f"By way of {result.used[0]}, in orange")]


def held() -> list[Image.Image]:
    """Turning round with both hands on one thing, and the same with the arms left free."""
    aim, rows = clips.aiming(clips.stand(0.3)), []
    for arms in ("auto", "free"):
        result = stitch(aim, aim, Options(direction="back", arms=arms))
        rows.append(row(result.clip, colours_of([result]), f"Arms: {arms.title()}"))
    return rows


def near_mark() -> list[Image.Image]:
    """A run that brakes, and comes back to a mark beside where it was."""
    run = clips.walk(0.6, speed=3.2, stride=0.6)
    result = stitch(run, clips.stand(0.3), Options(mark=Mark(run.translations[-1, 0] + [0.5, 0, 0], (0, 0, 1))))
    return [row(result.clip, colours_of([result]), f"To a mark half a metre to the side: {result.seconds:.1f} s")]


def path() -> list[Image.Image]:
    """A walk along an S, and then a crouch."""
    along = np.linspace(0, 1, 60)
    curve = np.column_stack([1.8 * np.sin(2 * np.pi * along) * np.sin(np.pi * along), 0 * along, 1.6 + 8.5 * along])
    result = stitch(clips.walk(1.1), clips.crouch(0.3), Options(path=curve.tolist()))
    canvas = Canvas((WIDTH, 260), rot.from_vector(np.array([0.5, 0, 0])) @ rot.turn(np.pi / 2), 76, (48, 185))
    canvas.grid(1, 12)
    for ends in np.stack([curve[:-1], curve[1:]], 1):
        canvas.rod(ends, 0.025, ORANGE)
    points, colours = result.clip.world()[0], colours_of([result])
    for frame in [*range(0, result.stop - 30, 24), len(points) - 1]:
        canvas.figure(points[frame], colours[frame])
    return [canvas.image()]


PICTURES: list[Callable[[], list[Image.Image]]] = [held, near_mark, filled, key_poses, strips, pace, library, path]


def main(folder: Path) -> None:
    """Write a PNG for each of `PICTURES`."""
    for picture in PICTURES:
        rows = Image.fromarray(np.vstack([np.asarray(one) for one in picture()]))
        rows.quantize(64).save(folder / f"{picture.__name__}.png", optimize=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
