"""The preview's other directions as things to click. The overlay draws them; these gizmos only catch the mouse."""

from __future__ import annotations

from typing import Any

import numpy as np
from bpy.types import Context, Gizmo, GizmoGroup

from nms_core.host import DIRECTIONS, rot

from ..preview import overlay

_REACH = 8  # pixels
_BODY = 25  # pixels around the arrows' common start, where a click is meant for the character


def direction_at(mouse: tuple[float, float]) -> str | None:
    """The direction whose label or arrow is at a place in the region."""
    arrows = [arrow for arrow in overlay.shown.arrows if arrow.direction] if overlay.shown else []
    for label, (left, bottom, right, top) in overlay.label_boxes():
        if left <= mouse[0] <= right and bottom <= mouse[1] <= top:
            return next((arrow.direction for arrow in arrows if arrow.label is label), None)
    nearest, found = float(_REACH), None
    for arrow in arrows:
        points = overlay.in_pixels(arrow.points) - mouse
        starts, ways = points[:-1], np.diff(points, axis=0)
        along = (-(starts * ways).sum(1) / np.maximum((ways**2).sum(1), 1e-9)).clip(0, 1)
        distance = float(np.nan_to_num(rot.length(starts + along[:, None] * ways), nan=np.inf).min())
        if distance < nearest and not rot.length(points[0]) < _BODY:
            nearest, found = distance, arrow.direction
    return found


class NMS_GT_arrow(Gizmo):
    """One direction."""

    bl_idname = "NMS_GT_arrow"
    __slots__ = ("direction",)

    def draw(self, _context: Context) -> None:
        """Nothing."""

    def test_select(self, context: Context, location: Any) -> int:
        """0 if the mouse is on it, and -1 if not."""
        found = direction_at(location)
        if overlay.shown and overlay.shown.pointed_at != found:
            overlay.shown.pointed_at = found
            context.area.tag_redraw()
        return 0 if found == self.direction else -1  # type: ignore[attr-defined]


class NMS_GGT_arrows(GizmoGroup):
    """All directions."""

    bl_label = "Stitch Directions"
    bl_space_type = "VIEW_3D"
    bl_region_type = "WINDOW"
    bl_options = {"PERSISTENT"}

    @classmethod
    def poll(cls, _context: Context) -> bool:
        """Only during a preview."""
        return overlay.shown is not None

    def setup(self, _context: Context) -> None:
        """A click sets the panel's direction."""
        for name in ("auto", *DIRECTIONS):
            gizmo: Any = self.gizmos.new(NMS_GT_arrow.bl_idname)
            gizmo.direction, gizmo.use_tooltip = name, False
            operator = gizmo.target_set_operator("wm.context_set_enum")
            operator.data_path, operator.value = "scene.nms.direction", name.upper()


CLASSES = (NMS_GT_arrow, NMS_GGT_arrows)
