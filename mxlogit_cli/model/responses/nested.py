"""Nested logit; equation (12) of docs/mathematics.md."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from ...errors import Problem, listing, spec_error
from ...native.compiling import helper, inlined
from ...native.elementary import exp, log
from ...native.lanes import Lanes, add_to, get, maximum, put, splat
from ...spec.schema import Kernel, Spec
from .base import Feature, Offers, Response

_STARTING_LAMBDA = 0.8  # inside (0, 1], and near the logit that the other starting values come from
_EDGE_LAMBDA = 0.01  # below this, the choice within a nest is all but deterministic
_SURE_ERRORS = 1.96  # a lambda that is fewer standard errors than this above 1 may well be 1
_NONE = -1  # for a nest whose lambda is no parameter, and for no nest

# A nest that is not on offer keeps finite but negligible values, so that it needs no branch.
_ABSENT_UTILITY = -1e200
_ABSENT_MASS = 1e-250
_ABSENT_INCLUSIVE_VALUE = -1e100
_BELOW_ANY_NEST = -1e300


class NestedArgument(NamedTuple):
    parameters: int
    work_rows: int
    lambdas: np.ndarray  # [nests]; the last nest has lambda 1, and holds the alternatives that stand alone
    parameter_of: np.ndarray  # [nests]: which parameter a nest's lambda is, or -1
    row_nest: np.ndarray  # [rows]
    chosen_nest: np.ndarray  # [situations]


class _NestWork(NamedTuple):
    """Each is [nests, WIDTH]. Utilities here are divided by their nest's lambda."""

    inclusive: np.ndarray  # the inclusive value; before that, the highest utility
    share: np.ndarray  # the nest's probability
    mass: np.ndarray  # the sum of exponentials, relative to the highest
    mean: np.ndarray  # the mean utility under the probabilities within the nest


class Nested(Response):
    name = "nested"
    options = {"nests": None, "shared_lambda": False}
    contains_logit = True
    has_positive_parameters = True

    @classmethod
    def spec_problems(cls, spec: Spec) -> Iterator[Problem]:
        nests = spec.kernel.nests or {}
        if not nests:
            yield Problem(("kernel",), "a nested kernel needs `nests: {name: [alternatives]}`.")
        for name, members in nests.items():
            if len(members) < 2:
                message = f"nest `{name}` needs two alternatives or more. Leave it out, and they stand alone."
                yield Problem(("kernel", "nests", name), message)
        counts = Counter(label for members in nests.values() for label in members)
        repeated = [label for label, count in counts.items() if count > 1]
        if repeated:
            message = f"{listing(repeated)} stands in the nests more than once. Nests cannot overlap."
            yield Problem(("kernel", "nests"), message)

    def __init__(self, options: Kernel, alternatives: list[str]) -> None:
        super().__init__(options, alternatives)
        nests = options.nests or {}
        self._nests = nests
        for name, members in nests.items():
            if len(members) == len(alternatives):
                message = f"nest `{name}` holds every alternative, so its lambda is only a scale."
                raise spec_error("kernel.nests", message)
        if options.shared_lambda:
            names = ["lambda"]
            parameter_of = [0] * len(nests)
        else:
            names = [f"{name}.lambda" for name in nests]
            parameter_of = list(range(len(nests)))
        self.starting_values = dict.fromkeys(names, _STARTING_LAMBDA)
        self._parameter_of = np.array([*parameter_of, _NONE])
        nest_of_label = {label: nest for nest, members in enumerate(nests.values()) for label in members}
        self._nest_of = np.array([nest_of_label.get(label, len(nests)) for label in alternatives])

    def bind(self, offers: Offers) -> Callable[[np.ndarray], NestedArgument]:
        row_nest = self._nest_of[offers.alt]
        chosen_nest = row_nest[:0] if offers.chosen is None else self._nest_of[offers.chosen]

        def argument(values: np.ndarray) -> NestedArgument:
            return NestedArgument(
                parameters=len(values),
                work_rows=len(_NestWork._fields) * len(self._parameter_of),
                lambdas=np.append(values, 1.0)[self._parameter_of],
                parameter_of=self._parameter_of,
                row_nest=row_nest,
                chosen_nest=chosen_nest,
            )

        return argument

    def tested_against_one(self) -> list[str]:
        return list(self.starting_values)

    def features(self) -> dict[Hashable, Feature]:
        places = self._parameter_of.tolist()
        return {frozenset(members): Feature(places[nest], 1.0) for nest, members in enumerate(self._nests.values())}

    def warnings(self, values: np.ndarray, covariance: np.ndarray) -> Iterator[str]:
        errors = np.sqrt(np.nan_to_num(np.diag(covariance)))
        for name, value, error in zip(self.starting_values, values, errors, strict=True):
            if value > 1 + _SURE_ERRORS * error or value < _EDGE_LAMBDA:
                where = "outside (0, 1]" if value > 1 else "at the edge of (0, 1]"
                yield (
                    f"`{name}` is {value:.3g}, {where}, the range that agrees with utility maximisation. "
                    "Try other nests."
                )


