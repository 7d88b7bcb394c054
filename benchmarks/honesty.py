"""Whether the stated errors are the real ones: simulation error over seeds, and coverage over samples."""

import multiprocessing

import designs
import numpy as np
from harness import FULL, estimates, exact_log_likelihood, fit, swissmetro, table

PANELS = 400


def draws() -> str:
    rows = []
    fit(FULL)
    for kind, count in [
        *(("halton", n) for n in (200, 600, 2000, 8000)),
        ("sobol", 2048),
        *(("adaptive", n) for n in (64, 1024, None)),
    ]:
        results = fit(FULL | {"draws": {"type": kind, "count": count}})
        rows.append(
            [
                f"{kind} {results['simulation']['count']:,}" + " (default)" * (count is None),
                f"{results['seconds']:.1f}",
                f"{results['log_likelihood']:.1f}",
                f"{exact_log_likelihood(FULL, estimates(results)):.1f}",
                f"{estimates(results)['b_pf.sd']:.2f}",
                f"{results['simulation']['movement']:.2f}",
            ]
        )
    return table(
        "Draws|Fit (s)|Reported log-likelihood|Exact, at its estimates|sd of price|Stated movement (s.e.)", rows
    )


def seeds() -> str:
    cases = {
        "Electricity, 6 correlated normals": FULL,
        "Swissmetro panel, 3 normals": swissmetro(True, asc_train="normal", asc_car="normal", b_time="normal"),
        "Swissmetro, one choice each": swissmetro(False, b_time="normal"),
    }
    rows = []
    for label, spec in cases.items():
        runs = [fit(spec | {"draws": {"seed": seed}}) for seed in range(1, 21)]
        scatter, stated = (
            np.std([r["log_likelihood"] for r in runs], ddof=1),
            np.mean([r["simulation_error"] for r in runs]),
        )
        values = np.array([list(estimates(run).values()) for run in runs])
        moved = np.abs(values - values.mean(axis=0)) / [entry["std_error"] for entry in runs[0]["parameters"].values()]
        rows.append([label, f"{stated:.4f}", f"{scatter:.4f}", f"{scatter / stated:.2f}", f"{moved.max():.3f}"])
    return table("Model, 20 seeds|Stated error|Scatter|Ratio|Largest move of any estimate (s.e.)", rows)


def _one_panel(engine: str, seed: int) -> tuple[bool, dict[str, tuple[float, float]]]:
    """Whether it converged, and each parameter's error and standard error."""
    spec, columns, truth = (
        designs.class_panel(500, seed) if engine == "latent_class" else designs.normal_panel(500, 2, 1, 3, 8, seed=seed)
    )
    results = fit(spec | {"algorithm": spec.get("algorithm", engine), "draws": {"seed": seed}}, columns, threads=1)
    entries = results["parameters"]
    return results["converged"], {
        n: (entries[n]["estimate"] - v, entries[n]["std_error"] or np.nan) for n, v in truth.items()
    }


def coverage() -> str:
    rows = []
    with multiprocessing.get_context("spawn").Pool() as pool:
        for engine in ("msl", "recursive_em", "gem", "latent_class"):
            found = pool.starmap(_one_panel, [(engine, seed) for seed in range(PANELS)])
            error, stated = np.array([list(entries.values()) for _, entries in found]).transpose(2, 0, 1)
            covered, bias = (
                100 * (np.abs(error) < 1.959964 * stated).mean(axis=0),
                error.mean(axis=0) / error.std(axis=0),
            )
            rows.append(
                [
                    engine,
                    sum(converged for converged, _ in found),
                    f"{np.abs(error.mean(axis=0)).max():.4f}",
                    f"{np.abs(bias).max():.2f}",
                    f"{covered.mean():.1f}",
                    f"{covered.min():.1f} to {covered.max():.1f}",
                ]
            )
    return table(
        f"Engine|Converged, of {PANELS}|Largest bias|The same, in sd of the estimate|Mean coverage (%)|Over parameters",
        rows,
    )
