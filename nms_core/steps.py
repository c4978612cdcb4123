"""Work that can be paused, so that a window stays alive without threads.

Such work is a generator. It yields about how much of it is done, from 0 to 1, and returns its result.
"""

from __future__ import annotations

from collections.abc import Generator
from contextlib import closing
from typing import TypeVar

Result = TypeVar("Result")
Steps = Generator[float, None, Result]


def completed(steps: Steps[Result]) -> Result:
    """Do all steps at once."""
    try:
        while True:
            next(steps)
    except StopIteration as end:
        result: Result = end.value
        return result


def as_part(steps: Steps[Result], start: float, stop: float) -> Steps[Result]:
    """The same steps, as the part of a larger work from one share of it to another."""
    with closing(steps):
        try:
            while True:
                yield start + (stop - start) * next(steps)
        except StopIteration as end:
            result: Result = end.value
            return result
