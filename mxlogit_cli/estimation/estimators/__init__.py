"""The ways of making an estimate, each from its checks to its tables. This is their registry."""

from ...spec.schema import Spec
from .base import Estimator
from .bayes import BayesianEstimator
from .grid import GridEstimator
from .maximum_likelihood import MaximumLikelihood

# The first that takes a spec is its estimator.
_ESTIMATORS = (BayesianEstimator(), GridEstimator(), MaximumLikelihood())


def estimator_of(spec: Spec) -> Estimator:
    return next(estimator for estimator in _ESTIMATORS if estimator.takes(spec))
