"""An FBX file with new motion. In: a file, and clips for its nodes. Out: the same file, with no takes but those."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from nms_core.host import Array, rot

from ..animation.channels import as_matrices, as_quaternions, as_values
from . import fbx_tree
from .fbx_tree import Element
from .sampling import Axes, Node, Sampled, Track, decomposed

_TICKS, _FINER_TICKS = 46_186_158_000, 141_120_000  # in a second; the second where a newer file's header says so
_TIME_MODES = {120: 1, 100: 2, 60: 3, 50: 4, 48: 5, 30: 6, 25: 10, 24: 11}  # by rate; any other is 14
_ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX", "XYZ")  # with the axis that acts first in front
_MOTION = (b"AnimationStack", b"AnimationLayer", b"AnimationCurveNode", b"AnimationCurve")
_TIME, _LINEAR = (b"KTime", b"Time", b""), 4  # a property's kinds; a key's flag


class Fbx:
    """A file's tree. `own_unit` says that Blender took it in by the unit that it states, and did not write it."""

    is_understood = True

    def __init__(self, path: Path, *, own_unit: bool) -> None:
        self.root, self.version = fbx_tree.read(path)
        self._folder, self._objects, self._links = path.parent, *map(self.root.child, (b"Objects", b"Connections"))
        gone = {one.values[0] for one in self._objects.children if one.name in _MOTION}
        self._objects.children = [one for one in self._objects.children if one.name not in _MOTION]
        self._links.children = [link for link in self._links.children if not gone.intersection(link.values[1:3])]
        self.root.child(b"Takes").children = []
        self._ids = count(1 + max(one.values[0] for one in self._objects.children if one.values[0] < 2**62))
        self._models = list(self._objects.each(b"Model"))
        kinds = [one for one in self.root.child(b"Definitions").each(b"ObjectType") if one.values[0] == b"Model"]
        usual = {name: values for kind in kinds for one in kind.children for name, values in one.properties().items()}
        self._properties = [usual | model.properties() for model in self._models]
        header = self.root.child(b"FBXHeaderExtension")
        stated = [one.values[0] for flags in header.each(b"OtherFlags") for one in flags.each(b"TCDefinition")]
        self._ticks = _FINER_TICKS if self.version >= 7700 and stated and stated[0] != 127 else _TICKS

        settings, into_file = self.root.child(b"GlobalSettings").properties(), np.diag([0.0, 0, 0, 1])
        unit = 100 / settings.get(b"UnitScaleFactor", [1])[0] if own_unit else 1
        for column, (name, axis, sign) in enumerate(((b"CoordAxis", 0, 1), (b"FrontAxis", 2, -1), (b"UpAxis", 1, 1))):
            into_file[settings.get(name, [axis])[0], column] = unit * sign * settings.get(name + b"Sign", [1])[0]
        self.axes = Axes(into_file, np.eye(4))

    def nodes(self) -> list[Node]:
        """Its models."""
        places = {model.values[0]: index for index, model in enumerate(self._models)}
        parents = {
            link.values[1]: places[link.values[2]]
            for link in self._links.children
            if link.values[0] == b"OO" and link.values[2] in places
        }
        found = []
        for model, own in zip(self._models, self._properties, strict=True):
            before, order, after = _turning(own)
            turn = before @ _euler(_vector(own, b"Lcl Rotation"), order) @ after
            scale = _vector(own, b"Lcl Scaling", 1)
            place = _vector(own, b"Lcl Translation") + _pivoting(own, turn, scale)
            local = as_matrices(place, rot.to_quaternion(turn), scale)
            found.append(Node(model.title, parents.get(model.values[0], -1), local, model.values[2] == b"LimbNode"))
        return found

    def add(self, clips: Sequence[Sampled], fps: float) -> None:
        """A take for each clip, which starts at 0 s."""
        takes, settings, longest = self.root.child(b"Takes"), self.root.child(b"GlobalSettings"), 0
        takes.add(b"Current", "S", clips[0].name.encode())
        for clip in clips:
            times, name = np.rint(np.arange(clip.frames) * self._ticks / fps).astype(np.int64), clip.name.encode()
            stack, longest = self._object(b"AnimationStack", name + b"\0\1AnimStack"), max(longest, int(times[-1]))
            take = takes.add(b"Take", "S", name)
            take.add(b"FileName", "S", name + b".tak")
            for kind in (b"Local", b"Reference"):
                stack.set(kind + b"Stop", _TIME, "L", int(times[-1]))
                take.add(kind + b"Time", "LL", 0, int(times[-1]))
            layer = self._object(b"AnimationLayer", b"Base\0\1AnimLayer", stack)
            for owner, what, values in self._channels(clip):
                self._curves(layer, owner, what, times, values)
        for document in self.root.child(b"Documents").each(b"Document"):
            document.set(b"ActiveAnimStackName", (b"KString", b"", b""), "S", clips[0].name.encode())
        settings.set(b"TimeMode", (b"enum", b"", b""), "I", _TIME_MODES.get(round(fps, 4), 14))  # type: ignore[call-overload]
        settings.set(b"CustomFrameRate", (b"double", b"Number", b""), "D", float(fps))
        for name, ticks in ((b"TimeSpanStart", 0), (b"TimeSpanStop", longest)):
            settings.set(name, _TIME, "L", ticks)
        self._count_objects()

    def write(self, scratch: Path) -> None:
        """Write it. A texture that is a file beside it is referred to from the new folder."""
        for named in (one for owner in self._objects.children for one in owner.each(b"RelativeFilename")):
            texture = self._folder / named.values[0].decode(errors="replace").replace("\\", "/")
            if texture.is_file() and texture.resolve().anchor == scratch.resolve().anchor:
                named.values[0] = os.path.relpath(texture, scratch.parent).encode()
        fbx_tree.write(self.root, self.version, scratch)

    def _channels(self, clip: Sampled) -> Iterator[tuple[Element, bytes, Array]]:
        """Each animated property's owner, name and (frames, n) values."""
        nodes = self.nodes()
        for index, track in clip.tracks.items():
            for name, values in _as_properties(self._properties[index], nodes[index], track):
                yield self._models[index], name, values
        shapes = {name: values for (_, name), values in clip.shapes.items()}
        for deformer in list(self._objects.each(b"Deformer")):
            own = shapes.get(deformer.title, shapes.get(deformer.title.rpartition(".")[2]))
            if deformer.values[2] == b"BlendShapeChannel" and own is not None:
                yield deformer, b"DeformPercent", 100 * own[:, None]

    def _curves(self, layer: Element, owner: Element, what: bytes, times: Array, values: Array) -> None:
        vector = values.shape[1] == 3
        node = self._object(b"AnimationCurveNode", (what[4:5] if vector else what) + b"\0\1AnimCurveNode", layer)
        self._links.add(b"C", "SLLS", b"OP", node.values[0], owner.values[0], what)
        for part, own in zip((b"d|X", b"d|Y", b"d|Z") if vector else (b"d|" + what,), values.T, strict=True):
            kept = slice(None, None, 1 if np.ptp(own) > 1e-6 else max(1, len(own) - 1))
            node.set(part, (b"Number", b"", b"A"), "D", float(own[0]))
            curve = self._object(b"AnimationCurve", b"\0\1AnimCurve")
            curve.add(b"Default", "D", float(own[0]))
            curve.add(b"KeyVer", "I", 4008)
            curve.add(b"KeyTime", "l", times[kept].copy())
            curve.add(b"KeyValueFloat", "f", own[kept].astype(np.float32))
            curve.add(b"KeyAttrFlags", "i", np.array([_LINEAR], np.int32))
            curve.add(b"KeyAttrDataFloat", "f", np.zeros(4, np.float32))
            curve.add(b"KeyAttrRefCount", "i", np.array([len(times[kept])], np.int32))
            self._links.add(b"C", "SLLS", b"OP", curve.values[0], node.values[0], part)

    def _object(self, kind: bytes, name: bytes, parent: Element | None = None) -> Element:
        made = self._objects.add(kind, "LSS", next(self._ids), name, b"")
        if parent:
            self._links.add(b"C", "SLL", b"OO", made.values[0], parent.values[0])
        return made

    def _count_objects(self) -> None:
        """The definitions say how many objects there are of each kind."""
        definitions, counts = self.root.child(b"Definitions"), Counter(one.name for one in self._objects.children)
        known = {one.values[0]: one for one in definitions.each(b"ObjectType")}
        for kind in _MOTION:
            entry = (known.get(kind) or definitions.add(b"ObjectType", "S", kind)).child(b"Count")
            entry.types, entry.values = "I", [counts[kind]]
        total = definitions.child(b"Count")
        total.types, total.values = "I", [1 + counts.total()]  # with the global settings


