"""The one piece of long work that may be under way, and how far it has got."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Any

import bpy

from nms_core.host import Steps


@dataclass
class Work:
    """Steps that hold Blender's data. While they last, a modal operator keeps the artist from editing the file."""

    label: str
    steps: Steps[Any]
    share: float = 0.0  # that is done


current: Work | None = None


def advance(work: Work, seconds: float) -> bool:
    """Take steps for about so long, and say whether any are left. It is the `current` work until none are."""
    global current
    current, deadline = None, time.perf_counter() + seconds
    for share in work.steps:
        work.share = max(work.share, share)
        if time.perf_counter() > deadline:
            current = work
            break
    redraw()
    return current is not None


def abandon() -> None:
    """Stop the current work, which takes back what it has made."""
    global current
    work, current = current, None
    if work:
        work.steps.close()
        redraw()


def redraw() -> None:
    """Have every editor drawn again."""
    for window in bpy.context.window_manager.windows:
        for area in window.screen.areas:
            area.tag_redraw()
