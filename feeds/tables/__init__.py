"""The tables beside the prices: members, caps and groups."""
