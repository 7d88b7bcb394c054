"""Odds ratios: the exponentials of those parameters that move the logarithm of the odds in a straight line."""

import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError, listing
from ..inference import functions
from ..model.model import Model
from ..results.entry import FullEntry
from ..results.parameter import ParameterEntry, Role
from ..runs.files.stored import StoredRun
from ..spec.algebra import times
from ..spec.expression import Apply, Name
from .common import OWN_METHOD, IntervalMethod, warnings_of_run
from .derive import Derived, estimates_of, method_in_words
from .fitted import Fitted

_OF_COEFFICIENTS = (Role.FIXED, Role.BASE_LEVEL, Role.FIRST, Role.MEAN_SHIFT)


def _sign(model: Model, parameter: ParameterEntry) -> float | None:
    """Return 1 or -1, by which the parameter enters the logarithm of the odds, or None if it does so otherwise."""
    if parameter.role is Role.MEMBERSHIP:
        return 1.0
    formulas = model.formulas
    name = parameter.coefficient
    if parameter.role is Role.BASE_LEVEL:  # which enters as the other levels do
        name = next(own for own, declared in formulas.declared.items() if name in formulas.base_levels(declared))
    if parameter.role not in _OF_COEFFICIENTS or name not in formulas.coefficients or name in formulas.latent:
        return None
    coefficient = formulas.coefficients[name]
    is_linear = model.utility.is_linear(model.utility.terms_with(model.utility.names.index(name)))
    return coefficient.signum if is_linear and coefficient.distribution in ("fixed", "normal") else None


def _odds_ratio(parameter: ParameterEntry, sign: float, estimates: functions.Estimates) -> FullEntry:
    """Return the exponential, with the interval and the test of the parameter itself, which is nearer to normal."""
    entry = functions.estimate_of(Apply("exp", (times(sign, Name(parameter.name)),)), estimates)
    if math.isnan(entry.std_error) or math.isnan(parameter.std_error):
        return entry
    with np.errstate(over="ignore"):
        low, high = sorted(np.exp(sign * np.array([parameter.ci_low, parameter.ci_high])).tolist())
    entry = entry.replaced(ci_low=low, ci_high=high)
    if estimates.is_posterior:
        return entry
    null = 1.0 if math.isnan(parameter.against) else math.exp(sign * parameter.against)
    return entry.replaced(z=sign * parameter.z, p_value=parameter.p_value, against=null)


def odds_ratios(run: StoredRun, definitions: Sequence[str] = (), method: IntervalMethod = OWN_METHOD) -> Derived:
    """Return one for each fixed coefficient, normal one's mean and covariate of class membership, by their names.

    It takes the options of `derive`, in order to refuse them.
    """
    if definitions or method != OWN_METHOD:
        raise InputError("--odds-ratios takes the coefficients' own intervals. Leave out the definitions and --method.")
    spec = run.spec
    if spec.kernel.type != "logit" or spec.is_grid:
        kind = "grid" if spec.is_grid else spec.kernel.type
        raise InputError(
            f"--odds-ratios: the exponential of a parameter of a {kind} model is no odds ratio. Leave it out."
        )
    model = Fitted(run).as_fitted.model
    estimates = estimates_of(run)
    signs = {name: _sign(model, parameter) for name, parameter in run.results.parameters.items()}
    entries = {name: _odds_ratio(run.results.parameters[name], sign, estimates) for name, sign in signs.items() if sign}
    shown = {run.results.parameters[name].coefficient for name in entries}
    others = [name for name in model.formulas.coefficients if name not in shown and name not in spec.latent]
    why_not = "a coefficient has one only if it is fixed or normal, and multiplies nothing but data"
    if not entries:
        raise InputError(f"--odds-ratios: {why_not}, and this model has no such one. Use `predict --change` instead.")

    notes = ["Each is the factor on the odds when what the coefficient multiplies rises by 1."]
    if not estimates.is_posterior:
        notes.append("Its interval and test are those of the coefficient, so no effect is a ratio of 1.")
    if spec.has_random:
        notes.append("Where a coefficient varies, that is for someone who has its mean.")
    if spec.ignorable:
        notes.append("Where some people ignore a coefficient, that is for those who do not.")
    if any(model.formulas.base_levels(declared) for declared in model.formulas.coded):
        notes.append("Under effects coding, a level is set against the mean of all the levels.")
    if others:
        notes.append(f"There is none for {listing(others)}, since {why_not}.")
    return Derived(entries, method_in_words(run, estimates), list(warnings_of_run(run)), notes)
