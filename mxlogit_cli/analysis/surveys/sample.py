"""The answers of a spec or of a run, with who was left out of them."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ...data.choices import build_choices
from ...errors import InputError
from ...estimation.defaults import with_defaults
from ...estimation.inputs import read_inputs
from ...runs.files.stored import StoredRun
from ...spec.loading.source import Source
from ...survey.exclusion import Excluded, find_excluded, without
from ...survey.profiles import Profiles
from ..fitted import Fitted


class Sample(NamedTuple):
    profiles: Profiles  # of every situation in use, held out or not
    excluded: Excluded
    warnings: list[str]
    source: Source  # of the spec, for the lines of an error
    fitted: Fitted | None = None


def read_sample(
    origin: Path | StoredRun, data: Any = None, settings: Sequence[str] = (), uses_findings: bool = True
) -> Sample:
    """Return the sample, with every column of its files. Without `uses_findings`, findings exclude nobody."""
    if isinstance(origin, StoredRun):
        if settings or data is not None:
            raise InputError("--set and --data change a spec, not a run. Give the run's spec.yaml in its place.")
        fitted = Fitted(origin, also=None)
        excluded: Excluded = origin.results.data.excluded
        if excluded and not uses_findings:
            everyone = dataclasses.replace(fitted.table, is_excluded=None)
            excluded = find_excluded(origin.spec, everyone, uses_findings=False)
            fitted.table = without(everyone, origin.spec, excluded)
        bound = fitted.bound()
        profiles = Profiles(bound.model.data, bound.model.formulas, bound.layout)
        return Sample(profiles, excluded, [], Source(), fitted)
    inputs = read_inputs(origin, settings, data, all_columns=True)
    with inputs.source.locating():
        spec = with_defaults(inputs.spec)
        excluded = find_excluded(spec, inputs.table, uses_findings)
        profiles = Profiles(*build_choices(spec, without(inputs.table, spec, excluded)))
    return Sample(profiles, excluded, list(dict.fromkeys(inputs.table.warnings)), inputs.source)
