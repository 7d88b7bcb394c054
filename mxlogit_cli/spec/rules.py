"""Which keys go together. Whatever cannot work is refused here, before any data are read."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from .. import limits
from ..errors import Problem, listing, suggestion
from .schema import Coefficient, Spec

_WITH_MEAN = ("normal", "lognormal", "censored_normal", "truncated_normal", "johnson_sb", "uniform", "triangular")


def _at(key: str, message: str) -> Problem:
    return Problem(tuple(key.split(".")), message)


def _data(spec: Spec) -> Iterator[Problem]:
    data = spec.data
    if data.choice and data.rank:
        yield _at("data.rank", "give `data.choice` or `data.rank`, not both.")
    if data.alternative and not data.situation:
        yield _at("data.alternative", "`data.alternative` is for long data, which also needs `data.situation`.")
    if not data.situation and not spec.alternatives and not isinstance(spec.utility, dict):
        yield _at("data", "wide data need `alternatives`. If there is a row per alternative, give `data.situation`.")
    if data.situation and not data.alternative:
        labelled = spec.alternatives or spec.kernel.nests or isinstance(spec.utility, dict)
        if labelled or isinstance(data.available, dict):
            yield _at("data.situation", "the spec names alternatives, so `data.alternative` must name their column.")
        elif spec.kernel.type == "probit" and spec.kernel.covariance != "independent":
            yield _at("kernel", "a full probit covariance needs `data.alternative`. Or use `covariance: independent`.")
    if data.holdout and not data.person:
        yield _at("data.holdout", "`holdout: last` needs `data.person`; otherwise every situation is someone's last.")
    if data.delimiter and not re.fullmatch(r"tab|space|\\t|[\t !#-~]", data.delimiter):
        yield _at("data.delimiter", "`data.delimiter` is one character, `tab` or `space`.")
    try:
        "a".encode(data.encoding or "utf-8")
    except (LookupError, ValueError):
        yield _at("data.encoding", f"`{data.encoding}` is not an encoding. Try utf-8, utf-16, cp1252 or cp1250.")
    if spec.alternatives and len(set(spec.alternatives.values())) < len(spec.alternatives):
        yield _at("alternatives", "two alternatives have the same code.")
    for name in spec.variables.keys() & spec.coefficients.keys():
        yield Problem(("variables", name), f"`{name}` is both a variable and a coefficient. Rename one.")


def _coefficient(coefficient: Coefficient) -> Iterator[tuple[str, str]]:
    kind, bounds = coefficient.distribution, coefficient.bounds
    if (kind in ("johnson_sb", "grid")) != (bounds is not None):
        yield "bounds", "takes no `bounds`; johnson_sb and grid do" if bounds else "needs `bounds: [low, high]`"
    elif bounds and bounds[0] >= bounds[1]:
        yield "bounds", "needs `bounds` with the lower one first"
    if (kind == "grid") != (coefficient.points is not None):
        yield "points", "needs `points`" if kind == "grid" else "takes no `points`; only a grid does"
    if coefficient.zero_bounded and kind not in ("uniform", "triangular"):
        yield "zero_bounded", "cannot be `zero_bounded`; uniform and triangular can"
    if coefficient.mean_depends_on and kind not in _WITH_MEAN:
        yield "mean_depends_on", "has no mean to shift. Write the interaction in the utility instead"
    if coefficient.spread_depends_on and (not coefficient.is_random or coefficient.zero_bounded):
        yield "spread_depends_on", "has no spread of its own for `spread_depends_on` to scale"
    for option in ("mean_depends_on", "spread_depends_on"):
        if len(set(getattr(coefficient, option))) < len(getattr(coefficient, option)):
            yield option, f"names a variable twice in `{option}`"


def _mixing(spec: Spec) -> Iterator[Problem]:
    mixing = spec.mixing
    random = [name for name, coefficient in spec.coefficients.items() if coefficient.is_random]
    if len(random) > limits.RANDOM_COEFFICIENTS:
        yield _at(
            "coefficients", f"{len(random)} random coefficients are past the limit of {limits.RANDOM_COEFFICIENTS}."
        )
    if mixing.correlated != "independent" and not random:
        yield _at("mixing.correlated", "`mixing.correlated` needs random coefficients, and there are none.")
    elif not isinstance(mixing.correlated, str):
        for name, count in Counter(name for block in mixing.correlated for name in block).items():
            if name not in random:
                yield _at("mixing.correlated", f"`{name}` is not a random coefficient. {suggestion(name, random)}")
            elif count > 1:
                yield _at("mixing.correlated", f"`{name}` stands twice in `mixing.correlated`. Merge its blocks.")
    for name in mixing.shared:
        if name not in spec.coefficients:
            yield _at("mixing.shared", f"`{name}` is not a coefficient. {suggestion(name, spec.coefficients)}")
    for option in ("shared", "membership"):
        if getattr(mixing, option) and mixing.classes is None:
            yield _at(f"mixing.{option}", f"`mixing.{option}` needs `mixing.classes`.")
    if spec.classes > 1 and set(mixing.shared) >= set(spec.coefficients):
        yield _at("mixing.shared", "every coefficient is shared, so the classes cannot differ.")


def _kernel(spec: Spec) -> Iterator[Problem]:
    kernel = spec.kernel
    for option, owner in (("nests", "nested"), ("shared_lambda", "nested"), ("covariance", "probit")):
        if getattr(kernel, option) is not None and kernel.type != owner:
            yield _at(f"kernel.{option}", f"`kernel.{option}` goes with `type: {owner}`.")
    if kernel.type == "nested" and not kernel.nests:
        yield _at("kernel", "a nested kernel needs `nests: {name: [alternatives]}`.")
    for name, members in (kernel.nests or {}).items():
        if len(members) < 2:
            message = f"nest `{name}` needs two alternatives or more. Leave it out, and they stand alone."
            yield Problem(("kernel", "nests", name), message)
    counts = Counter(label for members in (kernel.nests or {}).values() for label in members)
    if twice := [label for label, count in counts.items() if count > 1]:
        yield _at("kernel.nests", f"{listing(twice)} stands in the nests more than once. Nests cannot overlap.")
    if kernel.type != "logit" and spec.data.rank:
        yield _at("data.rank", "a ranking is a sequence of choices only under logit. Use `kernel: logit`, or `choice`.")


def _grid(spec: Spec) -> Iterator[Problem]:
    if others := [
        n for n, c in spec.coefficients.items() if c.distribution != "grid" and (c.is_random or n not in spec.hold)
    ]:
        yield _at(
            "coefficients", f"a grid estimates only shares: put {listing(others)} on the grid, or fix and `hold`."
        )
    points = math.prod(coefficient.points or 1 for coefficient in spec.coefficients.values())
    if points > limits.GRID_POINTS:
        yield _at("coefficients", f"the grid has {points:,} points, past the limit of {limits.GRID_POINTS:,}.")
    if spec.mixing.classes:
        yield _at("mixing.classes", "a grid is already a discrete mixture, so it takes no `classes`.")
    if spec.kernel.type != "logit":
        yield _at("kernel", "a grid works out each point's likelihood once, so its kernel must be logit.")
    for name in spec.hold:
        if name in spec.coefficients and spec.coefficients[name].distribution == "grid":
            yield Problem(("hold", name), f"`{name}` is on the grid. To hold it, make it `fixed`.")
    if spec.start:
        yield _at("start", "a grid takes no `start`: its problem is concave, and has one maximum.")
    if spec.standard_errors.type in ("hessian", "bhhh", "robust"):
        yield _at("standard_errors", "most grid shares are 0, on a boundary, so use `bootstrap` or `none`.")


def _draws_and_errors(spec: Spec) -> Iterator[Problem]:
    draws, errors = spec.draws, spec.standard_errors
    if draws.skip is not None and "halton" not in draws.type:
        yield _at("draws.skip", "`draws.skip` goes with `halton` or `randomized_halton`.")
    if draws.type == "adaptive" and spec.has_random and (draws.count or 16) < 16:
        yield _at("draws.count", "adaptive draws need a `count` of at least 16.")
    if errors.replications and errors.type != "bootstrap":
        yield _at("standard_errors.replications", "`replications` goes with `type: bootstrap`.")
    if spec.data.cluster and errors.type in ("hessian", "bhhh"):
        yield _at("standard_errors", f"`{errors.type}` errors ignore `data.cluster`. Use `robust` or `bootstrap`.")
    for name in spec.start.keys() & spec.hold.keys():
        yield Problem(("start", name), f"`{name}` is in both `start` and `hold`. Keep one.")


def conflicts(spec: Spec) -> Iterator[Problem]:
    yield from _data(spec)
    for name, coefficient in spec.coefficients.items():
        for option, message in _coefficient(coefficient):
            yield Problem(("coefficients", name, option), f"`{name}` ({coefficient.distribution}) {message}.")
    yield from _mixing(spec)
    yield from _kernel(spec)
    yield from _grid(spec) if spec.is_grid else ()
    yield from _draws_and_errors(spec)
