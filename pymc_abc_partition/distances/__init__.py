"""Costs between two observations."""

from pymc_abc_partition.distances._custom import Custom
from pymc_abc_partition.distances._euclidean import Euclidean
from pymc_abc_partition.distances._features import Features
from pymc_abc_partition.distances._hilbert import Hilbert
from pymc_abc_partition.distances._learned import Learned
from pymc_abc_partition.distances._series import Series
from pymc_abc_partition.distances._spectral import Spectral
from pymc_abc_partition.distances._table import Table

__all__ = ["Custom", "Euclidean", "Features", "Hilbert", "Learned", "Series", "Spectral", "Table"]
