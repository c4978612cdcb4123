"""A job's settings as people type them: the same names as command flags, JSON keys and CSV columns."""

from __future__ import annotations

import argparse
import math
import unicodedata
from collections.abc import Callable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ..errors import StitchError
from ..join.options import DIRECTIONS, Mark, Options
from ..repeat import MOST_REPEATS
from ..retarget.bone_map import load_bone_map
from ..world.obj import load_obj
from ..world.surroundings import Surroundings

SEPARATOR = "|"  # between the items of a list in one cell
_BETWEEN_PATHS = ";"
_YES, _NO = ("true", "yes", "on", "1"), ("false", "no", "off", "0")

Settings = Mapping[str, Any]  # each value as it was typed: text, a number, a switch or a list of them


def number(value: Any) -> float:
    """Also with a decimal comma."""
    try:
        result = float(
            unicodedata.normalize("NFKC", str(value)).strip().replace(",", ".").replace("\N{MINUS SIGN}", "-")
        )
    except ValueError:
        result = math.nan
    if not math.isfinite(result):
        raise ValueError("a number")
    return result


def is_switch(value: Any) -> bool:
    """Whether a value is true or false, as JSON or a spreadsheet writes that."""
    return str(value).strip().lower() in (*_YES, *_NO)


def switch(value: Any) -> bool:
    """True or false, as JSON or a spreadsheet writes it."""
    if not is_switch(value):
        raise ValueError("true or false")
    return str(value).strip().lower() in _YES


def _whole(value: Any) -> int:
    if number(value) % 1:
        raise ValueError("a whole number")
    return int(number(value))


def _frames(value: Any) -> list[int]:
    try:
        return list(map(_whole, value if isinstance(value, list) else str(value).replace(SEPARATOR, " ").split()))
    except ValueError:
        raise ValueError("whole frame numbers with spaces between them") from None


def _word(value: Any) -> str:
    return str(value).strip().lower().replace("-", "_").replace(" ", "_")


def _length(value: Any) -> float | None:
    return None if _word(value) == "auto" else number(value)


def _direction(value: Any) -> float | str | None:
    try:
        return _word(value) if _word(value) in DIRECTIONS else _length(value)
    except ValueError:
        raise ValueError(f"auto, {', '.join(DIRECTIONS)} or degrees") from None


def _vector(value: Any) -> tuple[float, ...] | None:
    if _word(value) == "auto":
        return None
    parts = value if isinstance(value, list) else str(value).split()
    if len(parts) != 3:
        raise ValueError("three numbers with spaces between them")
    return tuple(map(number, parts))


def _paths(value: Any) -> list[list[tuple[float, ...]] | None]:
    """One for each of the first joins. A single one need not be in a list of its own."""
    if isinstance(value, list):
        several = any(one is None or (isinstance(one, list) and all(isinstance(v, list) for v in one)) for one in value)
        items = value if several else [value]
    else:
        items = str(value).split(_BETWEEN_PATHS)
    return [None if item is None or _word(item) == "auto" else _points(item) for item in items]


def _counts(value: Any) -> list[int]:
    try:
        return list(map(_whole, value if isinstance(value, list) else str(value).split(SEPARATOR)))
    except ValueError:
        raise ValueError(f"a whole number for each clip, with {SEPARATOR} between them") from None


def _points(value: Any) -> list[tuple[float, ...]]:
    items = value if isinstance(value, list) else str(value).split(SEPARATOR)
    try:
        return [tuple(_vector(item) or ()) for item in items if item != ""]
    except ValueError:
        raise ValueError(f"points of three numbers each, with {SEPARATOR} between them") from None


class Setting(NamedTuple):
    """How one is read and described."""

    read: Callable[[Any], Any]
    metavar: str  # empty for a switch
    help: str
    each_join: bool = False  # it may be given once for each join of a sequence


SETTINGS = {
    "direction": Setting(_direction, "WAY", "auto, forward, left, right, back, or degrees to the left", each_join=True),
    "length": Setting(_length, "SECONDS", "the transition's exact length, or auto", each_join=True),
    "variation": Setting(_whole, "N", "1 for the best transition, 2 for the next that differs, ...", each_join=True),
    "trim": Setting(number, "SECONDS", "cut up to this much from each side, if the join is cleaner", each_join=True),
    "mark": Setting(_vector, "'X Y Z'", "where the next clip starts, in the first one's units", each_join=True),
    "facing": Setting(_vector, "'X Y Z'", "the direction in which it faces there", each_join=True),
    "pace": Setting(number, "FACTOR", "from 0.5 to 2: how brisk the transition is", each_join=True),
    "arms": Setting(_word, "MODE", "auto keeps what both clips hold; or keep, or free", each_join=True),
    "path": Setting(_paths, "'X Y Z|X Y Z'", "points to walk or run through; ; starts the next join's, or auto"),
    "repeat": Setting(_counts, "'3|1'", "how many times each clip plays"),
    "surroundings": Setting(str, "SET", "an .obj file to stand on and to go round; in Blender also a collection"),
    "loop": Setting(switch, "", "close the last clip back to the first"),
    "lock_contacts": Setting(switch, "", "hold planted feet, hands and knees (default: on)"),
    "root_motion": Setting(_word, "MODE", "auto, in-place or travel"),
    "transition_only": Setting(switch, "", "write the transition alone, as a clip"),
    "strict": Setting(switch, "", "fail, and write nothing, if a transition has a fault"),
    "bone_map": Setting(str, "FILE", "a JSON file that says which bone is which"),
    "up": Setting(lambda value: _word(value).upper(), "AXIS", "X, Y or Z (default: inferred)"),
    "model": Setting(str, "FILE", "a trained model (default: the shipped one)"),
}
FILL_SETTINGS = {
    "frames": Setting(_frames, "'FIRST LAST'", "fill these frames of one clip again, counted from 0"),
    "keep": Setting(_frames, "'FRAME ...'", "key poses among them, which are hit exactly"),
}
JOB_SETTINGS = SETTINGS | FILL_SETTINGS
LIBRARY = "library"  # among the settings of a job on BVH files: a list of the character's other files
PATHS = ("bone_map", "model", "surroundings")


