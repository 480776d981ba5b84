"""How the search's functions are compiled and cached.

Compiled code never allocates: it works in arrays that Python hands it. That lets numba leave out
reference counting, which would otherwise dominate the short calls and make the threads contend.
"""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

from indextrack.core.progress import report_progress
from indextrack.optimizers.galb.kernels.checked_cache import CheckedCache

_Function = TypeVar("_Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True}
_COMPILING = "Compiling the search (once; later runs load it from disk)"


def source_digest(folder: Path) -> str:
    """A short hash of every module in `folder`."""
    sources = b"".join(path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


_DIGEST = source_digest(Path(__file__).parent)


def routine(function: _Function) -> _Function:
    """Compile `function` for compiled callers. It has no Python wrapper: calling it from Python crashes."""
    return cast(_Function, njit(fastmath=False, **_INNER)(function))


def vectorised(function: _Function) -> _Function:
    """A routine whose sums may be reordered, so that they run on vector units."""
    return cast(_Function, njit(fastmath={"reassoc", "contract", "nsz"}, **_INNER)(function))


def kernel(function: _Function) -> _Function:
    """Compile `function` for calls from Python, free of the GIL and cached on disk."""
    dispatcher = njit(nogil=True, **_OPTIONS)(function)
    with suppress(RuntimeError):  # neither the package's folder nor the user's cache can be written
        dispatcher._cache = CheckedCache(function, _DIGEST)
    return cast(_Function, dispatcher)


class _CompileNotice(event.Listener):
    started = False

    def on_start(self, _: event.Event) -> None:
        if not self.started:
            self.started = True
            report_progress(_COMPILING, 0, 1)

    def on_end(self, _: event.Event) -> None:
        pass


def announce_compilation(first_calls: Callable[[], None]) -> None:
    """Make `first_calls`, and tell the user if that means compiling."""
    notice = _CompileNotice()
    with event.install_listener("numba:compile", notice):
        first_calls()
    if notice.started:
        report_progress(_COMPILING, 1, 1)
