"""The values that the spec gives to parameters, under `start` and `hold`."""

from collections.abc import Mapping

from ...errors import Problem, refuse, suggestion
from .table import Parameter, ParameterTable, Role

_SHARE_ROUNDING = 1e-3  # shares that were typed with three decimals still add up to 1


def _fault(parameter: Parameter, value: float) -> str | None:
    if parameter.is_derived:
        return "follows from other parameters, and cannot be set."
    if parameter.role is Role.SHARE and not 0 < value < 1:
        return "must lie between 0 and 1."
    if parameter.role is Role.CORRELATION and abs(value) > 1:
        return "must lie between -1 and 1."
    if parameter.is_logarithmic and value <= 0:
        return "must be above 0."
    if parameter.role is Role.SECOND and value < 0:
        return "cannot be negative."
    return None


def _places(parameters: ParameterTable, name: str) -> list[int]:
    """A name without its class stands for that parameter in every class."""
    return [
        k
        for k, full_name in enumerate(parameters.names)
        if name == full_name or (k in parameters.class_index and name == full_name.partition(".")[2])
    ]


def resolve(parameters: ParameterTable, section: str, given: Mapping[str, float]) -> dict[int, float]:
    """The values of a section of the spec, by their places in the table. Faulty ones are refused."""
    values: dict[int, float] = {}
    problems = []
    for name in sorted(given, key=lambda name: name in parameters.names):  # a full name comes last, and so wins
        places = _places(parameters, name)
        if places:
            fault = _fault(parameters.table[places[0]], given[name])
        else:
            fault = f"is not a parameter. {suggestion(name, parameters.names)}"
        if fault:
            problems.append(Problem((section, name), f"`{section}` names `{name}`, which {fault}"))
        values |= dict.fromkeys(places, given[name])

    shares = [value for k, value in values.items() if parameters.table[k].role is Role.SHARE]
    total = sum(shares)
    has_all_shares = len(shares) == parameters.classes
    if abs(total - 1) > _SHARE_ROUNDING if has_all_shares else total >= 1:
        message = f"the class shares in `{section}` add up to {total:g}; all must add up to 1."
        problems.append(Problem((section,), message))
    refuse(problems)
    return values
