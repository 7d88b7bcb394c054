"""How time and memory grow with the problem."""

import designs
import pyarrow as pa
import pyarrow.parquet
from harness import SCRATCH, estimate, table

CASES = {
    "1,000 people": ({"people": 1000}, {}),
    "10,000 people": ({"people": 10_000}, {}),
    "100,000 people": ({"people": 100_000}, {}),
    "125 alternatives": ({"people": 1000, "alternatives": 125}, {}),
    "100 more, fixed coefficients": ({"people": 1000, "fixed": 100}, {}),
    "20 correlated normals": ({"people": 1000, "random": 20}, {}),
    "10,000 draws": ({"people": 1000}, {"draws": {"count": 10_000}}),
}


def scale() -> str:
    rows = []
    for label, (design, extra) in CASES.items():
        spec, columns, truth = designs.normal_panel(**design)
        pyarrow.parquet.write_table(pa.table(columns), path := SCRATCH / "panel.parquet")
        run = estimate(spec | extra, "--data", path, repeats=1 if rows else 3)
        results, count = run.results, run.results["simulation"]["count"]
        worst = max(
            abs(results["parameters"][n]["estimate"] - v) / results["parameters"][n]["std_error"]
            for n, v in truth.items()
        )
        per_cell = results["seconds"] / (len(columns["id"]) * count * results["free_parameters"]) * 1e9
        rows.append(
            [
                label,
                results["free_parameters"],
                count,
                results["converged"],
                f"{run.seconds:.1f}",
                f"{run.megabytes:,.0f}",
                f"{per_cell:.1f}",
                f"{worst:.1f}",
            ]
        )
        print(*rows[-1], flush=True)
    return table(
        "Case|Parameters|Draws|Converged|Process (s)|Peak MB|Fit, ns per row, draw and parameter|Largest error (s.e.)",
        rows,
    )
