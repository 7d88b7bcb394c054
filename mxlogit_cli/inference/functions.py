"""Functions of the reported parameters: their estimates with standard errors, and Wald tests of them.

The errors come from the delta method or from the function's value in each replicate: a bootstrap's, or a posterior's.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..data.expressions.evaluate import calculate
from ..data.expressions.expansion import has_median, means_in
from ..errors import InputError, listing, spec_error, suggestion
from ..results.entry import HELD, INTERVAL_QUANTILES, NEAR_ZERO_ERRORS, OFTEN_LOST, Entry, FullEntry, make_entry
from ..results.parameter import class_prefixes
from ..spec.algebra import derivative, substitute, subtrees
from ..spec.expression import Apply, ExpressionError, Name, Node, distinct_names, excerpt, parse
from ..spec.schema import Spec
from .replicates import Replicates

# Of the restrictions' correlations. Below it, one restriction follows from the others, but for rounding.
_LEAST_EIGENVALUE = 1e-9
_CONTRADICTION = 1e-4  # in standard errors: a restriction that follows from the others then holds to far less


class Estimates(NamedTuple):
    """What a run says about its parameters."""

    entries: Mapping[str, Entry]  # by the parameter's name
    covariance: np.ndarray  # [parameters, parameters]; NaN for those without a standard error
    replicates: Replicates | None

    @property
    def is_posterior(self) -> bool:
        return bool(self.replicates and self.replicates.is_posterior)

    def with_draws(self, count: int, rng: np.random.Generator) -> "Estimates":
        """Return the same, with Krinsky and Robb's draws as the replicates. One that has no error is not moved."""
        values = np.array([entry.estimate for entry in self.entries.values()])
        root = covariance_root(self.covariance, np.diag(self.covariance) > 0)
        return self._replace(
            replicates=Replicates(values + rng.standard_normal((count, root.shape[1])) @ root.T, is_drawn=True)
        )


def covariance_root(covariance: np.ndarray, has_error: np.ndarray) -> np.ndarray:
    """Return a square root [parameters, directions] of the covariance of those in the mask has_error[parameters]."""
    errors = np.sqrt(np.diag(covariance)[has_error])
    # The correlations are factored, so that the parameters' units cost no accuracy.
    eigenvalues, axes = np.linalg.eigh(covariance[np.ix_(has_error, has_error)] / np.outer(errors, errors))
    root = np.zeros((len(covariance), has_error.sum()))
    root[has_error] = errors[:, None] * axes * np.sqrt(np.maximum(eigenvalues, 0))
    return root


class _Spread(NamedTuple):
    """Some functions at the estimates, and how they vary from sample to sample."""

    values: np.ndarray  # [functions]
    covariance: np.ndarray  # [functions, functions]; NaN if there is a reason
    reason: str | None = None
    intervals: np.ndarray | None = None  # [functions, 2], if they are not the normal ones


class WaldTest(NamedTuple):
    statistic: float
    df: int
    p_value: float


class Vocabulary:
    """Writes expressions in parameters alone. They may also use the names that were defined before them."""

    def __init__(self, parameters: Sequence[str], classes: int) -> None:
        self._meanings: dict[str, Node] = {name: Name(name) for name in parameters}
        self._prefixes = class_prefixes(classes)

    def _unknown(self, name: str) -> ExpressionError:
        beginnings = tuple(f"{prefix}{name}." for prefix in ["", *self._prefixes])
        own = [known for known in self._meanings if known.startswith(beginnings)]
        advice = f"Use {listing(own)}." if own else suggestion(name, self._meanings)
        return ExpressionError(f"uses `{name}`, which is not a parameter. {advice}")

    def expand(self, node: Node) -> dict[str, Node]:
        """Return the expression in parameters alone: by each class's prefix if a name lacks its class, or under ``."""
        if any(isinstance(part, str) for part in subtrees(node)):
            raise ExpressionError("holds text. Put a parameter's name in backticks, not in quotes.")
        if means_in(node):
            raise ExpressionError("uses `mean`, which is for the data. Write the number, from the run's spec.yaml.")
        if has_median(node):
            raise ExpressionError("uses `median`, which is only for `data.exclude`.")
        names = distinct_names(node)
        by_class = [name for name in names if name not in self._meanings]
        for name in by_class:
            if not self._prefixes or any(prefix + name not in self._meanings for prefix in self._prefixes):
                raise self._unknown(name)
        functions = {}
        for prefix in self._prefixes if by_class else [""]:
            full_names = {name: prefix + name if name in by_class else name for name in names}
            functions[prefix] = substitute(node, {Name(name): self._meanings[full_names[name]] for name in names})
        return functions

    def define(self, name: str, text: str) -> dict[str, Node]:
        """Return the functions that a definition stands for, by the names under which they are reported."""
        functions = {prefix + name: node for prefix, node in self.expand(parse(text)).items()}
        for full_name in functions:
            if self._meanings.get(full_name) == Name(full_name):
                raise ExpressionError(f"has the name of the parameter `{full_name}`. Call it something else.")
        self._meanings |= functions
        return functions


def functions_in_spec(spec: Spec, vocabulary: Vocabulary) -> dict[str, Node]:
    """Return the functions under the spec's `derived`, by their reported names. The vocabulary gains them."""
    functions: dict[str, Node] = {}
    for name, text in (spec.derived or {}).items():
        try:
            functions |= vocabulary.define(name, text)
        except ExpressionError as error:
            raise spec_error(f"derived.{name}", f"derived.{name} {error}") from None
    return functions


