"""Stopping a batch on Ctrl-C, Ctrl-Break or SIGTERM, so that it still writes its report.

Windows has no signal by which one process can ask another to stop. So a worker is also asked by a file.
"""

from __future__ import annotations

import signal
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import FrameType

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]


class Stop:
    """Whether a signal has asked to stop. Blender may swallow the interrupt, so it is also noted here."""

    def __init__(self) -> None:
        self.signal = 0
        self._interrupts = False

    @property
    def exit_code(self) -> int:
        """As a shell gives it for a program that the signal ended."""
        return 128 + self.signal

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """A block that the first signal ends at once. Elsewhere a signal is only noted."""
        with suppress(KeyboardInterrupt):
            self._interrupts = True
            try:
                yield
            finally:
                self._interrupts = False

    def is_asked(self, request: Path | None) -> bool:
        """Whether a signal has come, or the file is there by which a worker is asked to stop."""
        if request and not self.signal and request.exists():
            self.signal = signal.SIGTERM
        return bool(self.signal)

    def note(self, number: int, _frame: FrameType | None) -> None:
        """The handler for the signals."""
        first, self.signal = not self.signal, self.signal or number
        if first and self._interrupts:
            raise KeyboardInterrupt


@contextmanager
def watching_signals() -> Iterator[Stop]:
    """Catch the signals within the block."""
    stop, before = Stop(), {}
    with suppress(ValueError):  # only the main thread may, and it is the one that gets them
        before = {number: signal.signal(number, stop.note) for number in _SIGNALS}
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
