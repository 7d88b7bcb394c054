"""What `check` shows: the data and the model as they were understood."""

import numpy as np

from ...checks.memory import memory_needed
from ...data.choice_data import ChoiceData
from ...errors import counted
from ...estimation.estimators import estimator_of
from ...estimation.study import Study
from ...model.model import Model
from ...results.parameter import Role
from .. import cells
from ..sheet import Column, Row, Sheet, text_column
from .model import describe_coding
from .posterior import prior_in_brief

_SHARE_DIGITS = 3  # enough to notice an alternative that is hardly ever chosen
_RANGE_DIGITS = 6  # enough to know a code such as 99999 by
_BYTES_PER_MB = 1e6


def _span(counts: np.ndarray) -> str:
    """The range of some counts, or their one value if all are the same."""
    fewest = counts.min()
    most = counts.max()
    return f"{fewest}" if fewest == most else f"{fewest} to {most}"


def _data(study: Study) -> Sheet:
    spec = study.model.spec
    data = study.model.data.as_given
    reading = study.sample
    layout = "long" if spec.data.is_long else "wide"
    per_person = _span(np.diff(data.person_start))
    alternatives = _span(np.diff(data.row_start))
    facts = {
        "File": f"{reading.name}, {reading.rows:,} rows, {layout} layout",
        "Detected": "; ".join(reading.detected),
        "People": f"{data.people:,}",
        "Situations": f"{data.situations:,} ({per_person} per person, with {alternatives} alternatives)",
    }
    if spec.data.rating:
        facts["File"] = f"{reading.name}, {reading.rows:,} rows, one for each rating"
        del facts["Situations"]
        facts["Ratings"] = f"{data.situations:,} ({per_person} per person, on {alternatives} levels)"
    for join in reading.joins:
        facts[f"Joined {join.name}"] = (
            f"{counted(join.rows, 'rows')}; without a partner: {join.unused_rows:,} of its own, and "
            f"{join.rows_without_partner:,} of the data's"
        )
    if reading.counts:
        facts["Counts"] = f"{reading.counts.total:,.10g} in all"
    if spec.data.worst:
        facts["Best-worst"] = str(spec.data.best_worst)
    if spec.data.dual_response:
        facts["Dual response"] = f"no in {(data.rank == 2).sum():,} situations, which count as `{spec.data.outside}`"
    if study.held_out:
        facts["Held out"] = f"{study.held_out.situations:,} situations"
    facts["People excluded"] = reading.exclusions
    dropped = [counted(count, reason) for reason, count in reading.dropped.items()]
    facts["Dropped"] = "; ".join(dropped) or "nothing"
    for name, category in spec.categories.items():
        facts[f"Category {name}"] = f"{', '.join(category.levels or ())} ({describe_coding(category)})"
    return Sheet.of_facts("Data", facts)


def _cells(values: np.ndarray) -> list[str]:
    return [cells.significant(value, _SHARE_DIGITS) for value in values.tolist()]


def _choice_shares(data: ChoiceData) -> Sheet:
    times_available = np.bincount(data.alt, minlength=len(data.alternatives))
    totals = np.ones(data.situations) if data.total_counts is None else data.total_counts
    rows = np.flatnonzero(data.chosen if data.shares is None else data.shares)
    counts = totals[data.situation_of_row[rows]] * (1.0 if data.shares is None else data.shares[rows])
    times_chosen = np.bincount(data.alt[rows], counts, len(data.alternatives))
    is_whole = np.allclose(times_chosen, times_chosen.round())
    columns = {
        text_column("Alternative"): data.alternatives,
        Column("Available"): _cells(times_available),
        Column("Chosen"): _cells(times_chosen.round().astype(int) if is_whole else times_chosen),
        Column("Share"): _cells(times_chosen / totals.sum()),
    }
    if data.is_worst is not None:
        columns[Column("Worst")] = _cells(np.bincount(data.alt[data.is_worst], minlength=len(data.alternatives)))
    return Sheet.of_cells("Choice shares", columns)


