"""What the index is made of."""
