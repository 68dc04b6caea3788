"""Costs between two observations."""

from pymc_abc_partition.distances._euclidean import Euclidean

__all__ = ["Euclidean"]
