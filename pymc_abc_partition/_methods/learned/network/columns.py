"""What simulations show of each column: which values repeat, and on what scales the rest lie.

Arrays of values have the axes (column, row, observation), and NaN where there is none.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_abc_partition._arrays import Bools, Floats, Ints
from pymc_abc_partition._features.scaling import locate
from pymc_abc_partition._methods.learned.network.form import (
    FIRST_REPEATED,
    MISSING,
    MOST_NARROW,
    NUMBER,
)

#: A column with no more levels is a code; and no more values get a chance of their own.
_MOST_CODES, _MOST_REPEATED, _MOST_IN_WIDE_ROWS = 8, 24, 2
_LEAST_SHARE, _FEWEST_REPEATS, _SPIKE = 5e-4, 4, 3
#: What a network may be told of a value. After these comes a flag for each value that repeats.
_NOTHING, _VALUE, _PLAIN, _CHANGE, _IS_GAP, _IS_FIRST_REPEATED = range(6)


class Columns(NamedTuple):
    """Each array has an entry for each column.

    Attributes
    ----------
    scales
        Of the value, of its change, and a plain one. A scale is an origin, a unit, a centre and a
        spread: asinh((x - origin) / unit), standardised. With a small unit, that is a logarithm.
    is_relative
        Whether a change is one on the value's scale, as for a price, and not a difference.
    steps
        Between neighbouring counts; 0 for reals.
    repeated
        The values that have a chance of their own, and then NaN.
    has_class
        Which classes of `form.py` were seen.
    shown
        What a network is told.
    """

    scales: Floats
    is_relative: Bools
    steps: Floats
    repeated: Floats
    has_class: Bools
    shown: Ints

    def classify(self, values: Floats) -> NDArray[np.int8]:
        """Return each value's class."""
        classes = np.where(np.isnan(values), MISSING, NUMBER).astype(np.int8)
        for at, level in enumerate(self.repeated.T):
            classes[values == level[:, None, None]] = FIRST_REPEATED + at
        return classes

    def measure(self, values: Floats, last: Floats | None) -> tuple[Floats, Floats]:
        """Return the `places` and `widths` of `Rows`. Without `last`, both scales are the first."""
        if not self.steps.any():
            places, widths = self._on_both_scales(values, last)
        else:
            half = self.steps[:, None, None] / 2
            low, slopes = self._on_both_scales(values - half, last)
            high = self._on_both_scales(values + half, last)[0]
            places, widths = (low + high) / 2, np.where(half[:, None] > 0, high - low, slopes)
        is_gap = np.isnan(places)
        return np.where(is_gap, 0, places), np.where(is_gap, 1, widths.clip(1e-30, 1e30))

    def show(self, values: Floats, last: Floats | None) -> NDArray[np.float32]:
        """Return the inputs, by column. In a gap a value stays the `last`, if that is given."""
        is_gap = np.isnan(values)
        filled = values if last is None else np.where(is_gap, last, values)
        planes = np.zeros((_IS_FIRST_REPEATED + self.repeated.shape[1], *values.shape), np.float32)
        if (self.shown == _VALUE).any():
            places = self._on_both_scales(filled, last)[0]
            planes[_VALUE], planes[_CHANGE] = places[:, 0], places[:, 1] * (last is not None)
        if (self.shown == _PLAIN).any():
            planes[_PLAIN] = _warp(self.scales[:, 2], filled)[0]
        planes[:_IS_GAP] = np.nan_to_num(8 * np.arcsinh(planes[:_IS_GAP] / 8))
        planes[_IS_GAP] = is_gap
        is_pair = (self.has_class[:, FIRST_REPEATED:].sum(axis=1) == 2) & ~self.has_class[:, NUMBER]
        planes[_IS_FIRST_REPEATED:] = 2 * (values == self.repeated.T[..., None, None])
        planes[_IS_FIRST_REPEATED:] -= is_pair[:, None, None] & ~is_gap
        return planes[self.shown, np.arange(len(values))[:, None]]

    def show_flat(self, values: Floats, last: Floats | None) -> NDArray[np.float32]:
        """Do the same along one axis, without the places that only even the columns out."""
        return self.show(values, last)[self.shown != _NOTHING]

    def at(self, places: Floats) -> Floats:
        """Return the values at these places on their own scale."""
        origin, unit, centre, spread = self.scales[:, 0].T[..., None, None]
        return origin + unit * np.sinh((centre + spread * places).clip(-100, 100))

    def _on_both_scales(self, values: Floats, last: Floats | None) -> tuple[Floats, Floats]:
        """Return the places, and their slopes in the values."""
        own = other = _warp(self.scales[:, 0], values)
        if last is not None:
            changes, slopes = _changes(self.scales[:, 0], self.is_relative, values, last)
            places, steepness = _warp(self.scales[:, 1], changes)
            other = places, steepness * slopes
        return np.stack([own[0], other[0]], axis=1), np.stack([own[1], other[1]], axis=1)


def last_values(values: Floats) -> Floats:
    """Return the last value that came before each; 0 if none did."""
    earlier = np.concatenate([np.zeros_like(values[:, :1]), values[:, :-1]], axis=1)
    rows = np.where(np.isnan(earlier), 0, np.arange(values.shape[1])[:, None])
    return np.take_along_axis(earlier, np.maximum.accumulate(rows, axis=1), axis=1)


