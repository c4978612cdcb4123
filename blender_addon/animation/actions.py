"""Actions before and after Blender 4.4 brought slots. No other module knows the difference."""

from __future__ import annotations

import zlib
from array import array
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

import bpy
import numpy as np
from bpy.types import ID, Action, FCurve, Key, Object

from .channels import bone_of

SLOTTED = bpy.app.version >= (4, 4)
_CURVED = 2  # Blender's number for Bezier interpolation


def uses(owner: Object | Key) -> Iterator[tuple[Action, Any]]:
    """The actions that an object plays or has in its NLA tracks, each with its slot or None."""
    data: Any = owner.animation_data
    for user in [data, *(strip for track in data.nla_tracks for strip in track.strips)] if data else []:
        if user.action:
            yield user.action, user.action_slot if SLOTTED else None


def slot_for(action: Action, owner: Object | Key) -> Any:
    """The slot that `owner` already uses, or else the one that fits it best. None before 4.4, and if none fits."""
    if not SLOTTED:
        return None
    if isinstance(owner, Object) and len(action.slots) == 1 and action.slots[0].target_id_type == "OBJECT":
        return action.slots[0]
    if used := next((slot for other, slot in uses(owner) if other == action and slot), None):
        return used
    if isinstance(owner, Key):
        return _shape_key_slot(action, owner)

    def fit(slot: Any) -> tuple[int, bool]:
        bones = [bone for curve in _slot_curves(action, slot) if (bone := bone_of(curve.data_path))]
        return len(bones) + sum(name in owner.pose.bones for name in bones), slot.name_display == owner.name

    slots = [slot for slot in action.slots if slot.target_id_type in ("OBJECT", "UNSPECIFIED")]
    return slots[0] if len(slots) == 1 else max(slots, key=fit, default=None)


def _shape_key_slot(action: Action, owner: Key) -> Any:
    """The slot with the name of the keys or their mesh, or else any that keys them."""
    paths = {block.path_from_id("value") for block in owner.key_blocks}
    slots = [slot for slot in action.slots if paths & {curve.data_path for curve in _slot_curves(action, slot)}]
    named = [slot for slot in slots if slot.name_display in (owner.name, owner.user.name)]
    return next(iter(named or slots), None)


def slot_handle(owner: Object | Key) -> int:
    """The number of the slot that an animated object plays, for `slot_by_handle`."""
    return owner.animation_data.action_slot_handle if SLOTTED else 0


def slot_by_handle(action: Action, handle: int) -> Any:
    """None if it is gone."""
    return next((slot for slot in action.slots if slot.handle == handle), None) if SLOTTED else None


def curves_of(action: Action, owner: Object | Key) -> list[FCurve]:
    """The curves that play when `owner` has the action."""
    holders: list[Any] = _channelbags(action, slot_for(action, owner)) if SLOTTED else [action]
    curves = [curve for holder in holders for curve in holder.fcurves if not (curve.mute or curve.is_empty)]
    if any(group.mute for holder in holders for group in holder.groups):
        return [curve for curve in curves if not (curve.group and curve.group.mute)]
    return curves


def count_of_curves(action: Action) -> int:
    """Of all slots, and whether they play or not."""
    holders: list[Any] = [bag for slot in action.slots for bag in _channelbags(action, slot)] if SLOTTED else [action]
    return sum(len(holder.fcurves) for holder in holders)


def checksum(action: Action, owner: Object, *, quickly: bool = False) -> int:
    """A number that changes when a key that plays on `owner` is added, removed, moved or given another shape.

    Done `quickly`, it takes one key, or two of the same value, for a flat curve. Most curves of a game clip are such.
    """
    total = 0
    for curve in curves_of(action, owner):
        points = curve.keyframe_points
        places, kinds = _buffers(len(points))
        points.foreach_get("co", places)
        total = zlib.crc32(places, total)
        if quickly and 0 < len(kinds) <= 2 and places[1] == places[-1]:
            continue
        points.foreach_get("interpolation", kinds)
        total = zlib.crc32(kinds, total + len(curve.modifiers))
        if _CURVED in kinds:
            for name in ("handle_left", "handle_right"):
                points.foreach_get(name, places)
                total = zlib.crc32(places, total)
    return total


