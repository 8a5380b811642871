"""A progress bar on standard error."""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Callable
from contextvars import ContextVar

_WIDTH = 16  # so that the longest line fits in 80 columns
_TERMINAL_INTERVAL, _LOG_INTERVAL = 0.1, 5.0  # seconds between redraws

# What to call when the work in this context starts to wait for the compiler.
on_compiling: ContextVar[Callable[[], None] | None] = ContextVar("on_compiling", default=None)


class Progress:
    """Counts ``total`` units. Once it hears how far a pass has come, its bar follows the passes."""

    def __init__(self, total: int, shown: bool, unit: str = "components", passes: int = 1) -> None:
        self.total, self.shown, self.unit = total, shown and sys.stderr is not None, unit
        self.done, self._is_compiling = 0, False
        self._planned, self._finished, self._fraction = passes, 0, 0.0  # passes
        self._at_update, self._per_unit = 0, math.inf  # passes: at the latest unit; fewest for one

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
        if before + done > self.done:
            if self.done:  # the first unit waited for other passes too
                rate = (self._finished - self._at_update) / (before + done - self.done)
                self._per_unit = min(self._per_unit, rate)
            self._at_update = self._finished
        self.done = before + done
        self.total = max(self.total, self.done)  # an iterative solver may go past any estimate
        self._redraw()

    def reading(self, fraction: float) -> None:
        """This much of a pass is done."""
        if fraction >= 1:
            self._finished, self._fraction = self._finished + 1, 0.0
        else:
            self._fraction = fraction
        self._redraw()

    def _redraw(self) -> None:
        if self.shown and (self._is_compiling or time.monotonic() - self._drawn >= self._interval):
            self._is_compiling = False
            self._draw()

    def _passes_in_all(self) -> int:
        expected = max(self._planned, self._finished + 1)
        if self._per_unit == math.inf:
            return expected
        return max(expected, round(self._at_update + self._per_unit * (self.total - self.done)))

    def _draw(self, end: str = "") -> None:
        self._drawn = time.monotonic()
        elapsed = self._drawn - self._started
        share, counts = self.done / max(self.total, 1), f"{self.done}/{self.total} {self.unit}"
        if (self._finished or self._fraction) and not end:
            passes = self._passes_in_all()
            share = (self._finished + self._fraction) / passes
            counts += f", pass {self._finished + 1}/{passes} at {self._fraction:.0%}"
        bar = ("#" * int(_WIDTH * share)).ljust(_WIDTH, "-")
        text = f"[{bar}] {counts}, {elapsed:.1f} s"
        if self._is_compiling:
            text += ", compiling kernels"
        elif 0 < share < 1 and not end:
            text += f", {elapsed * (1 / share - 1):.0f} s left"
        print(f"\r{text:<79}", end=end, file=sys.stderr, flush=True)
