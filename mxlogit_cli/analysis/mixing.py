"""Whether a stored logit should have random coefficients, and which."""

from collections.abc import Sequence

import numpy as np

from ..errors import InputError, listing
from ..inference import criteria
from ..inference.mixing import mixing_test
from ..model.responses import is_logit
from ..results.record import Number, Record
from ..runs.files.stored import StoredRun
from .fitted import Fitted

_LEVEL = 0.05


class Variance(Record):
    """The test of one coefficient's variance. It is blank where the data cannot show that."""

    z: Number
    p_value: Number  # one-sided


class MixingTested(Record):
    """The fields are the keys that `test --mixing --json` prints."""

    statistic: Number
    df: int
    p_value: Number
    coefficients: dict[str, Variance]
    varying: list[str]  # those that seem to, from the clearest down
    notes: list[str]
    warnings: list[str]


def _obstacle(run: StoredRun) -> str | None:
    spec = run.spec
    if spec.tastes_vary:
        return "its tastes vary already. Test the same model with every coefficient `fixed`, or use `mxlogit compare`"
    if not is_logit(spec):
        return "the test is of choices under the logit kernel. Fit a random coefficient, and use `mxlogit compare`"
    if spec.is_bayesian:
        return "a posterior has no tests. Fit it without `algorithm: bayes`"
    if spec.data.count:
        return "counts do not say which choices one person made. Give each choice a situation of its own"
    if spec.data.dual_response or spec.data.best_worst == "marginal":
        return "its two answers to a situation are not a sequence of choices. Test a fit to the first answer alone"
    return None if run.results.converged else "it did not converge"


def _verdict(p_value: float, varying: list[str]) -> str:
    if p_value >= _LEVEL:
        return f"At the {_LEVEL:.0%} level, these data show no variation in tastes."
    if not varying:
        return (
            "The logit is rejected, but no one coefficient stands out. The form of the utility may be at fault, and "
            "not the tastes."
        )
    return f"Tastes seem to vary in {listing(varying, len(varying))}. Make them random, in that order, and fit again."


def _assumptions(fitted: Fitted, are_counts: bool) -> list[str]:
    options = fitted.spec.data
    data = fitted.as_fitted.model.data
    notes = []
    if data.situations == data.people:
        notes.append(
            "Nobody has several situations, so the test cannot tell varying tastes from a utility of the wrong form. "
            "If people made several choices, give `data.person`."
        )
    if options.weight and not are_counts:
        notes.append("The test holds only if the weights do not depend on the choices.")
    if options.cluster:
        notes.append("The test takes people to be independent, whatever their clusters.")
    return notes


def tested_for_mixing(run: StoredRun, restrictions: Sequence[str] = (), errors: str | None = None) -> MixingTested:
    """Return the test of a plain logit against random tastes, for all its coefficients together and for each.

    It takes the options of the Wald test, in order to refuse them.
    """
    from scipy.special import chdtrc, ndtr  # the upper tail of the chi-square distribution, and the normal's lower one

    if restrictions:
        raise InputError("give restrictions or --mixing, not both.")
    if errors:
        raise InputError("--mixing uses no standard errors. Leave out --errors.")
    if reason := _obstacle(run):
        raise InputError(f"--mixing cannot test {run.name}, since {reason}.")
    fitted = Fitted(run)
    fitted.warnings.clear()  # those so far are of the standard errors, which the test does not use
    model = fitted.as_fitted.model
    are_counts = criteria.are_counts(run.spec, run.results.data.weights)
    test = mixing_test(model, model.at(fitted.as_fitted.estimate).fixed[0], are_counts)
    if not test.df:
        raise InputError(
            f"--mixing cannot test {run.name}, since its coefficients already fit every pattern that varying tastes "
            "could make. That takes several situations for each person, or attributes with more levels."
        )

    names = model.utility.names
    p_value = float(chdtrc(test.df, test.statistic))
    p_values = ndtr(-test.z)
    varying = [names[k] for k in np.argsort(-test.z) if p_values[k] < _LEVEL and p_value < _LEVEL]
    notes = [_verdict(p_value, varying), *_assumptions(fitted, are_counts)]
    if blank := [name for name, z in zip(names, test.z, strict=True) if np.isnan(z)]:
        notes.append(f"These data cannot tell variation in {listing(blank)} from the effects of the others.")
    return MixingTested(
        statistic=test.statistic,
        df=test.df,
        p_value=p_value,
        coefficients={name: Variance(z=z, p_value=p) for name, z, p in zip(names, test.z, p_values, strict=True)},
        varying=varying,
        notes=notes,
        warnings=fitted.warnings,
    )
