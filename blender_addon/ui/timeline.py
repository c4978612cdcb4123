"""Bands in the Timeline and the Dope Sheet that show where the character's transitions are."""

from __future__ import annotations

from typing import Any

import bpy
import numpy as np
from bpy.types import Context

from ..preview import overlay
from ..preview import state as preview
from ..settings.report import report_of
from .context import character_of
from .results import remembered

_BAND = (0.25, 0.9, 0.45, 0.18)
_handlers: list[Any] = []


def transitions_shown(context: Context) -> list[tuple[int, int]]:
    """The first and the last frame of each transition of the preview, or else of the character's stitch."""
    if preview.current:
        return preview.current.keyed.transitions if preview.current.keyed else []
    action = remembered(character_of(context))
    return report_of(action).transitions if action else []


def register() -> None:
    """Draw them from now on."""
    _handlers.append(bpy.types.SpaceDopeSheetEditor.draw_handler_add(_draw, (), "WINDOW", "POST_PIXEL"))


def unregister() -> None:
    """Draw them no more."""
    bpy.types.SpaceDopeSheetEditor.draw_handler_remove(_handlers.pop(), "WINDOW")


def _draw() -> None:
    region: Any = bpy.context.region
    for first, last in transitions_shown(bpy.context):
        left, right = (region.view2d.view_to_region(frame, 0, clip=False)[0] for frame in (first - 0.5, last + 0.5))
        overlay.fill(np.array([(left, 0), (right, 0), (right, region.height), (left, region.height)]), _BAND)
