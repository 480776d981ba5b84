"""Where prices come from: files, Yahoo, the OR-Library and simulation."""
