"""Probit, by the GHK simulator; equation (13) of docs/methods/mathematics.md. J counts all the alternatives."""

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ... import limits
from ...errors import Problem, listing, spec_error
from ...kernels.normal import log_cdf, quantile, quantile_slope
from ...native.arguments import Floats3, Floats4, Ints1
from ...native.compiling import helper, inlined
from ...native.elementary import exp, log
from ...native.lanes import Lanes, add_to, get, load, put, splat
from ...spec.schema import Kernel, Spec
from .base import Offers, Response

_RIDGE = 1e-12  # lets a covariance that is singular but for rounding be factored
# GHK divides by the factor's diagonal, and at 0 its likelihood is a step function. So a fit stops at this size, where
# an error has a four-hundredth of the first difference's variance to itself.
_LEAST_DIAGONAL = 0.05
_ROUNDING = 1e-9


class ProbitArgument(NamedTuple):
    """The compiled code's data. A pattern is a choice set, with the alternative that the others are compared to."""

    parameters: int
    work_rows: int
    factors: Floats3  # [patterns, J - 1, J - 1]: the Cholesky factor of the differenced errors' covariance
    factor_slopes: Floats4  # [patterns, J - 1, J - 1, parameters]
    pattern: Ints1  # [situations] for the likelihood, [rows] for probabilities
    uniforms: Floats3  # [slots, J - 2, padded draws]
    slots: Ints1  # [situations]: a situation's place in `uniforms`


class _GhkWork(NamedTuple):
    """Each is [J, WIDTH]. The first four are the steps of the recursion."""

    bound: np.ndarray
    log_cdf_slope: np.ndarray  # at the bound
    eta: np.ndarray  # a standard normal drawn below the bound
    eta_slope: np.ndarray  # its derivative in the bound
    gaps: np.ndarray
    probability: np.ndarray


