"""The child process of `HighsProcess`: pickled jobs in on standard input, answers out on standard output."""

import os
import pickle
import queue
import signal
import threading
from typing import Any, BinaryIO


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent decides what Ctrl-C means.
    # Keep the pipes to ourselves: Pyomo and HiGHS both write to descriptor 1.
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)

    from indextrack.core.errors import IndextrackError
    from indextrack.optimizers.milp.highs_run import run

    jobs: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_read_until_orphaned, args=(requests, jobs), daemon=True).start()
    while True:
        try:
            answer: object = run(jobs.get())
        except IndextrackError as error:
            answer = error
        pickle.dump(answer, answers)
        answers.flush()


def _read_until_orphaned(requests: BinaryIO, jobs: queue.SimpleQueue[Any]) -> None:
    """The pipe closes however the parent ends, even by SIGKILL, and a solve must not outlive it."""
    try:
        while True:
            jobs.put(pickle.load(requests))
    finally:
        os._exit(1)


if __name__ == "__main__":
    main()
