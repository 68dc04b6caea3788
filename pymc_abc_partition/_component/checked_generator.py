"""A generator that treats bad arguments in compiled code as NumPy does.

numba's copies of NumPy's methods leave out the checks: they take a negative scale for a positive
one, and loop for ever on NaN. So a simulator is given a generator of a type of our own, which
follows it into the functions that it calls. Each method is numba's where that is known to be
right, and anywhere else asks NumPy, which raises or answers.
"""

from typing import Any

import numba
import numpy as np
from numba.core import cgutils
from numba.core.typeconv import Conversion
from numba.extending import intrinsic, overload_method, register_model, typeof_impl
from numba.np.numpy_support import is_nonelike
from numba.np.random.generator_core import NumPyRandomGeneratorTypeModel

from pymc_abc_partition._numba.cache_key import cache_key

_LOCATED = "loc=0.0, scale=1.0", "scale >= 0"
#: Each method's arguments, and where numba's version is right. NaN fails every comparison.
REAL = {
    # With both tiny, numba retries what underflows.
    "beta": ("a, b", "a > 0 and b > 0 and a + b > 0.1"),
    "chisquare": ("df", "df > 0"),
    "exponential": ("scale=1.0", "scale >= 0"),
    "f": ("dfnum, dfden", "dfnum > 0 and dfden > 0"),
    "gamma": ("shape, scale=1.0", "shape >= 0 and scale >= 0"),
    "laplace": _LOCATED,
    "logistic": _LOCATED,
    "lognormal": ("mean=0.0, sigma=1.0", "sigma >= 0"),
    "noncentral_chisquare": ("df, nonc", "df > 0 and 0 <= nonc <= 1e18"),
    "noncentral_f": ("dfnum, dfden, nonc", "dfnum > 0 and dfden > 0 and 0 <= nonc <= 1e18"),
    "normal": _LOCATED,
    "pareto": ("a", "a > 0"),
    "power": ("a", "a > 0"),
    "rayleigh": ("scale=1.0", "scale >= 0"),
    "standard_gamma": ("shape", "shape >= 0"),
    "standard_t": ("df", "df > 0"),
    "triangular": ("left, mode, right", "left <= mode <= right and left < right"),
    "uniform": ("low=0.0, high=1.0", "0 <= high - low < np.inf"),
    # Elsewhere numba's formula overflows, underflows or cancels.
    "wald": ("mean, scale", "1e-100 < mean < 1e4 * scale < 1e100"),
    "weibull": ("a", "a >= 0"),
}
INTEGER = {
    "binomial": ("n, p", "0 <= n <= 1e12 and n == np.floor(n) and 0 <= p <= 1"),
    "geometric": ("p", "1e-17 <= p <= 1"),
    "logseries": ("p", "0 <= p < 1"),
    "negative_binomial": ("n, p", "n > 0 and 0 < p <= 1 and n + 1 < 1e16 * p"),
    "poisson": ("lam", "0 <= lam <= 1e18"),
    "zipf": ("a", "1 < a < 1000"),
}
_METHOD = """
def choose(rng, {arguments}):
    return one if is_nonelike(getattr(size, "value", size)) else many

def one(rng, {arguments}):
    if {condition}:
        return unchecked(rng).{name}({passed})
    return {kind}(ask_numpy(rng, ({names},)))

def many(rng, {arguments}):
    if {condition}:
        return unchecked(rng).{name}({passed})
    draws = np.empty(size, {kind})
    for index in range(draws.size):
        draws.flat[index] = ask_numpy(rng, ({names},))
    return draws
"""


class CheckedGenerator(np.random.Generator):
    """NumPy's generator, for Python code that may hand it to a `numba.njit` function."""


class _CheckedType(numba.types.NumPyRandomGeneratorType):
    def __init__(self) -> None:
        super().__init__("checked")
        # Machine code on disk that takes this type must go stale with this file.
        self.name = f"CheckedGenerator_{cache_key(__name__)}"

    def can_convert_to(self, context: Any, other: Any) -> Any:
        """Go to a function that was compiled for a fixed signature."""
        return Conversion.safe if other == numba.types.npy_rng else None


_CHECKED = _CheckedType()
register_model(_CheckedType)(NumPyRandomGeneratorTypeModel)
typeof_impl.register(CheckedGenerator)(lambda value, context: _CHECKED)


@numba.extending.lower_cast(_CheckedType, numba.types.NumPyRandomGeneratorType)
def _cast(context: Any, builder: Any, old: Any, new: Any, value: Any) -> Any:
    return value


def _viewer(kind: Any) -> Any:
    @intrinsic
    def view(typing: Any, rng: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            # The caller keeps the generator alive, so the view counts no references.
            fields = context.make_helper(builder, kind, arguments[0])
            fields.meminfo = cgutils.get_null_value(fields.meminfo.type)
            return fields._getvalue()

        return kind(rng), generate

    return view


#: In compiled code, these give the same generator with the checks and without.
checked, _unchecked = _viewer(_CHECKED), _viewer(numba.types.npy_rng)


def _asker(name: str, result: Any) -> Any:
    @intrinsic
    def ask_numpy(typing: Any, rng: Any, numbers: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            python = context.get_python_api(builder)
            lock = python.gil_ensure()
            objects = [
                python.long_from_longlong(context.cast(builder, value, kind, numba.int64))
                if isinstance(kind, numba.types.Integer)
                else python.float_from_double(context.cast(builder, value, kind, numba.float64))
                for value, kind in zip(
                    cgutils.unpack_tuple(builder, arguments[1]), numbers, strict=True
                )
            ]
            generator = context.make_helper(builder, rng, arguments[0]).parent
            answer = python.call_method(generator, name, objects)
            for item in objects:
                python.decref(item)
            with cgutils.if_unlikely(builder, cgutils.is_null(builder, answer)):
                python.gil_release(lock)
                context.call_conv.return_exc(builder)
            read = python.long_as_longlong if result == numba.int64 else python.float_as_double
            value = read(answer)
            python.decref(answer)
            python.gil_release(lock)
            return value

        return result(rng, numbers), generate

    return ask_numpy


def _add_method(name: str, arguments: str, condition: str, result: Any) -> None:
    names = ", ".join(argument.split("=")[0] for argument in arguments.split(", "))
    arguments, passed, kind = f"{arguments}, size=None", f"{names}, size", f"np.{result}"
    if name == "standard_gamma":
        arguments, passed, kind = f"{arguments}, dtype=np.float64", f"{passed}, dtype", "dtype"
    text = _METHOD.format(
        name=name, arguments=arguments, condition=condition, names=names, passed=passed, kind=kind
    )
    namespace = {"np": np, "is_nonelike": is_nonelike, "__name__": __name__}
    exec(
        text, namespace := namespace | {"unchecked": _unchecked, "ask_numpy": _asker(name, result)}
    )
    overload_method(_CheckedType, name, jit_options={"forceinline": True})(namespace["choose"])


for _table, _result in ((REAL, numba.float64), (INTEGER, numba.int64)):
    for _name, _row in _table.items():
        _add_method(_name, *_row, _result)
