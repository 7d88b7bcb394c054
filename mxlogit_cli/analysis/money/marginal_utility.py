"""The marginal utility of money in each cell, and whether it is fit to divide by."""

import functools
import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from ...errors import InputError, counted, listing
from ...model.utility import TermColumns
from ...results.entry import NEAR_ZERO_ERRORS
from ...spec.algebra import times
from ..attributes.margins import Margin, evaluated, slopes_in
from ..attributes.rivalry import refuse_regret
from ..attributes.roles import Roles
from ..fitted import Bound, Fitted
from ..taste_sample import Profiles, TasteSample, cell_weights
from ..uncertainty import Draws, slopes
from .attending import attending_notes, attending_patterns
from .costs import Cost, cost_of_coefficient, cost_of_columns, guess_price

MONEY = "money"

_DRAWS = 1 << 14  # for shares of people that are given to the nearest percent
NOTABLE_SHARE = 0.005  # with draws, a smaller share is only the far tail of a normal
_FAR_OUT = 30.0  # a normal so far out that a coefficient is at the end of its range
_MOST_CORNER_COEFFICIENTS = 6


def filled(bound: Bound, margin: Margin, is_priced: np.ndarray) -> Margin:
    """Return the margin with each cell that has no cost imputed: its situation's mean, or person's, or everyone's."""
    data = bound.model.data
    situations = data.situation_of_row

    def fill(column: np.ndarray) -> np.ndarray:
        column = np.where(is_priced, column, 0.0)
        example = column[is_priced.argmax()]  # means are taken about it, so that equal values keep their last bit
        filled = column.copy()
        for groups in (np.zeros_like(situations), data.person_of_situation[situations], situations):  # the last wins
            counts = np.bincount(groups, is_priced)
            takes = ~is_priced & (counts[groups] > 0)
            sums = np.bincount(groups, (column - example) * is_priced)
            filled[takes] = example + sums[groups[takes]] / counts[groups[takes]]
        return filled

    return margin.averaged(fill, len(situations))


def whom(marked: np.ndarray, weights: np.ndarray, has_classes: bool) -> str:
    """Return words such as "12% of people" for a mask marked[points, sets], given their weights."""
    share = float(weights[marked].sum())
    words = "everyone" if share > 1 - NOTABLE_SHARE else f"{share:.{0 if share >= 0.1 else 1}%} of people"
    labels = np.flatnonzero((weights * marked).sum(axis=0) > weights.sum(axis=0) / 2) + 1
    return f"{words} (class {', '.join(map(str, labels))})" if has_classes and len(labels) else words


