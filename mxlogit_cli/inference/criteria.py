"""Measures of fit, for one run and on a common footing for several. This module imports nothing heavy."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from ..results.run import Results
from ..results.sample import Counts, Sample, Weights
from ..spec.schema import Spec

if TYPE_CHECKING:
    from ..data.choice_data import ChoiceData

# Weights that were rounded, or filtered a little, still pass for having a mean of 1.
_MEAN_WEIGHT_TOLERANCE = 0.02
_NULL_ROUNDING = 1e-6  # relative: weights may have been saved as 32-bit floats
_SAME_WEIGHT = 1e-9  # relative


class Footing(NamedTuple):
    """What makes the criteria of fits to the same choices comparable."""

    weight_scale: float  # log-likelihoods are divided by this
    size: float  # the N of BIC
    notes: list[str]

    def criteria(self, results: Results) -> dict[str, float]:
        log_likelihood = results.log_likelihood / self.weight_scale
        return information_criteria(log_likelihood, results.free_parameters, self.size)


def have_same_null(first: Results, second: Results) -> bool:
    """Return whether the null log-likelihoods agree, which they do not between two depths of one ranking."""
    is_close = math.isclose(first.null_log_likelihood, second.null_log_likelihood, rel_tol=_NULL_ROUNDING)
    return is_close and first.situations == second.situations


def have_same_sample(first: Results, second: Results) -> bool:
    """Return whether two runs were fitted to the same choices, as far as their records show without the data."""
    return have_same_null(first, second) and first.data.sample_sha256 == second.data.sample_sha256


def have_same_indicators(first: Results, second: Results) -> bool:
    """Return whether two runs explain the same answers beside the choices, which holds too if neither has any."""
    return first.data.indicators_sha256 == second.data.indicators_sha256


def information_criteria(log_likelihood: float, parameters: int, size: float) -> dict[str, float]:
    return {"aic": 2 * parameters - 2 * log_likelihood, "bic": math.log(size) * parameters - 2 * log_likelihood}


def describe_weights(data: "ChoiceData") -> Weights:
    """Return a summary of the weights. Someone of weight 0 is not in the sample."""
    by_person = data.as_given.stated_person_weights
    by_situation = by_person if data.as_given.has_one_weight_each else data.as_given.stated_weights
    by_situation = by_situation[by_situation > 0]
    return Weights(
        people=(by_person > 0).sum(),
        mean=by_person[by_person > 0].mean(),
        equal=by_situation.max() - by_situation.min() <= _SAME_WEIGHT * by_situation.max(),
        whole=(by_situation == by_situation.round()).all(),
    )


def describe_counts(data: "ChoiceData") -> Counts | None:
    data = data.as_given
    if data.shares is None or data.total_counts is None:
        return None
    return Counts(total=data.total_counts.sum(), whole=data.has_whole_counts)


def choosers(spec: Spec, people: int, sample: Sample) -> float:
    """Return how many people made the choices. Without `data.person`, whole counts are of so many different people."""
    counts = sample.counts
    return counts.total if counts and counts.whole and not spec.data.person else people


def are_counts(spec: Spec, weights: Weights | None) -> bool:
    """Return whether a weight stands for so many identical people. A spec says so by its type of standard errors."""
    return bool(weights and weights.whole) and spec.standard_errors.type in ("hessian", "bhhh")


def weight_scale(spec: Spec, weights: Weights | None) -> float:
    """Return the factor by which the mere scale of the weights multiplies the log-likelihood."""
    return weights.mean if weights and not are_counts(spec, weights) else 1.0


def is_rescaled(scale: float) -> bool:
    return abs(scale - 1) > _MEAN_WEIGHT_TOLERANCE


def sample_size(spec: Spec, people: float, weights: Weights | None) -> float:
    if not weights:
        return people
    return weights.people * weights.mean if are_counts(spec, weights) else weights.people


def common_footing(specs: Sequence[Spec], people: Sequence[float], weights: Sequence[Weights | None]) -> Footing:
    """Return one footing for fits to the same choices. If only some treat them as a panel, N is the panel's."""
    sizes = list(map(sample_size, specs, people, weights))
    smallest = sizes.index(min(sizes))
    scale = weight_scale(specs[smallest], weights[smallest])
    notes = []
    if is_rescaled(scale):
        notes.append(f"The weights average {scale:.4g}. AIC, BIC and tests are those of weights that average 1.")
    if max(sizes) > min(sizes):
        notes.append(
            f"The fits count from {min(sizes):,.0f} to {max(sizes):,.0f} people in the same choices, so BIC takes "
            f"N = {min(sizes):,.0f} for all."
        )
    return Footing(scale, min(sizes), notes)
