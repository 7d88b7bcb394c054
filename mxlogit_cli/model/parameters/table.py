"""Which parameters a model has, in their declared order, and where each kind is found in a raw vector."""

import functools
import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ... import limits
from ...data.choice_data import ChoiceData
from ...data.expressions.formulas import Formulas
from ...errors import spec_error
from ...results.parameter import SPREADS, Meaning, Role
from ...spec.schema import FIXED, Coefficient, Spec
from ..families import FAMILIES, family_of
from ..responses import Response
from .attention import Attention
from .measurement import Measurement, add_measures, sign_setters
from .parameter import NONE, Parameter


class Shifts(NamedTuple):
    """Covariates that move one of the two parameters of some random coefficients."""

    names: list[str]  # [shifts]: the covariates' columns
    raw_index: np.ndarray  # [classes, shifts]
    target: np.ndarray  # [shifts, D], 1 at the coefficient that is moved
    columns: np.ndarray  # [people, shifts]


class _Owner(NamedTuple):
    """Whose parameters are being added: one class's, or with the number 0, those that all classes share."""

    number: int

    @property
    def classes(self) -> int | slice:
        """Its rows of the index arrays."""
        return self.number - 1 if self.number else slice(None)

    def meaning(self, role: Role, coefficient: str = "", part: str = "", **others: Any) -> Meaning:
        return Meaning(role=role, coefficient=coefficient, part=part, class_number=self.number, **others)


def _typical_size(column: np.ndarray) -> float:
    return float(np.sqrt(np.mean(column**2))) or 1.0


def _covariate_columns(data: ChoiceData, names: Sequence[str]) -> dict[str, np.ndarray]:
    """Return each column [people] of some personal variables. A latent variable has none."""
    return {part: column for name in names for part, column in data.covariates.get(name, {}).items()}


def _is_centred(coefficient: Coefficient) -> bool:
    return coefficient.is_random and FAMILIES[coefficient.distribution].is_centred


