"""Writing BVH files."""

from __future__ import annotations

import numpy as np

from ..errors import BvhError
from ..files import StrPath, written_whole
from . import rotations as rot
from .clip import Clip, Skeleton, is_long
from .rotations import Array

_POSITIONS = ("Xposition", "Yposition", "Zposition")
_ROTATIONS = ("Zrotation", "Xrotation", "Yrotation")

Channels = tuple[tuple[str, ...] | None, ...]


def save_bvh(clip: Clip, path: StrPath) -> None:
    """Write `clip`, whole or not at all. A skeleton that was read from BVH keeps its hierarchy and channels.

    Only a root that has been moved gets position channels that it lacked.
    """
    if not len(clip) or not (np.isfinite(clip.translations).all() and np.isfinite(clip.rotations).all()):
        raise BvhError(f"{path}: not written, because the clip has no frames or values that are not finite")
    clip = _without_rest_rotations(clip)
    channels = _with_travel(clip) if clip.skeleton.channels else _needed_channels(clip)
    lines, order = _hierarchy(clip.skeleton, channels)
    edges = np.cumsum([0, *(len(channels[joint] or ()) for joint in order)])
    values = np.empty((len(clip), edges[-1]))
    for joint, start, stop in zip(order, edges, edges[1:], strict=False):
        if stop > start:
            values[:, start:stop] = _columns(clip, joint, channels[joint] or ())
    decimals = 4 if clip.rotations.dtype == np.float32 and is_long(clip) else 6  # that its precision has
    lines += ["MOTION", f"Frames: {len(clip)}", f"Frame Time: {1 / clip.fps:.7f}"]
    try:
        with written_whole(path) as scratch, scratch.open("w", encoding="utf-8", newline="\n") as file:
            file.write("\n".join(lines) + "\n")
            file.writelines(_numbers(row, decimals) + "\n" for row in values)
    except OSError as error:
        raise BvhError(f"{path}: cannot be written: {error.strerror}") from error


def _numbers(values: Array, decimals: int) -> str:
    """Without trailing zeros, and without exponents, which some readers cannot parse."""
    text = " ".join(map(repr, (values.round(decimals) + 0.0).tolist())) + " "
    if "e" in text:
        text = "".join(f"{float(word):.{decimals}f} " if "e" in word else f"{word} " for word in text.split())
    return text.replace(".0 ", " ")[:-1]


def _with_travel(clip: Clip) -> Channels:
    """The skeleton's own channels, and those for its root's position if it lacks them and has been moved."""
    skeleton = clip.skeleton
    root = skeleton.channels[0] or ()
    moved = np.abs(clip.translations[:, 0] - skeleton.rest_translations[0]).max(0) > 1e-6
    lacking = tuple(name for name in _POSITIONS if name not in root)
    needed = any(moves and name in lacking for name, moves in zip(_POSITIONS, moved, strict=True))
    return (lacking + root, *skeleton.channels[1:]) if needed else skeleton.channels


def _without_rest_rotations(clip: Clip) -> Clip:
    """The same motion on joints whose rest axes are the world's, which is all that BVH can say."""
    skeleton = clip.skeleton
    if skeleton.channels:
        return clip
    rest = skeleton.rest().world()[1][0]
    above = np.concatenate([np.eye(3)[None], rest[list(skeleton.parents[1:])]])
    identity = np.tile([1.0, 0.0, 0.0, 0.0], (len(skeleton), 1))
    plain = Skeleton(skeleton.names, skeleton.parents, rot.rotate(above, skeleton.rest_translations), identity)
    rotations = rot.to_quaternion(above @ rot.to_matrix(clip.rotations) @ rot.inverse(rest))
    return Clip(plain, clip.fps, rot.rotate(above, clip.translations), rotations)


def _needed_channels(clip: Clip) -> Channels:
    size = np.abs(clip.skeleton.rest_translations).max()
    moves = np.abs(clip.translations - clip.skeleton.rest_translations).max((0, 2)) > 1e-5 * size
    return tuple(_POSITIONS + _ROTATIONS if moving or not joint else _ROTATIONS for joint, moving in enumerate(moves))


def _hierarchy(skeleton: Skeleton, channels: Channels) -> tuple[list[str], list[int]]:
    """The HIERARCHY section's lines, and the joints in the order in which it lists them."""
    lines, order = ["HIERARCHY"], []

    def add(joint: int, indent: str) -> None:
        names = channels[joint]
        offset = _numbers(skeleton.rest_translations[joint], 8)
        name = " ".join(skeleton.names[joint].replace("{", "(").split())
        title = "End Site" if names is None else f"{'JOINT' if joint else 'ROOT'} {name}"
        lines.extend([indent + title, indent + "{", f"{indent}\tOFFSET {offset}"])
        order.append(joint)
        if names is not None:
            lines.append(" ".join([f"{indent}\tCHANNELS {len(names)}", *names]))
        for child in skeleton.children[joint]:
            add(child, indent + "\t")
        if not skeleton.channels and not skeleton.children[joint]:
            lines.extend(f"{indent}\t{line}" for line in ("End Site", "{", "\tOFFSET 0 0 0", "}"))
        lines.append(indent + "}")

    add(0, "")
    return lines, order


def _columns(clip: Clip, joint: int, names: tuple[str, ...]) -> Array:
    order = "".join(name[0] for name in names if name.endswith("rotation"))
    order += "".join(axis for axis in "XYZ" if axis not in order)
    degrees = np.degrees(rot.to_euler(rot.to_matrix(clip.rotations[:, joint].astype(float)), order))
    source = {f"{axis}rotation": degrees[:, column] for column, axis in enumerate(order)}
    source |= dict(zip(_POSITIONS, clip.translations[:, joint].T, strict=True))
    return np.array([source[name] for name in names]).reshape(len(names), len(clip)).T
