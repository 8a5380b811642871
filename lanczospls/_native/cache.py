"""Compiled kernels on disk. A file that is stale or damaged is a miss, and a full disk is no error.

numba's own files depend on a kernel's own source alone, and are loaded unchecked.
"""

import hashlib
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from types import FunctionType
from uuid import uuid4

import llvmlite
import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_DIGEST_BYTES = hashlib.sha256().digest_size


@cache
def _stamp(module_name: str) -> bytes:
    """A digest of a module's source, and of what it takes from ours by ``from .x import``."""
    module = sys.modules[module_name]
    source = Path(str(module.__file__)).read_bytes()
    imports = re.findall(r"^from (\.[\w.]*) import", source.decode(), re.MULTILINE)
    stamps = [_stamp(resolve_name(name, module.__package__)) for name in imports]
    versions = f"{numba.__version__} {llvmlite.__version__}".encode()
    return hashlib.sha256(b"".join([source, versions, *stamps])).digest()


class _Files:
    """One file for each signature, with no index for two processes to race for."""

    def __init__(self, folder: str, function: FunctionType) -> None:
        self._folder, self._stamp = Path(folder), _stamp(function.__module__)
        self._name = f"{function.__module__}.{function.__name__}"

    def _path(self, key: object) -> Path:
        build = repr((key, sys.implementation.cache_tag, numba.config.BOUNDSCHECK))
        return self._folder / f"{self._name}-{hashlib.sha256(build.encode()).hexdigest()[:20]}.nbc"

    def _seal(self, path: Path, payload: bytes) -> bytes:
        return hashlib.sha256(self._stamp + path.name.encode() + payload).digest() + payload

    def load(self, key: object) -> object:
        path = self._path(key)
        content = path.read_bytes()
        payload = content[_DIGEST_BYTES:]
        return pickle.loads(payload) if content == self._seal(path, payload) else None

    def save(self, key: object, data: object) -> None:
        path, draft = self._path(key), self._folder / f"{uuid4().hex}.tmp"
        try:
            draft.write_bytes(self._seal(path, dumps(data)))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


class KernelCache(FunctionCache):
    """numba's choice of folder and its serialization, with our files."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        delattr(self, "_cache_file")  # raises if numba has renamed it, and would use its own files
        self._cache_file = _Files(self.cache_path, function)

    def load_overload(self, signature: object, context: object) -> object:
        """numba's own first imports all that it can compile, which takes as long as a fit.

        Compiled code needs only its runtime. A miss is compiled in the usual way.
        """
        with suppress(Exception):
            if not hasattr(self, "_load_overload"):
                return super().load_overload(signature, context)
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        return None

    def save_overload(self, *arguments: object) -> None:
        with suppress(Exception):
            super().save_overload(*arguments)
