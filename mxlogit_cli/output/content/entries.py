"""Estimates with their errors as sheets: as a list, with a column for each figure, or as a grid."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...errors import InputError
from ...results.entry import Entry, two_sided_p_value
from ...results.parameter import ParameterEntry, Role
from .. import cells
from ..sheet import Column, Kind, Row, Sheet, text_column
from ..style import USUAL_DIGITS, TableStyle
from .posterior import R_HAT_DECIMALS

# Significant digits in a list with tests: enough to compare an estimate with another program's, and to fit a screen.
_ESTIMATE_DIGITS = 5
_INTERVAL_DIGITS = 3
_Z_DECIMALS = 2
_STAR_LEVELS = (0.1, 0.05, 0.01)  # as is usual in economics
_STARS_NOTE = "* p<0.1, ** p<0.05, *** p<0.01."
ERROR_HEADINGS = {"std_error": "Std. error", "ci_low": "95% low", "ci_high": "95% high"}  # by the names of columns


class Line(NamedTuple):
    label: str
    entries: Sequence[Entry | None] = ()  # one for each column of a grid; a mere heading has none
    is_indented: bool = False

    def as_row(self, figures: Sequence[str]) -> Row:
        return Row([self.label, *figures], is_indented=self.is_indented, is_heading=not self.entries)


def grouped(label: str, lines: Sequence[Line]) -> list[Line]:
    """Return the lines indented under a heading, or nothing if there are none."""
    return [Line(label), *(line._replace(is_indented=True) for line in lines)] if lines else []


def without_noise(entry: Entry, scale: float) -> Entry:
    """Return the entry with 0 for each figure that is only rounding, in a calculation of the size of `scale`."""
    keys = ("estimate", "std_error", "ci_low", "ci_high")
    return entry.replaced(**{key: cells.without_noise(getattr(entry, key), scale) for key in keys})


def _estimate(entry: Entry) -> float:
    return cells.without_noise(entry.estimate, entry.std_error)


def _error(entry: Entry) -> float:
    return cells.without_noise(entry.std_error, entry.estimate)


def _has_role(entry: Entry, role: Role) -> bool:
    return isinstance(entry, ParameterEntry) and entry.role is role


def _is_lambda_against_1(entry: Entry) -> bool:
    return not math.isnan(entry.z_against_1) and math.isnan(entry.against)


def _t_ratio(entry: Entry) -> float:
    """Return the estimate's t-ratio. By default a nest's lambda is tested against 1, where the nest vanishes."""
    if _is_lambda_against_1(entry):
        return entry.z_against_1
    if math.isnan(entry.z) or not _estimate(entry) or not _error(entry):
        return (_estimate(entry) - (0.0 if math.isnan(entry.against) else entry.against)) / (_error(entry) or math.nan)
    return entry.z


def _with_stars(estimate: str, entry: Entry, style: TableStyle) -> str:
    """Return an estimate's cell with its stars. A share of people gets none, since a test against 0 does not hold."""
    if not style.stars or _has_role(entry, Role.SHARE) or _has_role(entry, Role.IGNORED):
        return estimate
    p_value = two_sided_p_value(_t_ratio(entry))
    return cells.between("", estimate, "*" * sum(p_value < level for level in _STAR_LEVELS))


def _notes_on_nulls(lines: Sequence[Line], headings: Sequence[str]) -> Iterator[str]:
    """Yield a note on each line that is tested against another value than 0. It names the columns, if only some are."""
    parent = ""
    for line in lines:
        parent = parent if line.is_indented else line.label
        label = f"{parent}, {line.label}," if line.is_indented else line.label
        nulls = {heading: entry.against for heading, entry in zip(headings, line.entries, strict=False) if entry}
        for null in dict.fromkeys(value for value in nulls.values() if value and not math.isnan(value)):
            columns = [heading for heading, value in nulls.items() if value == null]
            where = f" in {' and '.join(columns)}" if len(columns) < len(nulls) else ""
            yield f"{label} is tested against {null:g}{where}."


def _notes(lines: Sequence[Line], style: TableStyle, headings: Sequence[str], tests: bool = False) -> Iterator[str]:
    entries = [entry for line in lines for entry in line.entries if entry]
    if (style.stars or style.t_ratios) and any(entry.is_posterior for entry in entries):
        option = "--stars" if style.stars else "--t-ratios"
        raise InputError(f"{option} shows tests, and a Bayesian run has intervals instead. Leave it out.")
    if style.stars and any(not math.isnan(_t_ratio(entry)) for entry in entries):
        yield _STARS_NOTE
    if (style.stars or style.t_ratios) and any(_is_lambda_against_1(entry) for entry in entries):
        yield "A nest's lambda is tested against 1."
    if style.stars or style.t_ratios or tests:
        yield from _notes_on_nulls(lines, headings)
    if any(_has_role(entry, Role.MEMBERSHIP) for entry in entries):
        yield "Class membership is a logit, with the first class as its base."
    blanks = [entry for entry in entries if cells.is_missing(entry.std_error) and not entry.is_held]
    if reasons := dict.fromkeys(entry.reason for entry in blanks if entry.reason):
        yield f"A standard error is blank because {', or '.join(reasons)}."


