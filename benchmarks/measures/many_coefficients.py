"""Models with many random coefficients: how long the default fit takes, and what it reaches within its budget."""

from inputs import designs
from inputs.real_specs import CONJOINT, DATA, FULL
from tools.harness import SCRATCH, Results, Spec, estimate
from tools.markdown_table import Row, table

_YARDSTICK_REPEATS = 5  # it is short, and divides every time

_CAR_ATTRIBUTES = [
    *("hev", "phev10", "phev20", "phev40", "bev75", "bev100", "bev150"),
    *("american", "japanese", "chinese", "skorean", "phevFastcharge", "bevFastcharge", "opCost", "accelTime"),
]
_CARS = {
    "data": {"path": str(DATA / "cars_us.csv"), "person": "id", "situation": "obsnum", "choice": "choice"},
    "utility": f"scale * (-price + {' + '.join(f'w_{name} * {name}' for name in _CAR_ATTRIBUTES)})",
    "coefficients": {"scale": "lognormal"} | {f"w_{name}": "normal" for name in _CAR_ATTRIBUTES},
}
_CORRELATED = {"mixing": {"correlated": "all"}}


def _verdict(results: Results) -> str:
    verdict = "converged" if results["converged"] else "not converged"
    return f"{verdict}, budget spent" if results["simulation"]["wanted_budget"] else verdict


def _row(label: str, spec: Spec, yardstick: float) -> Row:
    run = estimate(spec)
    results = run.results
    return [
        label,
        results["people"],
        results["free_parameters"],
        _verdict(results),
        f"{results['simulation']['mean_count']:,.0f}",
        f"{results['simulation']['movement']:.2f}",
        f"{run.seconds:.0f}",
        f"{run.seconds / yardstick:.0f}",
    ]


def many_coefficients() -> str:
    """Default fits, with the time of each process over that for six correlated normals on the Electricity data."""
    models = {
        "US cars, 16 in willingness-to-pay space": _CARS,
        "US cars, 16 correlated": _CARS | _CORRELATED,
        "Simulated conjoint, 25 normals": CONJOINT,
        "Simulated conjoint, 25 correlated": CONJOINT | _CORRELATED,
        "Simulated panel, 20 correlated normals": designs.saved_normal_panel(SCRATCH, people=1000, random=20).spec,
    }
    estimate(_CARS | {"draws": {"count": 512}})  # fills the compile cache
    yardstick = estimate(FULL, repeats=_YARDSTICK_REPEATS).seconds
    header = ["Model", "People", "Parameters", "Verdict", "Mean draws", "Movement (s.e.)", "Process (s)"]
    return table([*header, "Over six normals"], [_row(label, spec, yardstick) for label, spec in models.items()])
