"""Fitting a stored run again, and comparing."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from ..tables import files
from . import estimate
from .stored import StoredRun
from .study import prepare, read_inputs


class Tolerances(NamedTuple):
    estimates: float  # in standard errors; as a share of the estimate where there is none
    std_errors: float  # relative
    log_likelihood: float  # absolute, with weights of mean 1


def _differ(stored: Any, fresh: Any, tolerance: float) -> bool:
    if not isinstance(stored, int | float) or not isinstance(fresh, int | float):
        return stored != fresh
    return not abs(stored - fresh) <= tolerance


def _comparisons(
    run: StoredRun, fresh: dict[str, Any], within: Tolerances, scale: float
) -> Iterator[tuple[str, Any, Any, float]]:
    stored = run.results
    yield "converged", stored["converged"], fresh["converged"], 0
    yield "log_likelihood", stored["log_likelihood"], fresh["log_likelihood"], within.log_likelihood * scale
    published = dict(
        zip((row[0] for row in run.table("estimates.csv")[1]), run.numbers("estimates.csv", slice(1, 3)), strict=True)
    )
    for name in dict.fromkeys([*stored["parameters"], *fresh["parameters"]]):
        old, new = stored["parameters"].get(name, {}), fresh["parameters"].get(name, {})
        size, error = abs(new.get("estimate") or 0), new.get("std_error")
        # A diverging coefficient stops wherever rounding lets it, so only its sign is compared.
        slack = size if "flat" in new.get("reason", "") else within.estimates * (error or size) + 1e-9 * size
        in_table = [None if math.isnan(value) else value for value in published.get(name, [math.nan] * 2)]
        for key, listed, tolerance in zip(
            ("estimate", "std_error"), in_table, (slack, within.std_errors * (error or 0)), strict=True
        ):
            yield f"{name} {key}", old.get(key), new.get(key), tolerance
            if listed != old.get(key):
                yield f"{name} {key} in estimates.csv", listed, new.get(key), tolerance


def verify(run: StoredRun, data: Path | None, within: Tolerances, make_runner: estimate.MakeRunner) -> dict[str, Any]:
    """Data that have changed are a difference in themselves, and are not fitted."""
    assert run.folder
    path = data or run.data_source
    checks: list[tuple[str, Any, Any, float]] = []
    if path.exists():
        checks.append(("data sha256", run.results["data"]["sha256"], files.fingerprint(path), 0))
    if not checks or checks[0][1] == checks[0][2]:
        study = prepare(read_inputs(run.folder / "spec.yaml", data=data))
        checks += _comparisons(run, estimate.in_memory(study, make_runner).results, within, study.model.weight_scale)
    differences = [
        dict(zip(("what", "stored", "fresh", "tolerance"), check, strict=True))
        for check in checks
        if _differ(*check[1:])
    ]
    return {
        "same": not differences,
        "compared": len(checks),
        "differences": differences,
        "tolerances": within._asdict(),
    }
