"""A progress bar on standard error."""

from __future__ import annotations

import sys
import time

_WIDTH = 24
_TERMINAL_INTERVAL, _LOG_INTERVAL = 0.1, 5.0  # seconds between redraws


class Progress:
    def __init__(self, total: int, shown: bool, unit: str = "components") -> None:
        self.total, self.shown, self.unit = total, shown and sys.stderr is not None, unit
        self.done = 0

    def __enter__(self) -> Progress:
        if self.shown:
            self._started = time.monotonic()
            self._interval = _TERMINAL_INTERVAL if sys.stderr.isatty() else _LOG_INTERVAL
            self._draw()
        return self

    def __exit__(self, *error: object) -> None:
        if self.shown:
            self._draw(end="\n")

    def update(self, done: int, before: int = 0) -> None:
        self.done = before + done
        if self.shown and time.monotonic() - self._drawn >= self._interval:
            self._draw()

    def _draw(self, end: str = "") -> None:
        self._drawn = time.monotonic()
        elapsed = self._drawn - self._started
        bar = ("#" * (_WIDTH * self.done // max(self.total, 1))).ljust(_WIDTH, "-")
        text = f"[{bar}] {self.done}/{self.total} {self.unit}, {elapsed:.1f} s"
        if 0 < self.done < self.total and not end:
            text += f", {elapsed * (self.total / self.done - 1):.0f} s left"
        print(f"\r{text:<72}", end=end, file=sys.stderr, flush=True)
