"""Hold or rebalance: the differences between runs, and what to say of them."""
