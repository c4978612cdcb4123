"""A fault of a finished transition, as data and in words. `measure` finds them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from ..constraints.constraint import Kind

LENGTHS = ("skate", "dig", "through", "topple", "grip", "touch")  # the kinds whose size is a length

IN_UNITS = "{:.3g} units".format  # writes a length where the rig's unit has no name

_SENTENCES: dict[Kind, str] = {
    "skate": "the {part} slides {size}",
    "dig": "the {part} goes {size} into the floor",
    "through": "the {part} by {size}",
    "topple": "nothing carries the body, whose weight is {size} beside its support",
    "hang": "the body stays in the air {size:.2f} s longer than in the clips",
    "stall": "the body loses {size:.0%} of its speed",
    "pop": "the {part} jerks {size:.1f} times as hard as in the clips",
    "grip": "the {part} leaves its hold by {size}",
    "bend": "the {part} bends {size:.0f}° the wrong way",
    "touch": "the {part} goes {size} into the set",
}


@dataclass(frozen=True)
class Fault:
    """Something that an animator would have to clean up."""

    kind: Kind
    part: str  # of the body, such as "left foot"; for "through", both parts
    first: int  # its first and its last frame in the stitched clip, counted from 0
    last: int
    size: float  # in the rig's own unit; seconds for "hang", degrees for "bend", and a ratio for "stall" and "pop"
    severity: float  # its size over the most that passes, so above 1

    def later(self, frames: int) -> Fault:
        """The same fault in a clip that has so many more frames before it."""
        return replace(self, first=self.first + frames, last=self.last + frames)

    def sentence(self, length: Callable[[float], str] = IN_UNITS, first_frame: int = 0) -> str:
        """The fault in words, with lengths written by `length`, and the clip's frames counted from `first_frame`."""
        first, last = self.first + first_frame, self.last + first_frame
        part = self.part.replace(" and ", " passes through the ")
        what = _SENTENCES[self.kind].format(part=part, size=length(self.size) if self.kind in LENGTHS else self.size)
        return f"{what} in frame {first}" if first == last else f"{what} in frames {first} to {last}"
