"""The bone map as JSON: `{"format": ..., "version": 1, "bones": {"Hips": "pelvis", ...}}`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path

from ..errors import RigError
from ..files import StrPath, check_version, decode_text, written_whole

FORMAT = "neural-motion-stitching bone map"
VERSION = 1


def load_bone_map(path: StrPath) -> dict[str, str]:
    """The bone for each slot that the file states. Raises `RigError`."""
    try:
        content = json.loads(decode_text(Path(path).read_bytes()))
    except OSError as error:
        raise RigError(f"{path}: the bone map cannot be read: {error.strerror}") from error
    except json.JSONDecodeError as error:
        raise RigError(f"{path}, line {error.lineno}: the bone map is no JSON: {error.msg}") from error
    bones = content.get("bones") if isinstance(content, dict) else None
    if not isinstance(bones, dict) or not all(isinstance(name, str) for name in bones.values()):
        raise RigError(f'{path}: a bone map needs "bones", with a bone\'s name for each slot')
    check_version(content.get("version", VERSION), VERSION, f"{path}: the bone map", RigError)
    return bones


def save_bone_map(bones: Mapping[str, str], path: StrPath) -> None:
    """Write a bone map, whole or not at all."""
    content = {"format": FORMAT, "version": VERSION, "bones": dict(bones)}
    with written_whole(path) as scratch:
        scratch.write_text(json.dumps(content, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")
