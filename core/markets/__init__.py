"""A market, who was in its index, and what was known of it on a day."""
