"""A sweep reuses its data and its earlier fits, and finds what separate runs do."""

import json

import numpy as np
import pytest
import yaml
from scipy import stats
from support import linear, panel, read_csv, write_csv
from two_classes import DATA, TWO

from mxlogit_cli.estimation import choices
from mxlogit_cli.estimation.estimators import maximum_likelihood
from mxlogit_cli.fitting.starts import starting
from mxlogit_cli.runs.sweep import cross_validation
from mxlogit_cli.tables import files

pytestmark = pytest.mark.slow

CLASSES = np.array([[2.0, -0.2], [-0.5, -2.0], [0.3, 1.5]])


@pytest.fixture
def sweep(mxlogit, tmp_path):
    data = panel(CLASSES[np.arange(150) % 3], tasks=8)
    spec = linear("fixed", "fixed", data={"path": write_csv(tmp_path / "d.csv", data)})
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(spec))

    def call(over, *options, status=0):
        done = mxlogit("sweep", "s.yaml", "--over", over, "-o", "sweep", "--force", *options, status=status)
        return json.loads((tmp_path / "sweep/sweep.json").read_text())["rows"] if status == 0 else done.err

    return call


def calls_of(monkeypatch, module, name):
    calls = []
    function = getattr(module, name)
    monkeypatch.setattr(module, name, lambda *arguments: calls.append(arguments) or function(*arguments))
    return calls


def test_the_data_are_prepared_once_unless_the_key_can_change_them(sweep, mxlogit, monkeypatch):
    readings = calls_of(monkeypatch, files, "read_table")
    buildings = calls_of(monkeypatch, choices, "build_choices")
    sweep("mixing.classes=1..3")
    assert len(readings) == len(buildings) == 1
    assert "is reproduced" in mxlogit("verify", "sweep/classes=3").out
    readings.clear()
    first, second = sweep("data.filter=[id < 100, id < 50]")
    assert len(readings) == 2 and first["log_likelihood"] < second["log_likelihood"]


def test_a_later_value_is_checked_as_the_first_is(sweep):
    assert "mixing.classes" in sweep("mixing.classes=2,0", status=2)
    assert "has no classes" in sweep("algorithm=msl,latent_class", status=2)


def test_folds_that_split_the_smaller_fit_score_as_fresh_starts_do_with_fewer_of_them(sweep, monkeypatch):
    starts = calls_of(monkeypatch, starting, "starting_point")
    reusing = sweep("mixing.classes=2..3", "--folds", 3)
    count = len(starts)
    monkeypatch.setattr(cross_validation, "_builds_on_previous", lambda studies, number: False)
    afresh = sweep("mixing.classes=2..3", "--folds", 3)
    assert count < len(starts) - count
    for one, other in zip(reusing, afresh, strict=True):
        assert one["cv_log_likelihood"] == pytest.approx(other["cv_log_likelihood"], abs=0.01)


def test_a_fold_builds_only_on_a_fit_without_its_people_and_keeps_the_users_starts(sweep, monkeypatch):
    fit = maximum_likelihood.fit
    seen = []

    def noting(model, typical, runner, smaller):
        fitted = fit(model, typical, runner, smaller)
        if not model.weights.all():  # as in a fold
            seen.append((model.weights, smaller, model.at(fitted.solution.point).fixed, fitted.starts))
        return fitted

    monkeypatch.setattr(maximum_likelihood, "fit", noting)
    sweep("mixing.classes=2..3", "--folds", 2, "--set", "algorithm.starts=9")
    for (weights, _, coefficients, _), (later_weights, smaller, _, starts) in zip(seen[:2], seen[2:], strict=True):
        np.testing.assert_array_equal(weights, later_weights)
        np.testing.assert_array_equal(smaller.coefficients, coefficients)
        assert starts == 9


def test_sweep_finds_the_number_of_classes(mxlogit, tmp_path):
    (tmp_path / "s.yaml").write_text(
        yaml.safe_dump(TWO | {"data": TWO["data"] | {"path": write_csv(tmp_path / "d.csv", DATA)}})
    )
    command = ["sweep", "s.yaml", "--over", "mixing.classes=1..3", "--folds", 3, "-o", "out", "--json"]
    rows = json.loads(mxlogit(*command).out)["rows"]
    assert [row["parameters"] for row in rows] == [2, 5, 8] and "bic" in rows[1]["best"]
    assert rows[0]["cv_log_likelihood"] + 100 < rows[1]["cv_log_likelihood"] < rows[1]["log_likelihood"]
    assert read_csv(tmp_path / "out/sweep.csv")["bic"].tolist() == [row["bic"] for row in rows]
    assert [row["caic"] for row in rows] == pytest.approx(
        [row["parameters"] * (1 + np.log(len(set(DATA["id"])))) - 2 * row["log_likelihood"] for row in rows]
    )
    chances = np.array(list(read_csv(tmp_path / "out/classes=3/class_probabilities.csv").values())[1:])
    entropy = 1 - stats.entropy(chances).mean() / np.log(3)
    assert rows[0]["relative_entropy"] is None and rows[2]["relative_entropy"] == pytest.approx(entropy)
    mxlogit("verify", "out/classes=2")
    assert "--force" in mxlogit(*command, status=2).err
    assert json.loads(mxlogit(*command, "--resume").out)["rows"] == rows
    assert "msl" in mxlogit("sweep", "s.yaml", "--over", "algorithm.name=msl,latent_class").out
