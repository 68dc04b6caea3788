"""Compiled code draws what NumPy does, whatever the arguments."""

import itertools
import re

import numba
import numpy as np
import pymc as pm
import pytest
from numba.np.random import generator_methods

from pymc_abc_partition._component.checked_generator import INTEGER, REAL, CheckedGenerator

METHODS = REAL | INTEGER
VALUES = [np.nan, -np.inf, -1.0, 0.0, 1e-300, 0.3, 1.0, 2.5, 40.0, 2000.0, 1e19, np.inf]


def outcome(function, *arguments):
    try:
        with np.errstate(all="ignore"):
            return function(CheckedGenerator(np.random.SFC64(0)), *arguments)
    except (ValueError, OverflowError) as error:
        return type(error)


def assert_as_numpy(function, cases):
    compiled = numba.njit(error_model="numpy")(function)
    for case in cases:
        found, expected = outcome(compiled, *case), outcome(function, *case)
        if isinstance(expected, type) or isinstance(found, type):
            assert found is expected, case
        else:
            np.testing.assert_allclose(found, expected, rtol=1e-6, err_msg=str(case))


def test_every_method_with_a_parameter_is_checked():
    known = set(re.findall(r"NumPyRandomGeneratorType_(\w+)", " ".join(vars(generator_methods))))
    standard = {"random", "standard_normal", "standard_exponential", "standard_cauchy"}
    assert known - standard - {"integers", "shuffle", "permutation"} == set(METHODS)


@pytest.mark.parametrize(
    "name",
    [name if name == "gamma" else pytest.param(name, marks=pytest.mark.slow) for name in METHODS],
)
def test_a_method_answers_or_raises_as_numpy_does(name):
    names = re.sub(r"=[\d.]+", "", METHODS[name][0])
    cases = itertools.product(VALUES, repeat=names.count(",") + 1)
    assert_as_numpy(eval(f"lambda rng, {names}: rng.{name}({names})"), cases)


@pytest.mark.parametrize(
    "function",
    [
        lambda rng, x: rng.normal(scale=x, size=(2, 3)),
        lambda rng, x: rng.standard_gamma(x, 2, np.float32),
        lambda rng, x: rng.binomial(7, x, size=2),
    ],
)
def test_sizes_keywords_and_types(function):
    assert_as_numpy(function, [(0.5,), (-1.0,), (np.nan,)])


@numba.njit
def helper(rng, shape):
    return rng.gamma(shape)


def test_a_fixed_signature_still_takes_the_generator():
    fixed = numba.njit(numba.float64(numba.types.npy_rng))(lambda rng: rng.normal())
    assert_as_numpy(lambda rng: fixed(rng), [()])


@pytest.mark.slow
@pytest.mark.parametrize("is_compiled", [True, False])
def test_nan_in_a_helper_is_rejected(build, sample, y, is_compiled):
    def simulate(rng, a):
        return helper(rng, np.sqrt(a))

    simulator = simulate if is_compiled else lambda rng, **values: simulate(rng, **values)
    model = build(simulator=simulator, base={"a": pm.Normal.dist(1, 2)}, observed=abs(y))
    trace = sample(model, abc_partition={"epsilon": np.inf, "sweeps": 2})
    assert trace.posterior["cluster_a"].min() >= 0
    assert trace.sample_stats["cluster_n_failed_simulations"].sum() > 0


def test_a_negative_scale_in_the_middle_of_a_run_stops_it(build, sample):
    def simulate(rng, mu):
        return rng.normal(mu, -1.0 if rng.random() < 2e-5 else 1.0)

    with pytest.raises(RuntimeError, match=r"raised ValueError \(scale < 0\) for mu="):
        sample(
            build(simulator=simulate, base={"mu": pm.Normal.dist()}),
            5000,
            abc_partition={"epsilon": 3.0},
        )
