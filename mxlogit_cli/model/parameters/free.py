"""Which parameters are estimated and how they make up theta, and the values given under `start` and `hold`."""

import copy
from collections.abc import Iterator, Mapping

import numpy as np

from ...data.choice_data import ChoiceData
from ...data.expressions.formulas import Formulas
from ...errors import Problem, listing, refuse, suggestion
from ...results.parameter import SPREADS, class_prefixes
from ...spec.schema import Spec
from ..cuts import first_disorder
from ..responses import Response
from .attention import as_angle
from .centring import Centring
from .correlation import Correlations
from .table import NONE, ParameterTable, Role

_SHARE_ROUNDING = 1e-3  # shares that were typed with three decimals still add up to 1


def _fault(parameters: ParameterTable, k: int, value: float) -> str | None:
    parameter = parameters.table[k]
    if parameter.is_derived:
        return "follows from other parameters, and cannot be set."
    if parameter.role is Role.SHARE and not 0 < value < 1:
        return "must lie between 0 and 1."
    if parameter.role is Role.CORRELATION and abs(value) > 1:
        return "must lie between -1 and 1."
    if parameter.role in (Role.LOADING, Role.STRUCTURAL) and parameter.is_logarithmic and value <= 0:
        return (
            "must be above 0, since it gives its latent variable a direction. Reverse them all, or list another first."
        )
    if parameter.is_logarithmic and value <= 0:
        return "must be above 0."
    if parameter.role in SPREADS and value < 0:
        return "cannot be negative."
    if parameters.bounds(k) == (0, 1) and not 0 <= value <= 1:
        return "must lie between 0 and 1."
    return None


def places_named(parameters: ParameterTable, name: str) -> list[int]:
    """Return the places that a name stands for: its own, or else those of every class and level that it leaves out."""
    if name in parameters.names:
        return [parameters.names.index(name)]
    of_classes = parameters.class_index.ravel().tolist()
    if places := [k for k in of_classes if parameters.table[k].meaning.without_class().name == name]:
        return places
    for k, parameter in enumerate(parameters.table):
        wholes = (
            parameter.meaning.replaced(coefficient=one) for one in parameters.wholes.get(parameter.coefficient, ())
        )
        if not parameter.is_derived and any(name in (whole.name, whole.without_class().name) for whole in wholes):
            places.append(k)
    return places


def _sum_problems(parameters: ParameterTable, section: str, values: Mapping[int, float]) -> Iterator[Problem]:
    for group in parameters.share_groups:
        given = [k for k in group.tolist() if k in values]
        total = sum(values[k] for k in given)
        is_of_classes = parameters.table[group[0]].role is Role.SHARE
        if len(given) == len(group):
            is_faulty = abs(total - 1) > _SHARE_ROUNDING
        else:  # no class may be empty, but an allocation may
            is_faulty = total >= 1 if is_of_classes else total > 1 + _SHARE_ROUNDING
        if is_faulty:
            what = "the class shares" if is_of_classes else listing(parameters.names[k] for k in given)
            yield Problem((section,), f"{what} in `{section}` add up to {total:g}; all must add up to 1.")


def _order_problems(parameters: ParameterTable, section: str, values: Mapping[int, float]) -> Iterator[Problem]:
    held = {k: parameters.spec.hold[name] for k, name in enumerate(parameters.names) if name in parameters.spec.hold}
    for measure in parameters.measurement.measures:
        stated = {k: value for k, value in (held | dict(values)).items() if k in measure.own_index}
        if measure.cuts and (pair := first_disorder(stated)):
            lower, upper = (parameters.names[k] for k in pair)
            yield Problem((section,), f"cuts must rise, so `{lower}` must be below `{upper}`.")


def resolve(parameters: ParameterTable, section: str, given: Mapping[str, float]) -> dict[int, float]:
    """Return the values of a section of the spec, by their places in the table. Faulty ones are refused."""
    values: dict[int, float] = {}
    problems = []
    places_of = {name: places_named(parameters, name) for name in given}
    # The narrowest name comes last, and so wins.
    for name in sorted(given, key=lambda name: (name in parameters.names, -len(places_of[name]))):
        places = places_of[name]
        if places:
            fault = _fault(parameters, places[0], given[name])
        else:
            fault = f"is not a parameter. {suggestion(name, parameters.names)}"
        if fault:
            problems.append(Problem((section, name), f"`{section}` names `{name}`, which {fault}"))
        values |= dict.fromkeys(places, given[name])

    refuse(problems or [*_sum_problems(parameters, section, values), *_order_problems(parameters, section, values)])
    return values


def _typical_person(parameters: ParameterTable) -> np.ndarray | None:
    """Return [1]: the person nearest the mean of the latent variables' covariates, or None if they have none."""
    if not parameters.is_latent_shift.any():
        return None
    columns = parameters.mean_shifts.columns[:, parameters.is_latent_shift]
    sizes = columns.std(axis=0)
    distances = np.linalg.norm((columns - columns.mean(axis=0)) / np.where(sizes > 0, sizes, 1.0), axis=1)
    return distances.argmin(keepdims=True)


