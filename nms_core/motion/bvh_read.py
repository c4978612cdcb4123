"""Reading BVH files as people save them."""

from __future__ import annotations

import math
import re
import warnings
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import BvhError
from ..files import StrPath, decode_text
from . import rotations as rot
from .clip import LONG, Clip, Skeleton
from .rotations import Array

MAX_BYTES = 16 * 2**30
MAX_JOINTS = 5_000
MAX_DEPTH = 500
MAX_FRAMES = 5_000_000
MAX_VALUE = 1e12  # anything larger is damage, and would overflow once squared and summed
RATES = (0.5, 10_000)  # frames a second
END_SITE = "/end"  # an End Site is a joint, named after its parent with this ending

_HEADER_BYTES = 2**20
_CHANNELS = {f"{axis.lower()}{kind}": f"{axis}{kind}" for axis in "XYZ" for kind in ("position", "rotation")}
_MOTION = re.compile(r"^[^\S\n]*MOTION[^\S\n]*$", re.IGNORECASE | re.MULTILINE)
_TIMING = re.compile(r"\s*Frames\s*:?\s*(\S+)\s+Frame\s*Time\s*:?\s*(\S+)[^\S\n]*", re.IGNORECASE)
_STATEMENT = re.compile(
    r"""\s*(?:
        (?P<comment>(?:\#|//).*) | HIERARCHY | (?P<close>\})
      | (?:(?:ROOT|JOINT)[^\S\n]+(?P<name>[^\n{]*)|(?P<end>End\s*Site)[^\n{]*)\s*\{
      | OFFSET\s+(?P<offset>\S+\s+\S+\s+[^\s}]+)
      | CHANNELS\s+(?P<count>\d{1,3})(?P<channels>(?:\s+[XYZ](?:position|rotation))*)
    )""",
    re.IGNORECASE | re.VERBOSE,
)


class BvhWarning(UserWarning):
    """A BVH file was read, although something in it is amiss."""


def load_bvh(path: StrPath) -> Clip:
    """Read a BVH file, in its own unit and axes. Raises `BvhError`; warns with `BvhWarning` of what it passed over."""
    try:
        if Path(path).stat().st_size > MAX_BYTES:
            raise BvhError(f"{path}: larger than the limit of {MAX_BYTES >> 30} GB")
        with Path(path).open("rb") as file:
            _check_stated_frames(path, file.read(_HEADER_BYTES), Path(path).stat().st_size)
        text = decode_text(Path(path).read_bytes())
    except OSError as error:
        raise BvhError(f"{path}: cannot be read: {error.strerror}") from error
    return _Parser(str(path), text).clip()


def _check_stated_frames(path: StrPath, header: bytes, size: int) -> None:
    """Refuse too long a take before it is read, if its file is large enough for its header to be right."""
    stated = re.search(rb"MOTION\s+Frames\s*:?\s*(\d{1,18})", header, re.IGNORECASE)
    if stated and MAX_FRAMES < int(stated[1]) <= size / 2:
        raise BvhError(f"{path}: it states {int(stated[1])} frames, more than the limit of {MAX_FRAMES} frames")


@dataclass
class _Joint:
    name: str
    parent: int
    channels: tuple[str, ...] | None
    offset: list[float] = field(default_factory=lambda: [0.0, 0.0, 0.0])


