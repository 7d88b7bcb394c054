"""Which parameters a model has: their names, their places, and which of them are held."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .. import limits
from ..data.choices import ChoiceData
from ..data.formulas import Formulas
from ..errors import Problem, refuse, spec_error, suggestion
from ..spec.schema import Spec
from .correlation import Correlations
from .distributions import FAMILIES, sign_of
from .error_structure import ErrorStructure

NONE = -1  # raw vectors end in a 0, so this index stands for a parameter that is not there


@dataclass(frozen=True)
class Parameter:
    name: str
    role: str  # fixed, first, second, mean_shift, spread_shift, correlation, share, membership or kernel
    coefficient: str = ""
    unit: float = 1.0
    logarithmic: bool = False
    derived: bool = False  # follows from the others


class Shifts(NamedTuple):
    """Covariates that move one of the random coefficients' two parameters."""

    entries: np.ndarray  # [classes, shifts] into raw
    target: np.ndarray  # [shifts, D], 1 at the coefficient moved
    columns: np.ndarray  # [people, shifts]


def typical_size(column: np.ndarray) -> float:
    return float(np.sqrt(np.mean(column**2))) or 1.0


class ParameterTable:
    def __init__(
        self, spec: Spec, formulas: Formulas, data: ChoiceData, units: np.ndarray, errors: ErrorStructure
    ) -> None:
        """units [coefficients]: the size at which each moves utility by about 1."""
        self.spec, self.formulas, self.errors, self.classes = spec, formulas, errors, spec.classes
        self.coefficients = formulas.coefficients
        self.random = [name for name, coefficient in self.coefficients.items() if coefficient.is_random]
        self.families = [FAMILIES[self.coefficients[name].distribution] for name in self.random]
        self.signs = np.array([sign_of(coefficient) for coefficient in self.coefficients.values()])
        self.units, self.people_weights = units, data.weights / data.weights.sum()
        self.table: list[Parameter] = []
        self._lay_out(data)
        self.names = [parameter.name for parameter in self.table]
        if len(set(self.names)) < len(self.names):
            twice = next(name for name in self.names if self.names.count(name) > 1)
            raise spec_error("coefficients", f"two parameters would be called `{twice}`. Rename a coefficient.")
        self.logarithmic = np.array([parameter.logarithmic for parameter in self.table])
        self.held_values = self.resolve("hold", spec.hold)
        self.held = np.isin(np.arange(len(self.table)), list(self.held_values))
        self.correlations = [Correlations(len(self.random), self.pairs, self.held[index]) for index in self.pair_index]
        fixed_in_place = self.held | np.array([parameter.derived for parameter in self.table])
        if self.classes > 1 and not self.membership_columns.size:
            self.open_shares = ~self.held[self.share_index]
            fixed_in_place[self.share_index[self.open_shares][:1]] = True  # the first takes what the others leave
        self.free = np.flatnonzero(~fixed_in_place)
        self.scale = np.array([1.0 if self.table[k].logarithmic else self.table[k].unit for k in self.free])
        self.place = np.full(len(self.table) + 1, NONE)  # of each raw entry in theta
        self.place[self.free] = np.arange(len(self.free))
        self.from_normal = np.array([family.from_normal for family in self.families], dtype=bool)
        normals = {name for name, direct in zip(self.random, self.from_normal, strict=True) if direct}
        # Which free parameters EM's missing data leave out of the choice probabilities.
        self.in_density = self.with_role("correlation", "share", "membership")
        self.in_density |= np.array([self.table[k].coefficient in normals for k in self.free], dtype=bool)
        self._base = np.zeros(len(self.table) + 1)
        for k, value in self.held_values.items():
            self._base[k] = np.log(value) if self.logarithmic[k] else value
        self.names_classes = any(
            key in self.names and key.startswith("class") and self.classes > 1 for key in (*spec.start, *spec.hold)
        )

    def _add(self, prefix: str, name: str, role: str, coefficient: str = "", **details: float) -> int:
        if len(self.table) >= limits.PARAMETERS:
            raise spec_error("coefficients", f"the model has more than the limit of {limits.PARAMETERS:,} parameters.")
        self.table.append(Parameter(prefix + name, role, coefficient, **details))  # type: ignore[arg-type]
        return len(self.table) - 1

    def _lay_out(self, data: ChoiceData) -> None:
        spec, declared, count = self.spec, self.formulas.declared, self.classes
        blocks = spec.mixing.correlated
        if isinstance(blocks, str):
            blocks = (tuple(spec.coefficients),) if blocks == "all" else ()
        self.blocks = [[d for d, name in enumerate(self.random) if declared[name] in block] for block in blocks]
        pairs = sorted((b, a) for block in self.blocks for a, b in itertools.combinations(block, 2))
        self.pairs = np.array(pairs, dtype=int).reshape(-1, 2)

        def columns(names: Sequence[str]) -> list[tuple[str, np.ndarray]]:
            return [pair for name in names for pair in data.covariates[name].items()]

        by_mean = [
            (d, *c) for d, name in enumerate(self.random) for c in columns(self.coefficients[name].mean_depends_on)
        ]
        by_spread = [
            (d, *c) for d, name in enumerate(self.random) for c in columns(self.coefficients[name].spread_depends_on)
        ]
        members = columns(spec.mixing.membership) if count > 1 else []
        members = [("constant", np.ones(data.people)), *members] if members else []
        self.membership_columns = np.array([column for _, column in members]).reshape(-1, data.people).T

        def blank(size: int) -> np.ndarray:
            return np.full((count, size), NONE)

        def shifts(found: list[tuple[int, str, np.ndarray]]) -> Shifts:
            target = np.eye(len(self.random))[[d for d, _, _ in found]]
            return Shifts(blank(len(found)), target, np.array([c for _, _, c in found]).reshape(-1, data.people).T)

        self.fixed_index, self.pair_index = blank(len(self.coefficients)), blank(len(pairs))
        self.first_index, self.second_index = blank(len(self.random)), blank(len(self.random))
        self.mean_shifts, self.spread_shifts = shifts(by_mean), shifts(by_spread)
        self.share_index, self.membership_index = np.full(count, NONE), blank(len(members))
        self.zero_bounded = np.array([self.coefficients[name].zero_bounded for name in self.random], dtype=bool)

        shared = {name for name in self.coefficients if count == 1 or declared[name] in spec.mixing.shared}
        shared_blocks = {d for block in self.blocks if all(self.random[d] in shared for d in block) for d in block}
        own_entries = []
        for c in (None, *range(count if count > 1 else 0)):
            prefix, rows, begin = (
                "" if c is None else f"class{c + 1}.",
                slice(None) if c is None else c,
                len(self.table),
            )
            for k, name in enumerate(self.coefficients):
                if (name in shared) == (c is None):
                    self._add_coefficient(prefix, rows, k, name, by_mean, by_spread)
            for k, (b, a) in enumerate(pairs):
                if (a in shared_blocks) == (c is None):
                    self.pair_index[rows, k] = self._add(
                        prefix, f"corr.{self.random[a]}.{self.random[b]}", "correlation"
                    )
            if c is not None:
                self.share_index[c] = self._add(prefix, "share", "share", derived=bool(members))
                own_entries.append(np.arange(begin, len(self.table)))
                for k, (name, column) in enumerate(members if c else ()):
                    self.membership_index[c, k] = self._add(
                        prefix, f"membership.{name}", "membership", unit=1 / typical_size(column)
                    )
        self.class_entries = np.array(own_entries, dtype=int)  # [classes, entries]: what relabelling moves
        self.kernel_index = np.array(
            [self._add("", name, "kernel", logarithmic=self.errors.logarithmic) for name in self.errors.names],
            dtype=int,
        )

    def _add_coefficient(
        self, prefix: str, rows: slice | int, k: int, name: str, by_mean: list[tuple[int, str, np.ndarray]],
        by_spread: list[tuple[int, str, np.ndarray]],
    ) -> None:  # fmt: skip
        if name not in self.random:
            self.fixed_index[rows, k] = self._add(prefix, name, "fixed", name, unit=self.units[k])
            return
        d = self.random.index(name)
        family = self.families[d]
        unit = 1.0 if family.log_scale else self.units[k]
        if family.first:
            label = f"{name}.{family.first}"
            self.first_index[rows, d] = self._add(
                prefix, label, "first", name, unit=unit, logarithmic=family.positive[0]
            )
            for j, (target, covariate, column) in enumerate(by_mean):
                if target == d:
                    size = unit / typical_size(column)
                    self.mean_shifts.entries[rows, j] = self._add(
                        prefix, f"{label}.{covariate}", "mean_shift", name, unit=size
                    )
        label, details = f"{name}.{family.second}", {"logarithmic": family.positive[1], "derived": self.zero_bounded[d]}
        self.second_index[rows, d] = self._add(prefix, label, "second", name, unit=unit, **details)
        for j, (target, covariate, column) in enumerate(by_spread):
            if target == d:
                size = 1 / typical_size(column)
                self.spread_shifts.entries[rows, j] = self._add(
                    prefix, f"{label}.{covariate}", "spread_shift", name, unit=size
                )

    def resolve(self, section: str, given: Mapping[str, float]) -> dict[int, float]:
        """Values by place in the table. A name without its class stands for that parameter in every class."""
        found: dict[int, float] = {}
        problems = []
        for name in sorted(given, key=lambda name: name in self.names):
            places = [
                k
                for k, own in enumerate(self.names)
                if name in (own, own.partition(".")[2] if k in self.class_entries else own)
            ]
            fault = self._fault(self.table[places[0]], given[name]) if places else None
            if not places or fault:
                fault = fault or f"is not a parameter. {suggestion(name, self.names)}"
                problems.append(Problem((section, name), f"`{section}` names `{name}`, which {fault}"))
            found |= dict.fromkeys(places, given[name])
        shares = [value for k, value in found.items() if self.table[k].role == "share"]
        if shares and (abs(sum(shares) - 1) > 1e-3 if len(shares) == self.classes else sum(shares) >= 1):
            problems.append(
                Problem((section,), f"the class shares in `{section}` add up to {sum(shares):g}; all must add up to 1.")
            )
        refuse(problems)
        return found

    def _fault(self, parameter: Parameter, value: float) -> str | None:
        if parameter.derived:
            return "follows from other parameters, and cannot be set."
        if parameter.role == "share" and not 0 < value < 1:
            return "must lie between 0 and 1."
        if parameter.role == "correlation" and abs(value) > 1:
            return "must lie between -1 and 1."
        if parameter.logarithmic and value <= 0:
            return "must be above 0."
        return "cannot be negative." if parameter.role == "second" and value < 0 else None

    def __len__(self) -> int:
        return len(self.free)

    def with_role(self, *roles: str) -> np.ndarray:
        """[theta]: which free parameters have one of these roles."""
        return np.array([self.table[k].role in roles for k in self.free], dtype=bool)
