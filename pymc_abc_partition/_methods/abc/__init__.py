"""Approximate Bayesian computation: synthetic data must stay within epsilon of the observed."""
