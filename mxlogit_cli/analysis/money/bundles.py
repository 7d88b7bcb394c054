"""The value of a whole programme: several attributes at once, against a base such as the status quo."""

import math
from collections.abc import Sequence

import numpy as np

from ...errors import InputError, listing, suggestion
from ...tables.values.cells import as_text
from ...tables.values.matching import ABSENT, match_labels
from ...tables.values.numerals import parse_number
from ..attributes import margins
from ..attributes.levels import Level, category_of
from ..attributes.lookup import Attribute
from ..attributes.margins import Margin
from ..attributes.roles import Describes, Roles
from ..fitted import Fitted
from ..markets.extrapolation import about_value
from ..markets.scenario_texts import split_at_commas
from .marginal_utility import filled
from .wtp_targets import Target, of_coefficient

Settings = dict[str, str]  # the text of each attribute's value, by its name


def parse_settings(text: str, given: str) -> Settings:
    """Return the values in `a = 1, b = 2`. `given` is the whole option, for a message."""
    settings = {}
    for part in split_at_commas(text):
        name, _, value = (word.strip() for word in part.partition("="))
        if not name or not value:
            raise InputError(f'{given}: write each attribute and its value, as in "trees = 20, paths = paved".')
        if name.strip("`") in settings:
            raise InputError(f"{given}: `{name}` is named twice.")
        settings[name.strip("`")] = value
    return settings


def parse_bundles(texts: Sequence[str]) -> dict[str, Settings]:
    """Return the values of each `NAME: a = 1, b = 2`, by its name."""
    bundles = {}
    for text in texts:
        name, _, values = (part.strip() for part in text.partition(":"))
        if not name or not values or "=" in name:
            raise InputError(f'--bundle {text}: write a name and its values, as in "park: trees = 20, paths = paved".')
        if name in bundles:
            raise InputError(f"--bundle {name}: there are two of that name. Give each a name of its own.")
        bundles[name] = parse_settings(values, f"--bundle {text}")
    return bundles


def _number(name: str, text: str) -> float:
    number = parse_number(text, ".")
    if not math.isfinite(number):
        raise InputError(f"--bundle or --base sets `{name}` to `{text}`, and it needs a number.")
    return number


def _level(roles: Roles, attribute: Attribute, text: str | None) -> Level:
    """Return the level that a text names. Without one, it is a category's base, or 0."""
    if not roles.attributes.is_text(attribute):
        return 0.0 if text is None else _number(attribute.name, text)
    category = category_of(roles.attributes, attribute)
    if text is None and category and category.base:
        return category.base
    known = [*(category.levels or ()), *(category.ignore or ())] if category else []
    known = known or list(roles.attributes.table.values(attribute.name).shown)
    if text is None:
        raise InputError(
            f'`{attribute.name}` has no base level. Give one, as in --base "{attribute.name} = {known[0]}".'
        )
    word = text.strip("\"'`")
    place = match_labels([word], known)[0]
    if place == ABSENT:
        advice = suggestion(word, known)
        raise InputError(
            f"--bundle or --base sets `{attribute.name}` to `{word}`, which is not one of its levels. {advice}"
        )
    return known[place]


def _attribute(roles: Roles, name: str, notes: list[str]) -> Attribute:
    attribute = roles.attributes.find(name, "--bundle or --base", notes)
    if roles.describes(attribute) is Describes.PERSON:
        raise InputError(
            f"--bundle or --base sets `{name}`, which describes the person or the situation, and only differences "
            "between alternatives have a value. Pass it to --by or --where."
        )
    return attribute


def _cells_with_all(roles: Roles, name: str, parts: Sequence[Attribute], contrast: Margin) -> np.ndarray:
    """Return a mask[cells] of the products whose utility has every one of the parts."""
    counts = np.zeros(len(roles.is_product), dtype=bool)
    for number, cells in enumerate(roles.attributes.cells):
        counts[cells] = all(part.nodes[number] for part in parts)
    counts &= roles.is_product
    if not counts.any():
        raise InputError(
            f"--bundle {name}: no one product's utility has all of {listing(part.name for part in parts)}. For changes "
            "to several alternatives, use `predict --change` with --cost."
        )
    if (counts & ~contrast.is_finite).any():
        raise InputError(
            f"--bundle {name}: utility is infinite there or at the base, as log(0) is. Give --base a value."
        )
    entered = counts & margins.alternatives_with(roles, parts, contrast)
    return entered if entered.any() else counts


def _in_words(parts: Sequence[Attribute], levels: Sequence[Level], constants: Sequence[str], given: Settings) -> str:
    texts = [level if isinstance(level, str) else as_text(level) for level in levels]
    settings = [f"{part.name} = {text}" for part, text in zip(parts, texts, strict=True)]
    return ", ".join([*settings, *(f"{name} = {given.get(name, 0)}" for name in constants)])


def of_bundle(fitted: Fitted, roles: Roles, name: str, bundle: Settings, base: Settings) -> Target:
    """Return the target of a bundle against the base. A coefficient's name stands for what it multiplies.

    What the bundle does not set is as at the base, except the status quo's own constant or flag.
    """
    attributes = roles.attributes
    constants = [one for one in bundle | base if one in attributes.bound.model.parameters.coefficients]
    parts = [_attribute(roles, one, fitted.notes) for one in bundle | base if one not in constants]
    old = [_level(roles, part, base.get(part.name)) for part in parts]
    new = []
    for part, level in zip(parts, old, strict=True):
        if part.name in bundle:
            level = _level(roles, part, bundle[part.name])
            fitted.warnings += about_value(roles, part, level) if isinstance(level, float) else ()
        elif roles.marks_opt_out(part):
            level = float(attributes.values(part)[roles.is_product][0])
        new.append(level)

    gains = [_of_constant(roles, one) for one in constants]
    multiples = [_number(one, bundle.get(one, "0")) - _number(one, base.get(one, "0")) for one in constants]
    counts = roles.is_product
    if parts:
        gains.append(margins.difference(*margins.at_levels(attributes, parts, [new, old])))
        multiples.append(1.0)
        counts = _cells_with_all(roles, name, parts, gains[-1])
    margin = margins.combined(gains, multiples)
    if not len(margin.terms):
        raise InputError(
            f"--bundle {name}: it has the same utility as the base. Check its values, and those of --base."
        )

    own, others = _in_words(parts, new, constants, bundle), _in_words(parts, old, constants, base)
    fitted.notes.append(f"`{name}` is {own}, against {others}.")
    if not constants and not any(map(roles.marks_opt_out, parts)):
        fitted.notes.append('A status quo\'s constant counts only if it is named, as in --base "asc_sq = 1".')
    return Target(name, margin, counts)


def _of_constant(roles: Roles, name: str) -> Margin:
    """Return the utility of one unit of what a coefficient multiplies, as each situation has it where it applies."""
    _, margin, counts = of_coefficient(roles, name, {name: 1.0})
    return margin if len(margin.columns) == 1 else filled(roles.attributes.bound, margin, counts)
