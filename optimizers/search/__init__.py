"""The compiled search over sets of assets."""
