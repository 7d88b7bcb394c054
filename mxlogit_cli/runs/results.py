"""A fit as the files of a run directory. docs/outputs.md describes them."""

import json
import math
import platform
import sys
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..engines.accuracy import Accuracy
from ..engines.fit import Fit
from ..inference.bootstrap import Replicates
from ..inference.covariance import Uncertainty
from ..inference.quantities import Quantities
from ..model.grid_points import Grid
from ..version import __version__
from . import tables
from .stored import ESTIMATE_COLUMNS, FORMAT, FRAME_FILE, person_column
from .study import Study

_Z_95 = 1.959963984540054


@dataclass
class Outcome:
    """Filled in as a run goes on, and written after the fit and again at the end."""

    study: Study
    fit: Fit
    quantities: Quantities
    order: np.ndarray  # [classes]
    posterior: np.ndarray | None  # [people, classes], in that order
    uncertainty: Uncertainty
    seconds: float
    warnings: list[str] = field(default_factory=list)
    accuracy: Accuracy | None = None
    holdout: dict[str, float] | None = None
    replicates: Replicates | None = None
    complete: bool = False


def _entries(outcome: Outcome) -> list[dict[str, Any]]:
    solution, (covariance, reasons, intervals) = outcome.fit.solution, outcome.uncertainty
    entries = []
    for k, value in enumerate(outcome.quantities.at(solution.theta, outcome.order, solution.points).tolist()):
        error = math.sqrt(covariance[k, k]) if covariance[k, k] > 0 else math.nan
        z = value / error
        low, high = (value - _Z_95 * error, value + _Z_95 * error) if intervals is None or reasons[k] else intervals[k]
        entry = dict(zip(ESTIMATE_COLUMNS, (value, error, z, math.erfc(abs(z) / math.sqrt(2)), low, high), strict=True))
        entries.append(entry | ({"reason": reasons[k] or "its variance is not positive"} if math.isnan(error) else {}))
    return entries


def _simulation(outcome: Outcome) -> dict[str, Any]:
    """The log-likelihood, and how far to trust it."""
    model, solution, checked = outcome.study.model, outcome.fit.solution, outcome.accuracy
    scale, draws = model.weight_scale, model.spec.draws
    if not model.spec.is_simulated:
        return {"log_likelihood": solution.value * scale, "simulation_error": 0.0, "simulation": None}
    about: dict[str, Any] = {
        "type": draws.type,
        "count": solution.count,
        "seed": draws.seed,
        "maximised_log_likelihood": solution.value * scale,
    }
    if checked is None:
        return {"log_likelihood": solution.value * scale, "simulation_error": None, "simulation": about}
    effective = checked.effective_draws
    worst = np.argsort(effective, kind="stable")[:5]
    about |= {
        "accurate_log_likelihood": checked.value * scale,
        "accurate_error": checked.error * scale,
        "movement": checked.movement,
        "most_moved": model.parameters.names[checked.most_moved],
        "effective_draws": {
            "median": np.median(effective),
            "minimum": effective.min(),
            "worst": {model.data.person_ids[n]: effective[n] for n in worst},
        },
    }
    value, error = (
        (checked.value, checked.error) if draws.type == "adaptive" else (solution.value, checked.fitted_error)
    )
    return {"log_likelihood": value * scale, "simulation_error": error * scale, "simulation": about}


def _classes(outcome: Outcome) -> dict[str, Any] | None:
    if outcome.posterior is None:
        return None
    model, posterior = outcome.study.model, outcome.posterior
    entropy = -float(model.data.weights @ (posterior * np.log(np.maximum(posterior, 1e-300))).sum(axis=1))
    relative = 1 - entropy / (model.data.weights.sum() * math.log(posterior.shape[1]))
    return {"count": posterior.shape[1], "entropy": entropy, "relative_entropy": relative}


def _marginals(outcome: Outcome) -> dict[str, dict[str, Any]]:
    """For a grid, each coefficient's `values` and their `shares`; otherwise histograms."""
    model, solution = outcome.study.model, outcome.fit.solution
    if solution.points is None:
        return dict(outcome.quantities.implied.histograms(solution.theta))
    grid = Grid(model)
    places = np.unravel_index(solution.points, [len(axis) for axis in grid.axes.values()])
    return {
        name: {"values": axis, "shares": np.bincount(place, solution.theta, len(axis))}
        for (name, axis), place in zip(grid.axes.items(), places, strict=True)
        if len(axis) > 1
    }


def _versions() -> dict[str, str]:
    libraries = {name: sys.modules[name].__version__ for name in ("numpy", "scipy", "numba", "llvmlite", "pyarrow")}
    return {"mxlogit": __version__, "python": platform.python_version(), **libraries}


