"""How much to trade, what it costs, and filling it in Backtrader."""
