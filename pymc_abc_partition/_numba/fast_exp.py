"""An exponential that loops can vectorise, as they cannot the C library's."""

import math
from typing import Any

import numba
from numba.extending import intrinsic

from pymc_abc_partition._numba.decorators import INTERNAL

_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding this leaves the nearest integer in the lowest bits.
_TAYLOR = tuple(1 / math.factorial(power) for power in range(12, -1, -1))


@numba.njit(**INTERNAL, forceinline=True, fastmath={"contract"})
def fast_exp(x: float) -> float:
    """Return exp(x) to 15 digits; but 0 below -700 and for NaN, and infinity above 700."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    power = shifted - _ROUNDER
    rest, series = x - power * _LOG_2_HIGH - power * _LOG_2_LOW, 0.0
    for coefficient in _TAYLOR:
        series = series * rest + coefficient
    result = math.inf if x > 700 else series * _power_of_two(shifted)
    return result if x >= -700 else 0.0


@intrinsic
def _power_of_two(typing: Any, shifted: Any) -> Any:
    """Move the integer in a float's lowest bits into the exponent."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = context.get_value_type(numba.int64)
        exponent = builder.add(builder.bitcast(arguments[0], word), word(1023))
        return builder.bitcast(builder.shl(exponent, word(52)), arguments[0].type)

    return numba.float64(numba.float64), generate
