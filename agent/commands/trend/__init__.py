"""Findings in a table of frequencies."""
