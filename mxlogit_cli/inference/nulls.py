"""The values that the spec's `against` has parameters and derived values tested against."""

from collections.abc import Collection

from ..errors import Problem, refuse, spec_error, suggestion
from ..model.model import Model
from ..model.parameters.free import places_named
from ..results.parameter import class_prefixes


def null_values(model: Model, derived: Collection[str]) -> dict[str, float]:
    """Return them by the reported names. A name without its class or level stands for every one, as in `hold`."""
    spec = model.spec
    if not spec.against:
        return {}
    if spec.is_bayesian:
        raise spec_error("against", "a Bayesian run has intervals, and tests nothing. Remove `against`.")
    meant = {}
    for given in spec.against:
        spellings = [given, *(prefix + given for prefix in class_prefixes(spec.classes))]
        meant[given] = [name for name in (*model.reported_names, *derived) if name in spellings]
        if not spec.is_grid and not meant[given]:
            meant[given] = [model.parameters.names[k] for k in places_named(model.parameters, given)]
    known = [*model.reported_names, *derived]
    refuse(
        Problem(("against", given), f"`against` names `{given}`, which is not a parameter. {suggestion(given, known)}")
        for given, names in meant.items()
        if not names
    )
    widest_first = sorted(meant, key=lambda given: -len(meant[given]))  # so that the narrowest name wins
    return {name: spec.against[given] for given in widest_first for name in meant[given]}