class Parameters(ParameterTable):
    """The table, with what is held. Its length is that of theta."""

    centring: Centring | None = None  # of a rating's columns; the model sets it

    def __init__(self, spec: Spec, formulas: Formulas, data: ChoiceData, units: np.ndarray, response: Response) -> None:
        super().__init__(spec, formulas, data, units, response)
        self.people_weights = data.weights / data.weights.sum()  # for the mean of shares that differ by person
        self.has_shifts = bool(self.mean_shifts.names or self.spread_shifts.names)
        self.is_logarithmic = np.array([parameter.is_logarithmic for parameter in self.table])
        self.held_values = resolve(self, "hold", spec.hold)
        self.is_held = np.isin(np.arange(len(self.table)), list(self.held_values))
        # [classes]: whose shares are estimated directly.
        self.is_open_share = np.zeros(self.classes, dtype=bool)
        if spec.classes > 1 and not self.has_membership:
            self.is_open_share = ~self.is_held[self.share_index]

        is_free = ~self.is_held & ~np.array([parameter.is_derived for parameter in self.table])
        is_free[self.share_index[self.is_open_share][:1]] = False  # the first takes what the others leave
        response_places = self.response_index.tolist()
        response.take_held({response_places.index(k): v for k, v in self.held_values.items() if k in response_places})
        for group in (self.response_index[places] for places in response.share_groups()):
            is_free[group[~self.is_held[group]][-1:]] = False
        self.free = np.flatnonzero(is_free)  # [theta] into raw
        self.place = np.full(len(self.table) + 1, NONE)  # [raw] into theta
        self.place[self.free] = np.arange(len(self.free))
        self.scale = np.array([1.0 if self.table[k].is_logarithmic else self.table[k].unit for k in self.free])

        self._held_raw = np.zeros(len(self.table) + 1)
        for k, value in self.held_values.items():
            self._held_raw[k] = np.log(value) if self.is_logarithmic[k] else value
        self._held_raw[self.attention.index] = as_angle(self._held_raw[self.attention.index])
        self._correlations: dict[bytes, list[Correlations]] = {}

        # [theta]: those that EM's missing data take out of the choice probabilities, and leave in a density.
        normals = {name for name, has_normal in zip(self.random, self.has_normal, strict=True) if has_normal}
        self.in_density = self.with_role(Role.CORRELATION, Role.SHARE, Role.MEMBERSHIP)
        self.in_density |= np.array([self.table[k].coefficient in normals for k in self.free], dtype=bool)

        # Whether `start` or `hold` tells the classes apart, so that they keep the numbers that the spec gives them.
        of_one_class = {*self.class_index.ravel().tolist(), *self.membership_index.ravel().tolist()} - {NONE}
        self.spec_names_classes = any(self.names[k] in spec.start or self.names[k] in spec.hold for k in of_one_class)
        prefixes = tuple(class_prefixes(spec.classes))
        self.spec_names_classes |= any(
            name.startswith(prefixes) and name not in self.names for name in (*spec.start, *spec.hold)
        )

        self.of_typical_person: Parameters | None = None  # if latent variables have covariates
        if (typical := _typical_person(self)) is not None:
            self.of_typical_person = self.of(typical)

    def of(self, people: slice | np.ndarray) -> "Parameters":
        """Return the same parameters, with only some people's covariates and indicators."""
        part = copy.copy(self)
        part.people_weights = self.people_weights[people]
        # They are copied, so that their layout in memory, and with it any rounding, is the same on a worker.
        part.mean_shifts = self.mean_shifts._replace(columns=self.mean_shifts.columns[people].copy())
        part.spread_shifts = self.spread_shifts._replace(columns=self.spread_shifts.columns[people].copy())
        part.membership_columns = self.membership_columns[people].copy()
        part.measurement = self.measurement.of(people)
        return part

    def __len__(self) -> int:
        return len(self.free)

    def with_role(self, *roles: Role) -> np.ndarray:
        """Return a mask[theta] of the free parameters that have one of these roles."""
        return np.array([self.table[k].role in roles for k in self.free], dtype=bool)

    def started_values(self) -> dict[int, float]:
        """Return the spec's `start`, by places in the table."""
        return resolve(self, "start", self.spec.start)

    def raw(self, theta: np.ndarray) -> np.ndarray:
        raw = self._held_raw.copy()
        raw[self.free] = theta * self.scale
        return raw

    def theta(self, raw: np.ndarray) -> np.ndarray:
        return raw[self.free] / self.scale

    def correlations(self, orders: np.ndarray | None) -> list[Correlations]:
        """Return each class's, with the angles taken in orders[classes, D], or by default in the declared order."""
        key = b"" if orders is None else orders.tobytes()
        if key not in self._correlations:
            self._correlations[key] = [
                Correlations(len(self.random), self.pairs, self.is_held[index], None if orders is None else orders[c])
                for c, index in enumerate(self.pair_index)
            ]
        return self._correlations[key]
