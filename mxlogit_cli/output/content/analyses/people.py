"""Individual tastes, and who is in each class, as sheets."""

from collections.abc import Sequence

import numpy as np

from ....analysis.common import Analysis
from ....analysis.conditionals import DIAGNOSTIC
from ....analysis.people.members import Characteristic
from ....runs.tables import Columns
from ... import cells
from ...sheet import Column, Row, Sheet, text_column
from ...style import TableStyle
from ..labels import Labels
from .money import QUANTILE_HEADINGS

_POSTERIOR_HEADINGS = {
    "population_mean": "Population mean",
    "posterior_mean": "Posterior mean",
    "population_sd": "Population std. dev.",
    "posterior_sd": "Posterior std. dev.",
    "sd_of_means": "Std. dev. of people's means",
}
_MEMBERS_NOTE = (
    "Each person counts towards a class by the probability that they belong to it, given their choices. A number has "
    "its mean, and a category the share of each level. These figures describe the sample, and have no standard errors."
)
_SHRINKAGE_NOTE = (
    "These describe the file's figures, and have no standard errors. A few choices say little about one person, so the "
    "figures differ less than people do."
)
_MOST_CHARACTERISTICS = 20  # a survey may have hundreds of questions
_SHARE_DECIMALS = 3


def _diagnostic(title: str, table: Columns, labels: Labels, style: TableStyle) -> Sheet:
    sizes = np.hypot(table["posterior_mean"], table["posterior_sd"])
    columns = {text_column("Coefficient"): list(map(labels, table["coefficient"]))}
    for key, heading in _POSTERIOR_HEADINGS.items():
        columns[Column(heading)] = list(map(style.number, map(cells.without_noise, table[key], sizes)))
    return Sheet.of_cells(title, columns, ["If the model is right, the posterior resembles the population."])


def _over_people(title: str, table: Columns, labels: Labels, style: TableStyle) -> Sheet:
    columns = {text_column(): list(map(labels, table["name"]))}
    for key, heading in ({"mean": "Mean"} | QUANTILE_HEADINGS).items():
        columns[Column(heading)] = [style.number(cells.without_noise(value, scale=1)) for value in table[key]]
    return Sheet.of_cells(title, columns, [_SHRINKAGE_NOTE])


def conditionals(analysis: Analysis, labels: Labels, style: TableStyle) -> list[Sheet]:
    tables = analysis.summaries.items()
    return [(_diagnostic if title == DIAGNOSTIC else _over_people)(title, own, labels, style) for title, own in tables]


def members(
    characteristics: Sequence[Characteristic],
    class_names: Sequence[str],
    labels: Labels,
    style: TableStyle,
    are_named: bool = False,
) -> Sheet:
    """Return a sheet of the characteristics. Of very many that the user has not named, it has the most telling."""
    headings = [*map(labels.of_class, class_names), "Everyone"]
    notes = [_MEMBERS_NOTE]
    if len(characteristics) > _MOST_CHARACTERISTICS and not are_named:
        notes.append(
            f"Of {len(characteristics)} characteristics, these are the {_MOST_CHARACTERISTICS} on which the classes "
            "differ most. To choose them yourself, use --members."
        )
        strongest = np.argsort([-one.strength for one in characteristics], kind="stable")[:_MOST_CHARACTERISTICS]
        characteristics = [characteristics[place] for place in sorted(strongest)]
    rows = []
    for name, means, by_level, _ in characteristics:
        figures = [""] * len(headings) if means is None else map(style.number, means)
        rows.append(Row([labels(name), *figures], is_heading=means is None))
        for level, shares in by_level.items():
            own = [cells.fixed(share, _SHARE_DECIMALS) for share in shares]
            rows.append(Row([labels.of_level(name, level), *own], is_indented=True))
    return Sheet("Members of each class", [text_column(), *map(Column, headings)], rows, notes=notes)
