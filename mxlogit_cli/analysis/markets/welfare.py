"""A scenario's change in consumer surplus, as tables: its statistics in each group, and each person's own."""

import math
from collections.abc import Sequence

import numpy as np

from ...runs.tables import Columns, stacked
from ..fitted import Bound, Fitted
from ..people.groups import EVERYONE
from ..people.percentiles import QUANTILES
from .simulator import Welfare

MEAN = "mean"
TOTAL = "total"

_NOTABLE_NOISE = 0.02  # in a person's surplus, as a share of the gap between the outer percentiles
_SAME_SURPLUS = 1e-3  # relative: percentiles that are this close show only that everyone is alike


def words(fitted: Fitted, before: Bound, welfare: Welfare) -> tuple[str, str]:
    """Return the title of a surplus, and its unit for programs. Under `count`, a situation holds many choices."""
    data = before.model.data
    unit = shown = "utility"
    if cost := welfare.cost:
        unit = f"units of {cost}"
        shown = f"units of {(fitted.run.spec.labels or {}).get(cost) or cost}"
    if data.total_counts is None:
        return f"Change in consumer surplus per situation, in {shown}", unit
    size = np.average(data.total_counts, weights=data.stated_weights)
    fitted.notes.append(
        f"The surplus is for one counted choice. A situation has a count of {size:,.4g} on average, so multiply by "
        "that for the surplus per situation."
    )
    return f"Change in consumer surplus per counted choice, in {shown}", f"{unit}, per counted choice"


def are_alike(percentiles: Sequence[float]) -> bool:
    """Return whether the percentiles of a surplus say no more than its mean."""
    return math.isclose(min(percentiles), max(percentiles), rel_tol=_SAME_SURPLUS)


def statistics(fitted: Fitted, welfare: Welfare) -> Columns:
    """Return the mean in each group, and if they are known, its total and everyone's percentiles."""
    parts = [welfare.mean.rows(statistic=[MEAN]) | welfare.mean.columns("estimate")]
    if welfare.total:
        parts.append(welfare.mean.rows(statistic=[TOTAL]) | welfare.total.columns("estimate"))
    if spread := welfare.percentiles:
        whose = {"group": [EVERYONE] * len(QUANTILES)} if "group" in parts[0] else {}
        parts.append(whose | {"statistic": list(QUANTILES), "estimate": spread.values} | spread.intervals())
        if welfare.noise > _NOTABLE_NOISE * np.ptp(spread.values) and not are_alike(spread.values.tolist()):
            fitted.notes.append(
                f"One person's surplus has a simulation error of about {welfare.noise:.1g}, which also spreads the "
                "percentiles out. The mean has far less."
            )
    return stacked(parts)


def of_people(before: Bound, welfare: Welfare) -> Columns | None:
    """Return a row for each person, if their figures were asked for."""
    if not welfare.by_person:
        return None
    ids = {before.model.spec.data.person_column: before.model.data.person_ids}
    return ids | {"surplus": welfare.by_person.values} | welfare.by_person.intervals()
