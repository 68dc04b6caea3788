"""Exchangeable priors on partitions, for :func:`~pymc_abc_partition.PartitionMixture`."""

from pymc_abc_partition.priors._finite import MixtureOfFiniteMixtures
from pymc_abc_partition.priors._pitman_yor import PitmanYor
from pymc_abc_partition.priors._prior import PartitionPrior

__all__ = ["MixtureOfFiniteMixtures", "PartitionPrior", "PitmanYor"]