@dataclass
class _Parser:
    path: str
    text: str

    def clip(self) -> Clip:
        if not self.text.strip():
            raise BvhError(f"{self.path}: the file is empty")
        motion = _MOTION.search(self.text)
        skeleton = self._skeleton(motion.start() if motion else len(self.text))
        if motion is None:
            raise self._error(self._line(len(self.text)), "the file ends before its MOTION section")
        timing = _TIMING.match(self.text, motion.end())
        if timing is None:
            raise self._error(self._line(motion.end()), "MOTION must be followed by 'Frames:' and 'Frame Time:'")
        line = self._line(timing.end(2))
        stated, seconds = self._number(timing[1], self._line(timing.end(1))), self._number(timing[2], line)
        if not 1 / RATES[1] <= seconds <= 1 / RATES[0]:
            raise self._error(
                line, f"a frame time of {seconds:g} s is outside {RATES[0]} to {RATES[1]} frames a second"
            )
        values = self._rows(timing.end(), sum(len(names or ()) for names in skeleton.channels))
        if stated != len(values):
            self._warn(f"it states {stated:g} frames and holds {len(values)}; those were read")
        clip = _clip(skeleton, _rate(seconds), values)
        if _opens_with_t_pose(clip):
            self._warn("its first frame is a T-pose and no part of the motion, so it was left out")
            return clip[1:]
        return clip

    def _skeleton(self, stop: int) -> Skeleton:
        joints: list[_Joint] = []
        stack: list[int] = []
        at, stop = 0, len(self.text[:stop].rstrip())
        while at < stop:
            match = _STATEMENT.match(self.text, at, stop)
            if match is None:
                rest = self.text[at:stop].lstrip()
                word = rest[:30].split()[0]
                raise self._error(self._line(stop - len(rest)), f"{word!r} is no whole statement of a BVH hierarchy")
            at = match.end()
            try:
                _take(match, joints, stack)
            except ValueError as error:
                raise self._error(self._line(at), str(error)) from None
        if stack or not joints:
            cause = f"joint {joints[stack[-1]].name!r} is never closed" if stack else "there is no ROOT joint"
            raise self._error(self._line(stop), cause)
        return Skeleton(
            _distinct([joint.name for joint in joints]),
            tuple(joint.parent for joint in joints),
            np.array([joint.offset for joint in joints]),
            np.tile([1.0, 0.0, 0.0, 0.0], (len(joints), 1)),
            tuple(joint.channels for joint in joints),
        )

    def _rows(self, start: int, width: int) -> Array:
        first = self._line(start)
        if self.text.count("\n", start) > 2 * MAX_FRAMES:
            raise self._error(first, f"more than the limit of {MAX_FRAMES} frames")
        lines = enumerate(self.text[start:].split("\n"), first)
        rows = [(number, row) for number, line in lines if (row := line.strip()) and not row.startswith(("#", "//"))]
        if len(rows) > MAX_FRAMES:
            raise self._error(first, f"more than the limit of {MAX_FRAMES} frames")
        if len(rows) > 1 and len(rows[-1][1].split()) < width:
            self._warn(f"line {rows.pop()[0]} is cut off and was left out")
        if not rows or not width:
            raise self._error(first, "there are no frames" if width else "no joint has channels")
        values = np.empty((len(rows), width))
        for frame, (number, row) in enumerate(rows):
            words = row.replace(",", ".").split()
            if len(words) != width:
                raise self._error(number, f"{len(words)} values where the hierarchy has {width} channels")
            try:
                parsed = np.array(words, float)
            except ValueError:
                parsed = np.full(1, np.nan)
            values[frame] = (
                parsed if np.abs(parsed).max() < MAX_VALUE else [self._number(w, number) for w in row.split()]
            )
        return values

    def _number(self, word: str, line: int) -> float:
        try:
            return _finite(word)
        except ValueError as error:
            raise self._error(line, str(error)) from None

    def _line(self, position: int) -> int:
        return self.text.count("\n", 0, position) + 1

    def _error(self, line: int, cause: str) -> BvhError:
        return BvhError(f"{self.path}, line {line}: {cause}")

    def _warn(self, cause: str) -> None:
        warnings.warn(f"{self.path}: {cause}", BvhWarning, stacklevel=4)


