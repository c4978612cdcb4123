"""glTF files that hold a clip and no character: those of animation libraries, and VRM animations (.vrma).

Without a skin, Blender makes an empty of each node. So the file is given a skin with no mesh, which makes them bones.
"""

from __future__ import annotations

import json
import struct
from pathlib import Path
from typing import Any
from urllib.parse import quote

from nms_core.host import gltf_part

_FEWEST_JOINTS = 12  # two arms and two legs


def with_a_skeleton(path: Path, folder: Path) -> Path:
    """A copy in a folder, if the file needs a skin; otherwise the file itself, also if it cannot be read."""
    raw, binary = path.read_bytes(), b""
    try:
        if raw.startswith(b"glTF"):
            (size,) = struct.unpack_from("<I", raw, 12)
            raw, binary = raw[20 : 20 + size], raw[20 + size :]
        content = json.loads(raw.decode("utf-8-sig"))
        if content.get("skins") or len(joints := _joints(content)) < _FEWEST_JOINTS:
            return path
        _name_the_humanoid(content)
        for one in [*content.get("buffers", []), *content.get("images", [])]:
            if not one.get("uri", "data:").startswith("data:"):
                one["uri"] = quote(gltf_part(path, one["uri"]).resolve().as_posix())
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, struct.error):
        return path  # the importer will say what is wrong with it
    text = json.dumps(content | {"skins": [{"joints": joints}], "extensionsRequired": _required(content)}).encode()
    text += b" " * (-len(text) % 4)
    copy = folder / f"{path.stem}.glb"
    copy.write_bytes(
        struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text) + len(binary), len(text), b"JSON") + text + binary
    )
    return copy


def _joints(content: dict[str, Any]) -> list[int]:
    """The nodes that are animated or are a humanoid's, with all that hang from them, apart from meshes."""
    nodes = content["nodes"]
    found = [
        one["target"]["node"] for clip in content["animations"] for one in clip["channels"] if "node" in one["target"]
    ]
    joints = set(found + [bone["node"] for bone in _humanoid(content).values()])
    waiting = list(joints)
    while waiting:
        waiting += (more := set(nodes[waiting.pop()].get("children", [])) - joints)
        joints |= more
    return sorted(joint for joint in joints if "mesh" not in nodes[joint])


def _humanoid(content: dict[str, Any]) -> dict[str, Any]:
    return dict(content.get("extensions", {}).get("VRMC_vrm_animation", {}).get("humanoid", {}).get("humanBones", {}))


def _name_the_humanoid(content: dict[str, Any]) -> None:
    """A VRM animation says which node is which bone. Its names for them are among those that are understood."""
    for name, bone in _humanoid(content).items():
        content["nodes"][bone["node"]]["name"] = name


def _required(content: dict[str, Any]) -> list[str]:
    return [name for name in content.get("extensionsRequired", []) if not name.startswith("VRMC_")]
