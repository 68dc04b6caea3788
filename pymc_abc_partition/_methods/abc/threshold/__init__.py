"""Epsilon: what it aims at, how it is found, and how a chain gets there."""
