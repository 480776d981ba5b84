"""Machine code on disk, in files that are checked before they are trusted.

numba's own files carry no checksum, and damaged code aborts the process as it loads. They also share an
index, on which processes that compile at once can race, and they go stale unseen when a callee in another
module changes. Here each entry is one file, named for its sources and its key, that starts with its own hash.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from indextrack.core.files import write_atomically

_loading_only = ContextVar("loading_only", default=False)


class NotCachedError(Exception):
    pass


@contextmanager
def loading_only() -> Iterator[None]:
    """Inside, a kernel that would have to be compiled raises `NotCachedError`."""
    token = _loading_only.set(True)
    try:
        yield
    finally:
        _loading_only.reset(token)


class CheckedCache(FunctionCache):
    """numba's cache of `function`, in numba's folder. `sources` is a hash of all the code that it calls."""

    def __init__(self, function: Callable[..., Any], sources: str) -> None:
        super().__init__(function)
        self._cache_file = _Entries(Path(self.cache_path), function.__name__, sources)

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba would first import all its compiler's tables, and SciPy with them. Loading needs none of that.
        code = self._load_overload(signature, context)
        if code is None and _loading_only.get():
            raise NotCachedError
        return code


class _Entries:
    def __init__(self, folder: Path, name: str, sources: str) -> None:
        self._folder, self._name, self._sources = folder, name, sources

    def load(self, key: object) -> Any:
        """What was saved under `key`; None if that is missing or damaged, so that it is compiled again."""
        try:
            content = self._path(key).read_bytes()
        except OSError:
            return None
        seal, pickled = content[:32], content[32:]
        return pickle.loads(pickled) if seal == self._seal(key, pickled) else None

    def save(self, key: object, code: object) -> None:
        pickled = dumps(code)
        with suppress(OSError):  # a full disk costs the next run its compiling, and no more
            write_atomically(self._path(key), self._seal(key, pickled) + pickled)
            for path in self._folder.glob(f"{self._name}-*.nbc"):
                if self._sources not in path.name:
                    path.unlink()

    def _seal(self, key: object, pickled: bytes) -> bytes:
        return hashlib.sha256(self._path(key).name.encode() + pickled).digest()

    def _path(self, key: object) -> Path:
        variant = hashlib.sha256(repr((key, numba.__version__, sys.version)).encode()).hexdigest()
        return self._folder / f"{self._name}-{self._sources}-{variant[:16]}.nbc"
