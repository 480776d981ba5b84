"""How a sweep scales with its workers, and what resuming saves."""

import os
import tempfile
from pathlib import Path
from unittest import mock

from benchmarks.processes import measure_command
from benchmarks.tables import table

_GRID = "-k 5,10,15 --model robust,hold --seed 0,1,2 --rebalance never,quarterly --cost-bps 5,25"
_QUICK_GRID = "-k 5,10 --model hold --cost-bps 5,25"


def run(data: Path, quick: bool) -> str:
    from distributed import LocalCluster

    path, grid = data / "markets/dow_wide_2017_2024/adj_close.csv", _QUICK_GRID if quick else _GRID
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, INDEXTRACK_THREADS="1"):

        def sweep(name: str, *flags: object) -> tuple[float, str]:
            out = Path(folder) / name
            measured = measure_command("sweep", path, *grid.split(), "--no-report", "--out", out, *flags)
            return measured.seconds, (out / "sweep.csv").read_text()

        measure_command("optimize", path, "--out", folder)  # compiles, if nothing has yet
        runs = {"`--jobs 1`": sweep("one", "--jobs", 1), "`--jobs 2`": sweep("two", "--jobs", 2)}
        with LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
        ) as dask:
            runs["`--scheduler`, two workers"] = sweep("dask", "--scheduler", dask.scheduler_address)
        runs["Again, with every cell kept"] = sweep("one")
    baseline, expected = runs["`--jobs 1`"]
    rows = [
        [name, f"{seconds:.1f}", f"{baseline / seconds:.2f}", "yes" if cells == expected else "no"]
        for name, (seconds, cells) in runs.items()
    ]
    return (
        table(["Run", "Seconds", "Times faster", "The same `sweep.csv`"], rows)
        + f"\n\n{len(expected.splitlines()) - 1} cells on the daily Dow: `{grid}`. Whole commands, run once, "
        "with one search thread to a worker. The Dask workers were on the same machine, and already started."
    )