@lru_cache(maxsize=32)
def _buffers(count: int) -> tuple[Any, Any]:
    """Room for so many keys' places and kinds. A library has 30,000 curves, and new arrays would double its time."""
    return array("f", [0]) * (2 * count), array("i", [0]) * count


def selected_frames(action: Action, owner: Object, first: int, last: int) -> list[int]:
    """The whole frames from `first` to `last` on which a key of a bone is selected."""
    found = [np.zeros(0)]
    for points in (curve.keyframe_points for curve in curves_of(action, owner) if bone_of(curve.data_path)):
        places, selected = np.empty(2 * len(points), np.float32), np.empty(len(points), bool)
        points.foreach_get("co", places)
        points.foreach_get("select_control_point", selected)
        found.append(places[::2][selected].round())
    return [frame for frame in np.unique(np.concatenate(found)).astype(int).tolist() if first <= frame <= last]


def _slot_curves(action: Action, slot: Any) -> list[FCurve]:
    return [curve for bag in _channelbags(action, slot) for curve in bag.fcurves]


def _channelbags(action: Action, slot: Any) -> list[Any]:
    strips: list[Any] = [strip for layer in action.layers for strip in layer.strips] if slot else []
    return [bag for strip in strips if (bag := strip.channelbag(slot))]


class NewSlot:
    """The part of a new action that one object or one mesh's shape keys play, to which curves are added."""

    def __init__(self, action: Action, owner: ID | None) -> None:
        self._holder: Any = action
        if SLOTTED:
            strip: Any = (
                action.layers[0].strips[0] if action.layers else action.layers.new("Layer").strips.new(type="KEYFRAME")
            )
            slot = action.slots.new(owner.id_type, owner.name) if owner else action.slots.new("OBJECT", "Scratch")
            self._holder = strip.channelbag(slot, ensure=True)
        self._curves = self._holder.fcurves
        self._groups: dict[str, Any] = {}

    def curve(self, data_path: str, index: int, group: str) -> FCurve:
        """A new, empty curve."""
        if group not in self._groups:
            self._groups[group] = self._holder.groups.new(group)
        curve: FCurve = self._curves.new(data_path, index=index)
        curve.group = self._groups[group]
        return curve


@contextmanager
def scratch_curve() -> Iterator[FCurve]:
    """An empty curve that is gone afterwards."""
    action = bpy.data.actions.new("Scratch")
    try:
        yield NewSlot(action, None).curve("location", 0, "Scratch")
    finally:
        bpy.data.actions.remove(action)


def play(user: Any, action: Action | None, slot: Any) -> None:
    """Give an action to animation data or to a strip. Without its slot, nothing may play."""
    user.action = action
    if SLOTTED and action and slot:
        user.action_slot = slot


def leave_tweak_mode(owner: Object | Key) -> None:
    """Leave the NLA's tweak mode. Only the NLA editor's operator also tells the scene, so an area stands in for one."""
    data, windows = owner.animation_data, bpy.context.window_manager.windows
    if data and data.use_tweak_mode and bpy.context.scene.is_nla_tweakmode and windows:
        screen: Any = windows[0].screen
        area = next((one for one in screen.areas if one.type == "NLA_EDITOR"), screen.areas[0])
        shown, area.ui_type = area.ui_type, "NLA_EDITOR"
        with bpy.context.temp_override(window=windows[0], area=area):
            bpy.ops.nla.tweakmode_exit()
        area.ui_type = shown
    if data:
        data.use_tweak_mode = False


def assign(owner: Object | Key, action: Action | None) -> None:
    """Make `action` the object's active one. An action that would be left with no user is kept in the file."""
    data = owner.animation_data or owner.animation_data_create()
    leave_tweak_mode(owner)
    before = data.action
    play(data, action, slot_for(action, owner) if action else None)
    if before and not before.users and not before.library:
        before.use_fake_user = True
