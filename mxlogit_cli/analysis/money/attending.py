"""Who has money values where attributes may be ignored: those who attend to the cost, or to any other unit."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..attributes.margins import Margin
from ..fitted import Bound


def attending_patterns(bound: Bound, unit: Sequence[Margin]) -> np.ndarray | None:
    """Return the patterns of ignoring in which a unit with these margins has some effect, or None if it has in all."""
    model = bound.model
    terms = np.concatenate([margin.terms for margin in unit])
    has_effect = np.count_nonzero(model.utility.values(model.parameters.attention.attends)[:, terms], axis=1) > 0
    return None if has_effect.all() else np.flatnonzero(has_effect)


def attending_notes(bound: Bound, patterns: np.ndarray | None, name: str) -> Iterator[str]:
    """Yield a note on whom the values are of, unless that is everyone."""
    if patterns is not None:
        share = bound.model.at(bound.estimate).shares[0, patterns].sum()
        yield (
            f"Values are among the {share:.0%} of people who attend to `{name}`, since the others have none. Anyone "
            "among them who ignores another attribute values that at 0."
        )
