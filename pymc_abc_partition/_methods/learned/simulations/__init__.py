"""Choosing atoms, simulating them, and keeping what came out."""
