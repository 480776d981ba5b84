"""The files that pass between a book and a broker."""
