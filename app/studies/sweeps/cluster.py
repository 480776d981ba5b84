"""Running tasks on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

from indextrack.core.errors import SettingsError

_PATIENCE_SECONDS = 15


def run_on_cluster(
    function: Callable[[Any, Any], Any], tasks: Sequence[Any], *, address: str, shared: Any
) -> Iterator[tuple[int, Any]]:
    """Like `run_in_processes`. The scheduler runs a lost worker's tasks again on the others."""
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise SettingsError("--scheduler needs Dask. Install indextrack with its extra [cluster].") from None
    try:
        client = Client(address, timeout=_PATIENCE_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SettingsError(f"No Dask scheduler answers at {address} ({error}). Check the address.") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            raise SettingsError(f"The scheduler at {address} has no workers. Start `dask worker`.") from None
        # As a task's result, not scattered: the scheduler can then remake it when its holders are lost.
        sent = client.submit(_identity, shared, pure=False)
        positions = {client.submit(function, sent, task, pure=False): at for at, task in enumerate(tasks)}
        for future in as_completed(positions, loop=client.loop):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error
            yield positions[future], outcome


def _identity(value: Any) -> Any:
    return value
