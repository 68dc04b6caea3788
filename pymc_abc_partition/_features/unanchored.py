"""Features of one column that do not depend on where the observed data lie."""

import math

from pymc_abc_partition._arrays import Floats
from pymc_abc_partition._features.blocks import (
    LAST,
    SHAPE,
    SMALL,
    expand,
    log_gap,
    mean,
    product,
    put,
    repeated,
    sort_into,
)
from pymc_abc_partition._numba.decorators import compiled

#: Of the work space, each as long as the column.
ROWS = 7
LAGS = (1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 16, 24)
_SHORT_LAGS = (1, 2, 4, 8)
LEVELS = (0.0, 0.03, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.97, 1.0)
_FREQUENCIES, BANDS, BLOCKS = 48, 8, 4


QUANTILE_NAMES = [
    "least value",
    *(f"{level:.0%} quantile" for level in LEVELS[1:-1]),
    "greatest value",
    *repeated(("spread of the low values", 2), ("spread", 1), ("spread of the high values", 2)),
]


@compiled
def put_quantiles(out: Floats, values: Floats, ordered: Floats) -> None:
    """Append quantiles, and the logs of the gaps between some."""
    sort_into(ordered, values)
    quantiles = out[int(out[0]) + 1 :]
    for level in LEVELS:
        put(out, ordered[int(level * (values.size - 1) + 0.5)])
    for low, high in ((0, 2), (2, 5), (3, 7), (5, 8), (8, 10)):
        put(out, math.log(quantiles[high] - quantiles[low] + SMALL))


def name_memory(length: int) -> list[str]:
    """Name what `put_memory` appends."""
    names = repeated(("spread", 1), (SHAPE, ROWS - 1))
    for lag in (lag for lag in LAGS if 2 * lag <= length):
        names.append(f"autocorrelation at lag {lag}")
        if lag in _SHORT_LAGS:
            names += ["changes over 1 row" if lag == 1 else f"changes over {lag} rows"] * 2
    names += repeated((LAST, 6), ("spectrum", min(length // 2, BANDS)))
    return [*names, "main period", "strength of the main period"]


@compiled
def put_memory(out: Floats, values: Floats, work: Floats) -> None:
    """Append the spread, and the shape and the memory of what is left without it."""
    white, centre = work[0], mean(values)
    for time in range(values.size):
        white[time] = values[time] - centre
    spread = math.sqrt(product(white, white)) + SMALL
    for time in range(values.size):
        white[time] /= spread
    put(out, math.log(spread))
    expand(white, work[1:])
    for row in range(1, ROWS):
        put(out, mean(work[row]))
    signs, sizes, usual = work[1], work[2], mean(work[2])
    for time in range(values.size):
        sizes[time] -= usual
    for lag in LAGS:
        if 2 * lag <= values.size:
            put(out, product(white[lag:], white))
            if lag in _SHORT_LAGS:
                put(out, product(sizes[lag:], sizes))
                put(out, log_gap(values[lag:], values))
    put(out, math.log(abs(1 - product(white[1:], white) ** 2.0) + SMALL))
    put(out, product(sizes[1:], signs))
    put(out, product(signs[1:], sizes))
    for time in range(values.size):
        work[3, time] = white[time] * white[time]
    for row in (1, 2, 4):
        put(out, product(work[3, 1:], work[row]))
    _put_spectrum(out, white, work[1], work[2], work[3])


@compiled
def _put_spectrum(out: Floats, white: Floats, cosines: Floats, last: Floats, power: Floats) -> None:
    """The log power in bands of the slowest frequencies, and the peak, by Goertzel's recursion."""
    count, peak, start = min(white.size // 2, _FREQUENCIES), 0, 0
    for index in range(count):
        cosines[index] = 2 * math.cos(2 * math.pi * (index + 1) / white.size)
        last[index] = power[index] = 0.0
    for time in range(white.size):
        value = white[time]
        for index in range(count):
            following = value + cosines[index] * last[index] - power[index]
            power[index], last[index] = last[index], following
    for index in range(count):
        one, two = last[index], power[index]
        power[index] = abs(one * one + two * two - cosines[index] * one * two) / white.size + SMALL
        peak = index if power[index] > power[peak] else peak
    for band in range(1, BANDS + 1):
        if start < count:
            stop = max(start + 1, count * band * band // (BANDS * BANDS))
            put(out, math.log(mean(power[start:stop])))
            start = stop
    put(out, math.log(peak + 1))
    put(out, math.log(power[peak]))


def name_timing(length: int) -> list[str]:
    """Name what `put_timing` appends."""
    names = repeated(("timing of the high values", 3), ("repeated values", 1), ("mean", 1))
    return names + ["roughness"] * min(BLOCKS, length // 3)


@compiled
def put_timing(out: Floats, plain: Floats, values: Floats) -> None:
    """Append when the series is high and when it is rough, and how often it repeats itself."""
    length, least, peak = values.size, plain[0], 0
    for time in range(length):
        least, peak = min(least, plain[time]), time if plain[time] > plain[peak] else peak
    total = first = second = repeats = 0.0
    for time in range(length):
        mass = plain[time] - least + 1e-9
        total, first, second = total + mass, first + mass * time, second + mass * time * time
        repeats += time > 0 and values[time] == values[time - 1]
    width = math.sqrt(abs(second - first * first / total) / total)
    for value in (first / total, width, float(peak), repeats, math.log(total + SMALL)):
        put(out, value)
    blocks = min(BLOCKS, length // 3)
    for block in range(blocks):
        part = values[block * length // blocks : (block + 1) * length // blocks]
        put(out, log_gap(part[1:], part))
