"""Loading kernels from disk or, the first time, compiling them on two cores."""

import gc
import subprocess
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from indextrack.core.progress import report_progress
from indextrack.optimizers.child_python import start_python
from indextrack.optimizers.compiling.checked_cache import NotCachedError, loading_only
from indextrack.optimizers.threads import thread_count

Step = Callable[[], None]


def load_or_compile(what: str, aside: Step, meanwhile: Step, last: Step) -> None:
    """Get the kernels of the steps `aside` and `last`, and tell the user if that means compiling `what`.

    numba compiles on one thread, so a second process takes the step `aside` and leaves its kernels on disk,
    while this one takes the step `meanwhile`. Should that process fail, this one does its work too.
    """
    with suppress(NotCachedError), loading_only():
        aside()
        last()
        return
    task = f"Compiling {what} (once; later runs load it from disk)"
    report_progress(task, 0, 1)
    with _no_garbage_collection():
        with _in_second_process(aside):
            meanwhile()
        aside()
        last()
    report_progress(task, 1, 1)


@contextmanager
def _in_second_process(step: Step) -> Iterator[None]:
    child: Any = None
    if thread_count(None) > 1:
        script = f"import gc; gc.disable(); from {step.__module__} import {step.__name__} as step; step()"
        with suppress(OSError):
            nowhere = subprocess.DEVNULL
            child = start_python("-c", script, stdin=nowhere, stdout=nowhere, stderr=nowhere)
    try:
        yield
        if child:
            child.wait()
    finally:
        if child:
            child.kill()
            child.wait()


@contextmanager
def _no_garbage_collection() -> Iterator[None]:
    """Compiling makes millions of lasting objects, which the collector would visit again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
