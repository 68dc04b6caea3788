"""Refusing what training could not hold, before any simulation is spent on it."""

from pymc_abc_partition._features.generic_features import GenericFeatures
from pymc_abc_partition._mcmc.memory import memory_limit

MOST_FEATURES, MOST_COVARIATES, MOST_SIMULATIONS = 20_000, 2_000, 100_000_000


def check_size(generic_features: GenericFeatures, simulations: int) -> None:
    """Raise if the features, the covariates' columns or the simulations are too many."""
    outline, width = generic_features.feature_spec.outline, generic_features.block
    fewer = "give the mixture fewer covariates, or distances.Features that summarise an observation"
    if outline is not None and len(outline.anchors) > MOST_COVARIATES:
        raise ValueError(
            f"covariates has {len(outline.anchors):,} columns, and a kernel takes at most "
            f"{MOST_COVARIATES:,}; keep those that the simulator reads"
        )
    if width > MOST_FEATURES:
        raise ValueError(
            f"an observation has {width:,} features, and a kernel takes at most "
            f"{MOST_FEATURES:,}; {fewer}"
        )
    if simulations > MOST_SIMULATIONS:
        raise ValueError(
            f"simulations must be at most {MOST_SIMULATIONS:,}, got {simulations:,}; ask for "
            "fewer, or give max_seconds"
        )
    # The features are held twice; and a few matrices have one row and column for each.
    need = 2 * simulations * width * generic_features.points.itemsize + 3 * 8 * width**2
    if need > (limit := memory_limit()):
        raise MemoryError(
            f"{simulations:,} simulations of {width:,} features need over {need / 1e9:.1f} GB, and "
            f"this machine has {limit / 1e9:.1f}; lower simulations, or {fewer}"
        )