def is_file(name: str, value: Any) -> bool:
    """Whether a setting's value is the path of a file. Surroundings may be the name of a collection instead."""
    return name in PATHS and (name != "surroundings" or str(value).lower().endswith(".obj"))


def add_flags(parser: argparse.ArgumentParser, known: Mapping[str, Setting]) -> None:
    """A flag for each setting."""
    group = parser.add_argument_group(
        "stitch options", "Repeat a flag that shapes a transition to give each join its own value."
    )
    for name, setting in known.items():
        flag = "--" + name.replace("_", "-")
        if setting.metavar:
            group.add_argument(
                flag, metavar=setting.metavar, help=setting.help, action="append" if setting.each_join else "store"
            )
        else:
            group.add_argument(flag, help=setting.help, action=argparse.BooleanOptionalAction)


def given(arguments: argparse.Namespace, known: Mapping[str, Setting]) -> dict[str, Any]:
    """The settings whose flags were used."""
    return {name: value for name in known if (value := getattr(arguments, name, None)) is not None}


def value_of(settings: Settings, name: str, default: Any = None, known: Mapping[str, Setting] = JOB_SETTINGS) -> Any:
    """One setting, read; a list for one that may differ by join. Raises `StitchError`."""
    if name not in settings:
        return default
    setting, value = known[name], settings[name]
    try:
        if not setting.each_join:
            return setting.read(value)
        one_vector = (
            setting.read is _vector and isinstance(value, list) and all(isinstance(v, int | float) for v in value)
        )
        items = (
            value
            if isinstance(value, list) and not one_vector
            else [value]
            if one_vector
            else str(value).split(SEPARATOR)
        )
        return [setting.read(item) for item in items]
    except ValueError as error:
        raise StitchError(f"{name} must be {error}, not {value!r}") from None


def options_of(settings: Settings, clips: int) -> list[Options]:
    """The options for each join of so many clips. Raises `StitchError`."""
    joins = clips - 1 + value_of(settings, "loop", default=False)
    shared = {name: value_of(settings, name) for name in ("lock_contacts", "root_motion", "up") if name in settings}
    if "bone_map" in settings:
        shared["bone_map"] = load_bone_map(settings["bone_map"])
    if is_file("surroundings", path := settings.get("surroundings", "")):
        shared["surroundings"] = _set_in(Path(path), Path(path).stat().st_mtime_ns)
    each = {name: value_of(settings, name) for name in settings if name in SETTINGS and SETTINGS[name].each_join}
    for name, values in each.items():
        if len(values) not in (1, joins):
            raise StitchError(f"{name} has {len(values)} values for {joins} joins; give one, or one for each")
    options, paths = [], value_of(settings, "path", [])
    if len(paths) > joins:
        raise StitchError(f"there are {len(paths)} paths for {joins} joins")
    for join in range(joins):
        own = {name: values[join % len(values)] for name, values in each.items()}
        position, facing = own.pop("mark", None), own.pop("facing", None)
        own["path"] = paths[join] if join < len(paths) else None
        options.append(Options(**shared, **own, mark=Mark(position, facing) if position or facing else None))
    return options


@lru_cache(maxsize=2)
def _set_in(path: Path, _changed: int) -> Surroundings:
    """Jobs share their set, so that it is read once."""
    return load_obj(path)


def repeats_of(settings: Settings, clips: int) -> list[int]:
    """How many times each of so many clips plays. Raises `StitchError`."""
    repeats: list[int] = value_of(settings, "repeat", [1] * clips)
    if len(repeats) != clips or not 1 <= min(repeats) <= max(repeats) <= MOST_REPEATS:
        raise StitchError(f"repeat needs a number from 1 to {MOST_REPEATS} for each of the {clips} clips")
    return repeats


def library_files(settings: Settings) -> list[Path]:
    """The files of a job's library. In Blender it is a switch instead, and has none."""
    return settings[LIBRARY] if isinstance(settings.get(LIBRARY), list) else []


def fill_of(settings: Settings, clips: int) -> tuple[int, int, list[int]] | None:
    """The first and the last frame to fill, and those to keep; None for a job that stitches. Raises `StitchError`."""
    if not FILL_SETTINGS.keys() & settings.keys():
        return None
    frames = value_of(settings, "frames", [])
    if len(frames) != 2 or clips != 1 or value_of(settings, "loop") or "repeat" in settings:
        raise StitchError("a fill takes one clip, no loop or repeat, and the first and the last of its frames")
    return frames[0], frames[1], value_of(settings, "keep", [])
