"""One table of options for flags, config files, sweeps and books."""