class Probit(Response):
    """The parameters are the Cholesky factor of the errors less the first alternative's, but for its leading 1."""

    name = "probit"
    options = {"covariance": "full"}
    is_simulated = True
    relative_cost = 10.0
    has_log_sum = False
    takes_new_alternatives = False
    utility_scale = float(np.sqrt(3) / np.pi)  # a difference of errors has sd 1 here, and π / √3 under logit

    @classmethod
    def spec_problems(cls, spec: Spec) -> Iterator[Problem]:
        is_unlabelled = spec.data.is_long and not spec.data.alternative and not spec.names_alternatives
        if is_unlabelled and spec.kernel.covariance != "independent":
            message = "a full probit covariance needs `data.alternative`. Or use `covariance: independent`."
            yield Problem(("kernel",), message)

    def __init__(self, options: Kernel, alternatives: list[str]) -> None:
        super().__init__(options, alternatives)
        if len(alternatives) > limits.PROBIT_ALTERNATIVES:
            message = f"{len(alternatives)} alternatives are past probit's limit of {limits.PROBIT_ALTERNATIVES}."
            raise spec_error("kernel", message)
        self._size = len(alternatives) - 1
        self.simulated_dimensions = max(self._size - 1, 0)
        self._independent = np.linalg.cholesky((np.eye(self._size) + 1) / 2)  # the factor for independent errors
        self._alternatives = alternatives
        rows, columns = np.tril_indices(self._size)
        estimated = slice(1, None) if options.covariance == "full" else slice(0)
        self._rows = rows[estimated]
        self._columns = columns[estimated]
        for row, column in zip(self._rows, self._columns, strict=True):
            name = f"chol.{alternatives[row + 1]}.{alternatives[column + 1]}"
            self.starting_values[name] = float(self._independent[row, column])

    def _root(self, values: np.ndarray) -> np.ndarray:
        """Return the matrix [J, J - 1] that turns standard normals into the errors, less the first alternative's."""
        factor = self._independent.copy()
        factor[self._rows, self._columns] = values
        return np.vstack([np.zeros(self._size), factor])

    def reported(self, values: np.ndarray) -> np.ndarray:
        """Return the values with the factor's diagonal made positive, since the sign of a column is arbitrary."""
        diagonal = np.diag(self._root(values)[1:])
        return values * np.where(diagonal < 0, -1, 1)[self._columns]

    def bounds(self) -> dict[str, tuple[float, float]]:
        is_diagonal = self._rows == self._columns
        return {name: (0.0, np.inf) for name, marked in zip(self.starting_values, is_diagonal, strict=True) if marked}

    def values_to_equal(
        self,
        other: Response,
        reported: np.ndarray,
        labels: Mapping[str, str],
    ) -> list[tuple[int, float]] | None:
        """An element of the factor means the same only where the alternatives have the same order."""
        if not isinstance(other, Probit):
            return None
        if not other.starting_values:  # its errors are independent
            return list(enumerate(self.starting_values.values()))
        has_same_order = [labels.get(label) for label in other._alternatives] == self._alternatives
        return list(enumerate(reported.tolist())) if has_same_order and self.starting_values else None

    def floors(self) -> dict[int, float]:
        return dict.fromkeys(np.flatnonzero(self._rows == self._columns).tolist(), _LEAST_DIAGONAL)

    def boundary_warnings(self, values: np.ndarray) -> Iterator[str]:
        is_low = (self._rows == self._columns) & (np.abs(values) < _LEAST_DIAGONAL + _ROUNDING)
        if is_low.any():
            names = listing([self._alternatives[row + 1] for row in self._rows[is_low]])
            yield (
                f"The probit's covariance is all but singular, so the maximum lies on a boundary: the error of {names} "
                f"follows from the earlier alternatives'. A diagonal of {_LEAST_DIAGONAL} is as near to 0 as can be "
                "simulated well. The other standard errors take that as given, and the usual tests do not hold. For a "
                "simpler model, use `covariance: independent`, or `hold` some of the `chol` parameters."
            )

    def _patterns(self, offers: Offers) -> tuple[np.ndarray, np.ndarray]:
        """Return the distinct matrices [patterns, J - 1, J] that difference the errors, and `pattern` into them."""
        alternatives = self._size + 1
        row_bits = 1 << offers.alt.astype(np.int64)
        others = np.add.reduceat(row_bits, offers.row_start[:-1])  # a set of alternatives, as bits
        singled_out = offers.chosen
        if singled_out is None:  # to predict, each row is singled out in turn
            singled_out = offers.alt
            others = np.repeat(others, np.diff(offers.row_start)) - row_bits
        keys, pattern = np.unique(others * alternatives + singled_out, return_inverse=True)
        differences = np.zeros((len(keys), self._size, alternatives))
        for matrix, key in zip(differences, keys.tolist(), strict=True):
            bits, singled = divmod(key, alternatives)
            members = [j for j in range(alternatives) if bits >> j & 1]
            matrix[range(len(members)), members] = 1
            matrix[: len(members), singled] = -1
        return differences, pattern

    def _factor_slopes(self, differences: np.ndarray, roots: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """Return `factor_slopes`. For a Cholesky factor L of S, dL is L tril(L⁻¹ dS L⁻ᵀ), the diagonal halved."""
        inverse = np.linalg.inv(factors)
        left = (inverse @ differences)[..., self._rows + 1]
        right = (inverse @ roots)[..., self._columns]
        half = np.einsum("qip,qjp->qpij", left, right)
        lower = np.tril(np.ones((self._size, self._size))) - np.eye(self._size) / 2
        slopes = factors[:, None] @ ((half + half.mT) * lower)
        return np.ascontiguousarray(np.moveaxis(slopes, 1, -1))

    def bind(self, offers: Offers) -> Callable[[np.ndarray], ProbitArgument | None]:
        differences, pattern = self._patterns(offers)
        is_unused = np.abs(differences).sum(axis=2) == 0  # rows past the end of a smaller choice set
        padding = np.eye(self._size) * (_RIDGE + is_unused[:, None])

        def argument(values: np.ndarray) -> ProbitArgument | None:
            roots = differences @ self._root(values)
            try:
                factors = np.linalg.cholesky(roots @ roots.mT + padding)
            except np.linalg.LinAlgError:
                return None
            return ProbitArgument(
                parameters=len(values),
                work_rows=len(_GhkWork._fields) * (self._size + 1),
                factors=factors,
                factor_slopes=self._factor_slopes(differences, roots, factors),
                pattern=pattern,
                uniforms=np.empty((0, 0, 0)),
                slots=np.empty(0, dtype=np.int64),
            )

        return argument

    def with_uniforms(self, argument: ProbitArgument, uniforms: np.ndarray, slots: np.ndarray) -> ProbitArgument:
        return argument._replace(uniforms=uniforms, slots=slots)

    def draw_errors(self, values: np.ndarray, offers: Offers, rng: np.random.Generator) -> np.ndarray:
        situations = len(offers.row_start) - 1
        errors = rng.standard_normal((situations, self._size)) @ self._root(values).T
        return errors[np.repeat(np.arange(situations), np.diff(offers.row_start)), offers.alt]


@inlined
def _ghk_work(response: ProbitArgument, work: np.ndarray) -> _GhkWork:
    n = response.factors.shape[1] + 1
    return _GhkWork(work[:n], work[n:], work[2 * n :], work[3 * n :], work[4 * n :], work[5 * n :])


@helper
def _ghk(factor: np.ndarray, uniforms: np.ndarray, first_draw: int, gaps: np.ndarray, steps: _GhkWork) -> Lanes:
    """Return one GHK draw of log P(gaps + factor @ η < 0), for gaps[n, WIDTH], and write the recursion's `steps`."""
    result = splat(0.0)
    for i in range(len(gaps)):
        shifted = get(gaps, i)
        for earlier in range(i):
            shifted += get(steps.eta, earlier) * factor[i, earlier]
        bound = shifted * (-1.0 / factor[i, i])
        log_mass, slope = log_cdf(bound)
        result += log_mass
        put(steps.bound, i, bound)
        put(steps.log_cdf_slope, i, slope)
        if i < len(gaps) - 1:
            log_p = log(load(uniforms, i, first_draw)) + log_mass
            eta = quantile(exp(log_p), log_p)
            put(steps.eta, i, eta)
            put(steps.eta_slope, i, slope * quantile_slope(log_p, eta))
    return result


@helper
def log_likelihood(
    response: ProbitArgument,
    row_start: np.ndarray,
    begin: int,
    end: int,
    first_draw: int,
    utility: np.ndarray,
    gradient: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py. The derivatives run backwards through the recursion, and replace the gaps."""
    steps = _ghk_work(response, work)
    result = splat(0.0)
    for situation in range(begin, end):
        gaps = utility[row_start[situation] - row_start[begin] : row_start[situation + 1] - row_start[begin]]
        factor = response.factors[response.pattern[situation]]
        factor_slopes = response.factor_slopes[response.pattern[situation]]
        result += _ghk(factor, response.uniforms[response.slots[situation]], first_draw, gaps, steps)
        for i in range(len(gaps) - 1, -1, -1):
            by_bound = get(steps.log_cdf_slope, i)
            for later in range(i + 1, len(gaps)):
                by_bound += get(gaps, later) * factor[later, i] * get(steps.eta_slope, i)
            by_gap = by_bound * (-1.0 / factor[i, i])
            put(gaps, i, by_gap)
            for k in range(i + 1):
                by_factor = by_gap * (get(steps.bound, i) if k == i else get(steps.eta, k))
                for p in range(response.parameters):
                    add_to(gradient, p, by_factor * factor_slopes[i, k, p])
    return result


@helper
def probabilities(
    response: ProbitArgument,
    situation: int,
    first_row: int,
    first_draw: int,
    utility: np.ndarray,
    work: np.ndarray,
) -> Lanes:
    """See kernels/response.py. The expected maximum utility has no closed form, so the log-sum is NaN."""
    steps = _ghk_work(response, work)
    uniforms = response.uniforms[response.slots[situation]]
    gaps = steps.gaps[: len(utility) - 1]
    for row in range(len(utility)):
        for other in range(len(gaps)):
            other_row = other + (other >= row)
            put(gaps, other, get(utility, other_row) - get(utility, row))
        factor = response.factors[response.pattern[first_row + row]]
        put(steps.probability, row, exp(_ghk(factor, uniforms, first_draw, gaps, steps)))
    for row in range(len(utility)):
        put(utility, row, get(steps.probability, row))
    return splat(np.nan)
