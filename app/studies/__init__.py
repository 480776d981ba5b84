"""The questions that are asked of a market: one portfolio, a comparison, a sweep."""
