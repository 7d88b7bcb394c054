"""The words that stand for names and for parameters, from the `labels` of one spec or of several."""

import itertools
import re
from collections.abc import Mapping, Sequence

from ...results.parameter import Meaning, Role
from ...spec.expression import ALT, Name, parse
from ...spec.schema import Spec
from ...spec.scope import KEPT, Scope
from ...spec.terms import multiply_out
from ...tables.values.spelling import fold

_CLASS_NAME = re.compile(r"class(\d+)")
# The words for a distribution's parameters. Any other, such as `spread`, is a word already.
_WORDS = {
    "sd": "std. dev.",
    "mu": "underlying mean",
    "sigma": "underlying std. dev.",
    "sd_within": "std. dev. within a person",
    "sigma_within": "underlying std. dev. within a person",
    "ignored": "share who ignore it",
}
UNDERLYING = ("mu", "sigma")


class Labels:
    def __init__(self, specs: Sequence[Spec], stands_for: Mapping[str, str] | None = None) -> None:
        """The first spec to label a name decides. An attribute without a label gets that of what it `stands_for`."""
        self._stands_for = stands_for or {}
        self._given: dict[str, str] = {}
        for spec in reversed(specs):
            self._given |= _with_levels(spec, _written_out(spec))
        self._folded = {fold(name): label for name, label in self._given.items()}  # as columns are matched
        self._alternative_columns = [spec.data.alternative for spec in specs if spec.data.alternative]
        self._alternatives = {name for spec in specs for name in spec.alternatives or ()}
        # A level of another category may be spelt as an alternative is, most of all if both are numbers.
        for spec in specs:
            others = [category for name, category in spec.categories.items() if name != spec.data.alternative]
            self._alternatives -= {level for category in others for level in category.levels or ()}

    def given(self, name: str) -> str | None:
        """Return the label that a spec gives to this whole name, or None."""
        return self._given.get(name) or self._folded.get(fold(name))

    def _of_level(self, name: str) -> str | None:
        """Return a label for a name such as `asc.car`, made from a label of either part, or None."""
        stem, _, level = name.partition(".")
        stem_label = self.given(stem)
        level_label = self.given(level) if level in self._alternatives else None
        if not level or not (stem_label or level_label):
            return None
        return f"{stem_label or stem}: {level_label or level}"

    def find(self, name: str) -> str | None:
        """The label of a coefficient, an attribute or a derived value, if the specs give anything to make one of."""
        twin = self._stands_for.get(name, name)
        if self.given(name.partition(".")[0]):
            return self.given(name) or self._of_level(name)
        return self.given(name) or self.given(twin) or self._of_level(twin)

    def __call__(self, name: str) -> str:
        return self.find(name) or name

    def of_alternative(self, name: str) -> str:
        of_levels = (self.given(f"{column}.{name}") for column in self._alternative_columns)
        return self._given.get(name) or next(filter(None, of_levels), name)

    def of_level(self, column: str, level: str) -> str:
        """Return the label of one value of a column, without that of the column."""
        if fold(column) in map(fold, self._alternative_columns):
            return self.of_alternative(level)
        return self.given(f"{column}.{level}") or level

    def of_class(self, name: str) -> str:
        return self.given(name) or _CLASS_NAME.sub(r"Class \1", name)

    def of_derived(self, name: str) -> str:
        """Return the label of a derived value, whose name may begin with a class."""
        prefix, _, rest = name.partition(".")
        if not self.given(name) and _CLASS_NAME.fullmatch(prefix) and self.find(rest):
            return f"{self(rest)}, {self.of_class(prefix)}"
        return self(name)


def _written_out(spec: Spec) -> dict[str, str]:
    """Return a spec's labels, with each name that has `{alt}` also labelled for each alternative."""
    given = spec.labels or {}
    labels = {}
    for name, label in given.items():
        for alternative in (spec.alternatives or ()) if ALT in name else ():
            labels[name.replace(ALT, alternative)] = label.replace(ALT, given.get(alternative, alternative))
    return labels | given


