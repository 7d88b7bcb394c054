"""Reading a table as a market of products, as conjoint users write one: with names, and perhaps without ids."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ...data.arrangement import lay_out
from ...data.checks.name_checks import name_problems
from ...data.columns import wanted_columns
from ...data.expressions.expansion import uses_alt
from ...data.layout import Scenario
from ...data.outside_option import with_outside_told_by
from ...errors import InputError, Problem, SpecError, refuse, suggestion
from ...model.responses import response_type
from ...runs.files.stored import StoredRun
from ...spec.schema import Spec
from ...tables.table import Table
from ...tables.values.spelling import fold
from ..common import EVERYTHING, OWN_METHOD, IntervalMethod, Selection
from ..fitted import Bound, Fitted
from .calibration import parse_targets
from .offering import offer_market

POSITION = "alternative"  # the column that numbers unlabelled alternatives, in results
_HIDDEN_POSITION = "position in the situation"  # the same in the table, where the user may have an `alternative`
_NAME_COLUMNS = ("product", "product_name", "name", "label", "concept", "profile", "option")
_MOST_PRODUCTS = 100  # a column with more distinct texts holds ids, and a share for each would say nothing
_MOST_ROWS_OF_ONE_MARKET = 1000


def _needs_no_labels(spec: Spec) -> bool:
    """Whether the alternatives' labels play no part in the model."""
    available = spec.data.available or ""
    if not isinstance(spec.utility, str) or not isinstance(available, str) or spec.kernel.nests:
        return False
    is_open = response_type(spec).takes_new_alternatives or spec.kernel.covariance == "independent"
    return is_open and not uses_alt(spec, spec.utility + available)


def _without_situations(fitted: Fitted) -> None:
    """Take a small table that lacks the column of situations as one market, by adding that column."""
    options = fitted.spec.data
    table = fitted.table
    column = options.situation_column
    if column and not table.has(column) and len(table) <= _MOST_ROWS_OF_ONE_MARKET:
        fitted.table = table.with_column(column, ["1"] * len(table))
        whose = "each person's rows" if options.person else "its rows"
        fitted.notes.append(f"{table.name} has no `{column}`, so {whose} are taken as one market.")


def _unlabelled(spec: Spec, names: str | None) -> Spec:
    """Return the spec without its column of alternatives. The column `names` then identifies the outside option."""
    if not spec.data.alternative:
        return spec
    spec = with_outside_told_by(spec, names)
    return spec.updated(data={"alternative": None}).model_copy(update={"alternatives": None})


def _names_products(table: Table, column: str, rows: np.ndarray, situations: np.ndarray) -> bool:
    """Return whether the column labels all of rows[cells], uniquely within each of situations[cells]."""
    labels = table.distinct(column)
    codes = labels.codes[rows]
    pairs = situations.astype(np.int64) * len(labels.names) + codes
    return bool(codes.min() >= 0) and len(np.unique(pairs)) == len(pairs)


def _guess_names(fitted: Fitted, rows: np.ndarray, situations: np.ndarray) -> str | None:
    """Return a column that names the products: one that is unused, and is text or has a name like `product`."""
    table = fitted.table
    is_used = wanted_columns(fitted.run.spec)
    unused = [name for name in table.header if name.strip() and table.has_one(name) and not is_used(name)]
    for name in sorted(unused, key=lambda name: fold(name) not in _NAME_COLUMNS):
        labels = table.labels(name)
        has_words = any(character.isalpha() for character in "".join(labels.names[:_MOST_PRODUCTS]))
        is_likely = (has_words or fold(name) in _NAME_COLUMNS) and len(labels.names) <= _MOST_PRODUCTS
        if is_likely and _names_products(table, name, rows, situations):
            fitted.notes.append(f"The products are named by the column `{name}`; --label names another.")
            return name
    return None


