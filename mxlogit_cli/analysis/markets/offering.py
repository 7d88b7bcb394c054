"""Offering a market of products to each person of the fit, who brings their own characteristics."""

from typing import Any

import numpy as np
import pyarrow as pa

from ... import limits
from ...data.columns import wanted_columns
from ...data.made_columns import with_made_columns
from ...errors import InputError, counted, listing
from ...spec.expression import quote
from ...spec.schema import Spec
from ...tables import files, joins
from ...tables.table import Table
from ..fitted import Bound, Fitted
from ..new_data import for_design
from ..taste_sample import person_weights

_PERSON = "person"  # the column of ids, if the spec names none
_MARKET = "market"  # the column of situations, if the spec counts rows instead
_WEIGHT = "weight of the person"


def _spec_of_market(spec: Spec) -> Spec:
    """Return the spec without what says how the fitted sample was put together."""
    changes: dict[str, Any] = dict.fromkeys(["join", "filter", "weight", "count", "exclude", "person"])
    if spec.data.rows_per_situation:
        changes["situation"] = _MARKET
    return spec.updated(data=changes)


def _read_market(spec: Spec, source: Any, person: str) -> Table:
    market = files.read_table(source, files.options_for(source, spec.data), None)
    if market.has(person):
        raise InputError(
            f"--market {market.name}: it has a column `{person}`, so it has people of its own. Use --data for such a "
            "file, or take the column out."
        )
    market = with_made_columns(spec, market, may_lack=True)
    column = spec.data.situation_column
    return (
        market.with_made_column(column, pa.array(["1"] * len(market))) if column and not market.has(column) else market
    )


def _is_personal(bound: Bound, name: str) -> bool:
    """Return whether a column has one value on all of each person's rows."""
    data = bound.model.data
    codes = bound.layout.table.distinct(name).codes[data.table_row]
    first_cells = data.row_start[data.person_start[:-1]]
    return np.array_equal(codes, codes[first_cells][data.person_of_situation[data.situation_of_row]])


def _crossed(market: Table, bound: Bound, columns: list[str]) -> tuple[Table, np.ndarray]:
    """Return the market's rows for each person in turn, with those columns of theirs, and whose each row is."""
    data = bound.model.data
    if len(market) * data.people > limits.JOINED_ROWS:
        raise InputError(
            f"--market {market.name}: {len(market):,} rows for each of {data.people:,} people are past the limit of "
            f"{limits.JOINED_ROWS:,}. A market has a row for each product."
        )
    people, rows = np.divmod(np.arange(len(market) * data.people), len(market))
    first_rows = data.table_row[data.row_start[data.person_start[:-1]]]
    own = bound.layout.table
    return joins.with_columns_of(market.taken(rows), own, first_rows[people], map(own.place, columns)), people


def offer_market(fitted: Fitted, source: Any) -> None:
    """Make `fitted.table` and `fitted.spec` those of a file or frame of products, offered to everyone in the fit."""
    bound = fitted.as_fitted
    own = bound.layout.table
    options = fitted.run.spec.data
    person = options.person or _PERSON
    spec = _spec_of_market(fitted.run.spec)
    market = _read_market(spec, source, person)

    ids = {own.place(name) for name in (options.person, options.situation_column, options.alternative) if name}
    lacking = [name for name in dict.fromkeys(own.header) if fitted.is_used(name) and own.has_one(name)]
    lacking = [name for name in lacking if not market.has(name) and own.place(name) not in ids]
    personal = [name for name in lacking if _is_personal(bound, name)]
    table, people = _crossed(market, bound, personal)
    table = table.with_column(person, bound.model.data.person_ids[people].tolist())
    spec = spec.updated(data={"person": person})
    if options.weight or (options.count and not options.person):
        table = table.with_made_column(_WEIGHT, pa.array(person_weights(bound.model)[people]))
        spec = spec.updated(data={"weight": quote(_WEIGHT)})
    spec = for_design(spec, table, fitted.notes)

    is_needed = wanted_columns(spec.model_copy(update={"indicators": {}}), fitted.selection.expressions())
    if varying := [name for name in lacking if is_needed(name) and name not in personal]:
        raise InputError(
            f"--market {market.name}: it lacks {listing(varying)}, which the people cannot bring, since they "
            "differ there from row to row. Add such a column to the file, with the values that hold in this market."
        )
    traits = [name for name in personal if is_needed(name)]
    brought = f", each with their own {listing(traits)}" if traits else ""
    fitted.notes.append(
        f"{market.name} is offered to the {counted(bound.model.data.people, 'people')} in the fit{brought}."
    )
    fitted.warnings += market.warnings
    fitted.table, fitted.spec, fitted.has_new_data = table, spec, True