def _categories_by_coefficient(spec: Spec) -> dict[str, list[str]]:
    """Return the categories that each coefficient multiplies, if any, in the order in which its names have levels."""
    found: dict[str, list[str]] = {}
    for label in spec.utility if isinstance(spec.utility, dict) else [ALT]:
        kept = {KEPT + name.replace(ALT, label): name for name in spec.categories}
        utility = Scope(spec, label, kept=[name.removeprefix(KEPT) for name in kept]).expand(spec.utility_of(label))
        for term in multiply_out(utility, spec.coefficients, kept):
            if categories := [name for own, name in kept.items() if own in term.product]:
                found |= {name: categories for name in term.product if name in spec.coefficients}
    return found


def _with_levels(spec: Spec, labels: dict[str, str]) -> dict[str, str]:
    """Return the labels, with that of a category's level passed on to the level's coefficients, and the reverse."""
    if not spec.categories or not any("." in name for name in labels):
        return labels
    folded = {fold(name): label for name, label in labels.items()}
    by_coefficient = _categories_by_coefficient(spec)
    made = {}
    for name, categories in by_coefficient.items():
        for levels in itertools.product(*(spec.categories[one].levels or () for one in categories)):
            own_name = ".".join([name, *levels])
            words = [folded.get(fold(f"{one}.{level}")) for one, level in zip(categories, levels, strict=True)]
            if any(words):
                shown = ", ".join(word or level for word, level in zip(words, levels, strict=True))
                made[own_name] = f"{labels.get(name, name)}: {shown}"
            elif own_name in labels and list(by_coefficient.values()).count(categories) == len(categories) == 1:
                made[f"{categories[0]}.{levels[0]}"] = labels[own_name]
    labels = made | labels
    # A category may be another name for a column, which is then what tables call it.
    for name, category in spec.categories.items():
        if isinstance(column := parse(spec.definitions.get(name, "0")), Name):
            own = {level: labels.get(f"{name}.{level}") for level in category.levels or ()}
            labels = {f"{column.name}.{level}": label for level, label in own.items() if label} | labels
    return labels


def is_of_one_coefficient(meaning: Meaning) -> bool:
    return bool(meaning.coefficient) and not meaning.paired_with


def _of_kernel(meaning: Meaning, labels: Labels) -> str:
    if labels.given(meaning.name) or not labels.given(meaning.nest):
        return labels.given(meaning.name) or meaning.name
    words = f"{labels(meaning.nest)}, {meaning.part}"
    return f"{words} of {labels(meaning.member)}" if meaning.member else words


def subject(meaning: Meaning, labels: Labels) -> str:
    """Return what a parameter is of: a coefficient, two of them, a nest, or a covariate of class membership."""
    if meaning.role is Role.RESPONSE:
        return _of_kernel(meaning, labels)
    if meaning.role is Role.MEMBERSHIP:
        return "Constant" if meaning.covariate == "constant" else labels(meaning.covariate)
    return " with ".join(labels(name) for name in (meaning.coefficient, meaning.paired_with) if name)


def detail(meaning: Meaning, labels: Labels) -> str:
    """Return which of its coefficient's parameters it is. That is blank for a fixed one, and for any other kind."""
    if not is_of_one_coefficient(meaning):
        return ""
    words = _WORDS.get(meaning.part, meaning.part)
    if meaning.role is Role.STRUCTURAL:
        return labels(meaning.covariate)
    return f"{words} × {labels(meaning.covariate)}" if meaning.covariate else words


def in_full(meaning: Meaning, labels: Labels) -> str:
    """Return the words for a list. Without any label they are its name, which the spec and other commands use."""
    if label := labels.given(meaning.name):
        return label
    if meaning.role is Role.RESPONSE:
        return subject(meaning, labels)
    if meaning.indicator and any(map(labels.find, [meaning.indicator, meaning.covariate])):
        return f"{labels(meaning.indicator)} on {labels(meaning.covariate)}"
    is_labelled = any(map(labels.find, [meaning.coefficient, meaning.paired_with, meaning.covariate]))
    if not meaning.coefficient or not is_labelled:
        return meaning.name
    words = f"Correlation: {subject(meaning, labels)}" if meaning.paired_with else subject(meaning, labels)
    return ", ".join(filter(None, [words, detail(meaning, labels), labels.of_class(meaning.class_name)]))
