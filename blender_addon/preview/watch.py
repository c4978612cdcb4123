"""Noticing edits. Moving a mark, an obstacle or the armature, or editing a key, changes no option of the panel."""

from __future__ import annotations

import zlib
from collections.abc import Hashable
from typing import Any

import numpy as np
from bpy.types import Collection, Object, Scene

from nms_core import StitchError

from ..animation import actions
from ..read.curve import points_of
from ..read.sources import scene_fps
from ..read.surroundings import fingerprint_of
from ..settings import recipe
from ..settings.properties import clips_of
from . import playback

_last_set: Hashable = None


def fingerprint(scene: Scene, armature: Object | None) -> Hashable:
    """A value that changes with what the panel's stitch is made from, apart from the panel's options."""
    settings: Any = scene.nms  # type: ignore[attr-defined]
    picked = list(dict.fromkeys(clip.action for clip in clips_of(settings)))
    guides = tuple(map(_guide, recipe.guides_of(settings)))
    if armature is None:
        return guides
    bones: Any = armature.data.bones  # type: ignore[union-attr]
    rests = np.empty(16 * len(bones), np.float32)
    bones.foreach_get("matrix_local", rests)
    keys = tuple(action and (actions.checksum(action, armature), action.frame_range[:]) for action in picked)
    return (
        guides,
        settings.surroundings and _set(settings.surroundings, armature),
        keys,
        scene_fps(scene),
        armature.mode == "EDIT",
        zlib.crc32(rests.tobytes()),
        _place(armature, picked),
    )


def _guide(guide: Object) -> Hashable:
    try:
        return hash(tuple(points_of(guide))) if guide.type == "CURVE" else np.array(guide.matrix_world).tobytes()
    except StitchError as error:
        return str(error)


def _set(collection: Collection, armature: Object) -> Hashable:
    """While the preview plays, a door that swings or a crowd that walks is no edit."""
    global _last_set
    if not playback.is_playing():
        try:
            _last_set = fingerprint_of(collection, armature)
        except StitchError as error:
            _last_set = str(error)
    return _last_set


def _place(armature: Object, picked: list[Any]) -> bytes:
    """Where an armature stands, unless an action moves the object itself, as it would on every frame that is played."""
    playing = [*picked, armature.animation_data and armature.animation_data.action]
    paths = (curve.data_path for one in playing if one for curve in actions.curves_of(one, armature))
    return b"" if any(not path.startswith("pose.") for path in paths) else np.array(armature.matrix_basis).tobytes()
