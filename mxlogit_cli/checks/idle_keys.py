"""Warnings for keys of a spec that have no effect on its model."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from ..errors import listing
from ..model.model import Model
from ..model.responses import is_simulated
from ..spec.expression import ALT
from ..spec.schema import Spec
from ..tables.values.spelling import fold


def idle_options(spec: Spec) -> Iterator[str]:
    """Warnings for keys that this model gives nothing to do."""
    draw_keys = [f"draws.{key}" for key in spec.draws.model_dump(exclude_defaults=True, exclude={"seed"})]
    if draw_keys and not is_simulated(spec) and not spec.is_bayesian:
        yield f"Nothing in this model is simulated, so {listing(draw_keys)} has no effect."
    elif spec.draws.count and spec.draws.max_count:
        yield "`draws.count` is given, so `draws.max_count` has no effect."
    if (spec.algorithm.starts or 0) > (spec.algorithm.max_starts or math.inf):
        yield "`algorithm.starts` is more than `algorithm.max_starts`, so the latter has no effect."
    if spec.classes == 1 and spec.mixing.membership:
        yield "With one class, `mixing.membership` has no effect."
    if spec.data.cluster and spec.standard_errors.type == "none":
        yield "Without standard errors, `data.cluster` has no effect."


def _stretches(name: str) -> list[str]:
    """Return each run of a dotted name's parts: for `class1.b.sd`, `class1`, `class1.b`, `b`, `b.sd` and so on."""
    parts = name.split(".")
    return [".".join(parts[begin:end]) for begin, end in itertools.combinations(range(len(parts) + 1), 2)]


def idle_labels(model: Model, columns: Sequence[str], derived: Iterable[str]) -> Iterator[str]:
    """A warning of labels that name nothing. They are no error, so that several models can have one list."""
    spec = model.spec
    if not spec.labels:
        return
    alternatives = model.data.alternatives
    known = [*columns, *alternatives, *spec.coefficients, *(spec.tastes or ()), *(spec.data.exclude or ())]
    known += [part for name in (*model.reported_names, *derived) for part in _stretches(name)]
    known += [f"{name}.{level}" for name, category in spec.categories.items() for level in category.levels or ()]
    known += [name.replace(ALT, label) for name in spec.variables for label in alternatives]
    spellings = set(map(fold, known))
    of_columns = tuple(f"{fold(column)}." for column in columns)  # `describe` shows the levels of any column
    idle = [name for name in spec.labels if spellings.isdisjoint(fold(name.replace(ALT, one)) for one in alternatives)]
    idle = [
        name for name in idle if not fold(name).startswith(of_columns) or name.rpartition(".")[0] in spec.categories
    ]
    if idle:
        yield (
            f"`labels` has {listing(idle)}, which this model does not. A label is for a coefficient, a parameter, a "
            "derived value, a column, an alternative, a nest or a class, as `mxlogit check` spells it."
        )
