"""HiGHS in a child process, because it cannot be interrupted in this one."""

import contextlib
import pickle
import queue
import subprocess
import tempfile
import threading
import time
from typing import Self

from indextrack.core.errors import OptimizationError
from indextrack.optimizers.child_python import start_python
from indextrack.optimizers.milp.job import Answer, Job

# HiGHS looks at its clock only now and then. This long after the deadline, it is ended without an answer.
GRACE_SECONDS = 3.0


class HighsProcess:
    """A context in which to `run` jobs. The child is gone when the context ends, however it ends."""

    def __enter__(self) -> Self:
        self._errors = tempfile.TemporaryFile()
        pipe = subprocess.PIPE
        self._child = start_python(
            "-m", "indextrack.optimizers.milp.child", stdin=pipe, stdout=pipe, stderr=self._errors
        )
        self._exchange: threading.Thread | None = None
        return self

    def __exit__(self, *_: object) -> None:
        self._child.kill()
        self._child.wait()
        if self._exchange is not None and self._exchange.is_alive():
            self._exchange.join()
        for stream in (self._child.stdin, self._child.stdout, self._errors):
            assert stream is not None
            with contextlib.suppress(OSError):
                stream.close()

    def run(self, job: Job) -> Answer:
        """Solve `job`, unless its deadline has passed. Overrunning a deadline ends the child for good."""
        if job.deadline is not None and time.time() >= job.deadline:
            return Answer("time_limit")
        replies: queue.SimpleQueue[object] = queue.SimpleQueue()
        self._exchange = threading.Thread(target=self._ask, args=(job, replies), daemon=True)
        self._exchange.start()
        while job.deadline is None or time.time() < job.deadline + GRACE_SECONDS:
            try:
                reply = replies.get(timeout=0.1)  # On Windows, Ctrl-C does not break a longer wait.
            except queue.Empty:
                continue
            if isinstance(reply, Answer):
                return reply
            raise reply if isinstance(reply, Exception) else self._failure()
        self._child.kill()
        return Answer("time_limit")

    def _ask(self, job: Job, replies: queue.SimpleQueue[object]) -> None:
        assert self._child.stdin is not None and self._child.stdout is not None
        reply = None
        try:
            self._child.stdin.write(pickle.dumps(job))
            self._child.stdin.flush()
            reply = pickle.load(self._child.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            pass
        finally:
            replies.put(reply)

    def _failure(self) -> OptimizationError:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(timeout=2)
        self._errors.seek(0)
        lines = self._errors.read().decode(errors="replace").strip().splitlines()
        cause = lines[-1] if lines else f"exit code {self._child.returncode}; it may have run out of memory"
        return OptimizationError(f"The HiGHS process ended without an answer ({cause}). Use --solver galb.")


def deadline_in(seconds: float | None) -> float | None:
    """A `Job`'s deadline, on the one clock that both processes share."""
    return None if seconds is None else time.time() + seconds
