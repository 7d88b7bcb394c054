"""The text of iterations.csv."""

from ..fitting.tasks import Row
from . import tables

FILE = "iterations.csv"
_SECONDS_DECIMALS = 4


def header(parameter_names: list[str]) -> str:
    before = ["start", "iteration", "log_likelihood", "convergence", "seconds"]
    return tables.rows_as_csv([[*before, *parameter_names, "engine", "draws", "round"]])


def lines(rows: list[Row]) -> str:
    return tables.rows_as_csv(
        [
            row.start,
            row.iteration,
            row.log_likelihood,
            row.measure,
            round(row.seconds, _SECONDS_DECIMALS),
            *row.values,
            row.engine,
            row.draws,
            row.round,
        ]
        for row in rows
    )
