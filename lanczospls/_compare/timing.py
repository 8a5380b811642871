"""Times that do not depend on what ran before."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TypeVar

from .library import Totals

Result = TypeVar("Result")

_GLANCE = 0.005  # seconds: more than a tick of the scheduler, which is when it books other threads
_MOST_GLANCES = 60  # BLAS threads spin for up to 0.2 s; threads that outlast that are the user's
_ENOUGH_SECONDS, _MOST_RUNS = 1.0, 7  # a short run is easily disturbed, and cheap to repeat
_LONG_SECONDS = 300  # a run that dwarfs even the compilation of all kernels is made once


def _wait_until_idle() -> None:
    """Threads that the last method left spinning would take cores from the next."""
    for _ in range(_MOST_GLANCES):
        before = time.process_time()
        time.sleep(_GLANCE)
        if time.process_time() - before < _GLANCE / 4:
            return


def best_of_several(run: Callable[[], tuple[list[Totals], Result]]) -> tuple[list[Totals], Result]:
    """The last run, with each k's least time. The first pays for imports, kernels and caches."""
    _wait_until_idle()
    totals, result = run()
    if totals[-1].seconds > _LONG_SECONDS:
        return totals, result
    spent = 0.0
    for _ in range(_MOST_RUNS - 1):
        del result  # two at once would double the peak memory
        earlier, (totals, result) = totals, run()
        spent += totals[-1].seconds
        if len(earlier) == len(totals):  # a user's strategy may be random
            pairs = zip(totals, earlier, strict=True)
            totals = [new._replace(seconds=min(new.seconds, old.seconds)) for new, old in pairs]
        if spent > _ENOUGH_SECONDS:
            break
    return totals, result
