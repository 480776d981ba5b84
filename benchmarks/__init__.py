"""The measurements behind docs/results. Run them with `python -m benchmarks DATA`."""