def _take(match: re.Match[str], joints: list[_Joint], stack: list[int]) -> None:
    """Add one statement of the hierarchy to `joints`; `stack` holds the open ones."""
    if not stack and any(match[part] for part in ("close", "end", "offset", "count")):
        raise ValueError(f"{match[0].split()[0]!r} stands outside every joint")
    if match["name"] is not None or match["end"]:
        if joints and not stack:
            raise ValueError("a second ROOT; keep one character in a file")
        if len(joints) >= MAX_JOINTS or len(stack) >= MAX_DEPTH:
            raise ValueError(f"past the limit of {MAX_JOINTS} joints, {MAX_DEPTH} deep")
        name = joints[stack[-1]].name + END_SITE if match["end"] else match["name"].strip() or "Joint"
        joints.append(_Joint(name, stack[-1] if stack else -1, None if match["end"] else ()))
        if stack and joints[stack[-1]].channels is None:
            raise ValueError("an End Site cannot hold joints")
        stack.append(len(joints) - 1)
    elif match["close"]:
        stack.pop()
    elif match["offset"]:
        joints[stack[-1]].offset = [_finite(word) for word in match["offset"].split()]
    elif match["count"]:
        names = tuple(_CHANNELS[word.lower()] for word in match["channels"].split())
        if len(set(names)) != len(names) or len(names) != int(match["count"]):
            raise ValueError(f"CHANNELS must name {match['count']} different positions and rotations")
        if names:
            joints[stack[-1]].channels = names


def _finite(word: str) -> float:
    try:
        value = float(word.replace(",", "."))
    except ValueError:
        value = math.nan
    if not abs(value) < MAX_VALUE:
        raise ValueError(f"{word[:30]!r} is not a finite number")
    return value


def _distinct(names: list[str]) -> tuple[str, ...]:
    """`names`, with a number added to each one that came before."""
    taken: dict[str, None] = {}
    for name in names:
        copy = 0
        while (candidate := f"{name}.{copy:03}" if copy else name) in taken:
            copy += 1
        taken[candidate] = None
    return tuple(taken)


def _opens_with_t_pose(clip: Clip) -> bool:
    """Whether the first frame is all but the zero pose, and the motion starts with a jump out of it."""
    turning = [joint for joint in range(1, len(clip.skeleton)) if clip.skeleton.can_turn(joint)]
    if len(clip) < 4 or not turning:
        return False
    rotations = clip.rotations[:12, turning]
    from_zero = 2 * np.arccos(np.abs(rotations[0, :, 0]).clip(max=1))
    steps = 2 * np.arccos(np.abs((rotations[1:] * rotations[:-1]).sum(-1)).clip(max=1)).mean(1)
    return bool(np.percentile(from_zero, 60) < np.radians(1) and steps[0] > max(np.radians(6), 4 * steps[1:].max()))


def _rate(seconds: float) -> float:
    """A frame time such as 0.0333333 stands for a whole rate; one such as 0.0333667 does not."""
    whole = round(1 / seconds)
    return float(whole) if abs(whole * seconds - 1) < 2e-4 else 1 / seconds


def _clip(skeleton: Skeleton, fps: float, values: Array) -> Clip:
    kind = np.float32 if len(values) * len(skeleton) > LONG else float
    translations = np.tile(skeleton.rest_translations.astype(kind), (len(values), 1, 1))
    rotations = np.tile(skeleton.rest_rotations.astype(kind), (len(values), 1, 1))
    column = 0
    for joint, names in enumerate(skeleton.channels):
        order, columns = "", []
        for name in names or ():
            if name.endswith("position"):
                translations[:, joint, "XYZ".index(name[0])] = values[:, column]
            else:
                order += name[0]
                columns.append(column)
            column += 1
        rotations[:, joint] = rot.from_euler(np.radians(values[:, columns]), order)
    # Some exporters count position channels from the offset, and leave them at zero on all joints but the root.
    unmoved = ~translations.any((0, 2))
    unmoved[0] = False
    translations[:, unmoved] = skeleton.rest_translations[unmoved]
    return Clip(skeleton, fps, translations, rotations)