def choose_columns(values: Floats, is_row: Bools, is_near: Bools) -> Columns:
    """Describe simulations' columns. The scales are those of the ones that are near the data."""
    if not len(values):
        empty: Any = np.zeros((0, FIRST_REPEATED), bool)
        return Columns(np.zeros((0, 3, 4)), empty[:, 0], np.zeros(0), empty, empty, 0 * empty)
    most = _MOST_REPEATED if len(values) <= MOST_NARROW else _MOST_IN_WIDE_ROWS
    found = [_choose_column(column, is_row, is_near, most) for column in values]
    fills = (0, 0, 0, np.nan, False, _NOTHING)
    return Columns(*map(_stack, zip(*found, strict=True), fills))


def _stack(parts: Any, fill: Any) -> Any:
    if np.ndim(parts[0]) != 1:
        return np.array(parts)
    size = max(map(len, parts))
    return np.array([np.pad(part, (0, size - len(part)), constant_values=fill) for part in parts])


def _choose_column(values: Floats, is_row: Bools, is_near: Bools, most: int) -> tuple[Any, ...]:
    is_present = np.isfinite(values)
    levels, counts = np.unique(values[is_present], return_counts=True)
    is_code = 0 < len(levels) <= _MOST_CODES
    step = _find_step(levels, counts)
    repeated = levels if is_code else _find_repeated(levels, counts, step, most)
    is_usual = is_present & is_near & (step > 0 or is_code or ~np.isin(values, repeated))
    is_usual = is_usual if is_usual.any() else is_present
    others = levels if is_code else np.setdiff1d(levels, repeated)
    scale = _choose_scale(values[is_usual], bool((others >= 0).all()) and not is_code, step)
    is_log, last = scale[0] == 0, last_values(values[None])
    is_later = is_usual & (is_present.cumsum(axis=0) > 1)
    is_total = bool((values >= last[0])[is_later].all())
    is_relative = is_log and not is_total
    changes = _changes(scale[None], np.array([is_relative]), values[None], last)[0][0][is_later]
    of_changes = _choose_scale(changes, is_total, step * (not is_relative))
    scales = np.array([scale, of_changes, _choose_scale(values[is_usual], False, step)])
    has_gaps = bool((is_row & ~is_present).any())
    shown = [] if len(levels) <= 2 else [_VALUE] if is_code else [_VALUE, _CHANGE]
    shown += [_PLAIN] * bool(is_log and not is_code) + [_IS_GAP] * has_gaps
    shown += range(_IS_FIRST_REPEATED + is_code, _IS_FIRST_REPEATED + len(repeated))
    has_class = np.array([not is_code, has_gaps, *[True] * len(repeated)])
    return scales, is_relative, step * (not is_code), repeated, has_class, np.array(shown or [0])


def _find_step(levels: Floats, counts: Ints) -> float:
    """Return that of the grid on which the values lie, if they do; else 0."""
    if len(levels) < 2:
        return 0.0
    if (levels % 1 == 0).all() and np.abs(levels).max() < 2**53:
        return float(np.gcd.reduce(np.diff(levels).astype(np.int64)))
    gaps = np.diff(levels) / (step := np.diff(levels).min())
    is_grid = np.median(counts) > 1 and (np.abs(gaps - gaps.round()) < 1e-3).all()
    return float(step * is_grid)


def _find_repeated(levels: Floats, counts: Ints, step: float, most: int) -> Floats:
    """Return the commonest values. Of many counts, only those that stand out, or end the range."""
    is_chosen = counts >= max(_LEAST_SHARE * counts.sum(), _FEWEST_REPEATS)
    if step and len(levels) > most:
        touches = np.diff(levels) < 1.5 * step
        below, above = np.append(0, counts[:-1] * touches), np.append(counts[1:] * touches, 0)
        is_end = (below == 0) | (above == 0)
        is_chosen &= (counts > _SPIKE * np.maximum(below, above) + 10) | is_end & (counts > 50)
    commonest = np.argsort(-counts[is_chosen], kind="stable")[:most]
    return np.sort(levels[is_chosen][commonest])


def _choose_scale(values: Floats, is_positive: bool, step: float) -> Floats:
    """Return a logarithm for positive values that span a wide range; else a nearly plain one."""
    if not values.size:
        return np.array([1.0, 1, 0, 1])
    origin, spread = locate(values)
    unit = 8 * max(float(spread), step)
    if is_positive and (positive := values[values > 0]).size:
        low, middle, high = np.quantile(positive, [0.002, 0.5, 0.99])
        if high > 3 * low:
            origin, unit = np.zeros(()), max(low / 2, 1e-9 * middle, step)
    return np.array([origin, unit, *locate(np.arcsinh((values - origin) / unit))])


def _warp(scales: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Return the values' places on their columns' scales, and the slopes there."""
    origin, unit, centre, spread = scales.T[..., None, None]
    reduced = ((values - origin) / unit).clip(-1e100, 1e100)
    slopes = 1 / (unit * spread * np.sqrt(1 + reduced * reduced))
    return (np.arcsinh(reduced) - centre) / spread, slopes


def _changes(scales: Floats, is_relative: Bools, values: Floats, last: Floats) -> tuple[Any, Any]:
    """Return the changes, and their slopes in the values."""
    if not is_relative.any():
        return values - last, 1.0
    (places, slopes), where = _warp(scales, values), is_relative[:, None, None]
    relative = places - _warp(scales, last)[0]
    return np.where(where, relative, values - last), np.where(where, slopes, 1)
