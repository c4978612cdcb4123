"""A glTF file with new motion. In: a file, and clips for its nodes. Out: the same file, with no motion but those."""

from __future__ import annotations

import base64
import json
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

import bpy
import numpy as np

from nms_core import StitchError
from nms_core.host import Array, gltf_part, rot

from ..animation.channels import as_matrices
from .sampling import Axes, Node, Sampled, decomposed

_Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, 1, 0], [0, -1, 0, 0], [0, 0, 0, 1]])  # from Blender's axes
_FLOAT = 5126
_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4"}
_IMAGES = {
    b"\x89P": "image/png",
    b"\xff\xd8": "image/jpeg",
    b"RI": "image/webp",
    b"\xabK": "image/ktx2",
}  # by their start


class Gltf:
    """A file's JSON, with the bytes of each buffer view beside it."""

    axes = Axes(_Y_UP, _Y_UP.T)

    def __init__(self, path: Path) -> None:
        raw, binary = path.read_bytes(), b""
        if raw.startswith(b"glTF"):
            (size,) = struct.unpack_from("<I", raw, 12)
            raw, binary = raw[20 : 20 + size], raw[28 + size :]
        self.content: dict[str, Any] = json.loads(raw.decode("utf-8-sig"))
        buffers = [_fetched(path, one["uri"]) if "uri" in one else binary for one in self.content.get("buffers", [])]
        self.views = [
            buffers[view["buffer"]][view.get("byteOffset", 0) : view.get("byteOffset", 0) + view["byteLength"]]
            for view in self.content.setdefault("bufferViews", [])
        ]
        whole = [len(own) for own in self.views] == [view["byteLength"] for view in self.content["bufferViews"]]
        if self.is_understood and not whole:
            raise StitchError(f"{path}: one of its buffers is missing or cut short")
        self._remove_motion()
        # Textures go into the buffer, since the output is in another folder.
        for image in self.content.get("images", []):
            if "uri" in image and (data := _fetched(path, image["uri"]))[:2] in _IMAGES:
                del image["uri"]
                image |= {"bufferView": self._view(data), "mimeType": _IMAGES[data[:2]]}

    @property
    def is_understood(self) -> bool:
        """Whether its buffers can be rearranged. One extension keeps places in them of its own."""
        return not any("meshopt" in name for name in self.content.get("extensionsUsed", []))

    def nodes(self) -> list[Node]:
        """Named as Blender's importer names them."""
        own = self.content["nodes"]
        parents = {child: index for index, node in enumerate(own) for child in node.get("children", [])}
        joints = {joint for skin in self.content.get("skins", []) for joint in skin["joints"]}
        return [
            Node(node.get("name") or f"Node_{index}", parents.get(index, -1), _local(node), index in joints)
            for index, node in enumerate(own)
        ]

    def add(self, clips: Sequence[Sampled], fps: float) -> None:
        """An animation for each clip, which starts at 0 s."""
        for clip in clips:
            animation: dict[str, Any] = {"name": clip.name, "channels": [], "samplers": []}
            times = np.arange(clip.frames)[:, None] / fps
            every, ends = self._accessor(times), self._accessor(times[:: max(1, clip.frames - 1)])
            for node, path, values in self._channels(clip):
                still = not np.ptp(values, axis=0).max() > 1e-7
                values = values[:: max(1, clip.frames - 1)] if still else values
                output = self._accessor(values.reshape(-1, 1) if path == "weights" else values)
                animation["channels"].append(
                    {"sampler": len(animation["samplers"]), "target": {"node": node, "path": path}}
                )
                animation["samplers"].append({"input": ends if still else every, "output": output})
            self.content.setdefault("animations", []).append(animation)

    def files(self, path: Path) -> dict[Path, bytes]:
        """What to write for an output, in order: a .gltf comes after its buffer, so that one that exists is whole."""
        data = bytearray()
        for view, own in zip(self.content["bufferViews"], self.views, strict=True):
            view |= {"buffer": 0, "byteOffset": len(data), "byteLength": len(own)}
            data += own + bytes(-len(own) % 4)
        self.content["buffers"] = [{"byteLength": len(data)}]
        if path.suffix.lower() == ".gltf":
            self.content["buffers"][0]["uri"] = quote(path.with_suffix(".bin").name)
            return {path.with_suffix(".bin"): bytes(data), path: json.dumps(self.content, indent="\t").encode()}
        text = json.dumps(self.content, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        header = struct.pack("<4sII", b"glTF", 2, 28 + len(text) + len(data))
        return {
            path: header
            + struct.pack("<I4s", len(text), b"JSON")
            + text
            + struct.pack("<I4s", len(data), b"BIN")
            + data
        }

    def _channels(self, clip: Sampled) -> Iterator[tuple[int, str, Array]]:
        """Each channel's node, path and (frames, n) values."""
        for index, (translations, rotations, scales) in clip.tracks.items():
            node = self.content["nodes"][index]
            if "matrix" in node:  # which an animated node may not have
                translation, turn, scale = decomposed(_local(node))
                node |= {
                    "translation": translation.tolist(),
                    "rotation": np.roll(turn, -1).tolist(),
                    "scale": scale.tolist(),
                }
                del node["matrix"]
            turns = None if rotations is None else np.roll(rot.unit(rotations), -1, 1)
            for path, values in (("translation", translations), ("rotation", turns), ("scale", scales)):
                if values is not None:
                    yield index, path, values
        for index, node in enumerate(self.content["nodes"]):
            mesh = self.content["meshes"][node["mesh"]] if "mesh" in node else {}
            name = mesh.get("name") or f"Mesh_{node.get('mesh')}"
            if any(own == name for own, _ in clip.shapes):
                blocks = bpy.data.meshes[name].shape_keys.key_blocks[1:]
                usual = node.get("weights") or mesh.get("weights") or [0.0] * len(blocks)
                columns = [
                    np.broadcast_to(clip.shapes.get((name, block.name), weight), clip.frames)
                    for block, weight in zip(blocks, usual, strict=False)
                ]
                yield index, "weights", np.column_stack(columns)

    def _view(self, data: bytes) -> int:
        self.content["bufferViews"].append({})
        self.views.append(data)
        return len(self.views) - 1

    def _accessor(self, values: Array) -> int:
        """For (n, 1, 3 or 4) values."""
        values, accessors = values.astype("<f4"), self.content.setdefault("accessors", [])
        view, bounds = self._view(values.tobytes()), {"min": values.min(0).tolist(), "max": values.max(0).tolist()}
        accessors.append(
            {"bufferView": view, "componentType": _FLOAT, "count": len(values), "type": _TYPES[values.shape[1]]}
        )
        accessors[-1] |= bounds if values.shape[1] == 1 else {}
        return len(accessors) - 1

    def _remove_motion(self) -> None:
        """What only the animations used goes with them. Nothing is renumbered, since any extension may refer to it."""
        samplers = [sampler for one in self.content.pop("animations", []) for sampler in one["samplers"]]
        accessors, views = self.content.get("accessors", []), self.content["bufferViews"]
        unused = {sampler[end] for sampler in samplers for end in ("input", "output")}
        for index in unused:
            accessors[index] = {"componentType": _FLOAT, "count": 1, "type": "SCALAR"}
        while len(accessors) - 1 in unused:
            accessors.pop()
        used = set(_views_in(self.content))
        for index in set(range(len(views))) - used:
            views[index], self.views[index] = {}, bytes(4)
        del views[max(used, default=-1) + 1 :], self.views[max(used, default=-1) + 1 :]


def _views_in(part: Any) -> Iterator[int]:
    """The buffer views that any part of the JSON refers to."""
    if isinstance(part, dict) and isinstance(part.get("bufferView"), int):
        yield part["bufferView"]
    for inner in part.values() if isinstance(part, dict) else part if isinstance(part, list) else ():
        yield from _views_in(inner)


def _fetched(path: Path, uri: str) -> bytes:
    """Nothing for a file that is missing, which Blender has already complained of."""
    if uri.startswith("data:"):
        return base64.b64decode(uri.partition(",")[2])
    beside = gltf_part(path, uri)
    return beside.read_bytes() if beside.is_file() else b""


def _local(node: dict[str, Any]) -> Array:
    if "matrix" in node:
        return np.reshape(node["matrix"], (4, 4)).T.astype(float)
    turn = np.roll(np.array(node.get("rotation", [0, 0, 0, 1]), float), 1)
    return as_matrices(
        np.array(node.get("translation", [0, 0, 0]), float), turn, np.array(node.get("scale", [1, 1, 1]))
    )
