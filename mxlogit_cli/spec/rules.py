"""Which keys go together, whatever the distribution, kernel and engine. Those have rules of their own."""

import re
from collections import Counter
from collections.abc import Iterator

from .. import limits
from ..errors import Problem, suggestion
from .encoding import standard_encoding
from .schema import LAST, Data, Join, Spec

_DELIMITER = re.compile(r"tab|space|\\t|[\t !#-~]")  # a word for one, or any ASCII mark but the quote
_LEAST_ADAPTIVE_DRAWS = 16  # one block of the kernels


def _at(key: str, message: str) -> Problem:
    return Problem(tuple(key.split(".")), message)


def _layout(spec: Spec) -> Iterator[Problem]:
    data = spec.data
    if spec.utility == {}:
        yield _at("utility", "`utility` is empty. Write one expression for all alternatives, or one for each.")
    if data.situations_per_row and data.alternative:
        message = "with `situation: {columns: n}`, a row holds every alternative. List them in `alternatives` instead."
        yield _at("data.alternative", message)
    if data.situations_per_row and not data.person:
        yield _at("data.situation", "`situation: {columns: n}` needs `data.person`, the column of people's ids.")
    if data.alternative and not data.situation:
        yield _at("data.alternative", "`data.alternative` is for long data, which also needs `data.situation`.")
    if not (data.is_long or data.rating or spec.alternatives) and not isinstance(spec.utility, dict):
        yield _at("data", "wide data need `alternatives`. If there is a row per alternative, give `data.situation`.")
    if data.is_long and not data.alternative and spec.names_alternatives:
        yield _at("data.situation", "the spec names alternatives, so `data.alternative` must name their column.")
    if data.holdout == LAST and not data.person:
        yield _at("data.holdout", "`holdout: last` needs `data.person`; otherwise every situation is someone's last.")


def _outcomes(spec: Spec) -> Iterator[Problem]:
    data = spec.data
    given = [key for key in ("choice", "rank", "count", "rating") if getattr(data, key)]
    if len(given) > 1:
        yield _at(f"data.{given[1]}", f"give `data.{given[0]}` or `data.{given[1]}`, not both.")
    if data.worst and not data.choice:
        yield _at("data.worst", "`data.worst` needs `data.choice`, which holds the best.")
    if data.best_worst and not data.worst:
        yield _at("data.best_worst", "`data.best_worst` needs `data.worst`, the column of the worst alternative.")
    if data.outside_lacks is not None and not data.outside:
        yield _at("data.outside_lacks", "`data.outside_lacks` needs `data.outside`.")
    for key in ("worst", "count"):
        if data.outside and getattr(data, key):
            reason = f"`data.{key}` needs a value for every alternative, and `data.outside` has no row to hold one."
            yield _at("data.outside", f"{reason} Give the opt-out rows of its own.")
    if isinstance(data.rank, tuple) and len(set(data.rank)) < len(data.rank):
        yield _at("data.rank", "`data.rank` lists a column twice.")


def _categories(spec: Spec) -> Iterator[Problem]:
    for name, category in spec.categories.items():
        if category.base is None and category.coding != "full":
            yield Problem(("categories", name), f"`categories.{name}.base` is required, unless the coding is `full`.")
        if category.base in (category.ignore or ()):
            yield Problem(("categories", name), f"`{category.base}` is both the base of `{name}` and ignored.")


def _file_options(data: Data | Join, key: str) -> Iterator[Problem]:
    if data.delimiter and not _DELIMITER.fullmatch(data.delimiter):
        yield _at(f"{key}.delimiter", f"`{key}.delimiter` is one character, `tab` or `space`.")
    if data.encoding and not standard_encoding(data.encoding):
        yield _at(f"{key}.encoding", f"`{data.encoding}` is not an encoding. Try utf-8, utf-16, cp1252 or cp1250.")


