"""Track an index with K stocks."""
