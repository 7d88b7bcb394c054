"""What values are measured in: money, or any other attribute, such as a risk. That may be a category of numbers."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from ...errors import InputError, listing
from ...tables.values.numerals import parse_number
from ..attributes import margins
from ..attributes.levels import MOST_LEVELS, category_of, levels_of
from ..attributes.lookup import Attribute
from ..attributes.margins import Margin
from ..attributes.rivalry import refuse_regret
from ..attributes.roles import Roles
from ..fitted import Fitted
from ..taste_sample import Profiles, TasteSample, cell_weights
from ..uncertainty import Draws
from .attending import attending_notes, attending_patterns
from .costs import Cost, cost_of_columns
from .marginal_utility import MONEY, NOTABLE_SHARE, Money, find_money, whom

_DRAWS = 1 << 12  # for shares of people that are given to the nearest percent


class Unit(Protocol):
    """What turns a gain in utility into an amount of something."""

    cost: Cost
    called: str  # in a sentence: "money", or its name in backticks
    is_given_up: bool  # people like it, so a value is how much less of it they would accept
    attending: np.ndarray | None  # the patterns of ignored attributes in which it has an effect, unless that is all

    @property
    def margins(self) -> list[Margin]:
        """The utilities that it rests on."""

    def amounts(self, gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Return the amounts [...] that make up for gains[...], given its margins' values losses[margins, ...]."""

    def keeps_clear_of_zero(self, numerator: np.ndarray | None = None, order: int = 1) -> bool:
        """Return whether the amounts have a mean over tastes, or with order 2 a variance, given the gain's terms."""

    def why_no_mean(self) -> str: ...

    def why_infinite(self, people: str) -> str:
        """Return the beginning of a sentence about people whose amounts are infinite."""

    def beyond_range(self, amounts: np.ndarray) -> np.ndarray:
        """Return a mask of the amounts that lie where nothing was measured."""

    def notes(self) -> Iterator[str]: ...

    def warnings(self) -> Iterator[str]: ...


class Levels:
    """An attribute with a utility at each of some numbers. Between them, and beyond, utility runs in straight lines."""

    def __init__(self, roles: Roles, attribute: Attribute, option: str, called: str, start: str | None) -> None:
        """Amounts are counted from the level `start`, or by default from the best."""
        self._bound = bound = roles.attributes.bound
        self.cost = Cost(attribute, [1.0] * len(attribute.nodes), attribute.name)
        self.called = called
        levels, self._numbers = _numbered_levels(roles, attribute, option)
        first, *others = margins.at_levels(roles.attributes, [attribute], [[level] for level in levels])
        self._margins = [margins.difference(first, other) for other in others]  # the loss against the lowest level
        counts = np.any([margins.alternatives_with(roles, [attribute], one) for one in self._margins], axis=0)
        if not counts.any():
            raise InputError(f"{option} {attribute.name}: it has no effect on utility in these data.")
        self.attending = attending_patterns(bound, self._margins)
        people, weights = cell_weights(bound.model, counts & roles.is_product)
        self._profiles = Profiles(bound, self._margins, people, weights, self.attending)
        count = _DRAWS if self._profiles.drawn else self._profiles.plan(directions=0).precise[0]
        self._losses, self._weights = TasteSample(self._profiles, Draws(count)).at(bound.model.at(bound.estimate))

        self.is_given_up = bool(self._weights[self._losses[-1] < 0].sum() > 0.5)
        self._order = slice(None, None, -1 if self.is_given_up else 1)  # from the best level to the worst
        self._numbers = self._numbers[self._order]
        self._start = 0
        if start is not None:
            (places,) = np.nonzero(self._numbers == parse_number(start.strip("\"'"), "."))
            if not len(places):
                known = listing(f"{number:g}" for number in self._numbers)
                raise InputError(f"--base {attribute.name} = {start}: that is not one of its levels, {known}.")
            self._start = int(places[0])
        self._amounts = np.abs(self._numbers - self._numbers[0]) - abs(self._numbers[self._start] - self._numbers[0])

    @property
    def margins(self) -> list[Margin]:
        return self._margins

    def _from_start(self, losses: np.ndarray) -> np.ndarray:
        """Return the losses [levels, ...] against the starting level, from the best level to the worst."""
        in_order = np.concatenate([np.zeros_like(losses[:1]), losses])[self._order]
        return in_order - in_order[self._start]

    def amounts(self, gains: np.ndarray, losses: np.ndarray) -> np.ndarray:
        """Return the nearest amounts at which the loss equals the gain: upward for a gain, and downward for a loss."""
        losses = self._from_start(losses)
        steps = len(losses) - 1
        amounts = np.where(gains == 0, 0.0, np.copysign(np.inf, gains))  # where no amount will do
        with np.errstate(all="ignore"):
            for step in range(steps):
                low, high = self._amounts[step : step + 2]
                found = low + (high - low) * (gains - losses[step]) / (losses[step + 1] - losses[step])
                is_within = ((found >= low) | (step == 0)) & ((found <= high) | (step == steps - 1))
                is_nearer = is_within & (found * gains > 0) & (np.abs(found) < np.abs(amounts))
                amounts = np.where(is_nearer, found, amounts)
        return amounts

    def keeps_clear_of_zero(self, numerator: np.ndarray | None = None, order: int = 1) -> bool:
        return not self._profiles.drawn

    def why_no_mean(self) -> str:
        return (
            f"The mean does not exist: for some tastes, no amount of `{self.cost.unit}` is enough. Report the median."
        )

    def why_infinite(self, people: str) -> str:
        return f"No amount of `{self.cost.unit}` is enough for {people}"

    def beyond_range(self, amounts: np.ndarray) -> np.ndarray:
        return np.isfinite(amounts) & ((amounts < self._amounts[0]) | (amounts > self._amounts[-1]))

    def notes(self) -> Iterator[str]:
        name = self.cost.unit
        yield from attending_notes(self._bound, self.attending, name)
        yield (
            f"Amounts of `{name}` are counted from {self._numbers[self._start]:g}; --base names another level. Its "
            f"utility is interpolated in straight lines between {listing(f'{one:g}' for one in sorted(self._numbers))}."
        )

    def warnings(self) -> Iterator[str]:
        is_disordered = np.diff(self._from_start(self._losses), axis=0).min(axis=0) < 0
        if self._weights[is_disordered].sum() > NOTABLE_SHARE * bool(self._profiles.drawn):
            people = whom(is_disordered, self._weights, self._bound.model.spec.classes > 1)
            yield (
                f"The utilities of `{self.cost.unit}` are not in the order of its levels for {people}. Their values "
                "are the nearest amounts that would do, which may jump, and are infinite if none would."
            )


