"""Hierarchical Bayes on a simulated conjoint, beside R's bayesm. Debian has that as r-cran-bayesm."""

import numpy as np
from inputs.real_specs import CONJOINT, FULL
from tools.harness import BENCHMARKS_FOLDER, SCRATCH, Timed, estimate, timed
from tools.in_process import effective_draws
from tools.markdown_table import Row, table

_FILE = CONJOINT["data"]["path"]
_CONJOINT = CONJOINT | {
    "data": CONJOINT["data"] | {"holdout": "last"},
    "mixing": {"correlated": "all"},
    "algorithm": "bayes",
}
_BAYESMS_PRIOR = {"prior": {"means": "flat", "covariance": {"type": "inverse_wishart", "df": 28, "scale": 28}}}
_BAYESM_ITERATIONS = 20_000  # enough for some tens of effective draws, so that their number can be estimated
_YARDSTICK_REPEATS = 5


def _row(label: str, process: Timed, effective: np.ndarray, yardstick: Timed, slowest: float | None = None) -> Row:
    """Return a row for a process that gave effective[parameters] draws. `slowest` is the rate to compare with."""
    rate = np.median(effective) / process.processor_seconds
    return [
        label,
        f"{process.seconds:.0f}",
        f"{process.seconds / yardstick.seconds:.0f}",
        f"{process.megabytes:,.0f}",
        f"{np.median(effective):,.0f}",
        f"{effective.min():,.0f}",
        f"{rate:.3g}",
        f"{rate / (slowest or rate):,.0f}",
    ]


def hierarchical_bayes() -> str:
    """Whole processes, with their warm-up. Effective draws are of the 350 means, spreads and correlations."""
    estimate(_CONJOINT | {"algorithm": {"name": "bayes", "max_iterations": 10}})  # which fills the compile cache
    yardstick = estimate(FULL, repeats=_YARDSTICK_REPEATS)
    ours = {"mxlogit, bayesm's prior": estimate(_CONJOINT | _BAYESMS_PRIOR), "mxlogit, own prior": estimate(_CONJOINT)}
    peer = timed(["Rscript", BENCHMARKS_FOLDER / "peers/fit_bayesm.R", _FILE, _BAYESM_ITERATIONS, "bayesm.csv"])
    if peer.status:
        raise RuntimeError("bayesm did not run. Install r-cran-bayesm.")
    of_peer = effective_draws(np.loadtxt(SCRATCH / "bayesm.csv", delimiter=",", skiprows=1))

    rows = [_row(f"bayesm, {_BAYESM_ITERATIONS:,} iterations", peer, of_peer, yardstick)]
    for label, process in ours.items():
        effective = np.array([entry["effective_draws"] for entry in process.results["parameters"].values()])
        verdict = "" if process.results["converged"] else ", not converged"
        rows.append(_row(label + verdict, process, effective, yardstick, np.median(of_peer) / peer.processor_seconds))
    header = ["Sampler", "Process (s)", "Over six normals", "Peak MB", "Effective draws, median", "Fewest"]
    return table([*header, "Median for a processor second", "Over bayesm"], rows)
