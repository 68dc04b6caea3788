"""The layouts that traces have had. Stored ones must keep opening, so each has a migration."""

import json
import zlib
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

FORMAT_VERSION = 4
#: Among the constants: what a covariate's name follows; and, if observations differ in length and
#: so lie end to end, the position of the one that each row belongs to.
COVARIATE, ROW_OWNERS = "covariate_", "row_obs"
#: Also there: the name of a long table's only column, and those of a point's values.
QUANTITY, FEATURE_NAMES = "observed_name", "feature_names"
#: And from format 3, the parameters' names, scopes and shapes.
LAYOUT = "atom_layout"
#: If members vary: which parameters do, on what scales, and the effects' predictors.
RANDOM_EFFECTS = "population"
#: The names of several models, and the parameters that each uses.
MODELS = "models"
#: From format 4: what the simulator, the density and the priors gave at a few points.
BEHAVIOUR = "recorded_behaviour"
#: And if members vary, draws from the prior, one a row: the sizes of its `PRIOR_CLUSTERS` largest
#: clusters, the shared values, and the rest of each of their atoms.
PRIOR_SAMPLE, PRIOR_CLUSTERS = "prior_sample", 6
#: By a statistic that has always come with them, those that an earlier trace may lack.
_LATER_STATISTICS = {
    "epsilon": ("worst_feature", "variation_gain", "variation_clusters"),
    "own_acceptance_rate": ("reshape_acceptance_rate",),
}


def method_flag(method: str) -> str:
    """Return the statistic that names a draw's method. Text would break ArviZ's summaries."""
    return f"method_{method}"


def pack_text(text: str) -> NDArray[np.uint8]:
    """Return text as numbers, which are all that a model's constants can be."""
    return np.frombuffer(zlib.compress(text.encode()), np.uint8).copy()


def unpack_text(numbers: NDArray[Any]) -> str:
    """Undo `pack_text`."""
    return zlib.decompress(numbers.astype(np.uint8).tobytes()).decode()


def pack_names(names: list[str]) -> NDArray[np.uint8]:
    """Do the same for a list."""
    return pack_text(json.dumps(names))


def unpack_names(numbers: NDArray[Any]) -> list[str]:
    """Undo `pack_names`."""
    return json.loads(unpack_text(numbers))


def upgrade(groups: dict[str, Any], name: str) -> dict[str, Any]:
    """Return the groups with the mixture `name` in today's format."""
    stored = groups.get("constant_data", {}).get(f"{name}_format_version")
    if stored is not None and stored.item() > FORMAT_VERSION:
        raise ValueError(
            f"the trace has format version {stored.item():g}, and this release reads up to "
            f"{FORMAT_VERSION}; upgrade pymc-abc-partition"
        )
    statistics, prefix = groups.get("sample_stats", xr.Dataset()), f"{name}_"
    kept = [key for key in ("sample_stats", "warmup_sample_stats") if key in groups]
    if not any(str(key).startswith(prefix + method_flag("")) for key in statistics):
        groups = groups | {key: _from_1(groups, groups[key], prefix) for key in kept}
    for like, suffixes in _LATER_STATISTICS.items():
        for added in (prefix + suffix for suffix in suffixes):
            if prefix + like in statistics and added not in statistics:
                blanks = {key: xr.full_like(groups[key][prefix + like], np.nan) for key in kept}
                groups = groups | {key: groups[key].assign({added: blanks[key]}) for key in kept}
    return groups


def _from_1(groups: dict[str, Any], statistics: xr.Dataset, prefix: str) -> xr.Dataset:
    """Format 1 names no method and no aim."""
    for telltale, method in (("auxiliary", "gibbs"), ("n_trials", "paper"), ("epsilon", "abc")):
        if (like := statistics.get(prefix + telltale)) is not None:
            added = {prefix + method_flag(method): xr.ones_like(like, bool)}
            if method != "gibbs" and (aim := _aim_of_1(groups, statistics, prefix)):
                added[prefix + "reseed_aim"] = xr.full_like(like, aim)
            return statistics.assign(added)
    return statistics


def _aim_of_1(groups: dict[str, Any], statistics: xr.Dataset, prefix: str) -> float | None:
    """This is the rule that such runs followed, so it must never follow today's defaults."""
    observed = groups.get("observed_data", {}).get(prefix + "observed")
    points = groups.get("constant_data", {}).get(prefix + "embedding", observed)
    if points is None:
        return None
    if np.any(statistics.get(prefix + "paired", False)):
        return float(np.clip(0.4 / points[0].size, 0.08, 0.25))
    least = 0.25 if observed is not None and observed[0].size <= 256 else 0.5
    return float(np.clip(0.55 * np.sqrt(2 / points[0].size), least, 0.55))
