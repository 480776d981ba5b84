"""Cells into quotes on one calendar."""
