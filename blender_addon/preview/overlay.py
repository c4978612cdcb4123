"""Drawing a preview's picture in the viewport."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import blf
import bpy
import gpu
import numpy as np
from gpu_extras.batch import batch_for_shader

from nms_core.host import Array, rot

from . import progress
from .picture import BLUE, GREEN, RED, Arrow, Aside, Colour, Compared, Ghost, Label, Picture, side_by_side

_COMPARED = 3  # variations side by side
_OVER_THE_FLOOR = 0.002  # of the character's height, so that a floor hides nothing that is drawn on it
_TEXT, _PADDING = 13, 4  # pixels
_BOLD, _FAINT, _POINTED_AT = 5.0, 2.0, (1.0, 1.0, 1.0, 1.0)  # pixels; the colour of an arrow under the mouse
_FOOTPRINT, _BEHIND_TEXT = (0.25, 0.9, 0.45, 0.35), (0.05, 0.05, 0.05, 0.75)

Box = tuple[float, float, float, float]  # left, bottom, right and top, in a region's pixels


@dataclass
class Shown:
    """What is drawn now."""

    picture: Picture
    arrows: list[Arrow] = field(default_factory=list)
    compared: list[Compared] = field(default_factory=list)
    first_frame: int = 0  # the timeline's frame for frame 0 of the stitched clips
    pointed_at: str | None = None  # the direction whose arrow is under the mouse
    posed_for: object = None  # what `ghosts`, their `labels` and their `batches` were made for
    ghosts: list[Ghost] = field(default_factory=list)
    labels: list[Label] = field(default_factory=list)
    batches: list[Any] = field(default_factory=list)  # made on a draw, since background mode has no GPU


shown: Shown | None = None
_handlers: list[Any] = []


def show(picture: Picture) -> None:
    """Draw this from now on."""
    global shown
    hide()
    shown = Shown(picture)
    for draw, kind in ((_draw_world, "POST_VIEW"), (_draw_labels, "POST_PIXEL")):
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", kind))


def show_choices(arrows: list[Arrow], compared: list[Compared], first_frame: int) -> None:
    """Draw these with the picture. Variations that are compared stand in for its ghosts."""
    if shown:
        shown.arrows, shown.compared, shown.first_frame = arrows, compared[:_COMPARED], first_frame
        progress.redraw()


def hide() -> None:
    """Draw nothing."""
    global shown
    shown = None
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    progress.redraw()


def in_pixels(points: Array) -> Array:
    """(n, 3) in the world -> (n, 2) in the region that is being drawn; not a number for what is behind the viewer."""
    region, view = bpy.context.region, bpy.context.region_data
    seen = np.column_stack([points, np.ones(len(points))]) @ np.array(view.perspective_matrix).T
    return (1 + seen[:, :2] / np.where(seen[:, 3:] > 1e-6, seen[:, 3:], np.nan)) / 2 * (region.width, region.height)


def label_boxes() -> list[tuple[Label, Box]]:
    """Where each label is in the region. One that would cover another is moved down."""
    if shown is None:
        return []
    scale, placed = bpy.context.preferences.system.ui_scale, list[tuple[Label, Box]]()
    blf.size(0, _TEXT * scale)
    for label in [*(arrow.label for arrow in shown.arrows), *shown.labels]:
        ((x, y),) = in_pixels((label.place + _shift(label.aside))[None])
        half, height = blf.dimensions(0, label.text)[0] / 2 + _PADDING * scale, (_TEXT + 2 * _PADDING) * scale
        if label.beyond is not None:
            outwards = rot.unit((x, y) - in_pixels(label.beyond[None])[0])
            x, y = (x, y) + outwards / max(abs(outwards[0]) / half, 2 * abs(outwards[1]) / height, 1e-9)
        while any(
            x - half < right and left < x + half and abs(y - height / 2 - low) < height
            for _, (left, low, right, _) in placed
        ):
            y -= height / 4
        if np.isfinite(x):
            placed.append((label, (x - half, y - height / 2, x + half, y + height / 2)))
    return placed


def fill(outline: Array, colour: Colour) -> None:
    """Draw a convex (n, 2 or 3) outline, filled."""
    shader, corners = gpu.shader.from_builtin("UNIFORM_COLOR"), range(1, len(outline) - 1)
    shader.bind()
    shader.uniform_float("color", colour)
    gpu.state.blend_set("ALPHA")
    triangles = [(0, corner, corner + 1) for corner in corners]
    batch_for_shader(shader, "TRIS", {"pos": outline.tolist()}, indices=triangles).draw(shader)
    gpu.state.blend_set("NONE")


def _shift(aside: Aside) -> Array:
    right = np.array(bpy.context.region_data.view_matrix)[0, :3]
    return aside[0] * right + aside[1] * np.cross((0, 0, 1), right)


def _draw_world() -> None:
    if shown:
        lift = np.array([0, 0, _OVER_THE_FLOOR * shown.picture.figure.height])
        gpu.state.depth_test_set("LESS_EQUAL")
        for outline in shown.picture.footprints:
            fill(outline + lift, _FOOTPRINT)
        _draw_line(shown.picture.way + lift, BLUE, _FAINT)
        for arrow in shown.arrows:
            colour = _POINTED_AT if arrow.direction and arrow.direction == shown.pointed_at else arrow.label.colour
            _draw_line(arrow.points + 2 * lift, colour, _BOLD if colour == GREEN else _FAINT)
        _draw_ghosts(shown)
        gpu.state.depth_test_set("NONE")
        for ring in shown.picture.rings:
            _draw_line(ring, RED, _BOLD)


def _draw_ghosts(drawn: Shown) -> None:
    shader, picture = gpu.shader.from_builtin("SMOOTH_COLOR"), drawn.picture
    wanted = (len(drawn.compared), bpy.context.scene.frame_current * bool(drawn.compared))
    if drawn.posed_for != wanted:
        drawn.ghosts, drawn.labels = (
            side_by_side(picture.figure, drawn.compared, wanted[1] - drawn.first_frame)
            if drawn.compared
            else (picture.ghosts, picture.labels)
        )
        arrays: Sequence[Any] = [{"pos": ghost.points, "color": ghost.colours} for ghost in drawn.ghosts]
        triangles: Any = picture.figure.triangles.astype(np.int32)
        drawn.posed_for, drawn.batches = (
            wanted,
            [batch_for_shader(shader, "TRIS", one, indices=triangles) for one in arrays],
        )
    view = np.array(bpy.context.region_data.view_matrix)[2, :3]
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_mask_set(True)
    for index in np.argsort([ghost.points[0] @ view for ghost in drawn.ghosts]):
        with gpu.matrix.push_pop():  # type: ignore[attr-defined]
            gpu.matrix.translate(_shift(drawn.ghosts[index].aside).tolist())
            for visible in (False, True):  # its depth goes first, so that a ghost shows only its outside
                gpu.state.color_mask_set(visible, visible, visible, visible)
                drawn.batches[index].draw(shader)
    gpu.state.depth_mask_set(False)
    gpu.state.blend_set("NONE")


def _draw_line(points: Array, colour: Colour, width: float) -> None:
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
    gpu.state.blend_set("ALPHA")
    shader.bind()
    shader.uniform_float("viewportSize", gpu.state.viewport_get()[2:])
    shader.uniform_float("lineWidth", width * bpy.context.preferences.system.ui_scale)
    shader.uniform_float("color", colour)
    batch_for_shader(shader, "LINES", {"pos": points.repeat(2, 0)[1:-1].tolist()}).draw(shader)
    gpu.state.blend_set("NONE")


def _draw_labels() -> None:
    padding = _PADDING * bpy.context.preferences.system.ui_scale
    for label, (left, bottom, right, top) in label_boxes():
        fill(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]), _BEHIND_TEXT)
        blf.color(0, *label.colour[:3], 1)
        blf.position(0, left + padding, bottom + 1.5 * padding, 0)
        blf.draw(0, label.text)
