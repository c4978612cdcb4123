"""What every operator and panel needs of Blender's context: the settings, the character, and a way to report."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from bpy.types import Context, Object, Operator, Scene

from nms_core import StitchError

from ..preview import state as preview
from ..settings.recipe import guides_of


def settings_of(context: Context) -> Any:
    """`Scene.nms`."""
    return context.scene.nms  # type: ignore[attr-defined]


def character_of(context: Context) -> Object | None:
    """The armature to work on: the active one, the active mesh's, or the last while an empty or the set is."""
    active, settings = context.object, settings_of(context)
    if active is None or active.type == "ARMATURE":
        return active
    in_the_set = settings.surroundings and settings.surroundings in active.users_collection
    if active in guides_of(settings) or (
        (active.type == "EMPTY" or in_the_set) and not (active.parent or active.find_armature())
    ):
        return preview.armature() or context.scene.objects.get(settings.character)
    return active.find_armature() or (active.parent if active.parent and active.parent.type == "ARMATURE" else None)


def character_with_a_mesh(scene: Scene, armature: Object | None) -> Object | None:
    """For an armature without a mesh, as one that came with a clip is: the one beside it that has the largest."""
    meshes: list[Any] = [one for one in scene.objects if one.type == "MESH" and one.find_armature()]
    if armature is None or any(one.find_armature() == armature for one in meshes):
        return None
    meshes = [one for one in meshes if one.find_armature().visible_get()]
    return max(meshes, key=lambda one: len(one.data.vertices)).find_armature() if meshes else None


def select_alone(context: Context, chosen: Object) -> None:
    """Make an object the active and the only selected one, unless that would leave a mode."""
    if context.mode == "OBJECT":
        for other in context.view_layer.objects.selected[:]:
            other.select_set(False)
        chosen.select_set(True)
        context.view_layer.objects.active = chosen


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