class ParameterTable:
    """The shared parameters come first, then each class's, the response's, the latent variables' and the indicators'.

    Arrays called `_index` point into raw. K counts the coefficients and D the random ones. Both include the latent
    variables, which are normals with neither a `first` nor a `second` parameter, and the same in every class. W counts
    those that vary within a person too. Each pattern of ignored coefficients counts among the `classes`, and they all
    share the same parameters. The classes that a user knows are `spec.classes`.
    """

    def __init__(self, spec: Spec, formulas: Formulas, data: ChoiceData, units: np.ndarray, response: Response) -> None:
        """units[K] are the sizes at which the coefficients move utility by about 1."""
        self.spec = spec
        self.response = response
        self.units = units
        self.classes = spec.classes * 2 ** len(spec.ignorable)
        self.coefficients = formulas.coefficients
        self.wholes = {name: formulas.names_of_whole(name, spec) for name in formulas.coefficients}
        self.signs = np.array([coefficient.signum for coefficient in self.coefficients.values()])  # [K]
        self.random = [name for name, coefficient in self.coefficients.items() if coefficient.is_random]
        self.random_places = [list(self.coefficients).index(name) for name in self.random]  # [D] into K
        self.families = [family_of(self.coefficients[name]) for name in self.random]
        self.is_zero_bounded = np.array([self.coefficients[name].zero_bounded for name in self.random], dtype=bool)
        self.has_normal = np.array([family.has_underlying_normal for family in self.families], dtype=bool)  # [D]
        self.within = np.flatnonzero([self.coefficients[name].within for name in self.random])  # [W] among D

        self.is_latent = np.isin(self.random, formulas.latent)  # [D]
        blocks = self._correlated_blocks(formulas)
        pairs = [(later, earlier) for block in blocks for earlier, later in itertools.combinations(block, 2)]
        self.pairs = np.array(sorted(pairs), dtype=int).reshape(-1, 2)  # [pairs, 2] of correlated random coefficients
        alone = [[d] for d in range(len(self.random)) if not any(d in block for block in blocks)]
        self.blocks = [block for block in blocks if block] + alone  # every random coefficient is in one
        self.mean_shifts = self._shifts(data, [self.coefficients[name].mean_depends_on for name in self.random])
        self.spread_shifts = self._shifts(data, [self.coefficients[name].spread_depends_on for name in self.random])
        self.paths = self._paths()  # [paths, 2]: a random coefficient, and a latent variable that it depends on
        self.is_correlated = len(self.pairs) + len(self.paths) > 0

        in_membership = spec.mixing.membership if spec.classes > 1 else ()
        latent = [name for name in in_membership if name in formulas.latent]
        self.membership_latent = np.array(list(map(self.random.index, latent)), dtype=np.int64)  # among D
        # The latent variables are the last terms of the membership, and have 0 in its columns.
        membership = _covariate_columns(data, in_membership) | dict.fromkeys(latent, np.zeros(data.people))
        self._membership_names = ["constant", *membership] if membership else []
        columns = [np.ones(data.people), *membership.values()] if membership else []
        self.membership_columns = np.array(columns).reshape(-1, data.people).T  # [people, membership terms]

        self.fixed_index = self._blank_index(len(self.coefficients))
        self.first_index = self._blank_index(len(self.random))
        self.second_index = self._blank_index(len(self.random))
        self.within_index = self._blank_index(len(self.random))
        self.pair_index = self._blank_index(len(self.pairs))
        self.path_index = self._blank_index(len(self.paths))
        self.membership_index = self._blank_index(len(self._membership_names))
        self.share_index = np.full(self.classes, NONE)

        self.table: list[Parameter] = []
        self._base_level_names: dict[int, dict[str, float]] = {}
        self.class_index = self._add_classes(formulas, blocks)  # [classes, entries]: what relabelling classes moves
        self.attention = self._add_attention(formulas)
        self.response_index = self._add_response()
        for name in formulas.latent:
            self._add_latent(name)
        random_units = {name: unit for name, unit in zip(self.coefficients, units, strict=True) if name in self.random}
        self.measurement = Measurement(add_measures(spec, formulas, data, random_units, self._add), data.indicators)
        # The places of parameters that are estimated as shares of 1: the classes', and any of the response's.
        self.share_groups = [self.response_index[places] for places in response.share_groups()]
        if spec.classes > 1 and not self.has_membership:
            self.share_groups.insert(0, self.share_index)
        self.names = [parameter.meaning.name for parameter in self.table]
        # Each base level is a sum of multiples of the parameters at some places.
        self.base_levels = {
            k: ([self.names.index(name) for name in multiples], np.array(list(multiples.values())))
            for k, multiples in self._base_level_names.items()
        }
        if len(set(self.names)) < len(self.names):
            repeated = next(name for name in self.names if self.names.count(name) > 1)
            raise spec_error("coefficients", f"two parameters would be called `{repeated}`. Rename a coefficient.")

    def bounds(self, k: int) -> tuple[float, float]:
        """Return the range of parameter k, as it is reported."""
        parameter = self.table[k]
        if parameter.role is Role.RESPONSE:
            return self.response.bounds().get(self.names[k], (-np.inf, np.inf))
        if parameter.role in (Role.SHARE, Role.IGNORED):
            return 0.0, 1.0
        if parameter.role is Role.CORRELATION:
            return -1.0, 1.0
        is_positive = parameter.role in SPREADS or parameter.is_logarithmic
        return 0.0 if is_positive else -np.inf, np.inf

    @functools.cached_property
    def places_by_coefficient(self) -> dict[str, list[int]]:
        """The parameters of each coefficient's own distribution, in every class."""
        places: dict[str, list[int]] = {name: [] for name in self.coefficients}
        for k, parameter in enumerate(self.table):
            if parameter.coefficient:
                places[parameter.coefficient].append(k)
        return places

    @property
    def has_membership(self) -> bool:
        """Whether the class shares depend on personal variables."""
        return bool(self._membership_names)

    def _blank_index(self, size: int) -> np.ndarray:
        return np.full((self.classes, size), NONE)

    def _correlated_blocks(self, formulas: Formulas) -> list[list[int]]:
        """Return the groups of random coefficients that are correlated with each other."""
        blocks = self.spec.correlated_blocks
        return [[d for d, name in enumerate(self.random) if formulas.declared[name] in block] for block in blocks]

    def _shifts(self, data: ChoiceData, covariates: list[tuple[str, ...]]) -> Shifts:
        """Return the shifts by covariates[D], which name the personal variables that each coefficient depends on."""
        names = []
        targets = []
        columns = []
        for d, variables in enumerate(covariates):
            for name, column in _covariate_columns(data, variables).items():
                names.append(name)
                targets.append(d)
                columns.append(column)
        return Shifts(
            names=names,
            raw_index=self._blank_index(len(names)),
            target=np.eye(len(self.random))[targets],
            columns=np.array(columns).reshape(-1, data.people).T,
        )

    @property
    def is_latent_shift(self) -> np.ndarray:
        """A mask [shifts] of the `mean_shifts` that move a latent variable."""
        return self.mean_shifts.target @ self.is_latent > 0

    def _paths(self) -> np.ndarray:
        paths = [
            (d, self.random.index(source))
            for d, name in enumerate(self.random)
            for source in self.coefficients[name].mean_depends_on
            if source in self.spec.latent
        ]
        return np.array(paths, dtype=int).reshape(-1, 2)

    def _add(self, parameter: Parameter) -> int:
        if len(self.table) >= limits.PARAMETERS:
            raise spec_error("coefficients", f"the model has more than the limit of {limits.PARAMETERS:,} parameters.")
        self.table.append(parameter)
        return len(self.table) - 1

    def _add_classes(self, formulas: Formulas, blocks: list[list[int]]) -> np.ndarray:
        """Add every parameter of the tastes, and return the places of those that belong to each class."""
        shared = list(self.coefficients)
        if self.spec.classes > 1:
            shared = [
                name for name in shared if formulas.declared[name] in (*self.spec.mixing.shared, *formulas.latent)
            ]
        # A block's correlations are shared only if all its coefficients are.
        in_shared_block = [d for block in blocks if all(self.random[d] in shared for d in block) for d in block]
        is_shared_pair = np.isin(self.pairs[:, 0], in_shared_block)
        self._add_tastes(formulas, _Owner(0), shared, is_shared_pair)
        if self.spec.classes == 1:
            return np.empty(0, dtype=int)

        unshared = [name for name in self.coefficients if name not in shared]
        class_index = []
        for c in range(self.classes):
            owner = _Owner(c + 1)
            begin = len(self.table)
            self._add_tastes(formulas, owner, unshared, ~is_shared_pair)
            share = Parameter(owner.meaning(Role.SHARE, part="share"), is_derived=self.has_membership)
            self.share_index[c] = self._add(share)
            class_index.append(np.arange(begin, len(self.table)))
            if c > 0:  # the first class is the base of the membership logit
                self._add_membership(owner)
        return np.array(class_index)

    def _add_base_levels(self, formulas: Formulas, owner: _Owner, declared: str) -> None:
        """Add the base levels of an effects-coded coefficient. Of a random one, it is their means that are reported."""
        coefficient = self.spec.coefficients[declared]
        part = "mean" if coefficient.is_random else ""
        sums = formulas.base_levels(declared)
        if sums and coefficient.distribution != FIXED and not _is_centred(coefficient):
            raise spec_error(
                f"coefficients.{declared}",
                f"with effects coding the base level of `{declared}` is minus the sum of the others, which does not "
                f"suit `{coefficient.distribution}`. Use `fixed` or `normal`, or dummy coding.",
            )
        for name, multiples in sums.items():
            base = owner.meaning(Role.BASE_LEVEL, name, part)
            k = self._add(Parameter(base, is_derived=True))
            self._base_level_names[k] = {base.replaced(coefficient=one).name: sign for one, sign in multiples.items()}

    def _add_tastes(self, formulas: Formulas, owner: _Owner, coefficients: list[str], pairs: np.ndarray) -> None:
        """Add these coefficients' parameters, and the correlations of a mask pairs[pairs]."""
        previous = None
        for k, name in enumerate(self.coefficients):
            if name not in coefficients or name in formulas.latent:
                continue
            if formulas.declared[name] != previous:
                previous = formulas.declared[name]
                self._add_base_levels(formulas, owner, previous)
            if name in self.random:
                self._add_random(owner, name, self.units[k])
            else:
                parameter = Parameter(owner.meaning(Role.FIXED, name), name, self.units[k])
                self.fixed_index[owner.classes, k] = self._add(parameter)
        for pair in np.flatnonzero(pairs):
            later, earlier = self.pairs[pair]
            meaning = owner.meaning(Role.CORRELATION, self.random[earlier], "corr", paired_with=self.random[later])
            self.pair_index[owner.classes, pair] = self._add(Parameter(meaning))

    def _add_random(self, owner: _Owner, name: str, unit: float) -> None:
        d = self.random.index(name)
        family = self.families[d]
        if family.has_unitless_parameters:
            unit = 1.0
        if family.first:
            first = Parameter(owner.meaning(Role.FIRST, name, family.first), name, unit, family.first_is_positive)
            self.first_index[owner.classes, d] = self._add(first)
            self._add_shifts(owner, first, self.mean_shifts, Role.MEAN_SHIFT, unit)
            self._add_paths(owner, first, Role.MEAN_SHIFT)
        second = Parameter(
            owner.meaning(Role.SECOND, name, family.second),
            name,
            unit,
            is_logarithmic=family.second_is_positive,
            is_derived=self.is_zero_bounded[d],
        )
        self.second_index[owner.classes, d] = self._add(second)
        self._add_shifts(owner, second, self.spread_shifts, Role.SPREAD_SHIFT, 1.0)  # these act on its logarithm
        if d in self.within:
            within = Parameter(owner.meaning(Role.WITHIN, name, f"{family.second}_within"), name, unit)
            self.within_index[owner.classes, d] = self._add(within)

    def _add_shifts(self, owner: _Owner, moved: Parameter, shifts: Shifts, role: Role, unit: float) -> None:
        d = self.random.index(moved.coefficient)
        for j in np.flatnonzero(shifts.target[:, d]):
            shift_unit = unit / _typical_size(shifts.columns[:, j])
            meaning = moved.meaning.replaced(role=role, covariate=shifts.names[j])
            shifts.raw_index[owner.classes, j] = self._add(Parameter(meaning, moved.coefficient, shift_unit))

    def _add_paths(self, owner: _Owner, moved: Parameter, role: Role) -> None:
        for j in np.flatnonzero(self.paths[:, 0] == self.random.index(moved.coefficient)):
            meaning = moved.meaning.replaced(role=role, covariate=self.random[self.paths[j, 1]])
            path = Parameter(meaning, moved.coefficient, moved.unit, meaning.name in sign_setters(self.spec))
            self.path_index[owner.classes, j] = self._add(path)

    def _add_latent(self, name: str) -> None:
        mean = Parameter(Meaning(coefficient=name), name)  # it is 0, and so is not itself added
        self._add_shifts(_Owner(0), mean, self.mean_shifts, Role.STRUCTURAL, unit=1.0)
        self._add_paths(_Owner(0), mean, Role.STRUCTURAL)

    def _add_membership(self, owner: _Owner) -> None:
        for j, name in enumerate(self._membership_names):
            unit = 1 / _typical_size(self.membership_columns[:, j])
            meaning = owner.meaning(Role.MEMBERSHIP, part="membership", covariate=name)
            self.membership_index[owner.classes, j] = self._add(Parameter(meaning, unit=unit))

    def _add_attention(self, formulas: Formulas) -> Attention:
        """Add the share who ignore each ignorable coefficient. One that goes with a category is ignored as a whole."""
        ignorable = self.spec.ignorable
        places = [
            self._add(Parameter(Meaning(role=Role.IGNORED, coefficient=name, part="ignored"))) for name in ignorable
        ]
        covers = np.array([[formulas.declared[one] == name for one in self.coefficients] for name in ignorable])
        return Attention(np.array(places, dtype=int), covers.reshape(len(places), len(self.coefficients)) > 0)

    def _add_response(self) -> np.ndarray:
        places = [
            self._add(Parameter(self.response.meaning(name), is_logarithmic=self.response.is_positive(name)))
            for name in self.response.starting_values
        ]
        return np.array(places, dtype=int)