Properties = dict[bytes, list[Any]]


def _vector(own: Properties, name: bytes, usual: float = 0) -> Array:
    return np.array(own.get(name, [usual] * 3), float)


def _euler(degrees: Array, order: str) -> Array:
    return rot.to_matrix(as_quaternions(np.radians(degrees), order))


def _turning(own: Properties) -> tuple[Array, str, Array]:
    """The (3, 3) turns before and after a node's own rotation, and the order of that."""
    if not own.get(b"RotationActive", [0])[0]:
        return np.eye(3), "XYZ", np.eye(3)
    before, after = (_euler(_vector(own, name), "XYZ") for name in (b"PreRotation", b"PostRotation"))
    return before, _ORDERS[own.get(b"RotationOrder", [0])[0]], after.T


def _pivoting(own: Properties, turns: Array, scales: Array) -> Array:
    """(..., 3): what a node's pivots and offsets add to its translation, for (..., 3, 3) turns and (..., 3) scales."""
    turning, scaling = _vector(own, b"RotationPivot"), _vector(own, b"ScalingPivot")
    inner = _vector(own, b"ScalingOffset") + scaling - scales * scaling - turning
    return _vector(own, b"RotationOffset") + turning + rot.rotate(turns, inner)


def _as_properties(own: Properties, node: Node, track: Track) -> Iterator[tuple[bytes, Array]]:
    """The (frames, 3) values of the properties that give a node its track."""
    parts = [usual[None] if part is None else part for part, usual in zip(track, decomposed(node.local), strict=True)]
    turns, (before, order, after) = rot.to_matrix(parts[1].astype(float)), _turning(own)
    places = parts[0] - _pivoting(own, turns, parts[2])
    if track.translations is not None or np.ptp(places, axis=0).any():
        yield b"Lcl Translation", places
    if track.rotations is not None:
        start = np.radians(_vector(own, b"Lcl Rotation"))
        yield b"Lcl Rotation", np.degrees(as_values(rot.to_quaternion(before.T @ turns @ after.T), order, start))
    if track.scales is not None:
        yield b"Lcl Scaling", track.scales
