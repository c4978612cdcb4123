"""Operators that never freeze the window: a click works in steps, with a progress bar; a script gets all at once."""

from __future__ import annotations

from typing import Any

import bpy
from bpy.types import Context, Event

from nms_core.host import Steps, completed

from ..preview import progress
from .context import reported

_AT_ONCE, _BETWEEN_REDRAWS = 0.3, 0.12  # seconds of work before the bar shows, and between two of its updates
_HARMLESS = ("MIDDLEMOUSE", "WHEEL", "TRACKPAD", "NDOF_MOTION", "MOUSEMOVE", "INBETWEEN", "TIMER", "WINDOW")  # events


class Stepping:
    """For an operator that has `steps` instead of `execute`."""

    def steps(self, context: Context) -> Steps[Any]:
        """The operator's work. It may raise `StitchError`."""
        raise NotImplementedError

    def execute(self, context: Context) -> Any:
        """All steps at once."""
        progress.abandon()
        return reported(self, lambda: completed(self.steps(context)))  # type: ignore[arg-type]

    def invoke(self, context: Context, _event: Event) -> Any:
        """The first steps, and the others as a modal operator."""
        if bpy.app.background or context.window is None:
            return self.execute(context)
        progress.abandon()
        self._work = progress.Work(self.bl_label, self.steps(context))  # type: ignore[attr-defined]
        state = self._advanced(_AT_ONCE)
        if state == {"RUNNING_MODAL"}:
            self._timer = context.window_manager.event_timer_add(0.01, window=context.window)
            context.window_manager.modal_handler_add(self)  # type: ignore[arg-type]
        return state

    def modal(self, context: Context, event: Event) -> Any:
        """The view can be moved meanwhile. Nothing can be edited, since the steps hold Blender's data."""
        if progress.current is not self._work or (event.type == "ESC" and event.value == "PRESS"):
            self.cancel(context)
            return {"CANCELLED"}
        if event.type != "TIMER":
            return {"PASS_THROUGH" if event.type.startswith(_HARMLESS) or event.value == "RELEASE" else "RUNNING_MODAL"}
        state = {"CANCELLED"}
        try:
            state = self._advanced(_BETWEEN_REDRAWS)
            context.workspace.status_text_set(f"{self._work.label}: {self._work.share:.0%}. Esc cancels.")
        finally:
            if state != {"RUNNING_MODAL"}:
                self.cancel(context)
        return state

    def cancel(self, context: Context) -> None:
        """Also called by Blender, when it closes the file or the window."""
        if progress.current is self._work:
            progress.abandon()
        context.window_manager.event_timer_remove(self._timer)
        if context.workspace:
            context.workspace.status_text_set(None)

    def _advanced(self, seconds: float) -> Any:
        state = reported(self, lambda: progress.advance(self._work, seconds))  # type: ignore[arg-type]
        return {"RUNNING_MODAL"} if progress.current is self._work else state
