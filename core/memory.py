"""Refusing work that the memory cannot hold, before it starts."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from indextrack.core.errors import DataError

# Less than this is not worth asking the system about.
_NEGLIGIBLE = 50e6
_CONTAINER_LIMITS = (Path("/sys/fs/cgroup/memory.max"), Path("/sys/fs/cgroup/memory/memory.limit_in_bytes"))


def require_memory(needed: float, what: str, cure: str) -> None:
    """Refuse `what` if it needs more further bytes than this process can have. `cure` is a sentence."""
    if needed > _NEGLIGIBLE and needed > (free := free_memory()):
        raise DataError(f"{what} needs about {_size(needed)} of memory, and {_size(free)} is free. {cure}")


def free_memory() -> float:
    """Bytes left under the tightest of the machine's memory, a container's limit and `ulimit -v`."""
    return max(min(_room()), 0)


def _room() -> Iterator[float]:
    import psutil

    yield psutil.virtual_memory().available + psutil.swap_memory().free
    if sys.platform == "linux":
        process = psutil.Process()
        used, (most, _) = process.memory_info(), process.rlimit(psutil.RLIMIT_AS)
        if most != psutil.RLIM_INFINITY:
            yield most - used.vms
        for path in _CONTAINER_LIMITS:
            with suppress(OSError, ValueError):  # there is no such file, or it says "max"
                yield int(path.read_text()) - used.rss


def _size(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
