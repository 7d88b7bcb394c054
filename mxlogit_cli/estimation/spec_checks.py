"""Whatever is wrong with a spec before any data are read. This is where it meets the registries."""

from collections.abc import Iterator
from typing import Any

from ..data.answers import kind_of
from ..engines import ENGINES, engine_of, engines_for
from ..errors import Key, Problem, listing, suggestion
from ..kernels.forms import Base
from ..model.families import FAMILIES
from ..model.responses import RESPONSES, response_type
from ..spec import behaviour_rules, hybrid_rules, rules, schema
from ..spec.schema import FIXED, GRID, Algorithm, Coefficient, Kernel, Spec
from .estimators import estimator_of

_SHOWN_CHARACTERS = 60  # of a faulty value


def _distributions() -> list[str]:
    return [FIXED, *FAMILIES, GRID]


def json_schema() -> dict[str, Any]:
    """Return the spec's schema, with the names that the registries hold."""
    return schema.json_schema({Coefficient: _distributions(), Kernel: list(RESPONSES), Algorithm: list(ENGINES)})


def unknown_names(spec: Spec) -> Iterator[Problem]:
    """Yield the distributions, kernels and engines that do not exist. The other checks assume that there are none."""
    named: list[tuple[Key, str | None, list[str]]] = [
        (("coefficients", name, "distribution"), coefficient.distribution, _distributions())
        for name, coefficient in spec.coefficients.items()
    ]
    named.append((("kernel", "type"), spec.kernel.type, list(RESPONSES)))
    named.append((("algorithm", "name"), spec.algorithm.name, list(ENGINES)))
    for key, name, known in named:
        if name is not None and name not in known:
            where = ".".join(map(str, key))
            yield Problem(key, f"`{where}` cannot be `{name[:_SHOWN_CHARACTERS]}`. {suggestion(name, known)}")


def _coefficient_faults(coefficient: Coefficient) -> Iterator[tuple[str, str]]:
    """Yield each faulty option, with the end of a sentence about the coefficient."""
    family = FAMILIES.get(coefficient.distribution)
    is_grid = coefficient.distribution == GRID
    bounded = [name for name, other in FAMILIES.items() if other.takes_bounds()] + [GRID]
    if coefficient.distribution not in bounded:
        if coefficient.bounds:
            yield "bounds", f"takes no `bounds`; {' and '.join(bounded)} do"
    elif not coefficient.bounds:
        yield "bounds", "needs `bounds: [low, high]`"
    elif coefficient.bounds[0] >= coefficient.bounds[1]:
        yield "bounds", "needs `bounds` with the lower one first"

    if is_grid != (coefficient.points is not None):
        yield "points", "needs `points`" if is_grid else "takes no `points`; only a grid does"
    if coefficient.zero_bounded and not (family and family.can_be_zero_bounded):
        able = [name for name, other in FAMILIES.items() if other.can_be_zero_bounded]
        yield "zero_bounded", f"cannot be `zero_bounded`; {' and '.join(able)} can"
    if coefficient.mean_depends_on and not (family and family.has_location()):
        yield "mean_depends_on", "has no mean to shift. Write the interaction in the utility instead"
    if coefficient.spread_depends_on and (not family or coefficient.zero_bounded):
        yield "spread_depends_on", "has no spread of its own for `spread_depends_on` to scale"
    if coefficient.within and not (family and family.base is Base.NORMAL):
        able = [name for name, other in FAMILIES.items() if other.base is Base.NORMAL]
        advice = "" if family else ". To vary within people alone, use one and hold its spread between them at 0"
        yield "within", f"has no underlying normal to vary `within` a person; {listing(able)} do{advice}"
    for option in ("mean_depends_on", "spread_depends_on"):
        variables = getattr(coefficient, option)
        if len(set(variables)) < len(variables):
            yield option, f"names a variable twice in `{option}`"


def _coefficient_problems(spec: Spec) -> Iterator[Problem]:
    for name, coefficient in spec.coefficients.items():
        for option, fault in _coefficient_faults(coefficient):
            yield Problem(("coefficients", name, option), f"`{name}` ({coefficient.distribution}) {fault}.")
        family = FAMILIES.get(coefficient.distribution)
        latent = [one for one in coefficient.mean_depends_on if one in spec.latent]
        if latent and family and family.base is not Base.NORMAL:
            yield Problem(
                ("coefficients", name, "mean_depends_on"),
                f"`{name}` ({coefficient.distribution}) has no underlying normal for the latent variable `{latent[0]}` "
                f"to shift. {hybrid_rules.IN_UTILITY}.",
            )


def _response_problems(spec: Spec) -> Iterator[Problem]:
    response = response_type(spec)
    for option in spec.kernel.model_dump(exclude_none=True, exclude={"type"}):
        if option not in response.options and not spec.data.rating:  # whose response has its own reason
            owners = " or ".join(f"`type: {name}`" for name, other in RESPONSES.items() if option in other.options)
            yield Problem(("kernel", option), f"`kernel.{option}` goes with {owners}.")
    yield from response.spec_problems(spec)
    if not response.fits_rankings and (limit := kind_of(spec.data).only_under_logit):
        key, message = limit
        yield Problem(("data", key), message)


def _engine_problems(spec: Spec) -> Iterator[Problem]:
    engine = engine_of(spec)
    if reason := engine.obstacle(spec):
        message = f"`{engine.name}` cannot fit this model: {reason}. These can: {listing(engines_for(spec))}."
        yield Problem(("algorithm", "name"), message)
        return
    options = engine.all_defaults(spec)
    for option in spec.algorithm.model_dump(exclude_none=True):
        if option not in options:
            yield Problem(("algorithm", option), f"`{engine.name}` does not use `algorithm.{option}`. Remove it.")
    yield from engine.option_problems(spec)


def conflicts(spec: Spec) -> Iterator[Problem]:
    """Yield the keys that cannot work together."""
    yield from _coefficient_problems(spec)
    yield from _response_problems(spec)
    yield from kind_of(spec.data).spec_problems(spec)
    yield from rules.conflicts(spec)
    yield from hybrid_rules.conflicts(spec)
    yield from behaviour_rules.conflicts(spec)
    yield from estimator_of(spec).spec_problems(spec)
    yield from _engine_problems(spec)