def _indicators(model: Model) -> Sheet:
    """Return each indicator's answers: the count at each level, in the order that is fitted, or else their range."""
    assert model.data.indicators is not None
    rows = []
    for (name, indicator), answers in zip(model.spec.indicators.items(), model.data.indicators.T, strict=True):
        given = answers[~np.isnan(answers)]
        found = f"{given.min():.{_RANGE_DIGITS}g} to {given.max():.{_RANGE_DIGITS}g}"
        if indicator.levels:
            counts = np.bincount(given.astype(int))
            found = " < ".join(f"{level} ({count:,})" for level, count in zip(indicator.levels, counts, strict=True))
        rows.append(Row([name, ", ".join(indicator.measures), cells.count(len(answers) - len(given)), found]))
    columns = [text_column("Indicator"), text_column("Measures"), Column("Blank"), text_column("Answers (people)")]
    return Sheet("Indicators", columns, rows)


def _level_shares(model: Model) -> Sheet:
    data = model.data
    counts = np.bincount(data.alt[data.chosen], minlength=len(data.alternatives))
    columns = {
        text_column("Level"): data.alternatives,
        Column("Ratings"): _cells(counts),
        Column("Share"): _cells(counts / data.situations),
        text_column("Cut above it"): [*model.response.starting_values, ""],
    }
    return Sheet.of_cells("Levels", columns)


def _ranges(study: Study) -> Sheet:
    rows = []
    for extent in study.ranges:
        mean = cells.without_noise(extent.mean, scale=extent.greatest - extent.least)
        figures = [cells.Number(f"{value:.{_RANGE_DIGITS}g}", value) for value in (extent.least, mean, extent.greatest)]
        rows.append(Row([extent.column, *figures]))
    return Sheet("Ranges", [text_column("Variable"), Column("Least"), Column("Mean"), Column("Greatest")], rows)


def _utilities(model: Model) -> Sheet:
    texts = model.utility.written_out()
    labels = (
        model.data.alternatives if len(texts) > 1 else ["a rating" if model.spec.data.rating else "every alternative"]
    )
    return Sheet.of_facts("Utilities", dict(zip(labels, texts, strict=True)))


def _parameters(model: Model) -> Sheet:
    """Return each parameter's kind, which is its coefficient's distribution or else its role, and its status."""
    parameters = model.parameters
    rows = []
    for index, parameter in enumerate(parameters.table):
        coefficient = model.formulas.coefficients.get(parameter.coefficient)
        kind = coefficient.distribution if coefficient and parameter.role is not Role.STRUCTURAL else parameter.role
        status = "derived" if parameter.is_derived else "estimated"
        if parameters.is_held[index]:
            status = f"held at {parameters.held_values[index]:g}"
        rows.append(Row([parameters.names[index], kind, status]))
    return Sheet("Parameters", [text_column("Parameter"), text_column("Kind"), text_column("Status")], rows)


def _planned_fit(model: Model) -> Sheet:
    spec = model.spec
    starts = counted(spec.algorithm.starts, "starts")
    if spec.algorithm.most_starts > spec.algorithm.starts:
        starts += f", or up to {spec.algorithm.max_starts} while the best is in doubt"
    draws = f"{spec.draws.type}, {spec.draws.count or 'as many as needed'}"
    facts = {
        "Algorithm": f"{spec.algorithm.name}, {starts}",
        "Kernel": model.response.name,
        "Draws": draws if model.is_simulated else "none needed",
        **estimator_of(spec).facts(model),
        "Prior": prior_in_brief(spec) if spec.prior else "",
        "Standard errors": spec.standard_errors.type,
        "Memory": f"about {memory_needed(model) / _BYTES_PER_MB:,.0f} MB",
    }
    return Sheet.of_facts("Fit", facts)


def sheets(study: Study) -> list[Sheet]:
    model = study.model
    nests = [Row([line]) for line in model.response.outline()]  # none for a kernel without a structure to draw
    return [
        _data(study),
        _level_shares(model) if model.spec.data.rating else _choice_shares(model.data.as_given),
        *([_indicators(model)] if model.spec.indicators else []),
        *([_ranges(study)] if study.ranges else []),
        _utilities(model),
        *([Sheet("Nests", [text_column()], nests)] if nests else []),
        _parameters(model),
        _planned_fit(model),
    ]
