"""What a table gives under a spec: the choices, and all that is found out on the way."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

from ..data import holdout
from ..data.checks.coding_checks import base_slope_warnings, with_held_bases
from ..data.checks.ranges import Range, examine_ranges
from ..data.checks.rounded_ids import rounded_id_warnings
from ..data.choice_data import ChoiceData
from ..data.choices import build_choices
from ..data.expressions.formulas import Formulas
from ..data.layout import Layout
from ..errors import InputError
from ..spec.filled import METHOD_SECTIONS
from ..spec.schema import Spec
from ..survey import exclusion, preferences
from ..survey.profiles import Profiles
from . import defaults
from .inputs import Inputs
from .sample_hashes import answers_in, sample_hash


@contextlib.contextmanager
def naming_suspects(suspicions: list[str]) -> Iterator[None]:
    """Add to an error the warnings that are in the list by then, since what they point to may well be its cause."""
    try:
        yield
    except InputError as error:
        if not suspicions:
            raise
        error.args = ("\n".join([str(error), *suspicions]),)
        raise


class Choices(NamedTuple):
    """What the data give under a spec. None of it depends on the keys that `serves_for` allows."""

    spec: Spec  # with what the data fill in: means, levels, held bases and alternatives
    formulas: Formulas
    data: ChoiceData
    held_out: ChoiceData | None
    ranges: list[Range]
    rows: int  # of the file
    dropped: dict[str, int]
    coding_warnings: list[str]
    suspicions: list[str]  # warnings that may explain a later error
    sample_sha256: str
    excluded: dict[str, list[str]]  # by reason, the ids of the people who are left out

    @staticmethod
    def serves_for(key: str) -> bool:
        """Return whether the same choices serve for every value of this key of the spec."""
        return key == "mixing.classes" or key.partition(".")[0] in METHOD_SECTIONS


def settled_spec(layout: Layout, formulas: Formulas, data: ChoiceData) -> Spec:
    """Return the spec with all that the data fill in."""
    spec = with_held_bases(layout.spec, formulas, data)
    # Unlabelled alternatives are numbered afresh in any data, and a rating has its levels instead.
    if spec.data.alternative or not (spec.data.is_long or spec.data.rating):
        spec = spec.model_copy(update={"alternatives": layout.codes})
    return spec


def read_choices(inputs: Inputs) -> Choices:
    """Return the choices. The table's columns, which may be large, are let go unless an error may yet quote them."""
    suspicions = list(rounded_id_warnings(inputs.table, inputs.spec.data))
    with naming_suspects(suspicions), inputs.source.locating():
        filled = defaults.with_defaults(inputs.spec)
        excluded = exclusion.find_excluded(filled, inputs.table)
        inputs.table = exclusion.without(inputs.table, filled, excluded)
        data, formulas, layout = build_choices(filled, inputs.table)
        if filled.better:
            preferences.check_stated(Profiles(data, formulas, layout))
        ranges, code_warnings = examine_ranges(layout, formulas)
        suspicions += code_warnings
        coding_warnings = list(base_slope_warnings(layout, formulas, data))
        spec = settled_spec(layout, formulas, data)
        if data.curves:
            inputs.table.free_converted()
        else:
            inputs.table.free_columns()
        held_out = None
        if spec.data.holdout:
            data, held_out = holdout.split(data, spec.data.holdout)
    sample_sha256 = sample_hash(spec, data.alternatives, [answers_in(data)])
    return Choices(
        spec=spec,
        formulas=formulas,
        data=data.at_rest(),
        held_out=held_out,
        ranges=ranges,
        rows=len(inputs.table) // (spec.data.situations_per_row or 1),
        dropped={reason: count for reason, count in layout.dropped.items() if count},
        coding_warnings=coding_warnings,
        suspicions=suspicions,
        sample_sha256=sample_sha256,
        excluded=excluded,
    )
