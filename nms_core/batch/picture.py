"""A picture of a stitch: a strip of poses, and under it the same poses on their path. Needs Pillow."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..errors import StitchError
from ..files import StrPath, written_whole
from ..motion import body
from ..motion import rotations as rot
from ..motion.clip import Clip
from ..motion.rotations import Array
from ..retarget.rig import Rig, bind

if TYPE_CHECKING:
    from PIL.Image import Image
    from PIL.ImageDraw import ImageDraw

BLUE, GREEN = (41, 110, 204), (32, 160, 80)
WIDTH, STRIP_HEIGHT, PATH_HEIGHT = 1600, 230, 400  # pixels
_FLOOR, _INK = (205, 205, 205), (70, 70, 70)
_POSES = 18
_CONTEXT_SECONDS = 0.6  # seconds of each clip that are shown
_FINE = 2  # drawn this much larger and then reduced, for smooth lines

Spans = Sequence[tuple[int, int]]  # each transition's start and stop


def require_pillow() -> None:
    """Raises `StitchError` if pictures cannot be drawn."""
    try:
        import PIL  # noqa: F401
    except ImportError:
        raise StitchError("a preview needs Pillow; run: pip install pillow") from None


def save_preview(
    clip: Clip, spans: Spans, path: StrPath, bone_map: Mapping[str, str] | None = None, up: str | None = None
) -> None:
    """Write `picture` as a PNG file."""
    image = picture(clip, spans, bind([clip], bone_map, up))
    with written_whole(path) as scratch:
        image.save(scratch, "PNG")


def picture(clip: Clip, spans: Spans, rig: Rig, title: str = "", *, path: bool = True) -> Image:
    """The clips in blue and the transitions in green, the right limbs paler."""
    require_pillow()
    from PIL import Image, ImageDraw, ImageFont

    beside = round(_CONTEXT_SECONDS * clip.fps)
    first, last = max(0, spans[0][0] - beside), min(len(clip), spans[-1][1] + beside)
    scene = _Scene(rig, clip[first:last], [(start - first, stop - first) for start, stop in spans])
    size = (WIDTH, STRIP_HEIGHT + path * PATH_HEIGHT)
    image = Image.new("RGB", (size[0] * _FINE, size[1] * _FINE), "white")
    pen = ImageDraw.Draw(image)
    scene.strip(pen)
    if path:
        scene.on_path(pen)
    lengths = ", ".join(f"{(stop - start) / clip.fps:.2f} s" for start, stop in spans)
    pen.text(
        (8 * _FINE, 4 * _FINE), f"{title}  transition: {lengths}".strip(), _INK, ImageFont.load_default(14 * _FINE)
    )
    return image.reduce(_FINE)


class _Scene:
    def __init__(self, rig: Rig, clip: Clip, spans: Spans) -> None:
        positions, matrices = rig.to_stage(clip).world()
        played = [joint for joint, name in enumerate(body.NAMES) if name in rig.joints]
        own = rig.limb(played)
        self.points = positions[:, own]
        self.points[..., 1] -= np.percentile((self.points[..., 1] - body.RADII[played]).min(1), 20)
        self.head = played.index(body.INDEX["Head"]) if "Head" in rig.joints else None
        self.bones = []
        for index, joint in enumerate(played[1:], 1):
            parent = next(above for above in body.SKELETON.lineage(joint)[-2::-1] if above in played)
            self.bones.append((played.index(parent), index, body.NAMES[joint].startswith("Right")))
        self.bones.sort(key=lambda bone: not bone[2])
        frames = np.arange(len(clip))
        self.made = np.any([(frames >= start) & (frames < stop) for start, stop in spans], 0)
        self.shown = np.unique(np.linspace(0, len(clip) - 1, _POSES).round().astype(int))
        way = self.points[-1, 0] - self.points[0, 0]
        facing = rot.twist(matrices[0, own[0]] @ rig.offsets[own[0]])
        heading = np.arctan2(way[0], way[2]) if np.hypot(way[0], way[2]) > 0.5 else facing
        self.points = self.points @ rot.turn(heading - np.pi / 2)  # so that the motion runs to the right

    def strip(self, pen: ImageDraw) -> None:
        centred = (self.points - self.points[:, :1] * rot.GROUND)[self.shown] @ rot.turn(0.35)
        scale = (STRIP_HEIGHT - 50) / max(1.75, centred[..., 1].max() + 0.2)
        left, right = centred[..., 0].min(1), centred[..., 0].max(1)
        widths = np.maximum(right - left, 0.5) + 0.1
        scale = min(scale, 1.5 * WIDTH / widths.sum())
        margin = scale * widths[[0, -1]].max() / 2 + 10
        centres = np.concatenate([[0], np.cumsum((widths[1:] + widths[:-1]) / 2)])
        centres = margin + centres / max(centres[-1], 1e-9) * (WIDTH - 2 * margin)
        base = STRIP_HEIGHT - 18
        _line(pen, np.array([[0, base], [WIDTH, base]]), _FLOOR, 2)
        for frame, points, centre, middle in zip(self.shown, centred, centres, (left + right) / 2, strict=True):
            self._pose(pen, frame, (points[:, :2] - [middle, 0]) * [scale, -scale] + [centre, base], scale)

    def on_path(self, pen: ImageDraw) -> None:
        low, high = (np.floor(self.points.min((0, 1)) * 2 - 0.5) / 2, np.ceil(self.points.max((0, 1)) * 2 + 0.5) / 2)
        camera = np.array([[1.0, 0.0], [0.0, -0.92], [-0.25, 0.38]])
        corners = (
            np.array([[x, y, z] for x in (low[0], high[0]) for y in (0, high[1] - 0.2) for z in (low[2], high[2])])
            @ camera
        )
        scale = (np.array([WIDTH - 20, PATH_HEIGHT - 10]) / np.ptp(corners, axis=0)).min()
        centre = np.array([WIDTH / 2, STRIP_HEIGHT + PATH_HEIGHT / 2])

        def seen(points: Array) -> Array:
            return (points @ camera - (corners.min(0) + corners.max(0)) / 2) * scale + centre

        for x in np.arange(low[0], high[0] + 0.1, 0.5):
            _line(pen, seen(np.array([[x, 0, low[2]], [x, 0, high[2]]])), _FLOOR, 1)
        for z in np.arange(low[2], high[2] + 0.1, 0.5):
            _line(pen, seen(np.array([[low[0], 0, z], [high[0], 0, z]])), _FLOOR, 1)
        track = seen(self.points[:, 0] * rot.GROUND)
        for frame in range(1, len(track)):
            _line(pen, track[frame - 1 : frame + 1], GREEN if self.made[frame] else BLUE, 3)
        for frame in self.shown:
            self._pose(pen, frame, seen(self.points[frame]), scale)

    def _pose(self, pen: ImageDraw, frame: int, pixels: Array, scale: float) -> None:
        colour = GREEN if self.made[frame] else BLUE
        pale = tuple((value + 255) // 2 for value in colour)
        for parent, joint, right in self.bones:
            _line(pen, pixels[[parent, joint]], pale if right else colour, 2.5)
        if self.head is not None:
            neck = next(parent for parent, joint, _ in self.bones if joint == self.head)
            centre = pixels[self.head] + rot.unit(pixels[self.head] - pixels[neck]) * 0.07 * scale
            pen.ellipse(
                [*(centre - 0.08 * scale) * _FINE, *(centre + 0.08 * scale) * _FINE], outline=colour, width=2 * _FINE
            )


def _line(pen: ImageDraw, pixels: Array, colour: tuple[int, ...], width: float) -> None:
    pen.line((pixels * _FINE).ravel().tolist(), colour, round(width * _FINE))
