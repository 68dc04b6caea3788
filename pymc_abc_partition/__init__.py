"""Cluster what you can simulate but not evaluate, with PyMC.

The names in `__all__` are the public interface. All that starts with `_` is private.
"""

from pymc_abc_partition import _forking, distances, priors, simulators
from pymc_abc_partition._diagnosis import after_sampling as _after_sampling
from pymc_abc_partition._diagnosis.diagnosis import diagnose
from pymc_abc_partition._methods import registry as _registry
from pymc_abc_partition._methods.abc.step import ABCPartitionStep
from pymc_abc_partition._methods.abc.threshold.adaptive import AdaptiveThreshold
from pymc_abc_partition._methods.gibbs.step import MarginalStep
from pymc_abc_partition._methods.learned.kernel import LearnedKernel
from pymc_abc_partition._methods.learned.learn import learn_kernel
from pymc_abc_partition._methods.learned.step import LearnedStep
from pymc_abc_partition._model import predictive as _predictive
from pymc_abc_partition._model.constructors import PartitionMixture, PitmanYorMixture
from pymc_abc_partition._plots.clusters import plot_clusters
from pymc_abc_partition._plots.epsilon import plot_epsilon
from pymc_abc_partition._plots.features import plot_features
from pymc_abc_partition._plots.medoids import plot_medoids
from pymc_abc_partition._plots.n_clusters import plot_n_clusters
from pymc_abc_partition._plots.recovery import plot_recovery
from pymc_abc_partition._plots.similarity import plot_similarity
from pymc_abc_partition._plots.subgroups import plot_subgroups
from pymc_abc_partition._plots.synthetic import plot_synthetic
from pymc_abc_partition._pymc import internals as _internals
from pymc_abc_partition._pymc import steps as _steps
from pymc_abc_partition._random_effects.variation import Variation
from pymc_abc_partition._runs import log_likelihood as _log_likelihood  # noqa: F401
from pymc_abc_partition._runs.forecast import forecast
from pymc_abc_partition._runs.predict import predict
from pymc_abc_partition._runs.recovery import recovery
from pymc_abc_partition._runs.regression import regress_membership
from pymc_abc_partition._runs.residuals import residuals
from pymc_abc_partition._runs.resume import resume
from pymc_abc_partition._runs.sample import sample
from pymc_abc_partition._runs.sensitivity import epsilon_sensitivity
from pymc_abc_partition._summaries.ball import credible_ball
from pymc_abc_partition._summaries.losses import compare_partitions, expected_loss
from pymc_abc_partition._summaries.medoids import medoids
from pymc_abc_partition._summaries.membership import membership
from pymc_abc_partition._summaries.models import model_probabilities
from pymc_abc_partition._summaries.search import point_estimate
from pymc_abc_partition._summaries.similarity import similarity_matrix
from pymc_abc_partition._summaries.subgroups import subgroups
from pymc_abc_partition._summaries.table import summary

__all__ = [
    "ABCPartitionStep",
    "AdaptiveThreshold",
    "LearnedKernel",
    "LearnedStep",
    "MarginalStep",
    "PartitionMixture",
    "PitmanYorMixture",
    "Variation",
    "compare_partitions",
    "credible_ball",
    "diagnose",
    "distances",
    "epsilon_sensitivity",
    "expected_loss",
    "forecast",
    "learn_kernel",
    "medoids",
    "membership",
    "model_probabilities",
    "plot_clusters",
    "plot_epsilon",
    "plot_features",
    "plot_medoids",
    "plot_n_clusters",
    "plot_recovery",
    "plot_similarity",
    "plot_subgroups",
    "plot_synthetic",
    "point_estimate",
    "predict",
    "priors",
    "recovery",
    "regress_membership",
    "residuals",
    "resume",
    "sample",
    "similarity_matrix",
    "simulators",
    "subgroups",
    "summary",
]
__version__ = "0.1.0"

_steps.offer_steps(_registry.STEPS, _registry.step_for)
_internals.wrap_later(_internals.FORWARD_FUNCTION, _predictive.compile_forward)
_internals.wrap_later(_internals.CONVERGENCE_CHECKS, _after_sampling.check_convergence)
_internals.wrap_later(_internals.IN_PROCESSES, _forking.sample_in_processes)
