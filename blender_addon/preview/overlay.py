"""Drawing a preview in the viewport: each direction's path on the floor, and the chosen one's ghosts and faults."""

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
from nms_core.host import Array, Sketch, body, rig_of, rot

from .ghosts import Figure

Colour = tuple[float, float, float, float]

BLUE, GREEN, GREY = (0.25, 0.55, 1.0, 0.9), (0.2, 0.9, 0.4, 0.9), (0.85, 0.85, 0.85, 0.55)
RED = (1.0, 0.25, 0.2, 1.0)
_GHOST_OPACITY = 0.6
_INSIDE, _INSIDE_A_SEQUENCE = 3, 1  # ghosts within one transition, at most
_CHANGE = 0.15  # metres that the joints move from one ghost to the next, at least
_APART, _BEHIND = 0.6, 2.0  # ghosts' widths between two that can both be seen, and back to a row of them
_ARROW = 1.3  # metres
_RING = 0.18  # metres: the radius of the ring around a fault
_FAULT_JOINTS = {"head": "Head", "foot": "Foot", "knee": "Leg", "shin": "Leg", "thigh": "Leg", "hand": "Hand"}
_FAULT_JOINTS |= {"elbow": "ForeArm", "forearm": "ForeArm"}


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


class Ghost(NamedTuple):
    """A translucent pose of the character."""

    points: Array  # (vertices, 3) in the world
    colours: Array  # (vertices, 4)
    triangles: Array  # (n, 3)
    aside: tuple[float, float]  # how far it is drawn to the viewer's right, and away from the viewer


lines: list[Lines] = []
labels: list[Label] = []
ghosts: list[Ghost] = []
_handlers: list[Any] = []
_batches: list[Any] = []  # of the ghosts; made on the first draw, since background mode has no GPU


def show(joins: Sequence[Stitch], sketches: Mapping[str, Sketch | None], chosen: str, figure: Figure) -> None:
    """Draw these from now on."""
    hide()
    whole, rig = joins[0].clip, rig_of(joins[0])
    hips = rig.joints["Hips"]
    # A first clip that was given travel ends elsewhere than the one that the sketches start from.
    origin = whole[joins[0].start - 1 : joins[0].start].world()[0][0, hips] * (1, 1, 0)
    for name, one in sketches.items():
        if one:
            path = (one.path - one.path[0] * (1, 1, 0)) * (1, 1, 0) * (not joins[0].in_place) + origin
            count = joins[0].stop - joins[0].start if name == chosen else f"about {one.frames}"
            colour, floor = GREEN if name == chosen else GREY, one.path[0] * (0, 0, 1)
            _add_path(f"{name.title()}: {count} frames", path + floor, one.leaving / rig.scale, colour)
    for join in joins:
        _add_ghosts(join, figure, _INSIDE if len(joins) == 1 else _INSIDE_A_SEQUENCE)
        if not sketches.get(chosen):
            track = whole[join.start - 1 : join.stop + 1].world()[0][:, hips]
            track[:, 2] = ghosts[-1].points[:, 2].min()
            _add_path(f"{join.stop - join.start} frames", track, np.zeros(3), GREEN)
        _add_faults(join)
    for draw, kind in ((_draw_ghosts, "POST_VIEW"), (_draw_lines, "POST_VIEW"), (_draw_labels, "POST_PIXEL")):
        _handlers.append(bpy.types.SpaceView3D.draw_handler_add(draw, (), "WINDOW", kind))


def hide() -> None:
    """Draw nothing."""
    while _handlers:
        bpy.types.SpaceView3D.draw_handler_remove(_handlers.pop(), "WINDOW")
    for drawn in (lines, labels, ghosts, _batches):
        drawn.clear()
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()


