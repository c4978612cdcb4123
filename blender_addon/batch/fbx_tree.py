"""A binary FBX file as a tree of elements, read and written by the modules of Blender's own FBX add-on."""

from __future__ import annotations

import importlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

# How an element's value of each type is added.
_ADDERS = {"B": "bool", "C": "char", "Z": "int8", "Y": "int16", "I": "int32", "L": "int64", "F": "float32"}
_ADDERS |= {"D": "float64", "R": "bytes", "S": "string", "b": "bool_array", "c": "byte_array"}
_ADDERS |= {"i": "int32_array", "l": "int64_array", "f": "float32_array", "d": "float64_array"}


@dataclass(eq=False)
class Element:
    """`types` has a letter of `_ADDERS` for each of its values."""

    name: bytes
    types: str = ""
    values: list[Any] = field(default_factory=list)
    children: list[Element] = field(default_factory=list)

    def each(self, name: bytes) -> Iterator[Element]:
        """Its children of that name."""
        return (child for child in self.children if child.name == name)

    def child(self, name: bytes) -> Element:
        """The first of them, which is added if there is none."""
        return next(self.each(name), None) or self.add(name)

    def add(self, name: bytes, types: str = "", *values: Any) -> Element:
        """A new child."""
        self.children.append(Element(name, types, list(values)))
        return self.children[-1]

    def properties(self) -> dict[bytes, list[Any]]:
        """The values of each of its named properties."""
        return {one.values[0]: one.values[4:] for table in self.each(b"Properties70") for one in table.children}

    def set(self, name: bytes, kinds: tuple[bytes, bytes, bytes], types: str, *values: Any) -> None:
        """Give it a named property. `kinds` are FBX's type, label and flags."""
        table = self.child(b"Properties70")
        table.children = [one for one in table.children if one.values[0] != name]
        table.add(b"P", "SSSS" + types, name, *kinds, *values)

    @property
    def title(self) -> str:
        """An object's own name."""
        return str(self.values[1].partition(b"\0\1")[0].decode(errors="replace"))


def read(path: Path) -> tuple[Element, int]:
    """A file's root and its version."""

    def element(own: Any) -> Element:
        return Element(own.id, bytes(own.props_type).decode(), list(own.props), list(map(element, own.elems)))

    root, version = importlib.import_module("io_scene_fbx.parse_fbx").parse(str(path))
    return element(root), version


def write(root: Element, version: int, path: Path) -> None:
    """The inverse of `read`."""
    encoder = importlib.import_module("io_scene_fbx.encode_bin")

    def encoded(own: Element) -> Any:
        made = encoder.FBXElem(own.name)
        for kind, value in zip(own.types, own.values, strict=True):
            getattr(made, f"add_{_ADDERS[kind]}")(value)
        made.elems.extend(map(encoded, own.children))
        return made

    encoder.write(str(path), encoded(root), version)
