"""What else the artist could choose: the other directions, and the first variations. It needs nothing of Blender."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from nms_core import Clip, Model, Options, Stitch
from nms_core.host import DIRECTIONS, Known, Sketch, Steps, sequence_steps, sketch, variation_of

from .picture import Sight

VARIATIONS = 4  # that the panel offers
_KEPT = 24  # stitches

Joins = tuple[Stitch, ...]


@dataclass
class Choices:
    """The stitches and sketches of some clips that are known so far, for whatever options they were made with."""

    clips: list[Clip]
    model: Model
    loop: bool
    made: int = 0  # stitches and sketches so far
    sights: list[Sight] = field(default_factory=list)  # of the joins that were last shown
    _stitches: list[tuple[list[Options], Joins]] = field(default_factory=list)
    _first_joins: Known = field(default_factory=Known)
    _sketches: list[tuple[Options, Sketch | None]] = field(default_factory=list)

    def are_for(self, clips: list[Clip], model: Model, *, loop: bool) -> bool:
        """Whether they still hold for clips that were read again."""
        return (model, loop, len(clips)) == (self.model, self.loop, len(self.clips)) and all(
            map(_same, clips, self.clips)
        )

    def known(self, options: list[Options]) -> Joins | None:
        """The stitch with these options for its joins, if it has been made."""
        return next((joins for own, joins in self._stitches if own == options), None)

    def stitched(self, options: list[Options]) -> Steps[Joins]:
        """The same, which is made now if need be."""
        if not (joins := self.known(options)):
            joins = yield from sequence_steps(self.clips, options, self.model, loop=self.loop, known=self._first_joins)
            self._stitches = [*self._stitches[1 - _KEPT :], (options, joins)]
            self.made += 1
        return joins

    def directions(self, options: list[Options]) -> dict[str, Sketch | None]:
        """The sketches that are known, by the name of their direction."""
        found = {
            name: [one for own, one in self._sketches if own == wanted]
            for name, wanted in self._steered(options).items()
        }
        return {name: known[0] for name, known in found.items() if known}

    def sketched(self, options: list[Options]) -> Steps[None]:
        """Sketch the directions that are not known yet, one in each step. The stitch itself must be known."""
        joins, known = self.known(options), self.directions(options)
        wanted = [one for name, one in self._steered(options).items() if name not in known]
        if joins and wanted:
            for index, found in enumerate(sketch(joins[0], options[0], wanted, self.model)):
                self._sketches = [*self._sketches[-5 * _KEPT :], (wanted[index], found)]
                self.made += 1
                yield (index + 1) / len(wanted)

    def variations(self, options: list[Options]) -> dict[int, Stitch | None]:
        """The first variations of a single join that are known, by their number. One that does not exist is None."""
        found = {number: self.known(own) for number, own in self._varied(options).items()}
        return {
            number: joins[0] if variation_of(joins[0]) == number else None for number, joins in found.items() if joins
        }

    def varied(self, options: list[Options]) -> Steps[None]:
        """Make those that are not known yet."""
        for own in self._varied(options).values():
            yield from self.stitched(own)
            yield 1.0

    def _varied(self, options: list[Options]) -> dict[int, list[Options]]:
        return {
            number: [replace(options[0], variation=number)] for number in range(1, 1 + VARIATIONS * (len(options) == 1))
        }

    def _steered(self, options: list[Options]) -> dict[str, Options]:
        if len(options) > 1 or self.loop or options[0].mark or options[0].path:
            return {}
        return {
            name: replace(options[0], direction=name if name in DIRECTIONS else None) for name in ("auto", *DIRECTIONS)
        }


def _same(first: Clip, second: Clip) -> bool:
    """The skin counts too: it is the same object for as long as the meshes are."""
    return (
        (first.skeleton.names, first.skeleton.skin, first.fps)
        == (second.skeleton.names, second.skeleton.skin, second.fps)
        and np.array_equal(first.translations, second.translations)
        and np.array_equal(first.rotations, second.rotations)
    )
