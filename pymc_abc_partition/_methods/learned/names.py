"""What to call each feature in a message, in the order in which the recipes make them."""

import math

from pymc_abc_partition._data.names import name_columns
from pymc_abc_partition._kernel.data import Data
from pymc_abc_partition._methods.learned import shapes
from pymc_abc_partition._methods.learned.describer import COSTS, OWN, Describer
from pymc_abc_partition._methods.learned.features import GRAPH, MANY_ROWS, TABLE, TURNED, VALUES
from pymc_abc_partition._methods.learned.regressions import MOST_CROSSED
from pymc_abc_partition._methods.learned.rows import MOST_PAIRED, MOST_RICH, PLACES, SHORTEST
from pymc_abc_partition._methods.learned.sequences import MOST_PLACES
from pymc_abc_partition.distances._features import Summaries

_LAST, _SHAPE = "dependence on the last row", "shape of the distribution"
_MEANS = ["mean"] * 2 + ["spread"] * 2 + [_SHAPE] * 8


def name_features(data: Data, describer: Describer, columns: list[str]) -> list[str]:
    """Return a name for each feature that is not the design's. Several may share one."""
    recipe, count = describer.recipe, describer.observed.shape[1] - len(describer.design_names)
    if describer.origin == OWN and isinstance(data.embedding, Summaries):
        return data.embedding.name_features(columns)
    if describer.origin == COSTS:
        return ["cost to another observation"] * count
    if recipe.kind == VALUES:
        return name_columns(columns, count)
    if recipe.kind == GRAPH:
        return _of_graph(data.shape[0])
    titles = name_columns(columns * (recipe.kind != TURNED), len(recipe.anchors))
    if recipe.kind in (TABLE, TURNED):
        names = _of_table(titles, math.prod(data.shape) // len(titles), columns)
    else:
        assert data.designs is not None
        names = _of_rows(titles, data.designs.titles(by_row=True), recipe.kind == MANY_ROWS)
    return names if columns else [name.removeprefix("observed: ") for name in names]


def _of_table(columns: list[str], length: int, cells: list[str]) -> list[str]:
    names = []
    for index, column in enumerate(columns):
        names += [f"{column}: {name}" for name in _of_series(length)]
        names += [f"{other} with {column}" for other in columns[:index] for _ in range(21)]
    most = MOST_PLACES // len(columns)
    if len(columns) == 1 and len(cells) == length <= most:
        return names + cells
    places = _places(length if length <= most else most // 2, length <= most)
    return names + [f"{column}: {place}" for column in columns for place in places]


def _of_rows(columns: list[str], covariates: list[str], is_long: bool) -> list[str]:
    names, is_rich = [], len(columns) <= MOST_RICH
    own = _MEANS if is_rich else _MEANS[:6]
    if is_long and is_rich:
        own = _of_series(SHORTEST) + _places(PLACES // 2, False) + [_LAST] * 47
    elif is_long:
        own = [*own, _LAST]
    if covariates:
        own = own + _of_regressions(covariates, is_rich and len(covariates) <= MOST_RICH)
    for index, column in enumerate(columns):
        names += [f"{column}: {name}" for name in own]
        for other in columns[: index * (len(columns) <= MOST_PAIRED)]:
            names += [f"{other} with {column}"] * (21 + len(covariates) if is_rich else 1)
    return names


def _of_series(length: int) -> list[str]:
    names = _MEANS + [_LAST] * 45 + ["spread"] * 2 + ["dependence on earlier rows"] * 6
    names += ["first value"] * 2 + ["last value"] * 2 + ["spread after a large value"] * 9
    names += ["least value", *(f"{level:.0%} quantile" for level in shapes.LEVELS[1:-1])]
    names += ["greatest value", *["spread of the low values"] * 2, "spread"]
    names += ["spread of the high values"] * 2 + ["spread"] + [_SHAPE] * 6
    for lag in (lag for lag in shapes.LAGS if 2 * lag <= length):
        names += [f"autocorrelation at lag {lag}"]
        names += [f"changes over {lag} row{'s' * (lag > 1)}"] * 2 * (lag in (1, 2, 4, 8))
    names += [_LAST] * 6 + ["spectrum"] * min(length // 2, shapes.BANDS)
    names += ["main period", "strength of the main period", *["timing of the high values"] * 3]
    return [*names, "repeated values", "mean", *["roughness"] * min(shapes.BLOCKS, length // 3)]


def _of_regressions(covariates: list[str], is_detailed: bool) -> list[str]:
    slopes = [f"dependence on {name}" for name in covariates]
    residuals = ["spread, given the covariates", f"{_LAST}, given the covariates"]
    for index, slope in enumerate(slopes):
        residuals += [slope] * (3 + index * (len(slopes) <= MOST_CROSSED))
    names = []
    for count in (8, 3) if is_detailed else (3,):
        for row, name in enumerate(_MEANS[:count]):
            names += [*slopes, *slopes, f"{name}, given the covariates"]
            names += residuals * (is_detailed and row < 2)
    halves = [
        f"{name} where {covariate} is {side}"
        for covariate in covariates
        for side in ("low", "high") * 2
        for name in ("mean", "spread")
    ]
    return names + halves * is_detailed


def _of_graph(size: int) -> list[str]:
    names = ["degrees"] * 8 + ["mutual edges"] * 2 + ["edges"] * 4 + ["degrees"] * 12
    names += ["common neighbours"] * 10 + ["edges"] * 2 + ["two-stars"] * 2 + ["triangles"] * 2
    names += ["degrees"] * 2 + ["squares"] * 2 + ["paths"] * 2 + ["degrees"] * 2
    names += ["clustering"] * 2 + ["degrees"] * 10 + ["communities"] * 5
    names += ["degree of a given node"] * (size if size <= 32 else 16)
    return names + ["edges between given nodes"] * min(size, 8) ** 2


def _places(count: int, are_rows: bool) -> list[str]:
    if are_rows:
        return [f"row {row}" for row in range(count)]
    return [f"level in part {part + 1} of {count}" for part in range(count)]
