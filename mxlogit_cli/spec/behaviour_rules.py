"""Which keys go with tastes that vary within a person, with ignored attributes, and with named tastes."""

from collections import Counter
from collections.abc import Iterator

from .. import limits
from ..errors import Problem, suggestion
from .algebra import REGRET, subtrees
from .expression import ALT, Apply, ExpressionError, distinct_names, quote
from .schema import Spec
from .scope import Scope

_OF_DATA = ("mean", "median", REGRET)


def _within(spec: Spec) -> Iterator[Problem]:
    for name in spec.varying_within:
        key = ("coefficients", name, "within")
        if name in spec.measured:
            yield Problem(key, f"an indicator measures `{name}` once for each person, so it cannot vary `within` one.")
        if spec.data.count:
            yield Problem(
                key,
                f"`{name}` cannot vary `within` a person with `data.count`, since counts do not say which choices were "
                "made on one occasion. Give each choice a situation of its own.",
            )


def _ignorable(spec: Spec) -> Iterator[Problem]:
    key = ("mixing", "ignorable")
    for name, count in Counter(spec.ignorable).items():
        if name not in spec.coefficients:
            advice = suggestion(name, spec.coefficients)
            yield Problem(key, f"`mixing.ignorable` lists coefficients, and `{name}` is not one. {advice}")
        elif count > 1:
            yield Problem(key, f"`{name}` stands twice in `mixing.ignorable`.")
        elif name in spec.measured:
            yield Problem(
                key, f"an indicator measures `{name}`, and would have nothing to measure where it is ignored."
            )
    has_draws = spec.has_random or spec.kernel.type == "probit"
    limit = limits.IGNORABLE_WITH_DRAWS if has_draws else limits.IGNORABLE
    if len(spec.ignorable) > limit:
        yield Problem(
            key,
            f"{len(spec.ignorable)} ignorable coefficients are past the limit of {limit}"
            f"{' for a model with draws' * has_draws}, since each doubles the work. Keep those that people most "
            "likely ignore.",
        )
    if spec.ignorable and spec.mixing.classes:
        yield Problem(
            key,
            "`mixing.ignorable` makes classes of its own, one for each pattern of what is ignored, so it cannot go "
            "with `mixing.classes`. To have a class ignore an attribute, hold its coefficient, as in `class2.b: 0`.",
        )
    if spec.ignorable and spec.is_grid:
        yield Problem(key, "a grid estimates the share at each of its points. Give it a point at 0, not `ignorable`.")


def _fault_of_taste(spec: Spec, name: str) -> str | None:
    for taken, what in ((spec.unobserved, "coefficient"), (spec.variables, "variable"), (spec.categories, "category")):
        if name in taken:
            return f"is both a taste and a {what}. Rename one."
    if ALT in name:
        return f"describes a person, so its name cannot hold `{ALT}`."
    try:
        node = Scope(spec).expand(quote(name))
    except ExpressionError as error:
        return f"{error}."
    if others := [one for one in distinct_names(node) if one not in spec.unobserved]:
        return (
            f"uses `{others[0]}`, which is not a coefficient. {suggestion(others[0], spec.unobserved)} A taste holds "
            "no data: multiply it by its attribute in the utility, and put personal variables in `mean_depends_on`."
        )
    is_of_data = (
        isinstance(part, str) or (isinstance(part, Apply) and part.operator in _OF_DATA) for part in subtrees(node)
    )
    return (
        "holds text, or a function of the data. A taste is made of coefficients and numbers."
        if any(is_of_data)
        else None
    )


def _tastes(spec: Spec) -> Iterator[Problem]:
    for name in spec.tastes or ():
        if fault := _fault_of_taste(spec, name):
            yield Problem(("tastes", name), f"`{name}` {fault}")
    if spec.tastes and (spec.is_bayesian or spec.is_grid):
        what = "a grid keeps only its" if spec.is_grid else "the sampler keeps each person's"
        message = (
            f"{what} coefficients, so `tastes` cannot be reported. Under `variables`, they still serve the utility."
        )
        yield Problem(("tastes",), message)


def conflicts(spec: Spec) -> Iterator[Problem]:
    for rule in (_within, _ignorable, _tastes):
        yield from rule(spec)
