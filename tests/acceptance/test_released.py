"""The two promises: what a release wrote still opens, and what a program relied on is still there."""

import json
from pathlib import Path

import numpy as np
import pytest
import releases
from releases import CASES, FIXTURES
from support import read_csv, values

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("copy_of_fixtures")]


def stored(part):
    """The folders of one part of the fixtures, of every format."""
    folders = [folder.relative_to(FIXTURES) for folder in sorted(FIXTURES.glob(f"format-*/{part}/*"))]
    return pytest.mark.parametrize("folder", folders, ids=lambda folder: f"{folder.parts[0]}-{folder.name}")


def runs_in(folder):
    """A run, or the members of a sweep."""
    return sorted(path.parent for path in Path(folder).rglob("results.json"))


def results_of(run):
    return json.loads((run / "results.json").read_text())


@stored("runs")
@pytest.mark.usefixtures("unrendered_figures")
def test_a_released_run_opens_in_every_command_and_verifies(folder, mxlogit, monkeypatch):
    monkeypatch.setattr("mxlogit_cli.inference.replicates.USUAL_DRAWS", 16)  # of a posterior, to save time
    assert runs_in(folder)
    for run in runs_in(folder):
        results = results_of(run)
        is_rated = folder.name == "ratings"
        assert "is reproduced" in mxlogit("verify", run).out
        for command, *options in (
            ["predict", "--conditional"],
            ["predict", "--change", *(["price = 2"] if is_rated else ["a: price = price + 1", "--price", "b_price"])],
            ["elasticities"],
            ["wtp", "--price", "b_price"],
            ["simulate"],
            *([["conditionals"]] if results["implied"] else []),
        ):
            assert "rows to table.csv" in mxlogit(command, run, *options, "-o", "table.csv").out
        assert f"{results['log_likelihood']:.2f}" in mxlogit("compare", run, run).out
        mxlogit("report", run)
        assert f"{results['log_likelihood']:.3f}" in (run / "report.html").read_text()
        mxlogit("check", run / "spec.yaml")


@stored("runs")
def test_resuming_a_released_run_that_is_finished_changes_nothing(folder, mxlogit):
    def files():
        return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}

    before = files()
    mxlogit(*CASES[folder.name].command(Path()), "-o", folder, "--resume")
    assert files() == before


@stored("checkpoints")
def test_a_released_checkpoint_resumes_to_the_finished_run(folder, mxlogit):
    case, log = CASES[folder.name], folder / "iterations.csv"
    logged = log.read_text() if log.exists() else None
    is_sampled = case.spec == "bayes"  # its log has every tenth sweep, and another machine may draw other chains
    noise = 0.5 if is_sampled else 0.1
    mxlogit(*case.command(Path()), "-o", folder, "--resume")
    assert not (folder / "checkpoint.npz").exists()
    if logged:
        assert log.read_text().startswith(logged)
        rows = read_csv(log)
        for start in set(rows["start"]):  # nothing was begun again
            iterations = rows["iteration"][rows["start"] == start]
            steps = np.diff(iterations, prepend=0)
            is_search = rows["engine"][rows["start"] == start] == "search"  # its rows stand for whole climbs
            assert (steps[~is_search] == (10 if is_sampled else 1)).all() and (steps[is_search] >= 0).all()
    earliest = min(Path().glob(f"format-*/runs/{case.spec}"))
    for resumed, finished in zip(runs_in(folder), runs_in(earliest), strict=True):
        ours, theirs = results_of(resumed), results_of(finished)
        assert ours["converged"] and ours["complete"]
        assert ours["log_likelihood"] == pytest.approx(theirs["log_likelihood"], abs=noise)
        for name, error in values(theirs, "std_error").items():
            assert values(ours)[name] == pytest.approx(values(theirs)[name], abs=noise * (error or 0.01))
        assert "is reproduced" in mxlogit("verify", resumed).out


def test_the_first_fixture_of_format_1_still_opens(mxlogit):
    folder = Path("format-1")
    for command in ("verify", "predict", "conditionals", "report"):
        mxlogit(command, folder / "run")
    mxlogit("estimate", folder / "spec.yaml", "-o", folder / "stopped", "--resume")
    assert values(results_of(folder / "stopped")) == pytest.approx(values(results_of(folder / "run")), abs=1e-3)
    log = folder / "stopped/iterations.csv"
    assert log.read_text().startswith((FIXTURES / log).read_text())


def test_no_flag_key_column_or_python_name_has_gone(tmp_path):
    today = releases.interface(tmp_path)
    records = sorted(FIXTURES.glob("format-*/interface.json"))
    assert records
    for record in records:
        for kind, places in json.loads(record.read_text()).items():
            for place, names in places.items():
                kept = [name for name in today[kind][place] if name in names]
                assert kept == names, f"{kind} of {place}"
