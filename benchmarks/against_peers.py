"""mxlogit beside other packages, on the Electricity data. A peer that is not installed gets its own environment."""

import functools
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

from harness import (
    ATTRIBUTES,
    DATA,
    FIVE_CLASSES,
    FULL,
    HALTON_600,
    HERE,
    Timed,
    electricity,
    estimate,
    estimates,
    exact_log_likelihood,
    table,
    timed,
)

PACKAGES = {"xlogit": "xlogit", "jaxlogit": "jaxlogit", "biogeme": "biogeme", "lcl": "lcl-choice"}
TIME_LIMIT, MEMORY_LIMIT = 150, 16_000
NAMES = [f"b_{name}.{what}" for what in ("mean", "sd") for name in ATTRIBUTES]


@functools.cache
def _python(peer: str) -> Path:
    if importlib.util.find_spec(peer):  # as xlogit is, with the `bench` extra
        return Path(sys.executable)
    folder = Path(os.environ.get("MXLOGIT_PEERS", HERE / ".peers")) / peer
    if not folder.exists():
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        subprocess.run([folder / "bin/python", "-m", "pip", "install", "-q", PACKAGES[peer], "pandas"], check=True)
    return folder / "bin/python"


def _label(peer: str) -> str:
    code = f"from importlib.metadata import version; print(version('{PACKAGES[peer]}'))"
    return f"{PACKAGES[peer]} {timed([_python(peer), '-c', code]).out.strip()}"


@functools.cache
def _run(peer: str, number: int) -> Timed:
    return timed([_python(peer), HERE / "peers" / f"fit_{peer}.py", DATA / "electricity_long.csv", number], TIME_LIMIT)


def _exact(run: Timed) -> float:
    values = run.results.get("estimates")
    found = (
        {n: abs(v) if n.endswith("sd") else v for n, v in zip(NAMES, values, strict=True)}
        if values
        else estimates(run.results)
    )
    return exact_log_likelihood(electricity(), found)


def _row(label: str, run: Timed, ours: Timed) -> list[str]:
    if run.status:
        return [label, "", f"over {TIME_LIMIT}" if run.status == -1 else "failed", "", "", f"{run.megabytes:,.0f}", ""]
    fit, mine = run.results["seconds"], ours.results["seconds"]
    ratios = [f"{fit / mine:.1f}", f"{run.seconds / ours.seconds:.1f}"]
    return [
        label,
        f"{fit:.2f}",
        f"{run.seconds:.2f}",
        *ratios,
        f"{run.megabytes:,.0f}",
        f"{run.results['log_likelihood']:.2f}",
    ]


_HEADER = "Program|Fit (s)|Process (s)|Fit ratio|Process ratio|Peak MB|Log-likelihood"


def equal_draws() -> str:
    estimate(HALTON_600)
    _run("xlogit", 600)
    ours = estimate(HALTON_600, repeats=7)
    rows = [
        _row("mxlogit", ours, ours),
        *(_row(_label(peer), _run(peer, 600), ours) for peer in ("xlogit", "jaxlogit", "biogeme")),
    ]
    rows.append(_row("mxlogit, cold cache", estimate(HALTON_600, MXLOGIT_CACHE_DIR="cold"), ours))
    rows.append(_row("mxlogit, correlated and adaptive (27 parameters)", estimate(FULL, repeats=3), ours))
    return table(_HEADER, rows)


def to_the_maximum() -> str:
    ours = estimate(electricity(), repeats=3)
    best = exact_log_likelihood(electricity(), estimates(estimate(electricity(draws={"count": 8192})).results))
    rows = [
        [
            "mxlogit, default",
            ours.results["simulation"]["count"],
            f"{ours.seconds:.1f}",
            f"{ours.megabytes:,.0f}",
            f"{best - _exact(ours):.2f}",
        ]
    ]
    for peer in ("xlogit", "jaxlogit", "biogeme"):
        for count in (600, 1200, 2400, 4800, 9600):
            run = _run(peer, count)
            gap = None if run.status else best - _exact(run)
            rows.append(
                [
                    PACKAGES[peer],
                    count,
                    f"{run.seconds:.0f}",
                    f"{run.megabytes:,.0f}",
                    "did not finish" if gap is None else f"{gap:.2f}",
                ]
            )
            if gap is None or gap < 1 or 2 * run.megabytes > MEMORY_LIMIT or 1.5 * run.seconds > TIME_LIMIT:
                break
    return table(f"Program|Draws|Process (s)|Peak MB|Points below the exact maximum, {best:.2f}", rows)


def latent_class() -> str:
    ours = estimate(FIVE_CLASSES, repeats=5)
    return table(_HEADER, [_row("mxlogit", ours, ours), _row(_label("lcl"), _run("lcl", 10), ours)])
