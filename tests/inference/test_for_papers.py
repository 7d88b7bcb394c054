"""What a paper's tables ask for beyond the estimates: other null values, odds ratios and Krinsky-Robb intervals."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from priced_survey import delta_error, estimates, model, quietly, run_of, survey
from scipy import stats

import mxlogit_cli

DATA = survey(people=80).assign(stated=lambda data: (data["task"] > 3) * 1)
PLAIN = "b_p * price + b_t * time + b_b * brand"


def test_against_sets_the_null_in_the_files_and_in_the_tables(mxlogit, estimate, saved):
    spec = model("(1 - stated + b_mu * stated) * (b_p * price + b_t * time)", {"path": str(saved(DATA))})
    spec |= {"start": {"b_mu": 1}, "derived": {"ratio": "b_t / b_p"}, "against": {"b_mu": 1, "ratio": 0.5}}
    results = estimate(spec)
    scale, ratio = results["parameters"]["b_mu"], results["derived"]["ratio"]
    for entry, null in ((scale, 1), (ratio, 0.5), (results["parameters"]["b_t"], 0)):
        assert entry["z"] == pytest.approx((entry["estimate"] - null) / entry["std_error"])
        assert entry["p_value"] == pytest.approx(2 * stats.norm.sf(abs(entry["z"])))
    assert scale["p_value"] == pytest.approx(mxlogit_cli.load_run("run").test("b_mu = 1")["p_value"])
    assert scale["p_value"] > 0.1 > 2 * stats.norm.sf(scale["estimate"] / scale["std_error"])
    for command in (["report", "run"], ["compare", "run", "run"]):
        shown = mxlogit(*command, "--t-ratios", "--stars", "--beside", "--format", "markdown").out
        (row,) = (line for line in shown.splitlines() if line.startswith("| b") and "mu" in line)
        assert f"({scale['z']:.2f})" in row and "*" not in row and "against 1" in shown


def test_a_null_for_a_coefficient_serves_every_class_unless_one_has_its_own():
    spec = model(PLAIN, mixing={"classes": 2}, algorithm={"starts": 1}, against={"b_t": -1, "class2.b_t": -2})
    entries = run_of(spec, survey(spread=0.7)).results["parameters"]
    assert [entries[f"class{c}.b_t"]["against"] for c in (1, 2)] == [-1, -2]
    with pytest.raises(mxlogit_cli.InputError, match="`b_x`, which is not a parameter"):
        run_of(spec | {"against": {"b_x": 1}}, DATA)


@pytest.fixture(scope="module")
def run():
    return run_of(model(PLAIN), DATA)


def test_the_normal_distribution_function(run):
    (found,) = run.derive("share = normal_cdf(b_t / b_p)").to_pylist()

    def expected(p):
        return stats.norm.cdf(p["b_t"] / p["b_p"])

    assert_allclose(
        [found["estimate"], found["std_error"]], [expected(estimates(run)), delta_error(run, expected)], 1e-6
    )


def test_krinsky_robb_intervals_are_percentiles_of_the_function(run):
    """An exponential keeps the order of its draws, so its percentiles are known exactly."""
    (found,) = run.derive("exp(10 * b_t)", method="krinsky-robb").to_pylist()
    entry = run.results["parameters"]["b_t"]
    assert found["estimate"] == pytest.approx(np.exp(10 * entry["estimate"]))
    ends = np.log([found["ci_low"], found["ci_high"]]) / 10
    assert_allclose(ends, [entry["ci_low"], entry["ci_high"]], atol=0.08 * entry["std_error"])


def test_odds_ratios_are_given_only_where_they_hold(run):
    table = run.derive(odds_ratios=True).to_pandas().set_index("name")
    plain = run.estimates.to_pandas().set_index("parameter")
    assert_allclose(table[["estimate", "ci_low", "ci_high"]], np.exp(plain[["estimate", "ci_low", "ci_high"]]))
    assert_allclose(table["p_value"], plain["p_value"])
    assert "Odds ratios" in run.report("markdown", odds_ratios=True) and "Odds" not in run.report("markdown")

    curved = run_of(model("b_p * price ** b_power + b_t * time", start={"b_power": 1}), DATA)
    assert "b_power" not in quietly(curved.derive, odds_ratios=True)["name"].to_pylist()
    nested = run_of(model(PLAIN, kernel={"type": "nested", "nests": {"n": ["a", "b"]}}), DATA)
    with pytest.raises(mxlogit_cli.InputError, match="is no odds ratio"):
        nested.derive(odds_ratios=True)