def _figures(entry: Entry, style: TableStyle) -> list[str]:
    """The cells of one entry of a grid: the estimate, its error or a posterior's interval, and its robust error."""
    estimate = style.number(_estimate(entry))
    if entry.is_posterior and _error(entry) > 0:
        low, high = (style.number(end, _INTERVAL_DIGITS) for end in (entry.ci_low, entry.ci_high))
        return [estimate, f"[{low}, {high}]", ""]
    if entry.is_held:
        error = "held"
    elif style.t_ratios:
        error = cells.fixed(_t_ratio(entry), _Z_DECIMALS)
    else:
        error = style.error_of(estimate, _error(entry))
    robust = style.error_of(estimate, entry.robust_std_error)
    return [_with_stars(estimate, entry, style), cells.between("(", error, ")"), cells.between("[", robust, "]")]


def _grid_row(line: Line, count: int, depth: int, style: TableStyle) -> Row:
    """Return a line as a row of `count` entries, each of which shows its first `depth` figures."""
    entries = line.entries or [None] * count
    figures = [_figures(entry, style)[:depth] if entry else [""] * depth for entry in entries]
    if style.beside:
        return line.as_row([cell for own in figures for cell in own])
    estimates, *errors = zip(*figures, strict=True)
    return line.as_row(estimates)._replace(beneath=[["", *own] for own in errors if any(own)])


def grid(
    title: str,
    headings: Sequence[str],
    lines: Sequence[Line],
    style: TableStyle,
    *,
    corner: str = "",
    footer: Sequence[tuple[str, Sequence[str]]] = (),
    with_robust: bool = False,
) -> Sheet:
    """Return estimates in columns, with errors in parentheses. A `footer` row is a label and a cell per heading."""
    depth = 3 if with_robust else 2
    spare = depth - 1 if style.beside else 0  # columns beside each estimate
    columns = [text_column(corner)]
    for heading in headings:
        columns += [Column(heading), *[Column(kind=Kind.BESIDE)] * spare]
    rows = [_grid_row(line, len(headings), depth, style) for line in lines]
    footer_rows = [Row([label, *(one for cell in own for one in [cell, *[""] * spare])]) for label, own in footer]

    notes = list(_notes(lines, style, headings))
    with_errors = [entry for line in lines for entry in line.entries if entry and not cells.is_missing(entry.std_error)]
    if any(entry.is_posterior for entry in with_errors):
        notes.insert(0, "Posterior means have their central 95% intervals in square brackets.")
    if not all(entry.is_posterior for entry in with_errors):
        what = "t-ratios" if style.t_ratios else "Standard errors"
        notes.insert(0, f"{what} are in parentheses{', and robust errors in square brackets' if with_robust else ''}.")
    return Sheet(title, columns, rows, footer_rows, notes)


def _listed_cells(entry: Entry, style: TableStyle, tests: bool) -> dict[Column, str]:
    estimate = style.number(_estimate(entry), _ESTIMATE_DIGITS if tests else USUAL_DIGITS)
    figures = {Column("Estimate"): _with_stars(estimate, entry, style)}
    if style.t_ratios:
        figures[Column("t-ratio")] = cells.fixed(_t_ratio(entry), _Z_DECIMALS)
    else:
        heading = "Posterior sd" if entry.is_posterior else "Std. error"
        figures[Column(heading)] = "held" if entry.is_held else style.number(_error(entry))
    figures[Column("Robust error")] = style.number(entry.robust_std_error)
    if tests:
        figures[Column("z")] = cells.fixed(entry.z, _Z_DECIMALS)
        figures[Column("p")] = cells.p_value(entry.p_value)
    for heading, end in (("95% low", entry.ci_low), ("95% high", entry.ci_high)):
        column = Column(heading, is_optional=tests and not entry.is_posterior)
        figures[column] = style.number(end, _INTERVAL_DIGITS if tests else USUAL_DIGITS)
    figures[Column("R-hat", is_optional=True)] = cells.fixed(entry.r_hat, R_HAT_DECIMALS)
    figures[Column("Eff. draws", is_optional=True)] = cells.fixed(entry.effective_draws, decimals=0)
    return figures


def listed(title: str, corner: str, lines: Sequence[Line], style: TableStyle, tests: bool = False) -> Sheet:
    """Return a sheet of one entry a line, with its interval, and z and p if `tests`. Empty columns are left out."""
    entries = [line.entries[0] if line.entries else None for line in lines]
    figures = [_listed_cells(entry, style, tests) if entry else {} for entry in entries]
    every_column = next(filter(None, figures))
    columns = [column for column in every_column if any(own.get(column) for own in figures)] or [Column("Estimate")]
    rows = [line.as_row([own.get(column, "") for column in columns]) for line, own in zip(lines, figures, strict=True)]
    return Sheet(title, [text_column(corner), *columns], rows, notes=list(_notes(lines, style, [title], tests)))
