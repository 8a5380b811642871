"""How much memory this process can have."""

from __future__ import annotations

import math
import os
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path


@cache
def _installed() -> float:
    """The machine's, or its container's."""
    sizes = [math.inf]
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for name in "memory.max", "memory/memory.limit_in_bytes":
        with suppress(OSError, ValueError):
            sizes.append(int(Path("/sys/fs/cgroup", name).read_text()))
    return min(sizes)


def memory_limit() -> float:
    if sys.platform == "win32":
        return _installed()
    import resource

    soft = resource.getrlimit(resource.RLIMIT_AS)[0]
    return _installed() if soft == resource.RLIM_INFINITY else min(soft, _installed())


def check_memory(nbytes: float, what: str, remedy: str) -> None:
    if nbytes > (limit := memory_limit()):
        raise ValueError(
            f"{what} takes about {nbytes / 1e9:.1f} GB, more than this machine has for it "
            f"({limit / 1e9:.1f} GB). {remedy}."
        )
