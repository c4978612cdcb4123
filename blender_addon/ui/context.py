"""What every operator and panel needs of Blender's context: the settings, the character, and a way to report."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bpy.types import Context, Object, Operator

from nms_core import StitchError

from ..preview import state as preview
from ..settings.recipe import guides_of


def settings_of(context: Context) -> Any:
    """`Scene.nms`."""
    return context.scene.nms  # type: ignore[attr-defined]


def character_of(context: Context) -> Object | None:
    """The armature to work on: the active one, that of the active mesh, or the last one while a guide is active."""
    active, settings = context.object, settings_of(context)
    if active is None or active.type == "ARMATURE":
        return active
    if active in guides_of(settings):
        return preview.armature() or context.scene.objects.get(settings.character)
    return active.find_armature() or (active.parent if active.parent and active.parent.type == "ARMATURE" else None)


def reported(operator: Operator, work: Callable[[], object]) -> Any:
    """Do an operator's work, and show the artist why if it cannot be done."""
    try:
        work()
    except (StitchError, OSError) as error:
        message = str(error)
        starts_with_a_file = message.split()[0].endswith((":", ","))
        operator.report({"ERROR"}, message if starts_with_a_file else sentence(message))
        return {"CANCELLED"}
    return {"FINISHED"}


def sentence(message: str) -> str:
    """A message with a capital first letter."""
    return message[:1].upper() + message[1:]