def _add_ghosts(join: Stitch, figure: Figure, most: int) -> None:
    """The two clips' poses at the seams, and between them as many as can be told apart, at equal steps of change."""
    frames = np.arange(join.start - 1, min(join.stop + 1, len(join.clip)))
    rig = rig_of(join)
    joints = join.clip[frames].world()[0][:, list(rig.joints.values())]
    change = np.append(0, rot.length(np.diff(joints, axis=0)).mean(1).cumsum())
    count = min(most, len(frames) - 2, max(1, int(change[-1] * rig.scale / _CHANGE)))
    inside = np.searchsorted(change, change[-1] * np.arange(1, count + 1) / (count + 1)).clip(1, len(frames) - 2)
    shown = list(dict.fromkeys([frames[0], *frames[inside], frames[-1]]))
    poses = np.array([figure.posed(join.clip[frame : frame + 1]) for frame in shown])
    widths, places = np.ptp(poses[..., :2], axis=1).max(1), poses.mean(1) * (1, 1, 0)
    # Ghosts that would hide each other stand in a row behind the spot instead, in order from left to right.
    crowded = bool((rot.length(np.diff(places, axis=0)) < _APART * widths.min()).any())
    for frame, points, place, right in zip(
        shown, poses, places, widths.cumsum() - widths / 2 - widths.sum() / 2, strict=True
    ):
        colour = GREEN if join.start <= frame < join.stop else BLUE
        colours = np.column_stack([figure.shading(points)[:, None] * colour[:3], np.full(len(points), _GHOST_OPACITY)])
        points, aside = points - crowded * (place - places[0]), (crowded * right, crowded * _BEHIND * widths.max())
        ghosts.append(
            Ghost(points.astype(np.float32), colours.astype(np.float32), figure.triangles.astype(np.int32), aside)
        )


def _add_faults(join: Stitch) -> None:
    """A ring and a word where each fault happens."""
    rig, angles = rig_of(join), np.linspace(0, 2 * np.pi, 25)
    for fault in join.faults:
        *side, part = fault.part.partition(" and ")[0].split()
        slot = "".join(side).title() + _FAULT_JOINTS.get(part, "Hips")
        frame = (fault.first + fault.last) // 2
        place = join.clip[frame : frame + 1].world()[0][
            0, rig.joints.get(slot if slot in body.INDEX else "", rig.joints["Hips"])
        ]
        ring = place + np.stack([np.cos(angles), np.sin(angles), 0 * angles], 1) * _RING / rig.scale
        lines.append(Lines(np.stack([ring[:-1], ring[1:]], 1), RED, 4))
        labels.append(Label(fault.kind.title(), ring[0], RED))


def _add_path(text: str, path: Array, leaving: Array, colour: Colour) -> None:
    tip, barb = path[-1] + _ARROW * leaving, 0.08 * np.cross(leaving, (0, 0, 1))
    points = np.array([*path, tip, tip - 0.15 * leaving + barb, tip, tip - 0.15 * leaving - barb])
    lines.append(Lines(np.stack([points[:-1], points[1:]], 1), colour, 5 if colour == GREEN else 1.5))
    labels.append(Label(text, tip + 0.1 * leaving, colour))


def _draw_ghosts() -> None:
    shader = gpu.shader.from_builtin("SMOOTH_COLOR")
    if not _batches:
        arrays: Any = ghosts
        for points, colours, triangles, _ in arrays:
            _batches.append(batch_for_shader(shader, "TRIS", {"pos": points, "color": colours}, indices=triangles))
    right, _, view = np.array(bpy.context.region_data.view_matrix)[:3, :3]
    sideways = np.array([right, np.cross((0, 0, 1), right)])
    gpu.state.blend_set("ALPHA")
    gpu.state.depth_test_set("LESS_EQUAL")
    gpu.state.depth_mask_set(True)
    for index in np.argsort([ghost.points[0] @ view for ghost in ghosts]):
        gpu.matrix.push()
        gpu.matrix.translate((np.array(ghosts[index].aside) @ sideways).tolist())
        for visible in (False, True):  # its depth goes first, so that a ghost shows only its outside
            gpu.state.color_mask_set(visible, visible, visible, visible)
            _batches[index].draw(shader)
        gpu.matrix.pop()
    gpu.state.depth_mask_set(False)
    gpu.state.depth_test_set("NONE")
    gpu.state.blend_set("NONE")


def _draw_lines() -> None:
    shader = gpu.shader.from_builtin("POLYLINE_UNIFORM_COLOR")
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
    blf.enable(0, blf.SHADOW)
    blf.shadow(0, 5, 0, 0, 0, 1)
    taken: list[tuple[float, float]] = []
    for text, place, colour in labels:
        spot = location_3d_to_region_2d(bpy.context.region, bpy.context.region_data, place.tolist())
        if spot is None:
            continue
        x, y = spot.x, spot.y
        while any(abs(x - other_x) < 11 * size and abs(y - other_y) < 1.2 * size for other_x, other_y in taken):
            y -= 0.3 * size
        taken.append((x, y))
        blf.color(0, *colour[:3], 1)
        blf.position(0, x, y, 0)
        blf.draw(0, text)
    blf.disable(0, blf.SHADOW)
