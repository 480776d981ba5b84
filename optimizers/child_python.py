"""A second Python process for a solver's use.

`subprocess` rather than `multiprocessing`: the latter re-runs an unguarded script, and is barred from
daemonic workers.
"""

import os
import subprocess
import sys
from typing import Any


def start_python(*arguments: str, **streams: Any) -> "subprocess.Popen[bytes]":
    """The child finds modules exactly where this process does, and not in the working folder (-P)."""
    path = os.pathsep.join(str(entry) or os.curdir for entry in sys.path)
    environment = {**os.environ, "PYTHONPATH": path, "OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen([sys.executable, "-P", *arguments], env=environment, **streams)