def _numbered_levels(roles: Roles, attribute: Attribute, option: str) -> tuple[list[float | str], np.ndarray]:
    """Return an attribute's levels, and the numbers that they stand for, in rising order."""
    category = category_of(roles.attributes, attribute)
    levels = [level for level in levels_of(roles, attribute) if level not in ((category and category.ignore) or ())]
    numbers = np.array([parse_number(level, ".") if isinstance(level, str) else level for level in levels])
    if np.isnan(numbers).any() or len(np.unique(numbers)) < len(numbers):
        raise InputError(
            f"{option} {attribute.name}: its levels, {listing(levels)}, are not different numbers, so there are no "
            "amounts of it. Give each level its number in `variables`, with `column` and `values`, and fit again."
        )
    if not 1 < len(levels) <= MOST_LEVELS:
        raise InputError(
            f"{option} {attribute.name}: the utility only compares it with numbers, and it has {len(levels):,} values, "
            "so it has no one marginal utility. Fit it as a number."
        )
    order = np.argsort(numbers)
    return [levels[place] for place in order], numbers[order]


def find_unit(
    fitted: Fitted, roles: Roles, price: str | None, cost: Sequence[str], unit: Sequence[str], base: dict[str, str]
) -> Unit:
    """Return money as `find_money` does, or else the attribute `unit`. A category's start is taken out of `base`."""
    refuse_regret(roles.attributes.bound.model, "willingness to pay or trade-offs")
    if unit and (price or cost):
        raise InputError("--unit takes the place of --cost and --price. Give just one of them.")
    option = "--unit" if unit else "--cost"
    called = f"`{', '.join(unit)}`" if unit else MONEY
    columns = unit or cost
    if len(columns) == 1 and not price:
        attribute = roles.attributes.find(columns[0], option, fitted.notes)
        if not roles.attributes.is_smooth(attribute):
            return Levels(roles, attribute, option, called, base.pop(attribute.name, None))
    if not unit:
        return find_money(fitted, roles, price, cost)
    return Money(fitted, roles, cost_of_columns(roles.attributes, unit, fitted.notes, option), called)