def file_options(spec: Spec) -> Iterator[Problem]:
    """The faults with which no file can be read."""
    yield from _file_options(spec.data, "data")
    for join in spec.data.join or ():
        yield from _file_options(join, "data.join")


def _names(spec: Spec) -> Iterator[Problem]:
    if spec.alternatives and len(set(spec.alternatives.values())) < len(spec.alternatives):
        yield _at("alternatives", "two alternatives have the same code.")
    for name in spec.variables:
        if name in spec.coefficients:
            yield Problem(("variables", name), f"`{name}` is both a variable and a coefficient. Rename one.")


def _correlations(spec: Spec) -> Iterator[Problem]:
    correlated = spec.mixing.correlated
    random = [name for name, coefficient in spec.unobserved.items() if coefficient.is_random]
    if len(random) > limits.RANDOM_COEFFICIENTS:
        message = f"{len(random)} random coefficients are past the limit of {limits.RANDOM_COEFFICIENTS}."
        yield _at("coefficients", message)
    if correlated != "independent" and not random:
        yield _at("mixing.correlated", "`mixing.correlated` needs random coefficients, and there are none.")
    elif not isinstance(correlated, str):
        for name, count in Counter(name for block in correlated for name in block).items():
            if name not in random:
                yield _at("mixing.correlated", f"`{name}` is not a random coefficient. {suggestion(name, random)}")
            elif count > 1:
                yield _at("mixing.correlated", f"`{name}` stands twice in `mixing.correlated`. Merge its blocks.")


def _classes(spec: Spec) -> Iterator[Problem]:
    mixing = spec.mixing
    for name in mixing.shared:
        if name not in spec.unobserved:  # a latent variable is shared in any case
            yield _at("mixing.shared", f"`{name}` is not a coefficient. {suggestion(name, spec.coefficients)}")
    for option in ("shared", "membership"):
        if getattr(mixing, option) and mixing.classes is None:
            yield _at(f"mixing.{option}", f"`mixing.{option}` needs `mixing.classes`.")
    if spec.classes > 1 and set(mixing.shared) >= set(spec.coefficients):
        yield _at("mixing.shared", "every coefficient is shared, so the classes cannot differ.")


def _draws(spec: Spec) -> Iterator[Problem]:
    draws = spec.draws
    if draws.skip is not None and "halton" not in draws.type:
        yield _at("draws.skip", "`draws.skip` goes with `halton` or `randomized_halton`.")
    if draws.type == "adaptive" and spec.has_random and draws.count and draws.count < _LEAST_ADAPTIVE_DRAWS:
        yield _at("draws.count", f"adaptive draws need a `count` of at least {_LEAST_ADAPTIVE_DRAWS}.")


def _standard_errors(spec: Spec) -> Iterator[Problem]:
    errors = spec.standard_errors
    if errors.replications and errors.type != "bootstrap":
        yield _at("standard_errors.replications", "`replications` goes with `type: bootstrap`.")
    if spec.data.cluster and errors.type in ("hessian", "bhhh"):
        yield _at("standard_errors", f"`{errors.type}` errors ignore `data.cluster`. Use `robust` or `bootstrap`.")


def _bayes(spec: Spec) -> Iterator[Problem]:
    if spec.prior and not spec.is_bayesian:
        yield _at("prior", "`prior` goes with `algorithm: bayes`. Set that, or remove it.")
    if spec.standard_errors.type == "posterior" and not spec.is_bayesian:
        yield _at("standard_errors", "`posterior` errors go with `algorithm: bayes`.")


def conflicts(spec: Spec) -> Iterator[Problem]:
    for rule in (
        _layout,
        _outcomes,
        _categories,
        file_options,
        _names,
        _correlations,
        _classes,
        _draws,
        _standard_errors,
        _bayes,
    ):
        yield from rule(spec)
    for name in spec.start:
        if name in spec.hold:
            yield Problem(("start", name), f"`{name}` is in both `start` and `hold`. Keep one.")
