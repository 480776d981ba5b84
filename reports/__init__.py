"""Tearsheets, comparison pages, and CSV and JSON output."""
