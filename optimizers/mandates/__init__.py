"""What a portfolio must obey, and whether any can."""
