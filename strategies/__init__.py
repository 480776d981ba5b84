"""The Backtrader strategy, its rules, order sizing and the live book."""
