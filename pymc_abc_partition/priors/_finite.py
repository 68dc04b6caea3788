"""The mixture of finite mixtures."""

import math
from typing import Any

import numpy as np
import pymc as pm
import scipy.stats
from pytensor.compile import Mode
from pytensor.graph.basic import Variable
from scipy.special import gammaln, logsumexp

from pymc_abc_partition._arrays import Floats, Ints
from pymc_abc_partition._checks import read_number
from pymc_abc_partition.priors._gibbs import GibbsPrior

_MOST_COMPONENTS = 20_000


class MixtureOfFiniteMixtures(GibbsPrior):
    r"""A finite mixture whose number of components is unknown (Miller and Harrison 2018).

    There are :math:`K \sim p` components, with weights from a symmetric
    Dirichlet(:math:`\gamma`). The clusters are the components that are used. Unlike a
    Pitman-Yor prior, this does not expect ever more tiny clusters as data accumulate.

    Parameters
    ----------
    components
        The prior :math:`p` on 1, 2, ...: a discrete distribution of PyMC
        (``1 + pm.Poisson.dist(2)``) or SciPy, or a list of the probabilities of 1, 2, ...
        By default it is geometric, with mean 10.
    gamma
        :math:`\gamma > 0`. More makes the clusters' sizes more even.

    See Also
    --------
    PitmanYor

    Examples
    --------
    >>> MixtureOfFiniteMixtures(1 + pm.Poisson.dist(2))
    MixtureOfFiniteMixtures(3 components on average, gamma=1)
    """

    def __init__(self, components: Any = None, gamma: float = 1.0) -> None:
        self._gamma = read_number("gamma", gamma)
        if not 0 < self._gamma < math.inf:
            raise ValueError(f"gamma must be finite and positive, got {gamma}; the default is 1")
        self._pmf = _read_components(scipy.stats.geom(0.1) if components is None else components)
        self._log_factorials = gammaln(np.arange(len(self._pmf) + 1) + 1)

    def __repr__(self) -> str:
        mean = self._pmf @ np.arange(1, len(self._pmf) + 1)
        return f"MixtureOfFiniteMixtures({mean:.3g} components on average, gamma={self._gamma:g})"

    @property
    def _sigma(self) -> float:
        return -self._gamma

    def _log_v(self, n: int, counts: Ints) -> Floats:
        gamma, factorials = self._gamma, self._log_factorials
        totals = gamma * np.arange(1, len(self._pmf) + 1)
        with np.errstate(divide="ignore"):
            terms = np.log(self._pmf) + factorials[1:] + gammaln(totals) - gammaln(totals + n)
        sums = [
            logsumexp(terms[count - 1 :] - factorials[:-count]) if count <= len(terms) else -np.inf
            for count in counts
        ]
        return np.array(sums) + counts * math.log(gamma)

    def _settings(self) -> dict[str, Any]:
        return {"gamma": self._gamma, "components": self._pmf}


def _read_components(components: Any) -> Floats:
    """Return the probabilities of 1, 2, ... components, up to the last that a float can hold."""
    numbers = np.arange(1, _MOST_COMPONENTS + 1)
    if isinstance(components, Variable) and components.type.dtype.startswith("int"):
        pmf = np.exp(pm.logp(components, numbers).eval(mode=Mode("py", "fast_compile")))
    elif hasattr(components, "pmf"):
        pmf = components.pmf(numbers)
    elif isinstance(components, list | tuple | np.ndarray) and np.ndim(components) == 1:
        pmf = np.array(components, float)
    else:
        raise TypeError(
            "components must be a discrete distribution, like pm.Geometric.dist(0.1), or a list "
            f"of the probabilities of 1, 2, ... components; got {components!r}"
        )
    if not (abs(pmf.sum() - 1) < 1e-6 and pmf.min() >= 0):
        raise ValueError(
            f"components must give 1 to {_MOST_COMPONENTS:,} components probabilities >= 0 that "
            f"add up to 1, and they add up to {pmf.sum():.7g}; if 0 is possible, shift it, as in "
            "1 + pm.Poisson.dist(2)"
        )
    return pmf[: np.flatnonzero(pmf > 1e-300)[-1] + 1] / pmf.sum()
