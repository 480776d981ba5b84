"""A real portfolio from Python. The `deploy` commands are thin shells over this."""
