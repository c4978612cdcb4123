"""Drawing a preview in the viewport: the presets' paths on the floor, and ghost poses along the chosen one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import blf
import bpy
import gpu
import numpy as np
from bpy_extras.view3d_utils import location_3d_to_region_2d
from gpu_extras.batch import batch_for_shader

from nms_core import Stitch
from nms_core.host import Array, Sketch, body, cubic, rig_of

Colour = tuple[float, float, float, float]

BLUE, GREEN, GREY = (0.25, 0.55, 1.0, 0.9), (0.2, 0.9, 0.4, 0.9), (0.85, 0.85, 0.85, 0.7)
_GHOST_SECONDS = 0.3  # between two ghosts, at least
_MOST_GHOSTS = 5  # of one transition
_ARROW = 1.3  # metres


class Lines(NamedTuple):
    """(n, 2, 3) segments in the world."""

    segments: Array
    colour: Colour
    width: float


class Label(NamedTuple):
    """Text at a (3,) place in the world."""

    text: str
    place: Array
    colour: Colour


lines: list[Lines] = []
labels: list[Label] = []
_handlers: list[Any] = []


def show(joins: Sequence[Stitch], sketches: Mapping[str, Sketch | None], chosen: str) -> None:
    """Draw these from now on."""
    hide()
    whole, rig = joins[0].clip, rig_of(joins[0])
    played = [joint for joint, name in enumerate(body.NAMES) if name in rig.joints]
    bones = [rig.limb([max(set(body.SKELETON.lineage(joint)[:-1]) & set(played)), joint]) for joint in played[1:]]
    hips, own, step = rig.joints["Hips"], sketches.get(chosen), max(1, round(_GHOST_SECONDS * whole.fps))
    # A first clip that was given travel ends elsewhere than the one that the sketches start from.
    origin = whole[joins[0].start - 1 : joins[0].start].world()[0][0, hips] * (1, 1, 0)
    for name, one in sketches.items():
        if one:
            path = one.path - one.path[0] * (1, 1, 0) + origin
            count, colour = (
                (f"{joins[0].stop - joins[0].start}", GREEN) if name == chosen else (f"about {one.frames}", GREY)
            )
            _add_path(f"{name.title()}: {count} frames", path, one.leaving / rig.scale, colour)
    for join in joins:
        inside = np.linspace(join.start - 1, join.stop, 2 + min(_MOST_GHOSTS, max(1, (join.stop - join.start) // step)))
        frames = np.array([join.start - 1 - step, *inside.round().astype(int), join.stop + step])
        frames = frames[(frames >= 0) & (frames < len(whole))]
        points = whole[frames].world()[0]
        if own and join.in_place:  # spread along the way that the steps would go, so that each can be seen
            share = (frames - join.start + 1) / (join.stop - join.start + 1)
            points += (cubic(own.path, share * (len(own.path) - 1)) - own.path[0])[:, None]
        made = (frames >= join.start) & (frames < join.stop)
        lines.extend(
            Lines(points[which][:, bones].reshape(-1, 2, 3), colour, 2)
            for which, colour in ((~made, BLUE), (made, GREEN))
        )
        if not own:
            track = whole[join.start - 1 : join.stop + 1].world()[0][:, hips]
            track[:, 2] = points[:, rig.limb(played), 2].min()
            _add_path(f"{join.stop - join.start} frames", track, np.zeros(3), GREEN)
    for draw, kind in ((_draw_lines, "POST_VIEW"), (_draw_labels, "POST_PIXEL")):
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", kind))


def hide() -> None:
    """Draw nothing."""
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    lines.clear()
    labels.clear()
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


def _add_path(text: str, path: Array, leaving: Array, colour: Colour) -> None:
    tip, barb = path[-1] + _ARROW * leaving, 0.08 * np.cross(leaving, (0, 0, 1))
    points = np.array([*path, tip, tip - 0.15 * leaving + barb, tip, tip - 0.15 * leaving - barb])
    lines.append(Lines(np.stack([points[:-1], points[1:]], 1), colour, 4 if colour == GREEN else 2))
    labels.append(Label(text, tip + 0.1 * leaving, colour))


def _draw_lines() -> None:
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")  # made here, since background mode has no shaders
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    for segments, colour, width in lines:
        if len(segments):
            shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
            shader.uniform_float("color", colour)
            batch_for_shader(shader, "LINES", {"pos": segments.reshape(-1, 3).tolist()}).draw(shader)
    gpu.state.blend_set("NONE")


def _draw_labels() -> None:
    size = 13 * bpy.context.preferences.system.ui_scale
    blf.size(0, size)
    taken: list[tuple[float, float]] = []
    for text, place, colour in labels:
        spot = location_3d_to_region_2d(bpy.context.region, bpy.context.region_data, place.tolist())
        if spot is None:
            continue
        x, y = spot.x, spot.y
        while any(abs(x - other_x) < 9 * size and abs(y - other_y) < 1.2 * size for other_x, other_y in taken):
            y -= 0.3 * size
        taken.append((x, y))
        blf.color(0, *colour[:3], 1)
        blf.position(0, x, y, 0)
        blf.draw(0, text)
