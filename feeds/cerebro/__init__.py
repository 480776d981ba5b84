"""A market into Backtrader, and Backtrader's feeds into a history."""
