"""The likelihood-ratio test of one fit against another, where there is a valid one."""

import math
from typing import NamedTuple

from ..model.model import Model
from ..results.run import Results
from ..results.sample import Weights
from ..results.sweep import LikelihoodRatioTest
from . import criteria
from .restrictions.alignment import Alignment
from .restrictions.restriction import Restriction, find_restriction

# A statistic may fall this far below 0 from inexact convergence alone: 0.01 in the log-likelihood.
_STATISTIC_TOLERANCE = 0.02


class NamedFit(NamedTuple):
    name: str
    results: Results
    model: Model  # on the choices that it was fitted to

    @property
    def estimates(self) -> dict[str, float]:
        return {name: entry.estimate for name, entry in self.results.parameters.items()}

    @property
    def weights(self) -> Weights | None:
        return criteria.describe_weights(self.model.data) if self.model.spec.data.weight else None


def _has_sampling_weights(fit: NamedFit) -> bool:
    weights = fit.weights
    return bool(weights and not weights.equal and not criteria.are_counts(fit.model.spec, weights))


def _why_not_chi_square(fits: tuple[NamedFit, NamedFit], restriction: Restriction) -> str | None:
    if restriction.has_fewer_classes:
        return "an empty class lies on a boundary, where the statistic is not chi-square; use BIC or cross-validation"
    advice = "the statistic is not chi-square; use `mxlogit test` on the general run"
    if any(fit.model.spec.data.cluster for fit in fits):
        return f"with clusters {advice}"
    if any(map(_has_sampling_weights, fits)):
        return f"with sampling weights {advice}"
    if any(not counts.whole for fit in fits if (counts := fit.results.data.counts)):
        return f"with shares {advice}"
    if any("unidentified" in fit.results.caveats for fit in fits):
        return "a fit has unidentified parameters, so the degrees of freedom are not known"
    return None


def _reservations(fits: tuple[NamedFit, NamedFit], restriction: Restriction) -> list[str]:
    """Return what qualifies a p-value."""
    notes = []
    if restriction.is_on_boundary:
        what = "spread or share" if fits[1].model.spec.ignorable else "spread"
        notes.append(f"a {what} of 0 lies on a boundary, so the p-value is too large (for one {what}, halve it)")
    if any(criteria.are_counts(fit.model.spec, fit.weights) for fit in fits):
        notes.append("the weights are taken as counts of people")
    if any(fit.results.standard_errors.type in ("robust", "bootstrap") for fit in fits):
        notes.append("unlike the runs' standard errors, it assumes that the general model is right")
    return notes


def likelihood_ratio_test(first: NamedFit, second: NamedFit, alignment: Alignment) -> LikelihoodRatioTest | None:
    """Return the test, or None unless the fit with fewer parameters restricts the other."""
    from scipy.special import chdtrc  # the upper tail of the chi-square distribution

    df = second.results.free_parameters - first.results.free_parameters
    if df < 0:
        return likelihood_ratio_test(second, first, alignment.reversed())
    if not df or not criteria.have_same_indicators(first.results, second.results):
        return None
    restriction = find_restriction((first.model, second.model), (first.estimates, second.estimates), alignment)
    if not restriction:
        return None

    gain = second.results.accurate_log_likelihood - first.results.accurate_log_likelihood
    statistic = 2 * gain / criteria.weight_scale(second.model.spec, second.weights)
    if objection := _why_not_chi_square((first, second), restriction):
        p_value = math.nan
        notes = [objection]
    else:
        p_value = float(chdtrc(df, max(statistic, 0)))
        notes = _reservations((first, second), restriction)
    if statistic < -_STATISTIC_TOLERANCE:
        notes.append("the larger model fits worse, so it is at a local maximum or its simulation error is too large")
    return LikelihoodRatioTest(
        restricted=first.name, general=second.name, statistic=statistic, df=df, p_value=p_value, note="; ".join(notes)
    )
