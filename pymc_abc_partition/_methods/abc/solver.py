"""Which matching a mixture gets, and how much data each can take."""

from pymc_abc_partition._mcmc.bound_mixture import BoundMixture
from pymc_abc_partition.distances._metric import LISTED

#: "auto" matches optimally up to this n: for numbers, and for all else.
_MOST_MATCHED_NUMBERS, _MOST_MATCHED_VECTORS = 2000, 400
#: The largest n that needs no n x n table, and the largest that does.
_MOST_LINEAR, _MOST_QUADRATIC = 1_000_000, 5000


def choose_pairing(bound_mixture: BoundMixture, solver: str, epsilon: float | None) -> bool:
    """Tell whether the local method is to pair, instead of matching optimally."""
    if (mixture := bound_mixture.mixture).is_designed:
        if solver == "exact":
            raise ValueError(
                f'solver="exact" does not go with {mixture.name!r}: a simulation has one '
                "observation's length, gaps and covariates, and can be compared with no other. "
                "Leave solver out"
            )
        solver = "paired"
    if solver == "auto" and epsilon is None:
        n, block = len(bound_mixture.mixture.data), bound_mixture.mixture.data.featurizer.block
        is_large = n > (
            _MOST_MATCHED_NUMBERS if _is_scalar(bound_mixture) else _MOST_MATCHED_VECTORS
        )
        # Under an optimal matching one move relabels many observations, which an outcome resists.
        if bound_mixture.outcomes.names or (is_large and block != LISTED):
            solver = "paired"
    check_size(bound_mixture, solver)
    return solver == "paired"


def check_size(bound_mixture: BoundMixture, solver: str) -> None:
    """Raise if the data are too many for this solver."""
    featurizer = bound_mixture.mixture.data.featurizer
    n, width = featurizer.points.shape
    is_linear = solver == "paired" or (solver in ("auto", "exact") and _is_scalar(bound_mixture))
    is_linear &= featurizer.block != LISTED
    if n <= (most := _MOST_LINEAR if is_linear else _MOST_QUADRATIC):
        return
    # The matching's own tables; and those of a pool of simulations, the clusters and the trace.
    need = (
        8
        * n
        * (
            4 * n * (not is_linear)
            + 25 * width
            + 1000 * (3 + bound_mixture.mixture.base.layout.size)
        )
    )
    remedy = (
        'use solver="paired" with the default method, and a distance other than Custom; or '
        if not is_linear
        else ""
    ) + "fit a subsample, and place the rest with predict()"
    raise ValueError(
        f"observed has {n:,} rows, and solver={solver!r} takes at most {most:,} of this kind: a "
        f"chain of 1,000 draws would need {need / 1e9:.1f} GB. Instead, {remedy}"
    )


def _is_scalar(bound_mixture: BoundMixture) -> bool:
    featurizer = bound_mixture.mixture.data.featurizer
    return featurizer.points.shape[1] == featurizer.block == 1
