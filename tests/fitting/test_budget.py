"""The budget of work, going on from a run that has spent it, and fits that more draws cannot help."""

import json
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
import yaml
from jobs import stop_after_steps
from support import fit, linear, normal_tastes, panel, read_csv, study_of, values, warned, write_csv

from mxlogit_cli.fitting import budget
from mxlogit_cli.runs import signals

pytestmark = pytest.mark.slow

DATA = panel(np.exp(normal_tastes(80, [0.0, -0.3], [1.0, 0.8])))
DEMANDING = linear("lognormal", "lognormal", data={"path": "d.csv"}, draws={"accuracy": 0.01})


@pytest.fixture
def command(mxlogit, tmp_path, monkeypatch):
    """Fits DEMANDING into a folder, and gives results.json. A budget of 1 is made small enough to be spent."""
    monkeypatch.setattr(budget, "_SECONDS_PER_BUDGET", 0)
    monkeypatch.setattr(budget, "_PASSES_PER_BUDGET", 80)
    write_csv(tmp_path / "d.csv", DATA)
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(DEMANDING))

    def call(folder, *arguments, status=0):
        done = mxlogit("estimate", "s.yaml", "-o", folder, "-q", *arguments, status=status)
        return json.loads(Path(folder, "results.json").read_text()) if done.status in (0, 3) else None

    return call


def advice(results):
    """The options that the warnings say to go on with."""
    (options,) = {found for warning in results["warnings"] for found in re.findall("`(--resume .*?)`", warning)}
    return shlex.split(options)


@pytest.mark.parametrize(
    "keys, expected",
    [
        ({}, 1),
        ({"draws": {"accuracy": 0.2}}, 1),
        ({"draws": "sobol"}, 1),
        ({"draws": {"accuracy": 0.02, "budget": 3}}, 3),
        ({"draws": {"accuracy": 0.02}}, None),
        ({"draws": {"max_count": 4096}}, None),
        ({"draws": {"count": 500}}, None),
        ({"algorithm": {"max_iterations": 9000}}, None),
    ],
)
def test_a_fit_has_a_budget_unless_its_spec_says_how_far_to_go(keys, expected):
    assert study_of(linear("normal", "fixed", **keys), DATA).model.spec.draws.budget == expected


def test_a_budget_without_draws_is_said_to_have_no_effect():
    assert warned(fit(linear("fixed", "fixed", draws={"budget": 2}), DATA), "`draws.budget` has no effect")


@pytest.mark.parametrize(
    "keys", [[], ["algorithm=recursive_em", "draws.accuracy=0.003"], ["draws.type=sobol"], ["algorithm.starts=2"]]
)
def test_a_spent_budget_leaves_a_whole_run_and_its_advice_finishes_the_fit(keys, command, mxlogit):
    settings = [word for key in keys for word in ("--set", key)]
    unbounded = command("unbounded", *settings)
    spent = command("run", *settings, "--set", "draws.budget=1", status=None)
    simulation = spent["simulation"]
    assert spent["complete"] and all(values(spent, "std_error").values())
    assert simulation["movement"] > 1.5 * unbounded["simulation"]["movement"]
    assert warned(spent, "has spent its budget")
    assert simulation["work"] < min(1.6, unbounded["simulation"]["work"])
    first_log = Path("run/iterations.csv").read_text()

    results = spent
    for _ in range(2):  # the cost is an estimate
        if results["simulation"]["wanted_budget"]:
            results = command("run", *settings, *advice(results), status=None)
    assert results["converged"] and results["carried_over"] and not warned(results, "budget")
    assert results["caveats"] == unbounded["caveats"] and results["starts"] == spent["starts"]
    movements = results["simulation"]["movement"] + unbounded["simulation"]["movement"]
    for name, entry in unbounded["parameters"].items():
        assert values(results)[name] == pytest.approx(entry["estimate"], abs=2 * movements * entry["std_error"])

    log = Path("run/iterations.csv").read_text()
    assert log.startswith(first_log) and len(log) > len(first_log)
    assert read_csv("run/iterations.csv")["iteration"][-1] == results["iterations"] > spent["iterations"]
    assert "larger budget" in mxlogit("verify", "run").out


@pytest.mark.quick
def test_a_climb_that_is_cut_short_has_not_converged(command):
    results = command("run", "--set", "draws.budget=0.05", status=3)
    assert not results["converged"] and warned(results, "Not converged. Do not report") and advice(results)


