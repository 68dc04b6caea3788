"""Gibbs sampling, for kernels with a likelihood.

`neal` has the algorithms of Neal (2000), "Markov chain sampling methods for Dirichlet process
mixture models", as published. The default is `sweep.py`.
"""
