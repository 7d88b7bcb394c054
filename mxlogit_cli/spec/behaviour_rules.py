"""Which keys go with tastes that vary within a person, with ignored attributes, and with named tastes."""

from collections import Counter
from collections.abc import Iterator

from .. import limits
from ..errors import Problem, suggestion
from .schema import Spec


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


def conflicts(spec: Spec) -> Iterator[Problem]:
    for rule in (_within, _ignorable):
        yield from rule(spec)
