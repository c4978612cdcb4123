"""The set that a character moves in, as plain triangles."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sized
from typing import Any, TypeVar

import numpy as np

from ..errors import StitchError
from ..motion.rotations import Array

MOST_TRIANGLES = 5_000_000
_MOST_BYTES = 150e6  # of what is kept between stitches

Made = TypeVar("Made")


def check_triangle_count(count: int) -> None:
    """Raises `StitchError` for more triangles than surroundings may have."""
    if count > MOST_TRIANGLES:
        raise StitchError(
            f"the surroundings have more than {MOST_TRIANGLES:,} triangles; use a simpler copy of the set"
        )


class Surroundings:
    """(n, 3, 3) corners of triangles, in the first clip's world and unit. Raises `StitchError`.

    They need not be closed or joined, and it does not matter which way they face. Use one `Surroundings` for many
    stitches: it keeps what it has worked out about the ground.
    """

    def __init__(self, triangles: Any) -> None:
        check_triangle_count(len(triangles) if isinstance(triangles, Sized) else 0)
        try:
            corners = np.array(triangles, np.float32)
        except (TypeError, ValueError):
            raise StitchError("the surroundings must be triangles, each with three corners of three numbers") from None
        if corners.size and corners.shape[1:] != (3, 3):
            raise StitchError(f"the surroundings must be triangles, in the shape (n, 3, 3), not {corners.shape}")
        if not np.isfinite(corners).all():
            raise StitchError("the surroundings have corners that are not finite")
        self.triangles = corners.reshape(-1, 3, 3)
        self.triangles.flags.writeable = False
        a, b, c = self.triangles.transpose(1, 2, 0)
        self._lows, self._highs = (np.ascontiguousarray(one(one(a, b), c)) for one in (np.minimum, np.maximum))
        self._kept: dict[Hashable, Any] = {}
        self._bytes = 0

    def _within(self, low: Array, high: Array) -> Array:
        """The (n, 3, 3) triangles that may reach into the box between two (3,) corners."""
        low, high = low.astype(np.float32)[:, None], high.astype(np.float32)[:, None]
        return self.triangles[((self._highs >= low) & (self._lows <= high)).all(0)]

    def _remembered(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gives, or gave for this key before. It is a tuple, whose arrays count against a limit."""
        if key not in self._kept:
            made = make()
            if self._bytes > _MOST_BYTES:
                self._kept, self._bytes = {}, 0
            self._kept[key], self._bytes = made, self._bytes + _bytes_of(made)
        found: Made = self._kept[key]
        return found


def transformed(surroundings: Surroundings, matrix: Array) -> Surroundings:
    """The same set, moved by a (4, 4) matrix."""
    return surroundings._remembered(
        matrix.tobytes(), lambda: Surroundings(surroundings.triangles @ matrix[:3, :3].T + matrix[:3, 3])
    )


class Staged:
    """Surroundings in a rig's stage space (see `Rig`): turned by its (3, 3) `upright`, and times its `scale`."""

    def __init__(self, surroundings: Surroundings, upright: Array, scale: float) -> None:
        # Each pair of clips measures the rig's scale anew, and they differ in its last digits.
        self._surroundings, self._upright, self.scale = surroundings, upright, float(f"{scale:.5g}")

    def within(self, low: Array, high: Array) -> Array:
        """The (n, 3, 3) triangles that may reach into the box between two (3,) corners."""
        corners = self.in_world(np.array([low, high]))
        near = self._surroundings._within(corners.min(0), corners.max(0))
        axes = np.abs(self._upright).argmax(1)
        return near[..., axes] * (self._upright[range(3), axes] * self.scale)

    def remembered(self, key: Hashable, make: Callable[[], Made]) -> Made:
        """What `make` gives, or gave for this key in an earlier stitch of a character of this size."""
        return self._surroundings._remembered((self._upright.tobytes(), self.scale, key), make)

    def in_world(self, points: Array) -> Array:
        """(..., 3) points in the rig's own world and unit."""
        return np.asarray(points @ self._upright / self.scale)

    def place_text(self, point: Array) -> str:
        """A (3,) point as the artist's coordinates."""
        digits = max(0, 2 + round(float(np.log10(self.scale))))
        return (
            "(" + ", ".join(f"{round(value, digits) + 0:.{digits}f}" for value in self.in_world(point).tolist()) + ")"
        )

    def length_text(self, metres: float) -> str:
        """A length in the artist's unit."""
        return f"{metres / self.scale:.3g} units"


def _bytes_of(made: Any) -> int:
    if isinstance(made, Surroundings):
        return int(made.triangles.nbytes)
    return sum(map(_bytes_of, made)) if isinstance(made, tuple) else getattr(made, "nbytes", 0)
