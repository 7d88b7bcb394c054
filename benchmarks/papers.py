"""The experiments of the papers that the engines come from."""

import designs
import numpy as np
from harness import ATTRIBUTES, FULL, electricity, fit, table

REPLICATIONS = 3
_LOGNORMAL = {"distribution": "lognormal", "sign": "negative"}
# Each specification, then from Train's Table 4, for RE and MSL: log-likelihood, mean and sd of the price coefficient.
_TRAIN = {
    "All normal": ({}, (-3482.93, -0.995, 0.740), (-3423.08, -0.939, 0.691)),
    "Price lognormal": ({"b_pf": _LOGNORMAL}, (-3510.81, -0.914, 0.550), (-3456.63, -0.940, 0.441)),
    "Three lognormals": (
        dict.fromkeys(["b_pf", "b_tod", "b_seas"], _LOGNORMAL),
        (-3467.49, -1.028, 0.714),
        (-3420.58, -1.068, 0.995),
    ),
    "Price censored": (
        {"b_pf": _LOGNORMAL | {"distribution": "censored_normal"}},
        (-3508.84, -1.033, 0.597),
        (-3420.21, -1.002, 0.616),
    ),
    "Price S_B": (
        {"b_pf": _LOGNORMAL | {"distribution": "johnson_sb", "bounds": [0, 2]}},
        (-3474.66, -0.934, 0.499),
        (-3424.19, -0.971, 0.596),
    ),
    "WTP space": ({"b_pf": _LOGNORMAL}, (-3554.66, -0.955, 0.287), (-3494.48, -0.921, 0.228)),
}


def train() -> str:
    rows = []
    for label, (changed, *published) in _TRAIN.items():
        spec = FULL | {"coefficients": FULL["coefficients"] | changed}
        if label == "WTP space":
            spec["utility"] = f"b_pf * (pf + {' + '.join(f'b_{name} * {name}' for name in ATTRIBUTES[1:])})"
        for engine, (value, mean, sd) in zip(("recursive_em", "msl"), published, strict=True):
            row = [f"{label}, {engine}", f"{value:.1f} ({mean:.2f}, {sd:.2f})"]
            for draws in ({"type": "randomized_halton", "count": 200}, {}):
                results = fit(spec | {"algorithm": engine, "draws": draws})
                price, mark = results["implied"]["b_pf"], "" if results["converged"] else " not converged"
                row += [
                    f"{results['log_likelihood']:.1f} ({price['mean']:.2f}, {price['sd']:.2f}){mark}",
                    f"{results['seconds']:.1f}",
                ]
            holdout, simulation = results["holdout"], results["simulation"]
            rows.append(
                [
                    *row,
                    f"{simulation['count']:,}",
                    f"{simulation['movement']:.2f}",
                    f"{holdout['unconditional']:.3f}, {holdout['conditional']:.3f}",
                ]
            )
    return table("Specification|Paper|200 draws|s|Adaptive|s|Draws|Movement|Held-out", rows)


def _james_rows(options: int, covariates: int, paper: str, extra: dict[str, object], replications: int) -> list[str]:
    row, errors = [], []
    for engine in ("gem", "msl"):
        runs = []
        for seed in range(replications):
            spec, columns, truth = designs.james(options, covariates, seed)
            runs.append(results := fit(spec | {"algorithm": engine} | extra, columns))
            entries = results["parameters"]
            errors += [
                (entries[n]["estimate"] - v) / (entries[n]["std_error"] or np.nan)
                for n, v in truth.items()
                if engine == "gem"
            ]
        iterations, passes, seconds = (
            np.mean([run[key] for run in runs]) for key in ("iterations", "passes", "seconds")
        )
        failed = sum(not run["converged"] for run in runs)
        row.append(f"{iterations:.0f}, {passes:.0f}, {seconds:.1f}" + f" ({failed} not converged)" * bool(failed))
    return [
        f"{len(truth)}, {options}" + ", his draws" * bool(extra),
        paper,
        *row,
        f"{np.mean(errors):.2f}, {np.std(errors):.2f}",
    ]


def james() -> str:
    fit(*designs.james(1, 2, 0)[:2])  # fills the compile cache
    first = zip((4, 15, 26, 37, 48), ("157, 6", "237, 9", "311, 11", "430, 16", "570, 21"), strict=True)
    second = zip((1, 3, 4, 5), ("56, 1", "220, 12", "591, 41", "1591, 138"), strict=True)
    rows = [_james_rows(2, covariates, paper, {}, REPLICATIONS) for covariates, paper in first]
    rows += [_james_rows(options, 2 * options, paper, {}, REPLICATIONS) for options, paper in second]
    plain = {"draws": {"type": "random", "count": 2000}, "standard_errors": "bhhh"}
    rows += [_james_rows(2, covariates, paper, plain, 1) for covariates, paper in ((4, "157, 6"), (48, "570, 21"))]
    return table(
        "Parameters, random constants|Paper's GEM: iterations, minutes|GEM: iterations, passes, s|MSL: iterations, "
        "passes, s|GEM's errors in s.e.: mean, sd",
        rows,
    )


def capping() -> str:
    spec, columns = designs.capping(0)

    def cell(**algorithm: object) -> str:
        results = fit(spec | {"algorithm": {"starts": 1, **algorithm}}, columns)
        return (
            f"{results['log_likelihood']:.2f}, {results['iterations']}, {results['seconds']:.1f}"
            + " not converged" * (not results["converged"])
        )

    rows = [
        [
            optimizer + ", accelerated" * fast,
            *(
                cell(inner_optimizer=optimizer, inner_iterations=cap, acceleration=fast)
                for cap in (1, 2, 5, "uncapped")
            ),
        ]
        for optimizer, fast in (("newton", False), ("bhhh", False), ("bfgs", False), ("newton", True))
    ]
    return table("Log-likelihood, iterations, s|Cap 1|Cap 2|Cap 5|Uncapped", rows)


def thirty_classes() -> str:
    results = fit(electricity("fixed", mixing={"classes": 30}))
    blank = sum(entry["std_error"] is None for entry in results["parameters"].values())
    row = [
        results["free_parameters"],
        f"{results['log_likelihood']:.2f}",
        results["converged"],
        results["starts"]["reached_best"],
        blank,
        f"{results['seconds']:.0f}",
    ]
    return table(
        "Parameters|Log-likelihood|Converged|Starts at the best, of 48|Without a standard error|Seconds", [row]
    )
