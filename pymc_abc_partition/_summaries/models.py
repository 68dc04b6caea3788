"""Which model each observation follows."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pymc_abc_partition._component.models import MODEL
from pymc_abc_partition._trace.mixture_trace import by_draw, read_trace
from pymc_abc_partition._trace.partitions import read_draws


def model_probabilities(idata: Any, *, var_name: str | None = None) -> xr.DataArray:
    """Return the posterior probability that each observation follows each model.

    Parameters
    ----------
    idata
        The trace of a mixture that was given a dictionary of simulators.
    var_name
        The mixture's name, if there are several.

    Returns
    -------
    xarray.DataArray
        By observation and `model`, with the models' names.

    See Also
    --------
    recovery : How well such data tell the models apart.

    Examples
    --------
    >>> models = {"normal": simulate, "wild": lambda rng: 5 * rng.standard_cauchy()}
    >>> with pm.Model():
    ...     _ = PitmanYorMixture("cluster", models, base, observed=y)
    ...     idata = pm.sample(step=ABCPartitionStep())
    >>> model_probabilities(idata).dims[1]
    'model'
    """
    trace = read_trace(idata, var_name)
    if trace.models is None:
        raise ValueError(
            f"the mixture {trace.name!r} has one model, or its trace has lost constant_data; give "
            'it several, as in simulator={"learner": f, "guesser": g}'
        )
    codes = by_draw(trace.require("posterior", MODEL))
    names = pd.Index(trace.models.names, name=MODEL)
    chances = np.column_stack([(codes == code).mean(axis=0) for code in range(len(names))])
    return read_draws(idata, var_name).label(chances, "probability", None, names)
