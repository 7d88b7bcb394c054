"""What `verify` reproduces, and what it allows for."""

import json
import shutil
from pathlib import Path

import pytest
from jobs import DATA, ENGINES
from support import write_csv

from mxlogit_cli import version

pytestmark = pytest.mark.slow


def test_verify_after_a_move_and_after_tampering(write, mxlogit, tmp_path):
    write(ENGINES["recursive_em"])
    mxlogit("estimate", "s.yaml", "-o", "runs/a")
    (moved := tmp_path / "elsewhere").mkdir()
    for name in ("runs", "d.csv"):
        shutil.move(name, moved)
    assert "is reproduced" in " ".join(mxlogit("verify", moved / "runs/a").out.split())
    results = json.loads((moved / "runs/a/results.json").read_text())
    results["parameters"]["b2"]["estimate"] += 0.01
    (moved / "runs/a/results.json").write_text(json.dumps(results))
    assert [
        d["what"] for d in json.loads(mxlogit("verify", moved / "runs/a", "--json", status=1).out)["differences"]
    ] == ["b2 estimate"]
    mxlogit("verify", moved / "runs/a", "--estimate-tolerance", 1)
    write_csv(moved / "d.csv", DATA | {"x1": DATA["x1"] * 2})
    assert "data sha256" in mxlogit("verify", moved / "runs/a", status=1).out


def edit_run(folder, edit):
    """Call `edit` on a run's results, and write them to both files that hold the estimates."""
    results = json.loads((folder / "results.json").read_text())
    edit(results)
    (folder / "results.json").write_text(json.dumps(results))
    rows = [f"{name},{entry['estimate']},{entry['std_error']}" for name, entry in results["parameters"].items()]
    (folder / "estimates.csv").write_text("\n".join(["parameter,estimate,std_error", *rows]) + "\n")


def moved_by(errors, name):
    def edit(results):
        results["parameters"][name]["estimate"] += errors * results["parameters"][name]["std_error"]

    return edit


@pytest.mark.usefixtures("copy_of_fixtures")
def test_verify_allows_for_other_draws_only_under_another_method(mxlogit, monkeypatch):
    run = Path("run")
    command = ["estimate", "specs/msl.yaml", "--set", "algorithm.starts=1", "--set", "draws.count=32", "-q"]
    mxlogit(*command, "-o", run)
    # Another seed stands in for a method that places its draws otherwise: the run gets the spec and hashes of seed 2.
    other = json.loads(mxlogit(*command, "-o", "other", "--set", "draws.seed=2", "--json").out)
    shutil.copy("other/spec.yaml", run)
    edit_run(run, lambda results: results.update(identity=other["identity"]))
    outcome = json.loads(mxlogit("verify", run, "--json", status=1).out)
    assert outcome["note"] is None and "b1.mean estimate" in [entry["what"] for entry in outcome["differences"]]

    monkeypatch.setattr(version, "METHOD", version.METHOD + 1)
    shown = " ".join(mxlogit("verify", run).out.split())
    assert "is reproduced" in shown and f"uses method {version.METHOD}. So simulation error is allowed for" in shown
    assert "simulation error is allowed for" in mxlogit("verify", run, "--quiet").err
    strict = ["--estimate-tolerance", 0.01, "--std-error-tolerance", 0.01, "--log-likelihood-tolerance", 0.01]
    assert "No tolerance was widened" in " ".join(mxlogit("verify", run, *strict, status=1).out.split())

    edit_run(run, moved_by(1.5, "b1.mean"))
    differences = json.loads(mxlogit("verify", run, "--json", status=1).out)["differences"]
    assert [difference["what"] for difference in differences] == ["b1.mean estimate"]


@pytest.mark.parametrize("name, parameter", [("nested", "b1"), ("gem", "b1.mean")])
@pytest.mark.usefixtures("copy_of_fixtures", "later_method")
def test_verify_widens_no_estimate_where_the_spec_fixes_every_draw(name, parameter, mxlogit):
    run = Path("format-1/runs", name)
    assert "fitted by method 1" in mxlogit("verify", run).out
    edit_run(run, moved_by(0.02, parameter))
    assert f"{parameter} estimate" in mxlogit("verify", run, status=1).out