def summary(outcome: Outcome) -> dict[str, Any]:
    """The contents of results.json."""
    study, fit, quantities = outcome.study, outcome.fit, outcome.quantities
    model, solution, spec = study.model, fit.solution, study.model.spec
    entries, names = _entries(outcome), quantities.parameter_names
    for k, parameter in enumerate(() if spec.is_grid else model.parameters.table):
        entries[k] |= {
            "role": parameter.role,
            "held": bool(model.parameters.held[k]),
            "free": k in model.parameters.free,
        }
    implied: dict[str, dict[str, Any]] = {}
    for name, entry in zip(quantities.implied_names, entries[len(names) :], strict=True):
        coefficient, _, what = name.rpartition(".")
        implied.setdefault(coefficient, {}).update({what: entry["estimate"], f"{what}_std_error": entry["std_error"]})
    likelihood, size = _simulation(outcome), len(solution.theta) - spec.is_grid
    errors: dict[str, Any] = {
        "type": spec.standard_errors.type,
        "clusters": model.data.clusters.max() + 1 if spec.data.cluster else None,
    }
    if outcome.replicates:
        errors |= {"replications": len(outcome.replicates.converged), "failed": (~outcome.replicates.converged).sum()}
    found = {
        "format": FORMAT,
        "complete": outcome.complete,
        "converged": solution.converged,
        "algorithm": spec.algorithm.name,
        "finish": "msl" if spec.algorithm.finish == "msl" else None,
        "kernel": spec.kernel.type,
        **likelihood,
        "null_log_likelihood": model.null_log_likelihood,
        "free_parameters": size,
        "aic": 2 * size - 2 * likelihood["log_likelihood"],
        "bic": math.log(model.data.people) * size - 2 * likelihood["log_likelihood"],
        "people": model.data.people,
        "situations": model.data.situations,
        "iterations": solution.iterations,
        "convergence_measure": solution.measure,
        "seconds": outcome.seconds,
        "warnings": study.warnings + outcome.warnings,
        "parameters": dict(zip(names, entries, strict=False)),
        "implied": implied,
        "standard_errors": errors,
        "starts": {
            "count": spec.algorithm.starts,
            "best": fit.start,
            "reached_best": fit.reached_best,
            "log_likelihoods": fit.values,
        },
        "classes": _classes(outcome),
        "grid": None if solution.points is None else {"points": Grid(model).size, "with_mass": len(solution.points)},
        "holdout": outcome.holdout,
        "distributions": _marginals(outcome),
        "data": study.about_data,
        "identity": study.identity,
        "versions": _versions(),
    }
    return tables.strict(found)


def file_names(study: Study) -> list[str]:
    """Everything that a finished run of this study consists of."""
    spec = study.model.spec
    names = ["results.json", "estimates.csv", "covariance.csv", "iterations.csv", "spec.yaml"]
    names += ["class_probabilities.csv"] * (spec.classes > 1) + ["grid.csv", "grid_marginals.csv"] * spec.is_grid
    return (
        names
        + ["bootstrap.csv"] * (spec.standard_errors.type == "bootstrap")
        + [FRAME_FILE] * (not isinstance(study.origin, Path))
    )


def files(outcome: Outcome) -> dict[str, str]:
    """The text of every file but the spec and the iteration log."""
    results, model, solution = summary(outcome), outcome.study.model, outcome.fit.solution
    names, entries = list(results["parameters"]), results["parameters"].values()
    covariance = outcome.uncertainty.covariance[: len(names), : len(names)].tolist()
    found = {
        "estimates.csv": tables.as_text(
            {"parameter": names} | {key: [entry[key] for entry in entries] for key in ESTIMATE_COLUMNS}
        ),
        "covariance.csv": tables.rows_as_text(
            [["parameter", *names], *([name, *row] for name, row in zip(names, covariance, strict=True))]
        ),
    }
    if outcome.posterior is not None:
        columns = {f"class{c}": column for c, column in enumerate(outcome.posterior.T, 1)}
        found["class_probabilities.csv"] = tables.as_text({person_column(model.spec): model.data.person_ids} | columns)
    if solution.points is not None:
        grid, order = Grid(model), np.argsort(-solution.theta, kind="stable")
        rows = np.column_stack([grid.coefficients(solution.points), solution.theta])[order].tolist()
        found["grid.csv"] = tables.rows_as_text([[*grid.axes, "share"], *rows])
        marginals = [
            [name, *pair]
            for name, d in results["distributions"].items()
            for pair in zip(d["values"], d["shares"], strict=True)
        ]
        found["grid_marginals.csv"] = tables.rows_as_text([["coefficient", "value", "share"], *marginals])
    if outcome.replicates:
        rows = [
            [k, bool(ok), *row[: len(names)]]
            for k, (row, ok) in enumerate(
                zip(outcome.replicates.values.tolist(), outcome.replicates.converged, strict=True), 1
            )
        ]
        found["bootstrap.csv"] = tables.rows_as_text([["replicate", "converged", *names], *rows])
    results["files"] = [name for name in file_names(outcome.study) if name != "bootstrap.csv" or outcome.replicates]
    return found | {"results.json": json.dumps(results, indent=2, allow_nan=False) + "\n"}
