"""The indicators' parameters: which there are, where they stand, and how the kernel's slots are made from them."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...data.choice_data import ChoiceData
from ...data.expressions.formulas import Formulas
from ...errors import spec_error
from ...kernels.hybrid.indicators import BLANK, Form, Indicators
from ...kernels.ordered import OPEN_END
from ...results.parameter import Meaning, Role
from ...spec.schema import Spec
from ..cuts import Cuts, cut_names
from .parameter import Parameter

# Of the error behind an ordered answer, which sets its scale.
ERROR_VARIANCES = {Form.ORDERED_LOGIT: math.pi**2 / 3, Form.ORDERED_PROBIT: 1.0}


class Measure(NamedTuple):
    """One indicator. Arrays called `_index` point into raw."""

    name: str
    form: Form
    measured: np.ndarray  # [loadings] among the D random coefficients
    loading_index: np.ndarray  # [loadings]
    own_index: np.ndarray  # its cuts; or if it is continuous, its intercept and its sd
    cuts: Cuts | None


def sign_setters(spec: Spec) -> set[str]:
    """Return the names of the parameters that are kept positive, each of which gives a latent variable its direction.

    That is its first loading, or without any, the first path from it. A held one gives the direction by itself.
    """
    setters = set()
    for latent in spec.latent:
        users = [name for name, indicator in spec.indicators.items() if latent in indicator.measures]
        users = users or [name for name, other in spec.latent.items() if latent in other.depends_on]
        names = [f"{user}.{latent}" for user in users]
        if not any(spec.hold.get(name) for name in names):
            setters.update([name for name in names if name not in spec.hold][:1])
    return setters


def _spread_of(answers: np.ndarray) -> float:
    given = answers[~np.isnan(answers)]
    return float(given.std()) or 1.0 if len(given) else 1.0


def add_measures(
    spec: Spec,
    formulas: Formulas,
    data: ChoiceData,
    units: Mapping[str, float],
    add: Callable[[Parameter], int],
) -> list[Measure]:
    """Add every indicator's parameters, and return where they are. `units` are those of the random coefficients."""
    setters = sign_setters(spec)
    measures = []
    for i, (name, indicator) in enumerate(spec.indicators.items()):
        assert data.indicators is not None
        if coded := [one for one in indicator.measures if one in formulas.coded]:
            message = f"`{name}` measures `{coded[0]}`, which has a value for each level of a category."
            raise spec_error(
                f"indicators.{name}", f"{message} Give the level that it measures a coefficient of its own."
            )

        size = 1.0 if indicator.is_ordered else _spread_of(data.indicators[:, i])
        loadings = []
        for measured in indicator.measures:
            meaning = Meaning(role=Role.LOADING, indicator=name, covariate=measured)
            loadings.append(
                add(Parameter(meaning, unit=size / units[measured], is_logarithmic=meaning.name in setters))
            )

        if indicator.is_ordered:
            parts = cut_names(len(indicator.levels or ()))
            own = [Parameter(Meaning(role=Role.CUT, indicator=name, part=part)) for part in parts]
        else:
            own = [
                Parameter(Meaning(role=Role.INTERCEPT, indicator=name, part="intercept"), unit=size),
                Parameter(Meaning(role=Role.NOISE, indicator=name, part="sd"), unit=size, is_logarithmic=True),
            ]
        cuts = Cuts([one.meaning.name in spec.hold for one in own]) if indicator.is_ordered else None
        places = np.array([list(units).index(measured) for measured in indicator.measures])
        own_index = np.array(list(map(add, own)))
        measures.append(Measure(name, Form[indicator.type.upper()], places, np.array(loadings), own_index, cuts))
    return measures


def _joined(arrays: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, dtype=np.int64), *arrays])


class Measurement:
    """All the indicators of a model. The kernel's slots are their parameters, and then the two open ends."""

    def __init__(self, measures: list[Measure], answers: np.ndarray | None) -> None:
        """answers[people, indicators] are as ChoiceData has them."""
        self.measures = measures
        self.loading_index = _joined([measure.loading_index for measure in measures])
        self.index = _joined([self.loading_index, *(measure.own_index for measure in measures)])  # [slots - 2]
        self._ordered = [(measure.own_index, measure.cuts) for measure in measures if measure.cuts]
        answers = np.empty((0, 0)) if answers is None else answers
        self._argument = Indicators(
            form=np.array([measure.form for measure in measures], dtype=np.int64),
            start=np.cumsum([0, *(len(measure.measured) for measure in measures)]),
            measured=_joined([measure.measured for measure in measures]),
            values=np.empty(0),
            slots=self._slots(answers),
            answers=np.ascontiguousarray(answers),
        )

    def _slots(self, answers: np.ndarray) -> np.ndarray:
        slots = np.full((*answers.shape, 2), BLANK, dtype=np.int64)
        first = len(self.loading_index)
        for i, measure in enumerate(self.measures):
            own = first + np.arange(len(measure.own_index))
            first += len(own)
            is_given = ~np.isnan(answers[:, i])
            if measure.cuts:
                edges = np.array([len(self.index), *own, len(self.index) + 1])
                slots[is_given, i] = edges[answers[is_given, i].astype(int)[:, None] + [0, 1]]
            else:
                slots[is_given, i] = own
        return slots

    def of(self, people: slice | np.ndarray) -> "Measurement":
        """Return the same indicators with only some people's answers."""
        return Measurement(self.measures, self._argument.answers[people]) if self.measures else self

    def unanswered(self) -> "Measurement":
        """Return the same indicators with every answer blank."""
        return Measurement(self.measures, np.full(self._argument.answers.shape, np.nan))

    def with_cuts(self, natural: np.ndarray) -> np.ndarray:
        """Return a copy of natural[raw] with the cuts themselves in place of their entries."""
        values = natural.copy()
        for index, cuts in self._ordered:
            values[index] = cuts.values(natural[index])
        return values

    def with_entries(self, values: np.ndarray) -> np.ndarray:
        """Return the inverse of `with_cuts`."""
        natural = values.copy()
        for index, cuts in self._ordered:
            natural[index] = cuts.entries(values[index])
        return natural

    def loadings(self, natural: np.ndarray, dimensions: int) -> np.ndarray:
        """Return the loadings at natural[raw] as a matrix [indicators, D]."""
        matrix = np.zeros((len(self.measures), dimensions))
        for row, measure in zip(matrix, self.measures, strict=True):
            row[measure.measured] = natural[measure.loading_index]
        return matrix

    def error_variances(self, natural: np.ndarray) -> np.ndarray:
        """Return the variance [indicators] of each one's own error, at natural[raw]."""
        return np.array([ERROR_VARIANCES.get(one.form) or natural[one.own_index[1]] ** 2 for one in self.measures])

    def compiled(self, natural: np.ndarray) -> Indicators:
        """Return the kernel's argument at natural[raw]."""
        if not self.measures:
            return self._argument
        return self._argument._replace(values=np.append(self.with_cuts(natural)[self.index], [-OPEN_END, OPEN_END]))

    def add_slopes(self, out: np.ndarray, natural: np.ndarray, by_slot: np.ndarray) -> None:
        """Add the derivatives by_slot[people, slots] to out[people, natural], which has no others in these places."""
        out[:, self.index] += by_slot[:, : len(self.index)]
        for index, cuts in self._ordered:
            out[:, index] = out[:, index] @ cuts.with_slopes(natural[index])[1]
