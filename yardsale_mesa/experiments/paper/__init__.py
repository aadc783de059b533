"""Reproduces the paper: one sweep, its eight figures, and a test of each claim."""
