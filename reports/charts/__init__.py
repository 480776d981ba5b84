"""Our own charts."""
