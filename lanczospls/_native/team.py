"""The team of threads that runs a fit's kernels."""

from __future__ import annotations

import _thread
import os
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

from .._support.checks import positive_integer
from .blas import allowed_threads

_T = TypeVar("_T")

_NAP = 1e-4  # seconds between an idle helper's looks at the board: a tenth of what it has spun


def deal_out(function: Callable[[int, _T], None], items: Sequence[_T], n_threads: int) -> None:
    """Call ``function(i % n_threads, items[i])`` for each i, those with one remainder in order."""
    errors: list[BaseException] = []

    def work(hand: int) -> None:
        try:
            for item in items[hand::n_threads]:
                if not errors:
                    function(hand, item)
        except BaseException as error:  # Ctrl-C too: it stops the others
            errors.append(error)

    helpers: list[threading.Thread] = []
    with suppress(RuntimeError):  # no more threads can start; the caller does the work
        for hand in range(n_threads - 1):
            helper = threading.Thread(target=work, args=(hand,), daemon=True)
            helper.start()
            helpers.append(helper)
    for hand in range(len(helpers), n_threads):
        work(hand)
    for helper in helpers:
        helper.join()
    if errors:
        raise errors[0]


class _Crew:
    """A team's helpers in one process, and the board that they watch for one caller at a time."""

    def __init__(self) -> None:
        from . import tasks

        self.tasks, self.board, self.pid = tasks, tasks.new_board(), os.getpid()
        self.lock, self.n_helpers = threading.Lock(), 0
        self.caller: object = None

    def call_helpers(self, count: int) -> None:
        """Start bare threads, which end once idle. Ctrl-C could leave a pool's locks held."""
        if self.n_helpers < count:
            self.tasks.serve(self.board, 0)  # compile here, where a failure is seen
            with suppress(RuntimeError):  # no more threads can start; the caller does the work
                while self.n_helpers < count:
                    _thread.start_new_thread(self._help, ())
                    self.n_helpers += 1

    def _help(self) -> None:
        while True:
            self.tasks.serve(self.board, self.tasks.PATIENCE)
            while self.caller is not None and not self.tasks.has_work(self.board):
                time.sleep(_NAP)  # the caller is compiling, or in a long task
            with self.lock:
                if self.caller is None:
                    self.n_helpers -= 1
                    return


class Team:
    """The calling thread and its helpers. It can be pickled, and shared between threads."""

    def __init__(self, n_threads: int | None = None) -> None:
        self.requested = self._size = n_threads
        self._crew: _Crew | None = None

    def __reduce__(self) -> tuple[type[Team], tuple[int | None]]:
        return Team, (self.requested,)

    @property
    def size(self) -> int:
        if self._size is None:
            self._size = allowed_threads()
        return self._size

    def n_tasks(self, per_thread: int) -> int:
        """How many tasks to cut work into. A thread on its own has nothing to even out."""
        return 1 if self.size == 1 else per_thread * self.size

    def run(self, kernel: Callable[..., _T], *arguments: object) -> _T:
        """Call ``kernel(board, *arguments)``; alone, if the helpers are serving another thread."""
        crew, caller, n_helpers = self._crew, object(), self.size - 1
        if crew is None or crew.pid != os.getpid():
            crew = self._crew = _Crew()
        try:
            with crew.lock:
                if crew.caller is None:
                    crew.caller = caller
                    crew.call_helpers(n_helpers)
            board = crew.board if crew.caller is caller else crew.tasks.new_board()
            return kernel(board, *arguments)
        finally:
            if crew.caller is caller:
                crew.caller = None


def make_team(n_threads: object) -> Team:
    return Team(None if n_threads is None else positive_integer(n_threads, "n_threads"))
