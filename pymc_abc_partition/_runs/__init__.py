"""Whole runs, around `pm.sample`."""
