"""Where downloads are kept."""

import os
from pathlib import Path


def cache_folder() -> Path:
    """`INDEXTRACK_CACHE`, or the system's usual place. The folder need not exist yet."""
    if chosen := os.environ.get("INDEXTRACK_CACHE"):
        return Path(chosen).expanduser()
    import pooch

    return Path(pooch.os_cache("indextrack"))
