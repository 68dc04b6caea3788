"""Metropolis-Hastings moves.

A move only writes a proposal, and returns the log of its acceptance ratio as if the threshold
were infinite. The core then simulates, matches, and accepts or undoes.
"""
