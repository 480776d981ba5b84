"""Run the benchmarks and write a page for each."""

import argparse
import importlib
import os
import platform
import sys
import traceback
from importlib.metadata import version
from pathlib import Path

from indextrack.core.files import write_atomically

ROOT = Path(__file__).parents[1]

# Page name → its title, and the module whose `run(data, quick)` returns its Markdown.
BENCHMARKS = {
    "paper": ("Our figures beside the paper's", "solving.paper"),
    "solvers": ("Time to the same objective", "solving.solvers"),
    "exact": ("Proving the optimum", "solving.exact"),
    "search": ("The search: reliability, parts and scale", "solving.search"),
    "tracking": ("Tracking after purchase: hold against robust", "tracking.after_purchase"),
    "turnover": ("What a turnover penalty does", "tracking.turnover"),
    "skfolio": ("Tracking against skfolio", "tracking.against_skfolio"),
    "policies": ("Hold or rebalance, on real markets", "tracking.policies"),
    "tax": ("Hold or rebalance, after tax", "tracking.tax"),
    "forecast": ("The forecast against what followed", "tracking.forecast"),
    "forecast-time": ("Time of the forecast and the frontier", "speed.forecast_time"),
    "engine": ("Speed of the backtest", "speed.engine"),
    "startup": ("Waiting for a command", "speed.startup"),
    "sweep": ("Scaling of sweeps", "speed.sweep"),
    "reading": ("Reading files", "speed.reading"),
}
PACKAGES = ("indextrack", "numpy", "pandas", "numba", "pyomo", "highspy", "backtrader")


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds orlib/, markets/ and membership/")
    parser.add_argument("--quick", action="store_true", help="a few small cases, to see that all runs")
    parser.add_argument("--only", metavar="NAME,...", help=f"some of {', '.join(BENCHMARKS)}")
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: docs/results, or out with --quick")
    options = parser.parse_args(arguments)
    names = [name.strip() for name in options.only.split(",")] if options.only else list(BENCHMARKS)
    if unknown := [name for name in names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {', '.join(unknown)}: choose from {', '.join(BENCHMARKS)}")
    if not (options.data / "orlib").is_dir():
        parser.error(f"{options.data} has no orlib folder: lay the data out as docs/results/README.md says")
    folder = options.out or (Path("out") if options.quick else ROOT / "docs" / "results")
    failed = []
    for name in names:
        print(f"Running {name}", file=sys.stderr, flush=True)
        try:
            text = page(name, options.data, options.quick)
        except Exception:  # One failure must not cost the others' long runs.
            traceback.print_exc()
            failed.append(name)
            continue
        write_atomically(folder / f"{name}.md", text)
        print(folder / f"{name}.md", flush=True)
    if failed:
        print(f"Failed, and not written: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def page(name: str, data: Path, quick: bool) -> str:
    title, module = BENCHMARKS[name]
    body = importlib.import_module(f"benchmarks.{module}").run(data, quick)
    command = f"python -m benchmarks DATA --only {name}{' --quick' if quick else ''}"
    return f"# {title}\n\n{body.strip()}\n\n---\n\nWritten by `{command}` on {_machine()}.\n{_versions()}.\n"


def _machine() -> str:
    processor, cpuinfo = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if cpuinfo.exists():
        lines = cpuinfo.read_text().splitlines()
        processor = next((line.split(":")[1].strip() for line in lines if "model name" in line), processor)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    threads = os.environ.get("INDEXTRACK_THREADS")
    return f"{processor}, {cores} cores, {platform.system()}" + (
        f", with INDEXTRACK_THREADS={threads}" if threads else ""
    )


def _versions() -> str:
    return ", ".join([f"Python {platform.python_version()}", *(f"{p} {version(p)}" for p in PACKAGES)])


if __name__ == "__main__":
    sys.exit(main())