class Money:
    """The marginal utility of money. Its `margin` is the utility that is lost by paying one unit more."""

    def __init__(self, fitted: Fitted, roles: Roles, cost: Cost, called: str = MONEY) -> None:
        """Any other attribute may serve as money, and is then `called` by its name. It may be one that people like."""
        self.called = called
        self._roles = roles
        self._bound = roles.attributes.bound
        self._take(cost)
        values = np.nan_to_num(roles.attributes.values(cost.attribute))
        self.is_given_up = called != MONEY and self.typical_sign < 0
        is_minus_cost = called == MONEY and values.min() < 0 and values.max() <= 0 and self.typical_sign < 0
        if is_minus_cost:
            fitted.notes.append(f"`{cost.attribute.name}` is never positive, so it is taken as minus the cost.")
        if is_minus_cost or self.is_given_up:
            self._take(cost._replace(rates=[-rate for rate in cost.rates]))

    def _take(self, cost: Cost) -> None:
        bound = self._bound
        attributes = self._roles.attributes
        columns = list(slopes_in(attributes, cost.attribute))
        if cost.term is not None:
            columns += [(number, cost.term, 1.0) for number, own in enumerate(attributes.utilities) if cost.term in own]
        self.cost = cost
        losses = ((number, m, times(-1 / cost.rates[number], slope)) for number, m, slope in columns)
        self.expressions: TermColumns = bound.model.utility.with_columns(losses)
        own = evaluated(bound, self.expressions)
        self._is_priced = own.is_present & self._roles.is_product  # [cells]
        if not self._is_priced.any():  # the products of a small market may all look like opt-outs
            self._is_priced = own.is_present
        if not self._is_priced.any():
            raise InputError(
                f"`{cost.attribute.name}` has no effect on utility in these data, so it cannot be the "
                f"{'cost' if self.called == MONEY else 'unit'}."
            )
        self.margin = filled(bound, own, self._is_priced)
        self.attending = attending_patterns(bound, [self.margin])
        people, weights = cell_weights(bound.model, np.ones_like(self._is_priced))
        self._profiles = Profiles(bound, [self.margin], people, weights, self.attending)
        count = _DRAWS if self._profiles.drawn else self._profiles.plan(directions=0).precise[0]
        self._sample = TasteSample(self._profiles, Draws(count))
        (self._values,), self._weights = self._sample.at(bound.model.at(bound.estimate))  # both [points, sets]
        self.typical_sign = -1.0 if self._weights[self._values < 0].sum() > 0.5 else 1.0

    @property
    def margins(self) -> list[Margin]:
        return [self.margin]

    def amounts(self, gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Return what gains[...] are worth, given the margin's values as losses[1, ...]. 0 / 0 gives NaN."""
        # Money that is worth exactly nothing makes the ratio infinite, on the side of its neighbours.
        with np.errstate(all="ignore"):
            return gains / np.where(losses[0] == 0, np.copysign(0.0, self.typical_sign), losses[0])

    def beyond_range(self, amounts: np.ndarray) -> np.ndarray:
        return np.zeros(amounts.shape, dtype=bool)

    def why_infinite(self, people: str) -> str:
        return f"{self.called[0].upper()}{self.called[1:]} is worth nothing to {people}"

    def why_no_mean(self) -> str:
        remedy = "a lognormal price coefficient or willingness-to-pay space" if self.called == MONEY else "a lognormal"
        return (
            f"The mean does not exist: the marginal utility of {self.called} comes arbitrarily near 0, where the ratio "
            f"explodes. Report the median, or use {remedy}."
        )

    @functools.cached_property
    def pays(self) -> np.ndarray:
        """[cells]: whether a rise in the cost is paid by whoever chooses it.

        It is wherever the utility has the cost. It is also where the cost is switched off in a whole situation, since
        such people are taken to ignore it; unless that alternative is elsewhere free beside one that is not, as it is
        for those with a pass.
        """
        roles = self._roles
        acts = roles.attributes.acts(self.cost.attribute)
        is_beside_cost = self._bound.layout.shares_situation_with(acts)
        is_waived = roles.anywhere_alike(~acts & is_beside_cost)
        return acts | (~is_beside_cost & ~is_waived & roles.anywhere_alike(acts))

    @functools.cached_property
    def is_ignored(self) -> np.ndarray:
        """[cells]: whether the cost is paid, but has no effect on utility."""
        return self.pays & ~self._roles.attributes.acts(self.cost.attribute)

    def _at_median_tastes(self, draws: Draws, moves: np.ndarray) -> np.ndarray:
        """Return its values [moves, points, sets] at median tastes, since a distribution's tails are poorly known."""
        mixtures = (self._bound.at(move) for move in moves)
        return np.array([self._sample.at(mixture, np.zeros(len(self._sample.drawn)))[0][0] for mixture in mixtures])

    def _whom(self, marked: np.ndarray) -> str | None:
        """Return words for the people of a mask marked[points, sets], or None if they are too few to matter."""
        if self._weights[marked].sum() <= (NOTABLE_SHARE if self._sample.drawn else 0):
            return None
        return whom(marked, self._weights, self._bound.model.spec.classes > 1)

    def warnings(self) -> Iterator[str]:
        data = self._bound.model.data
        values = "money values" if self.called == MONEY else "trade-offs"
        has_own = np.bincount(data.person_of_situation[data.situation_of_row], self._is_priced) > 0
        if not has_own.all():
            yield (
                f"For {counted(int((~has_own).sum()), 'people')} of {data.people:,}, `{self.cost.attribute.name}` has "
                f"no effect on utility, so their value of {self.called} is imputed from the others'. Their "
                f"{values} rest on that, and the intervals do not allow for it."
            )
        if people := self._whom(self._values < 0):
            yield (
                f"The marginal utility of {self.called} has the wrong sign for {people}: they prefer a "
                f"{'lower' if self.is_given_up else 'higher'} `{self.cost.attribute.name}`. Their {values} have "
                "the opposite sign too, and mean little."
            )
        if not self._bound.directions:
            return
        (medians,) = self._at_median_tastes(Draws(1), self._bound.unmoved)
        errors = np.linalg.norm(slopes(self._at_median_tastes, Draws(1), self._profiles.variation().axes), axis=0)
        if people := self._whom(np.abs(medians) < NEAR_ZERO_ERRORS * errors):
            yield (
                f"The marginal utility of {self.called} is near 0 for {people}: it lies within {NEAR_ZERO_ERRORS} "
                "standard errors of it. A ratio to it could be far larger, or of the other sign, so the intervals mean "
                "little."
            )

    def notes(self) -> Iterator[str]:
        yield from attending_notes(self._bound, self.attending, self.cost.attribute.name)
        data = self._bound.model.data
        people = data.person_of_situation[data.situation_of_row]
        lacks_cost = ~self._is_priced & self._roles.is_product & (np.bincount(people, self._is_priced) > 0)[people]
        never_has_it = lacks_cost & ~self._roles.anywhere_alike(self._is_priced)
        if never_has_it.any():
            labels = listing(data.alternatives[j] for j in np.unique(data.alt[never_has_it]))
            advice = "If there are costs by alternative, give --cost for each."
            if self.called != MONEY:
                advice = "If each has a column of its own, give --unit for each."
            yield (
                f"`{self.cost.attribute.name}` is not in the utility of {labels}, where the value of {self.called} is "
                f"imputed from the other alternatives. {advice}"
            )
        subject = "the cost" if self.called == MONEY else self.called
        if others := int((lacks_cost & ~never_has_it).sum()):
            yield (
                f"On {counted(others, 'rows')} {subject} has no slope, so "
                f"the value of {self.called} is imputed from the same situation, or else from the same person."
            )

    def _keeps_its_sign(self, varying: list[int]) -> bool:
        """Return whether it keeps its sign as the drawn coefficients at these places go to their extremes."""
        if len(varying) > _MOST_CORNER_COEFFICIENTS:
            return False
        mixture = self._bound.model.at(self._bound.estimate)
        signs = []
        for corner in itertools.product((-_FAR_OUT, _FAR_OUT), repeat=len(varying)):
            s = np.zeros(len(self._sample.drawn))
            s[varying] = corner
            (values,), _ = self._sample.at(mixture, s)
            signs.append(np.sign(values))
        return not np.ptp(signs, axis=0).any()

    def _inverse_has_moment(self, d: int, order: int) -> bool:
        """Whether random coefficient d keeps far enough from 0, for everyone and in every class."""
        model = self._bound.model
        distributions = map(model.at(self._bound.estimate).distribution, range(model.parameters.classes))
        family = model.parameters.families[d]
        parameters = ((np.abs(one.first[:, d]), np.abs(one.overall_second[:, d])) for one in distributions)
        return all(family.inverse_has_moment(first, second, order) for first, second in parameters)

    @property
    def is_ever_zero(self) -> bool:
        """Whether money is worth exactly nothing to some people, as to a class that ignores the cost."""
        return bool(self._weights[self._values == 0].any())

    def keeps_clear_of_zero(self, numerator: np.ndarray | None = None, order: int = 1) -> bool:
        """Whether random tastes keep it far enough from 0 for a ratio to have a moment, given the numerator's terms."""
        utility = self._bound.model.utility
        drawn = self._sample.drawn
        if not drawn:
            return True
        factors = utility.common_factors(self.margin.terms)
        left = factors if numerator is None else factors - utility.common_factors(numerator)
        if not all(self._inverse_has_moment(d, order) for d, k in drawn.items() if left[k] > 0):
            return False
        if len(self.margin.terms) == 1 and not self.margin.curves:
            return True
        return self._keeps_its_sign([place for place, k in enumerate(drawn.values()) if not factors[k]])


def find_money(fitted: Fitted, roles: Roles, price: str | None, columns: Sequence[str]) -> Money:
    """Return the marginal utility of money, from `--price` or `--cost`, or with neither, by a guess."""
    refuse_regret(roles.attributes.bound.model, "money values or consumer surplus")
    if price and columns:
        raise InputError("give --price or --cost, not both.")
    if columns:
        cost = cost_of_columns(roles.attributes, columns, fitted.notes)
    else:
        cost = cost_of_coefficient(roles, price or guess_price(roles, fitted.notes), fitted.notes)
    return Money(fitted, roles, cost)
