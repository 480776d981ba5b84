"""The compiled part of the search: scoring sets of assets, and swapping them."""
