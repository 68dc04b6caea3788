"""The default priors of the spreads and the correlations, as PyMC distributions."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.continuous import PositiveContinuous, UnitContinuous
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch import numba_funcify
from pytensor.tensor.random.op import RandomVariable
from scipy import special

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._numba.cholesky import invert
from pymc_abc_partition._numba.decorators import allocating, compiled

_FREEDOM = 3


class _LogStudentRV(RandomVariable):
    name, signature, dtype = "log_student", "(),(),(),()->()", "float64"

    @classmethod
    def rng_fn(cls, rng: Any, centre: Any, scale: Any, low: Any, high: Any, size: Any) -> Any:
        ends = (special.stdtr(_FREEDOM, end / scale) for end in (low, high))
        return np.exp(centre + scale * special.stdtrit(_FREEDOM, rng.uniform(*ends, size)))


class LogStudent(PositiveContinuous):
    """Its log is Student's with 3 degrees of freedom, cut off `low` and `high` from the centre.

    Uncut, some draws would be so large that no simulator could take them.
    """

    rv_op = _LogStudentRV()

    @classmethod
    def dist(cls, centre: Any, scale: float, low: float, high: float) -> Any:
        """Return one with the shape of `centre`."""
        return super().dist([pt.as_tensor(np.float64(x)) for x in (centre, scale, low, high)])

    def logp(value: Any, centre: Any, scale: Any, low: Any, high: Any) -> Any:
        """Return the log density."""
        gap, ends = pt.log(value) - centre, [end / (scale * _FREEDOM**0.5) for end in (low, high)]
        below, above = (pt.arctan(end) + end / (1 + end**2) for end in ends)
        height = 2 / (scale * _FREEDOM**0.5 * (above - below))
        log = pt.log(height) - pt.log(value) - 2 * pt.log1p((gap / scale) ** 2 / _FREEDOM)
        return pt.switch((gap >= low) & (gap <= high), log, -np.inf)


class _UniformVineRV(RandomVariable):
    name, signature, dtype = "uniform_vine", "(pairs)->(pairs)", "float64"

    @classmethod
    def rng_fn(cls, rng: Any, middle: Any, size: Any) -> Any:
        count = math.isqrt(2 * middle.shape[-1]) + 1
        rows = rng.standard_normal((*(size or ()), count, count + 1))
        return vine_of(np.linalg.cholesky(np.linalg.inv(rows @ rows.mT)))


class UniformVine(UnitContinuous):
    """The vine of an inverse Wishart matrix with d + 1 degrees: each correlation is uniform.

    Barnard, McCulloch and Meng (2000), "Modeling covariance matrices in terms of standard
    deviations and correlations".
    """

    rv_op = _UniformVineRV()

    @classmethod
    def dist(cls, size: int) -> Any:
        """Return that of so many coordinates."""
        return super().dist([pt.as_tensor(np.full(size * (size - 1) // 2, 0.5))])

    def logp(value: Any, middle: Any) -> Any:
        """Return the log density."""
        size = math.isqrt(2 * middle.type.shape[-1]) + 1
        half = (size + 1) / 2
        constant = size * special.gammaln(half) - special.multigammaln(half, size)
        return _LogVine()(value) + constant + middle.type.shape[-1] * math.log(2)


def lkj_shapes(size: int, concentration: float) -> Floats:
    """Return those of the Beta priors on a vine that make an LKJ prior."""
    return concentration + (size - 2 - np.tril_indices(size, -1)[1]) / 2


def vine_of(factors: Floats) -> Floats:
    """Return that of lower triangular factors, whose rows may have any lengths."""
    lower = np.tril_indices(factors.shape[-1], -1)
    lengths = np.sqrt((factors[..., ::-1] ** 2).cumsum(axis=-1))[..., ::-1]
    return (1 + factors[..., *lower] / lengths[..., *lower]) / 2


@compiled
def log_uniform_correlations(inverse: Floats, log_determinant: float) -> float:
    """Return the log density of a matrix's entries, if its log spreads are flat.

    The arguments are its factor's. A constant is left out.
    """
    total = 2 * log_determinant
    for column in range(len(inverse)):
        precision = 0.0
        for row in range(column, len(inverse)):
            precision += inverse[row, column] ** 2
        total += math.log(precision) / 2
    return -(len(inverse) + 1) * total


@allocating
def _log_vine(vine: Floats) -> Floats:
    size = int(math.sqrt(2 * vine.size)) + 1
    room, place, jacobian = np.empty((2, size, size)), 0, 0.0
    for row in range(size):
        rest, product = 1.0, 1.0
        for column in range(row):
            room[0, row, column] = (2 * vine[place] - 1) * rest
            rest, place = rest * 2 * math.sqrt(vine[place] * (1 - vine[place])), place + 1
            product *= rest
        room[0, row, row] = rest
        jacobian += math.log(product) + (size - 2 - row) * math.log(rest)
    total = jacobian + log_uniform_correlations(room[1], invert(room[0], room[1]))
    return np.array(total if math.isfinite(total) else -np.inf)


class _LogVine(Op):
    """As a graph of matrices it would take long to compile, and to run."""

    __props__, gufunc_signature = (), "(pairs)->()"

    def make_node(self, vine: Any) -> Any:
        return Apply(self, [pt.as_tensor(vine)], [pt.dscalar()])

    def perform(self, node: Any, inputs: Any, outputs: Any) -> None:
        outputs[0][0] = _log_vine(np.array(inputs[0], float))


@numba_funcify.register(_LogVine)
def _compile(op: _LogVine, **_: Any) -> Any:
    return _log_vine
