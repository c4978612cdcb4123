"""What an artist can ask of a stitch."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from ..errors import StitchError
from ..motion.clip import Clip
from ..motion.rotations import Array
from ..world.surroundings import Surroundings

DIRECTIONS = {"forward": 0.0, "left": 90.0, "right": -90.0, "back": 180.0}  # degrees
LONGEST = 10.0  # seconds, for a transition and for a trim
MOST_VARIATIONS = 20
PACES = (0.5, 2.0)  # the slowest and the briskest
ROOT_MOTIONS = ("auto", "in_place", "travel")
ARMS = ("auto", "keep", "free")
PINNED_PARTS = {f"{side} {part}".lower(): side + part for part in ("Hand", "Foot") for side in ("Left", "Right")}


@dataclass(frozen=True)
class Mark:
    """Where the second clip starts, in the first one's world and unit. What is None is left free."""

    position: tuple[float, float, float] | None = None  # under its hips; without surroundings, the height is ignored
    facing: tuple[float, float, float] | None = None  # a direction

    def __post_init__(self) -> None:
        for name in ("position", "facing"):
            if getattr(self, name) is not None:
                object.__setattr__(self, name, _triple(getattr(self, name), f"the mark's {name}"))


@dataclass(frozen=True)
class Pin:
    """A wrist or the sole of a foot stays on a spot of the first clip's world, for some of the transition."""

    part: str  # a key of `PINNED_PARTS`
    position: tuple[float, float, float]
    start: float  # seconds after the transition's first frame
    stop: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "position", _triple(self.position, "a pin's position"))
        if self.part not in PINNED_PARTS:
            raise StitchError(f"a pin's part must be {', '.join(PINNED_PARTS)}, not {self.part!r}")
        if not (all(map(math.isfinite, [*self.position, self.stop])) and 0 <= self.start <= self.stop):
            raise StitchError("a pin needs a finite position, and must not end before it starts")


@dataclass(frozen=True, kw_only=True)
class Options:
    """The defaults need no set-up. Raises `StitchError` for a value that makes no sense."""

    # Degrees to the left of the first clip's heading at the cut, or a key of `DIRECTIONS`. The second clip leaves that
    # way, or faces it if it stands still.
    direction: float | str | None = None
    mark: Mark | None = None
    length: float | None = None  # seconds, rounded to whole frames; None lets the search choose
    variation: int = 1  # 1 is the best transition, 2 the next that differs from it, and so on
    trim: float = 0.0  # up to so many seconds may be cut from each side of the join, where that makes it cleaner
    pace: float = 1.0  # so many times as brisk as the body would be, where the length is free
    lock_contacts: bool = True  # hold planted feet, hands and knees still, and keep the body out of the floor
    root_motion: Literal["auto", "in_place", "travel"] = "auto"
    bone_map: Mapping[str, str] | None = None  # the rig's bone for some of the 22 joints; "" for none
    up: Literal["X", "Y", "Z"] | None = None  # the clips' up axis; None infers it
    # The character's other clips by name. Where the length is free, the transition may pass through a part of one.
    library: Mapping[str, Clip] | None = None
    # Points to walk or run through, in the first clip's world and unit. The second clip starts over the last one.
    path: Sequence[tuple[float, float, float]] | None = None
    # "auto" keeps a grip, a guard or a raised hand that both clips have. "keep" carries both arms from the one clip's
    # pose to the other's, whatever they do. "free" leaves the arms to the model.
    arms: Literal["auto", "keep", "free"] = "auto"
    # The set: its ground is stood on, and its obstacles are gone round. (n, 3, 3) triangles are made a `Surroundings`.
    surroundings: Surroundings | Array | None = None
    pins: Sequence[Pin] = ()

    def __post_init__(self) -> None:
        if isinstance(self.direction, str) and self.direction not in DIRECTIONS:
            raise StitchError(f"the direction must be {', '.join(DIRECTIONS)} or degrees, not {self.direction!r}")
        if not math.isfinite(self.degrees or 0):
            raise StitchError(f"the direction must be a finite angle, not {self.direction}")
        if self.mark and self.direction is not None:
            raise StitchError("a mark already sets the direction; give one of the two")
        if self.mark and not all(map(math.isfinite, [*(self.mark.position or ()), *(self.mark.facing or ())])):
            raise StitchError("the mark's position and facing must be finite")
        if self.length is not None and not 0 < self.length <= LONGEST:
            raise StitchError(f"the length must be above 0 and at most {LONGEST:g} s, not {self.length:g}")
        if not 0 <= self.trim <= LONGEST:
            raise StitchError(f"the trim must be from 0 to {LONGEST:g} s, not {self.trim:g}")
        if not PACES[0] <= self.pace <= PACES[1]:
            raise StitchError(f"the pace must be from {PACES[0]:g} to {PACES[1]:g}, not {self.pace:g}")
        if not 1 <= self.variation <= MOST_VARIATIONS:
            raise StitchError(f"the variation must be from 1 to {MOST_VARIATIONS}, not {self.variation}")
        if self.root_motion not in ROOT_MOTIONS:
            raise StitchError(f"the root motion must be {', '.join(ROOT_MOTIONS)}, not {self.root_motion!r}")
        if self.arms not in ARMS:
            raise StitchError(f"the arms must be {', '.join(ARMS)}, not {self.arms!r}")
        if self.surroundings is not None and not isinstance(self.surroundings, Surroundings):
            object.__setattr__(self, "surroundings", Surroundings(self.surroundings))
        if self.path is not None:
            points = (_triple(point, "each point of a path") for point in self.path)
            object.__setattr__(self, "path", tuple(points) if isinstance(self.path, tuple) else list(points))
            if not self.path or not all(math.isfinite(value) for point in self.path for value in point):
                raise StitchError("a path needs one or more points, each of three finite numbers")
            if self.direction is not None or self.mark or self.length or self.root_motion == "in_place":
                raise StitchError(
                    "a path sets the way and its length, so it takes no direction, mark, length or in place"
                )

    @property
    def set(self) -> Surroundings | None:
        """The surroundings, in whichever form they were given."""
        return self.surroundings if isinstance(self.surroundings, Surroundings) else None

    @property
    def briskness(self) -> float:
        """The pace, or 1 if a length overrides it."""
        return 1.0 if self.length else self.pace

    @property
    def degrees(self) -> float | None:
        """The direction as an angle."""
        return DIRECTIONS[self.direction] if isinstance(self.direction, str) else self.direction


def _triple(values: Any, name: str) -> tuple[float, float, float]:
    """Plain numbers from any sequence of three, such as a NumPy array. Raises `StitchError`."""
    try:
        x, y, z = map(float, values)
    except (TypeError, ValueError):
        raise StitchError(f"{name} must be three finite numbers, not {values!r}") from None
    return x, y, z
