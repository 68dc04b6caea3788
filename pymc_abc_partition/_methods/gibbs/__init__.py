"""Exact Gibbs samplers for kernels with a density.

Neal (2000), "Markov chain sampling methods for Dirichlet process mixture models".
"""