def _as_market(fitted: Fitted, label: str | None) -> np.ndarray | None:
    """Give unlabelled alternatives the user's names, or else their positions, so that a scenario can name them.

    It changes `fitted.spec` and `fitted.table`. For unlabelled alternatives it returns positions[table rows] as text.
    """
    if fitted.has_new_data:
        _without_situations(fitted)
    spec = fitted.spec
    table = fitted.table
    column = spec.data.alternative
    lacks_labels = column and not table.has(column) and _needs_no_labels(spec)
    if (column and not lacks_labels) or not spec.data.is_long:
        if label:
            why = "a rating has none" if spec.data.rating else "these have labels already"
            raise InputError(f"--label names unlabelled alternatives, and {why}.")
        return None

    refuse(name_problems(_unlabelled(spec, None), table))
    layout = lay_out(_unlabelled(spec, None), table, Scenario())
    positions = np.full(len(table), "", dtype=object)
    has_row = ~layout.is_outside
    positions[layout.row[has_row]] = (layout.alt[has_row] + 1).astype(str)
    passing = layout.passes_filter[layout.row] & has_row
    cells = (layout.row[passing], layout.situation[passing])
    if label and not table.has(label):
        raise InputError(f"--label {label}: {table.name} has no such column. {suggestion(label, table.header)}")
    if label and not _names_products(table, label, *cells):
        raise InputError(f"--label {label}: every row needs a name, and no two rows of a situation may share one.")
    if fitted.has_new_data and not label:
        label = _guess_names(fitted, *cells)
    if not label:
        label = _HIDDEN_POSITION
        fitted.table = table.with_column(label, positions.tolist())
    fitted.spec = _unlabelled(spec, label).updated(data={"alternative": label})
    return positions


def _as_market_without_people(fitted: Fitted, label: str | None) -> np.ndarray | None:
    """Return what `_as_market` does, for new data without the run's people. A column that they lack may be a trait."""
    try:
        positions = _as_market(fitted, label)
        refuse(name_problems(fitted.spec, fitted.table))
    except SpecError as error:
        advice = "If the file holds just the products, give it as --market: the people of the fit then bring the rest."
        raise SpecError([*error.problems, Problem(("data",), advice)]) from None
    return positions


class Setting(NamedTuple):
    """What is on offer and to whom, as `predict` and `elasticities` are told it."""

    data: Any = None
    market: Any = None
    label: str | None = None
    calibrate: str | None = None
    selection: Selection = EVERYTHING

    def targets(self, spec: Spec) -> dict[str, float]:
        """Return the shares that the constants are calibrated to, by the alternatives' labels."""
        if self.calibrate is not None and spec.data.rating:
            raise InputError("--calibrate shifts the constants of alternatives, and a rating has none. Leave it out.")
        return {} if self.calibrate is None else parse_targets(self.calibrate)

    def opened(
        self, run: StoredRun, also: Sequence[str] | None, method: IntervalMethod = OWN_METHOD
    ) -> tuple[Fitted, np.ndarray | None]:
        """Return the run on these data, and for unlabelled alternatives, their positions[table rows] as text.

        The expressions `also` name more columns of the run's own data; None is all.
        """
        if self.data is not None and self.market is not None:
            raise InputError("give --data or --market, not both. A market is offered to the people of the fit.")
        fitted = Fitted(run, self.data, None if self.data is not None else also, method, selection=self.selection)
        if self.market is not None:
            offer_market(fitted, self.market)
        elif run.spec.data.person and not fitted.spec.data.person:
            return fitted, _as_market_without_people(fitted, self.label)
        return fitted, _as_market(fitted, self.label)


AS_FITTED = Setting()


def on_offer(fitted: Fitted, bounds: Sequence[Bound]) -> tuple[np.ndarray, list[str]]:
    """Return the numbers and labels of the alternatives to show. New data leave out those that they never offer."""
    labels = bounds[-1].model.data.alternatives
    shown = np.arange(len(labels))
    if fitted.has_new_data:
        shown = np.unique(np.concatenate([bound.model.data.alt for bound in bounds]))
    return shown, [labels[j] for j in shown]


def shown_column(name: str) -> str:
    """Return the heading that a column of the table has in results."""
    return POSITION if name == _HIDDEN_POSITION else name