@inlined
def _nest_work(response: NestedArgument, work: np.ndarray) -> _NestWork:
    nests = len(response.lambdas)
    return _NestWork(work[:nests], work[nests : 2 * nests], work[2 * nests : 3 * nests], work[3 * nests :])


@helper
def _split(response: NestedArgument, first_row: int, chosen: int, utility: np.ndarray, work: np.ndarray) -> Lanes:
    """Turn one situation's utility[rows, WIDTH] into probabilities within nests, and return the log-sum.

    `chosen` is the nest of one more alternative, with utility 0, or -1. It fills the `_NestWork` in `work`.
    """
    inclusive, share, mass, mean = _nest_work(response, work)
    nests = len(response.lambdas)
    for nest in range(nests):
        put(inclusive, nest, 0.0 if nest == chosen else _ABSENT_UTILITY)
        put(mass, nest, _ABSENT_MASS)
        put(mean, nest, 0.0)
    for row in range(len(utility)):
        nest = response.row_nest[first_row + row]
        put(utility, row, get(utility, row) * (1.0 / response.lambdas[nest]))
        put(inclusive, nest, maximum(get(utility, row), get(inclusive, nest)))

    if chosen >= 0:
        add_to(mass, chosen, exp(0.0 - get(inclusive, chosen)))
    for row in range(len(utility)):
        nest = response.row_nest[first_row + row]
        odds = exp(get(utility, row) - get(inclusive, nest))
        add_to(mass, nest, odds)
        add_to(mean, nest, odds * get(utility, row))
        put(utility, row, odds)

    highest = splat(_BELOW_ANY_NEST)
    for nest in range(nests):
        add_to(inclusive, nest, log(get(mass, nest)))
        put(mean, nest, get(mean, nest) / get(mass, nest))
        highest = maximum(get(inclusive, nest) * response.lambdas[nest], highest)
    denominator = splat(0.0)
    for nest in range(nests):
        put(share, nest, exp(get(inclusive, nest) * response.lambdas[nest] - highest))
        denominator += get(share, nest)
    for nest in range(nests):
        put(share, nest, get(share, nest) / denominator)
        put(inclusive, nest, maximum(get(inclusive, nest), _ABSENT_INCLUSIVE_VALUE))
    for row in range(len(utility)):
        put(utility, row, get(utility, row) / get(mass, response.row_nest[first_row + row]))
    return highest + log(denominator)


@helper
def log_likelihood(
    response: NestedArgument,
    row_start: np.ndarray,
    begin: int,
    end: int,
    first_draw: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py."""
    inclusive, share, _, mean = _nest_work(response, work)
    result = splat(0.0)
    for situation in range(begin, end):
        first_row = row_start[situation]
        chosen = response.chosen_nest[situation]
        rows = utility[first_row - row_start[begin] : row_start[situation + 1] - row_start[begin]]
        log_sum = _split(response, first_row, chosen, rows, work)
        result += get(inclusive, chosen) * (response.lambdas[chosen] - 1.0) - log_sum

        same_nest_slope = (response.lambdas[chosen] - 1.0) / response.lambdas[chosen]
        for row in range(len(rows)):
            nest = response.row_nest[first_row + row]
            put(rows, row, get(rows, row) * ((same_nest_slope if nest == chosen else 0.0) - get(share, nest)))
        for nest in range(len(response.lambdas)):
            if response.parameter_of[nest] != _NONE:
                by_lambda = get(share, nest) * (get(mean, nest) - get(inclusive, nest))
                if nest == chosen:
                    by_lambda += get(inclusive, nest) - get(mean, nest) * same_nest_slope
                add_to(gradient, response.parameter_of[nest], by_lambda)
    return result


@helper
def probabilities(
    response: NestedArgument,
    situation: int,
    first_row: int,
    first_draw: int,
    utility: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py."""
    log_sum = _split(response, first_row, np.int64(_NONE), utility, work)
    share = _nest_work(response, work).share
    for row in range(len(utility)):
        put(utility, row, get(utility, row) * get(share, response.row_nest[first_row + row]))
    return log_sum
