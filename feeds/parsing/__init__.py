"""Bytes into rows, and cells into numbers, dates and names. Knows nothing of markets."""
