"""A progress bar on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Callable
from contextvars import ContextVar

_WIDTH = 24
_TERMINAL_INTERVAL, _LOG_INTERVAL = 0.1, 5.0  # seconds between redraws

# What to call when the work in this context starts to wait for the compiler.
on_compiling: ContextVar[Callable[[], None] | None] = ContextVar("on_compiling", default=None)


class Progress:
    def __init__(self, total: int, shown: bool, unit: str = "components") -> None:
        self.total, self.shown, self.unit = total, shown and sys.stderr is not None, unit
        self.done, self._is_compiling = 0, False

    def __enter__(self) -> Progress:
        if self.shown:
            self._started = time.monotonic()
            self._interval = _TERMINAL_INTERVAL if sys.stderr.isatty() else _LOG_INTERVAL
            self._draw()
            self._outer = on_compiling.get()
            on_compiling.set(self._say_compiling)
        return self

    def __exit__(self, *error: object) -> None:
        if self.shown:
            on_compiling.set(self._outer)  # not by a token: a stream may end in another context
            self.shown = self._is_compiling = False
            self._draw(end="\n")

    def _say_compiling(self) -> None:
        if self.shown and not self._is_compiling:
            self._is_compiling = True
            self._draw()

    def update(self, done: int, before: int = 0) -> None:
        self.done = before + done
        if self.shown and (self._is_compiling or time.monotonic() - self._drawn >= self._interval):
            self._is_compiling = False
            self._draw()

    def _draw(self, end: str = "") -> None:
        self._drawn = time.monotonic()
        elapsed = self._drawn - self._started
        bar = ("#" * (_WIDTH * self.done // max(self.total, 1))).ljust(_WIDTH, "-")
        text = f"[{bar}] {self.done}/{self.total} {self.unit}, {elapsed:.1f} s"
        if self._is_compiling:
            text += ", compiling kernels"
        elif 0 < self.done < self.total and not end:
            text += f", {elapsed * (self.total / self.done - 1):.0f} s left"
        print(f"\r{text:<72}", end=end, file=sys.stderr, flush=True)
