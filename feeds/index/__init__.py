"""Which series is the index, and whether it matches the assets in dividends."""
