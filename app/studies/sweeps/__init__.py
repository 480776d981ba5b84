"""Many backtests over a grid of options."""
