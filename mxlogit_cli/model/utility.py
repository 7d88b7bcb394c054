"""The utility as a function of the coefficients; equation (1) of docs/methods/mathematics.md.

It is a sum of terms, each a product of coefficients times a column. Nothing else in the Python code knows that the
terms are products: it asks here for their values, their derivatives and their structure. K counts the coefficients,
and a mask is an array of booleans.

A column may be a curve, with inner coefficients. Near any one point, the utility is then matched in value and in slope
by its tangent, which is a sum of products again. The tangent has the terms' columns at that point, and after them a
column for each curve's derivative in each of its inner coefficients. Without curves, the tangent is the utility.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from .. import limits
from ..data.expressions.formulas import Formulas
from ..data.expressions.regret import calls_in
from ..kernels.utility import Terms
from ..spec.algebra import subtrees
from ..spec.expression import COMPARISONS, Apply, Node, excerpt, names, show
from ..spec.terms import Term, TermSum, as_expression

# With more terms, as a category of many levels has, least squares takes a noticeable time.
_MANY_TERMS = 200
_JUMPING = (*COMPARISONS, "in", "and", "or", "not")
_CORNERED = ("min", "max", "abs")


class TermColumns(NamedTuple):
    """Other columns for some of the terms, such as the derivatives of their own."""

    terms: np.ndarray
    keys: list[Term]  # the same, as keys of `utilities`
    utilities: list[TermSum]  # for each utility, the expression for each such term's column


def _index_table(rows: list[list[int]], filler: int) -> np.ndarray:
    """Return the rows as an array [rows, longest row], padded with the filler."""
    width = max([1, *map(len, rows)])
    return np.array([row + [filler] * (width - len(row)) for row in rows], dtype=np.int64).reshape(-1, width)


class Utility:
    def __init__(self, formulas: Formulas) -> None:
        self._formulas = formulas
        self.term_count = len(formulas.terms)
        self.names = tuple(formulas.coefficients)
        count = len(self.names)
        place = {name: k for k, name in enumerate(self.names)}
        # [terms, degree]: the coefficients of each term's product, padded with K, which stands for 1.
        self._members = _index_table([[place[name] for name in term.product] for term in formulas.terms], count)
        # [terms, K]: how often each coefficient stands in each product.
        self._powers = np.array([np.bincount(row, minlength=count + 1)[:count] for row in self._members])

        # The tangent's columns of derivatives: each one's term, and its inner coefficient.
        pairs = [(m, place[name]) for m, term in enumerate(formulas.terms) for name in term.inner]
        self._sloped_terms, self._sloped_coefficients = np.array(pairs, dtype=int).reshape(-1, 2).T
        self.tangent_count = self.term_count + len(pairs)
        self._is_inside: np.ndarray = np.zeros(self._powers.shape, dtype=bool)  # [terms, K]
        self._is_inside[self._sloped_terms, self._sloped_coefficients] = True
        self.is_inner: np.ndarray = self._is_inside.sum(axis=0) > 0  # [K]
        self.is_curved: np.ndarray = self._is_inside.sum(axis=1) > 0  # [terms]
        self._enters = self._is_inside | (self._powers > 0)  # [terms, K]

        random = [name for name, coefficient in formulas.coefficients.items() if coefficient.is_random]
        is_random = np.isin(self.names, random)
        self.is_latent: np.ndarray = np.isin(self.names, formulas.latent)  # [K]
        self.is_drawn: np.ndarray = self._is_inside @ is_random  # [terms]: its column differs from draw to draw
        self.fixed_term_count = int((~self._enters[:, is_random].any(axis=1)).sum())
        later_terms = [*formulas.terms[self.fixed_term_count :], *(formulas.terms[m] for m, _ in pairs)]
        random_members = [[random.index(name) for name in term.product if name in random] for term in later_terms]
        self._random_members = _index_table(random_members, len(random))

    # Values and derivatives.

    def _factors(self, coefficients: np.ndarray) -> np.ndarray:
        """Return each term's factors [..., terms, degree], from coefficients[..., K]."""
        ones = np.ones((*coefficients.shape[:-1], 1))
        return np.append(coefficients, ones, axis=-1)[..., self._members]

    def values(self, coefficients: np.ndarray) -> np.ndarray:
        """Return what each column is multiplied by, [..., terms], at coefficients[..., K]."""
        return self._factors(coefficients).prod(axis=-1)

    def slopes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the derivatives [sets, terms, K] of `values` at coefficients[sets, K]."""
        factors = self._factors(coefficients)
        sets, count = coefficients.shape
        slopes = np.zeros((sets, self.term_count, count + 1))
        for k in range(self._members.shape[1]):
            others = np.concatenate([factors[..., :k], factors[..., k + 1 :]], axis=2)
            slopes[:, np.arange(self.term_count), self._members[:, k]] += others.prod(axis=2)
        return slopes[..., :count]

    def tangent_values(self, coefficients: np.ndarray) -> np.ndarray:
        """Return what each of the tangent's columns is multiplied by, [sets, columns], at coefficients[sets, K]."""
        return np.hstack([self.values(coefficients), np.zeros((len(coefficients), len(self._sloped_terms)))])

    def tangent_slopes(self, coefficients: np.ndarray) -> np.ndarray:
        """Return the derivatives [sets, tangent's columns, K] of `tangent_values`."""
        slopes = self.slopes(coefficients)
        if not len(self._sloped_terms):
            return slopes
        products = self.values(coefficients)[:, self._sloped_terms, None]
        return np.hstack([slopes, products * (self._sloped_coefficients[:, None] == np.arange(len(self.names)))])

    def slope_column(self, term: int, inner: str) -> int:
        """Return the tangent's column for a curve's derivative in one of its inner coefficients."""
        is_it = (self._sloped_terms == term) & (self._sloped_coefficients == self.names.index(inner))
        return self.term_count + int(is_it.argmax())

    def broadcast_values(
        self,
        coefficients: Sequence[np.ndarray | float],
        terms: np.ndarray | slice = slice(None),
    ) -> list[np.ndarray | float]:
        """Return `values` for K coefficients that are each a number or an array. A term of numbers stays a number."""
        count = len(coefficients)
        return [math.prod(coefficients[k] for k in members if k < count) for members in self._members[terms].tolist()]

    def compiled_terms(self, fixed: np.ndarray) -> Terms:
        """Return the kernel's argument for the tangent, from fixed[K], which has 1 for each random coefficient."""
        (factors,) = self.tangent_values(fixed[None])
        return Terms(factors[: self.fixed_term_count], factors[self.fixed_term_count :], self._random_members)

    def terms_of_all(self, order: np.ndarray) -> Terms:
        """Return the kernel's argument for the tangent, as if all K coefficients were random, and in order[K]."""
        place = np.append(np.argsort(order), len(order))
        members = np.vstack([self._members, self._members[self._sloped_terms]])
        (factors,) = self.tangent_values(np.ones((1, len(order))))
        return Terms(np.empty(0), factors, place[members])

    def with_columns(self, columns: Iterable[tuple[int, int, Node]]) -> TermColumns:
        """Return other columns, each given as a utility's number, a term and its expression. Zeros are left out."""
        keys = self._formulas.terms
        utilities: list[TermSum] = [{} for _ in self._formulas.utilities]
        used = set()
        for number, m, node in columns:
            if node != 0.0:
                utilities[number][keys[m]] = node
                used.add(m)
        terms = sorted(used)
        return TermColumns(np.array(terms, dtype=int), [keys[m] for m in terms], utilities)

    # Going back from terms to coefficients, for starting values.

    def units(self, term_sizes: np.ndarray) -> np.ndarray:
        """Return the size [K] at which each coefficient moves utility by about 1, given term_sizes[terms]."""
        varies = term_sizes > 0
        powers = self._powers[varies] * np.where(self.is_latent, 0.0, 1.0)  # a latent variable has the unit 1
        log_sizes = np.log(term_sizes[varies])
        is_one_to_one = (powers.sum(axis=0) <= 1).all() and (powers.sum(axis=1) <= 1).all()
        if is_one_to_one and len(powers) > _MANY_TERMS:  # least squares would give the same
            return np.exp(-log_sizes @ powers)
        return np.exp(np.linalg.lstsq(powers, -log_sizes)[0])

    def tangent_units(self, sizes: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """Return the `units` of a model with curves, given the sizes of the tangent's columns at coefficients[K]."""
        term_sizes = sizes[: self.term_count]
        units = self.units(term_sizes)
        # A curve counts as at least 1 in utility, or a weak one would give its inner coefficients huge units.
        (products,) = np.abs(self.values(coefficients[None]))
        least_products = self._powers.any(axis=1) / np.where(term_sizes > 0, term_sizes, np.inf)
        effects = sizes[self.term_count :] * np.maximum(products, least_products)[self._sloped_terms]
        slopes = np.sqrt(np.bincount(self._sloped_coefficients, effects**2, len(units)))
        own_sizes = np.maximum(np.abs(coefficients), 1.0)
        inner_units = np.minimum(1 / np.where(slopes > 0, slopes, 1.0), own_sizes)
        is_in_product = self._powers.any(axis=0)
        is_inner = self.is_inner & ~self.is_latent
        return np.where(is_inner, np.minimum(inner_units, np.where(is_in_product, units, np.inf)), units)

    def known_values(self, known: np.ndarray) -> np.ndarray:
        """Return the values [terms] that follow from known[K]. NaN stands for unknown in both."""
        factors = self._factors(known)
        return np.where((factors == 0).any(axis=1), 0.0, factors.prod(axis=1))

    def solve(self, terms: np.ndarray, strength: np.ndarray, known: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """Return coefficients [K] whose values match terms[terms], keeping those of known[K] that are not NaN.

        Each is solved from the term of most strength[terms] in which it is the only unknown. Where there is no such
        term, as for a scale that never stands alone, the commonest unknown takes its value from fallback[K].
        """
        coefficients = known.copy()
        while np.isnan(coefficients).any():
            unknowns = self._powers @ np.isnan(coefficients)
            known_part = self.values(np.nan_to_num(coefficients, nan=1.0))
            solvable = np.flatnonzero((unknowns == 1) & (known_part != 0))
            for m in solvable[np.argsort(-strength[solvable])]:
                coefficients[np.isnan(coefficients) & (self._powers[m] > 0)] = terms[m] / known_part[m]
            if not len(solvable):
                k = np.argmax(np.isnan(coefficients) * (1 + self._powers.sum(axis=0)))
                coefficients[k] = fallback[k]
        return coefficients

    # Questions of structure.

    def terms_with(self, k: int) -> np.ndarray:
        """Return a mask[terms] of those that coefficient k enters."""
        return self._enters[:, k]

    def coefficients_in(self, terms: np.ndarray) -> np.ndarray:
        """Return a mask[K] of those that enter the terms of a mask[terms]."""
        return self._enters[terms].any(axis=0)

    @property
    def only_meets_latent(self) -> np.ndarray:
        """A mask[K] of those that have a latent variable in every one of their terms."""
        return ~self._enters[~self._enters[:, self.is_latent].any(axis=1)].any(axis=0) & self.is_latent.any()

    def is_linear(self, terms: np.ndarray) -> bool:
        """Return whether each term of a mask[terms] is at most one coefficient times a column of the data."""
        return not self.is_curved[terms].any() and bool((self._powers[terms].sum(axis=1) <= 1).all())

    def sole_term(self, k: int) -> int | None:
        """Return the term that is just coefficient k times a column of the data, if k enters in no other way."""
        terms = np.flatnonzero(self.terms_with(k))
        if len(terms) == 1 and self._powers[terms[0]].sum() == 1 and not self.is_curved[terms[0]]:
            return int(terms[0])
        return None

    def simplest_terms(self, k: int) -> np.ndarray:
        """Return the terms that coefficient k enters, from that of the fewest coefficients up."""
        terms = np.flatnonzero(self.terms_with(k))
        return terms[np.argsort(self._powers[terms].sum(axis=1), kind="stable")]

    def common_factors(self, terms: np.ndarray) -> np.ndarray:
        """Return how often each coefficient divides every one of these terms, as [K]."""
        return self._powers[terms].min(axis=0, initial=limits.TERM_DEGREE)

    @functools.cached_property
    def scales(self) -> np.ndarray:
        """A mask[K] of those that stand alone in one term and multiply others, as in willingness-to-pay space."""
        is_product = self._powers.sum(axis=1) > 1
        return self._powers[is_product].any(axis=0) & self._powers[~is_product].any(axis=0)

    def nonlinear_term(self, moving: np.ndarray, random: np.ndarray) -> str | None:
        """Return a term in which one of the mask moving[K] meets another, one of the mask random[K], or a curve."""
        is_nonlinear = self._enters[:, moving].any(axis=1) & (self.is_curved | (self._powers @ (moving | random) > 1))
        if not is_nonlinear.any():
            return None
        m = int(is_nonlinear.argmax())
        term = self._formulas.terms[m]
        column = self.expressions(np.arange(self.term_count) == m)[0] if term.inner else 1.0
        return excerpt(as_expression({term: column}))

    def _inner_under(self, operators: Sequence[str]) -> list[str]:
        parts = (part for node in self.expressions(self.is_curved) for part in subtrees(node))
        under = (
            name for part in parts if isinstance(part, Apply) and part.operator in operators for name in names(part)
        )
        return [name for name in dict.fromkeys(under) if name in self.names]

    @functools.cached_property
    def compared(self) -> list[str]:
        """The coefficients that stand in a condition, where utility may jump."""
        return self._inner_under(_JUMPING)

    @functools.cached_property
    def is_regret(self) -> np.ndarray:
        """A mask[terms] of those whose columns depend on the other alternatives too."""
        is_regret = np.zeros(self.term_count, dtype=bool)
        for utility in self.expressions_by_term:
            is_regret[[m for m, node in utility.items() if self.is_curved[m] and calls_in(node)]] = True
        return is_regret

    @functools.cached_property
    def has_kinks(self) -> bool:
        """Whether its slope in a coefficient may change abruptly."""
        return bool(self.compared or self._inner_under(_CORNERED))

    # In the spec's words.

    def expressions(self, terms: np.ndarray) -> list[Node]:
        """Return the columns of the terms of a mask[terms], over all the utilities."""
        keys = [key for key, is_marked in zip(self._formulas.terms, terms, strict=True) if is_marked]
        return [utility[key] for key in keys for utility in self._formulas.utilities if key in utility]

    @functools.cached_property
    def expressions_by_term(self) -> list[dict[int, Node]]:
        """For each utility, the column of each term that it has."""
        place_of_key = {key: m for m, key in enumerate(self._formulas.terms)}
        return [{place_of_key[key]: node for key, node in utility.items()} for utility in self._formulas.utilities]

    def all_expressions(self) -> list[Node]:
        """Return every column, utility by utility."""
        return [node for utility in self._formulas.utilities for node in utility.values()]

    def written_out(self) -> list[str]:
        """Return the text of each alternative's utility, or of the one that serves for all."""
        return [show(as_expression(utility)) for utility in self._formulas.utilities]
