"""Ready-made simulators."""

from pymc_abc_partition.simulators._ergm import ergm
from pymc_abc_partition.simulators._g_and_k import g_and_k, g_and_k_logp
from pymc_abc_partition.simulators._levy_volatility import levy_volatility
from pymc_abc_partition.simulators._multivariate_g_and_k import multivariate_g_and_k

__all__ = ["ergm", "g_and_k", "g_and_k_logp", "levy_volatility", "multivariate_g_and_k"]
