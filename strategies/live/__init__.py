"""The book of a real portfolio."""
