"""Mixtures whose posterior is known: each has a simulator, a base, data and an exact answer.

The benchmarks and the tests share them. `exact` and `exact_nonconjugate` compute the answers.
"""