def _from_replicates(
    functions: Sequence[Node], values: np.ndarray, names: list[str], replicates: Replicates
) -> _Spread:
    """Return the functions' spread over those replicates, of just these names, that lost none of them."""
    complete = replicates.values[~np.isnan(replicates.values).any(axis=1)]
    count = len(complete)
    if count < 2:
        return _Spread(values, np.full((len(values), len(values)), np.nan), OFTEN_LOST)
    by_name = dict(zip(names, complete.T, strict=True))
    drawn = np.array([np.broadcast_to(calculate(node, by_name), count) for node in functions], dtype=float)
    kind = "draws" if replicates.is_posterior or replicates.is_drawn else "replicates"
    undefined = int((~np.isfinite(drawn)).any(axis=0).sum())
    if undefined:
        blank = np.full((len(values), len(values)), np.nan)
        return _Spread(values, blank, f"it is undefined in {undefined} of the {count} {kind}")
    if not np.ptp(drawn, axis=1).any():
        reason = f"it is the same in all {count:,} {kind}" if np.ptp(complete, axis=0).any() else HELD
        return _Spread(values, np.zeros((len(values), len(values))), reason)
    if replicates.is_posterior:
        values = drawn.mean(axis=1)
    intervals = np.quantile(drawn, INTERVAL_QUANTILES, axis=1).T
    return _Spread(values, np.atleast_2d(np.cov(drawn)), intervals=intervals)


def _spread(functions: Sequence[Node], estimates: Estimates) -> _Spread:
    entries = estimates.entries
    point = {name: entry.estimate for name, entry in entries.items()}
    values = np.array([calculate(node, point) for node in functions], dtype=float)
    used = list(dict.fromkeys(name for node in functions for name in distinct_names(node)))
    uncertain = [name for name in used if not entries[name].is_held]
    for name in uncertain:
        reason = entries[name].reason
        if reason and (estimates.replicates is None or estimates.replicates.is_drawn or reason == OFTEN_LOST):
            blank = np.full((len(values), len(values)), np.nan)
            return _Spread(values, blank, f"`{name}` has none, as {reason}")
    if estimates.replicates is not None:
        columns = [list(entries).index(name) for name in used]
        return _from_replicates(
            functions, values, used, estimates.replicates._replace(values=estimates.replicates.values[:, columns])
        )

    slopes = np.array([[calculate(derivative(node, [Name(name)]), point) for name in uncertain] for node in functions])
    places = [list(entries).index(name) for name in uncertain]
    covariance = slopes @ estimates.covariance[np.ix_(places, places)] @ slopes.T
    return _Spread(values, covariance, None if uncertain else HELD)


def estimate_of(function: Node, estimates: Estimates) -> FullEntry:
    spread = _spread([function], estimates)
    value = float(spread.values[0])
    if not math.isfinite(value):
        return make_entry(math.nan, math.nan, "it is undefined at the estimates")
    variance = float(spread.covariance[0, 0])
    if math.isinf(variance):
        return make_entry(value, math.nan, "it has no derivative at the estimates")
    interval = None if spread.intervals is None else spread.intervals[0].tolist()
    entry = make_entry(value, variance, spread.reason, interval)
    return entry.of_posterior() if estimates.is_posterior else entry


def _divisors(function: Node) -> Iterator[Node]:
    for part in subtrees(function):
        match part:
            case Apply("/", (_, divisor)):
                yield divisor
            case Apply("**", (base, float(exponent))) if exponent < 0:
                yield base


def warnings_about(name: str, function: Node, estimates: Estimates) -> Iterator[str]:
    if math.isnan(estimate_of(function, estimates).estimate):
        yield f"`{name}` is undefined at the estimates. Look for a division by 0, or a log or root of a negative value."
        return
    for divisor in _divisors(function):
        entry = estimate_of(divisor, estimates)
        size = abs(entry.estimate) / entry.std_error
        if size < NEAR_ZERO_ERRORS:
            yield (
                f"`{name}` divides by `{excerpt(divisor)}`, which is only {size:.1f} standard errors from 0. So the "
                "ratio could be far larger, or of the other sign, and its standard error means little."
            )


def wald_test(differences: Sequence[Node], estimates: Estimates) -> WaldTest:
    """Return the test that all the differences are 0. One that follows from the others is not counted."""
    from scipy.special import chdtrc  # the upper tail of the chi-square distribution

    spread = _spread(differences, estimates)
    if not np.isfinite(spread.values).all():
        raise InputError("a restriction is undefined at the estimates. Look for a division by 0, or a log of one.")
    errors = np.sqrt(np.maximum(np.diag(spread.covariance), 0))
    if not (np.isfinite(errors) & (errors > 0)).all():
        reason = spread.reason or HELD
        raise InputError(f"a restriction has no standard error, so it cannot be tested: {reason}. Leave it out.")
    eigenvalues, axes = np.linalg.eigh(spread.covariance / np.outer(errors, errors))
    along_axes = axes.T @ (spread.values / errors)
    counts = eigenvalues > _LEAST_EIGENVALUE
    if (np.abs(along_axes[~counts]) > _CONTRADICTION).any():
        raise InputError(
            "the restrictions cannot be tested together: they contradict each other, or one repeats another in a "
            "different form, or there are more of them than clusters or replicates. Leave some out."
        )
    statistic = float((along_axes[counts] ** 2 / eigenvalues[counts]).sum())
    return WaldTest(statistic, int(counts.sum()), float(chdtrc(counts.sum(), statistic)))