def test_only_a_larger_budget_goes_on_from_a_finished_run(command):
    spent = command("run", "--set", "draws.budget=1")
    assert command("run", "--set", "draws.budget=1", "--resume") == spent
    command("run", "--set", "draws.budget=0.5", "--resume", status=2)
    command("run", "--set", "draws.budget=2", "--set", "draws.seed=2", "--resume", status=2)
    command("run", "--set", "draws.budget=2", status=2)
    assert json.loads(Path("run/results.json").read_text()) == spent


def test_stopping_changes_neither_the_work_nor_the_result(command, monkeypatch):
    budgets = ("draws.budget=1", "draws.budget=3")
    whole = [command("whole", "--resume", "--set", setting) for setting in budgets]
    stop_after_steps(monkeypatch)
    for setting, expected in zip(budgets, whole, strict=True):
        while not (results := command("broken", "--resume", "--set", setting, status=None)):
            monkeypatch.setattr(signals, "_received", None)
        assert (results["parameters"], results["simulation"]) == (expected["parameters"], expected["simulation"])


def sharing_an_error(utility, rng):
    errors = rng.gumbel(size=utility.shape)
    errors[..., 1] = errors[..., 0]
    return utility + errors


NESTED = {"type": "nested", "nests": {"n": ["a", "b"]}}
ONE_ERROR = panel(normal_tastes(100, [1.0, -0.8], [0.6, 0]), tasks=4, choose=sharing_an_error)


@pytest.mark.parametrize("engine", ["msl", "recursive_em"])
def test_a_lambda_that_goes_to_0_is_a_boundary_and_the_rest_is_the_fit_with_it_held(engine):
    results = fit(linear("normal", "fixed", kernel=NESTED, algorithm=engine), ONE_ERROR)
    assert results["converged"] and results["caveats"] == ["boundary"] and warned(results, "`n.lambda` has gone to 0")
    assert results["simulation"]["mean_count"] < 2000 and values(results, "std_error")["n.lambda"] is None
    held = fit(linear("normal", "fixed", kernel=NESTED, hold={"n.lambda": 0.01}), ONE_ERROR)
    for name in ("b1.mean", "b1.sd", "b2"):
        entry = held["parameters"][name]
        assert values(results)[name] == pytest.approx(entry["estimate"], abs=0.2 * entry["std_error"])
        assert values(results, "std_error")[name] == pytest.approx(entry["std_error"], rel=0.15)


def test_a_lambda_that_starts_under_its_floor_rises_to_its_maximum():
    data = panel(normal_tastes(100, [1.0, -0.8], [0.6, 0]))
    usual, low = (
        fit(linear("normal", "fixed", kernel=NESTED, start=start), data) for start in ({}, {"n.lambda": 0.004})
    )
    assert not low["caveats"] and values(low) == pytest.approx(values(usual), abs=0.03)


def test_without_draws_a_lambda_at_0_is_named_too():
    data = panel(normal_tastes(100, [1.0, -0.8], [0, 0]), tasks=4, choose=sharing_an_error)
    results = fit(linear("fixed", "fixed", kernel=NESTED), data)
    assert warned(results, "`n.lambda` has gone to 0") and not warned(results, "diverging")


@pytest.mark.parametrize(
    "nests, keys, words",
    [
        ({"m": "ab", "n": "bc", "o": "ac"}, {}, "6 free lambdas and allocations to say how alike 3 pairs"),
        ({"m": "abc", "n": "ab"}, {"m.allocation.a": 0.5}, "`m` holds a part of every alternative"),
        ({"m": "abc", "n": "ab"}, {"m.lambda": 1}, None),
        ({"m": "ab", "n": "bc"}, {}, None),
    ],
)
def test_ill_posed_nests_are_named_before_the_fit(nests, keys, words):
    kernel = {"type": "nested", "nests": {name: list(members) for name, members in nests.items()}}
    warnings = study_of(linear("normal", "fixed", kernel=kernel, hold=keys), DATA).serious_warnings
    assert [words in warning for warning in warnings] == ([True] if words else [])


def test_no_draws_are_raised_for_parameters_that_diverge():
    data = panel(normal_tastes(150, [1.0, -1.0], [1.0, 0]), choose=lambda utility, rng: utility)
    results = fit(linear("normal", "fixed"), data)
    assert warned(results, "`b1.mean`, `b1.sd`, `b2` is diverging") and results["simulation"]["count"] == 256


@pytest.mark.parametrize("correlated, is_warned", [("all", True), ([["b1", "b2", "b3"]], False)])
def test_too_many_correlations_are_foreseen(correlated, is_warned):
    spec = linear(*["normal"] * 10, mixing={"correlated": correlated})
    warnings = study_of(spec, panel(normal_tastes(150, [0.3] * 10, [0.5] * 10))).serious_warnings
    assert any("cannot support this model: it has 45 correlations" in warning for warning in warnings) == is_warned
