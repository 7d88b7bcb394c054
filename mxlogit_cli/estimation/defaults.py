"""Filling in every default that depends on the model."""

from typing import Any, TypeVar

from ..data.answers import kind_of
from ..engines import engine_of
from ..model.responses import response_type
from ..sampling.prior import prior_defaults
from ..spec.filled import FilledAlgorithm, FilledDraws, FilledSpec, FilledStandardErrors
from ..spec.schema import Prior, Section, Spec
from .estimators import estimator_of

S = TypeVar("S", bound=Section)


def _standard_error_defaults(spec: Spec) -> dict[str, Any]:
    if spec.standard_errors.type == "bootstrap":
        return {"replications": FilledStandardErrors.model_fields["replications"].default}
    return {"type": estimator_of(spec).usual_errors(spec)}


def _filled(kind: type[S], section: Section, defaults: dict[str, Any]) -> S:
    """Return a section with the defaults in place of its blanks. Its values have been checked already."""
    return kind.model_construct(**defaults | {key: value for key, value in section if value is not None})


def _filled_prior(spec: Spec) -> Prior:
    prior = spec.prior or Prior()
    defaults = prior_defaults(prior)
    return Prior.model_construct(**{key: _filled(type(own), own, defaults[key]) for key, own in prior})


def with_defaults(spec: Spec) -> FilledSpec:
    """Return the spec, which has passed its checks, with a value for every key that applies to it."""
    sections: dict[str, Any] = {
        "data": _filled(type(spec.data), spec.data, kind_of(spec.data).defaults),
        "kernel": _filled(type(spec.kernel), spec.kernel, response_type(spec).options),
        "draws": _filled(FilledDraws, spec.draws, estimator_of(spec).draw_defaults(spec)),
        "algorithm": _filled(FilledAlgorithm, spec.algorithm, engine_of(spec).all_defaults(spec)),
        "standard_errors": _filled(FilledStandardErrors, spec.standard_errors, _standard_error_defaults(spec)),
    }
    if spec.is_bayesian:
        sections["prior"] = _filled_prior(spec)
    filled = FilledSpec.model_construct(**dict(spec) | sections)
    return filled.of_a_run() if spec.is_of_a_run else filled
