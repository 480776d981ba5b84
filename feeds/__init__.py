"""Files, Yahoo, the OR-Library and simulation into a `Market`; a `Market` into Backtrader feeds."""
