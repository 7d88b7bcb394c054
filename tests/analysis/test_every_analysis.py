"""Predictions, elasticities, tastes, willingness to pay, simulation and comparisons."""

import json

import numpy as np
import pandas as pd
import pytest
import reference
from scipy import special, stats
from support import linear, normal_tastes, panel, read_csv, take, values, write_csv

import mxlogit_cli

pytestmark = pytest.mark.slow

DATA = panel(normal_tastes(150, [1.0, -1.0], [0.7, 0.3]), ragged=True)
DATA |= {"x2": DATA["x2"] + 5}
PRICE = {"distribution": "lognormal", "sign": "negative"}
GRID = {"distribution": "grid", "bounds": [-2, 2], "points": 8}
KINDS = {
    "mixed": linear({"distribution": "normal", "mean_depends_on": ["z"]}, PRICE, mixing={"correlated": "all"}),
    "gem": linear("triangular", "fixed", algorithm="gem"),
    "classes": linear("fixed", "fixed", mixing={"classes": 2, "membership": ["z"]}),
    "grid": linear(GRID, GRID),
    "nested": linear("normal", "fixed", kernel={"type": "nested", "nests": {"n": ["a", "b"]}}),
    "probit": linear("normal", "fixed", kernel="probit"),
}


@pytest.fixture
def fitted(estimate, tmp_path):
    def call(spec, columns=DATA, out="run"):
        return estimate(spec | {"data": spec["data"] | {"path": write_csv(tmp_path / f"{out}.csv", columns)}}, out=out)

    return call


def logit(b1, b2, x2=DATA["x2"]):
    odds = pd.Series(np.exp(b1 * DATA["x1"] + b2 * x2))
    totals = odds.groupby([DATA["id"], DATA["task"]]).transform("sum")
    return (odds / totals).to_numpy(), np.log(totals.to_numpy())


@pytest.mark.quick
def test_plain_logit_matches_its_closed_forms(fitted, table, mxlogit):
    b1, b2 = values(fitted(linear("fixed", "fixed", data={"weight": "w"}))).values()
    (p, log_sum), w, covariance = logit(b1, b2), DATA["w"], pd.read_csv("run/covariance.csv", index_col=0).to_numpy()
    found = table("predict", "run", "--summary", "shares.csv")
    assert found[["id", "task", "alt"]].to_dict("list") == {name: DATA[name].tolist() for name in ("id", "task", "alt")}
    np.testing.assert_allclose(found["probability"], p, rtol=1e-10)

    own, total = DATA["alt"] == "a", w @ DATA["chosen"]
    slopes = np.array([(w * own) @ (logit(b1 + u, b2 + v)[0] - p) / 1e-6 / total for u, v in 1e-6 * np.eye(2)])
    assert read_csv("shares.csv")["std_error"][0] == pytest.approx(np.sqrt(slopes @ covariance @ slopes), rel=1e-3)

    found = table("elasticities", "run", "--variable", "x2", "--alternative", "a").set_index("alternative")
    of_a = pd.DataFrame({"p": p * own, "px": p * own * DATA["x2"]}).groupby([DATA["id"], DATA["task"]]).transform("sum")
    for label in "ab":
        weight = w * p * (DATA["alt"] == label)
        assert found["elasticity"][label] == pytest.approx(
            weight @ (b2 * (own * DATA["x2"] - of_a["px"])) / weight.sum(), rel=1e-6
        )
        assert found["marginal_effect"][label] == pytest.approx(weight @ (b2 * (own - of_a["p"])) / total, rel=1e-6)

    shown = mxlogit("predict", "run", "--change", "a: x2 = x2 + 1", "--price", "b2", "-o", "after.csv").out
    after, log_sum_after = logit(b1, b2, DATA["x2"] + own)
    np.testing.assert_allclose(read_csv("after.csv")["probability"], after, rtol=1e-10)
    assert f"{(w * DATA['chosen']) @ (log_sum_after - log_sum) / -b2 / total:.4f}" in shown.split("surplus")[1]
    np.testing.assert_allclose(
        table("predict", "run", "--remove", "a")["probability"], ~own * p / (1 - of_a["p"]), rtol=1e-9
    )

    found = table("wtp", "run", "--price", "b2").set_index("statistic")
    slopes = np.array([-1 / b2, b1 / b2**2])
    assert found["estimate"].tolist() == pytest.approx([-b1 / b2] * 6)
    assert found["std_error"]["median"] == pytest.approx(np.sqrt(slopes @ covariance @ slopes), rel=1e-3)
    assert table("wtp", "run", "--price", "b2", "--method", "krinsky-robb")["std_error"][0] == pytest.approx(
        found["std_error"]["mean"], rel=0.15
    )


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.usefixtures("unrendered_figures")
def test_every_command_works_for_every_kind_of_model(kind, fitted, table, mxlogit):
    results = fitted(KINDS[kind] | {"variables": {"v": "log(x2) * 5"}, "utility": "b1 * x1 + b2 * v"})
    base = table("predict", "run")
    np.testing.assert_allclose(base.groupby(["id", "task"])["probability"].sum(), 1)
    chosen = DATA["chosen"] == 1
    assert table("predict", "run", "--conditional")["probability"][chosen].mean() > base["probability"][chosen].mean()

    found = table("elasticities", "run")
    for column, changed in [("x2", "b"), *[("z", "all")] * (kind in ("mixed", "classes"))]:
        whose = "" if changed == "all" else f"{changed}: "
        up, down = (
            table("predict", "run", "--change", f"{whose}{column} = {column} * {f}").groupby("alt")["probability"].sum()
            for f in (1.001, 0.999)
        )
        rows = found[(found["variable"] == column) & (found["changed"] == changed)]
        np.testing.assert_allclose(rows["elasticity"], np.log(up / down) / 0.002, rtol=2e-3, atol=2e-4)
        assert (rows["elasticity_std_error"] > 0).all() == (kind != "grid")

    people = table("conditionals", "run")
    assert people["log_likelihood"].sum() == pytest.approx(results["log_likelihood"], abs=0.3)
    assert people["b1.mean"].mean() == pytest.approx(results["implied"]["b1"]["mean"], abs=0.02)
    ratios = table("wtp", "run", "--cost", "v").set_index("statistic")["estimate"]
    assert ratios["p5"] < 1 < ratios["p95"]
    if kind == "grid":
        points = read_csv("run/grid.csv")
        each, shares = -points["b1"] / points["b2"], points["share"]
        assert ratios["mean"] == pytest.approx(shares @ each)
        assert ratios["p95"] == pytest.approx(np.quantile(each, 0.95, weights=shares, method="inverted_cdf"))
    if kind == "classes":
        p = values(results)
        assert ratios["mean"] == pytest.approx(
            sum(-p[f"class{c}.share"] * p[f"class{c}.b1"] / p[f"class{c}.b2"] for c in "12")
        )
    drawn = table("simulate", "run")
    assert base["probability"][drawn["chosen"] == 1].mean() == pytest.approx(
        (base["probability"] ** 2).sum() / 900, abs=0.03
    )
    mxlogit("report", "run")
    mxlogit("verify", "run")


def test_mixed_predictions_and_posteriors_against_quadrature(fitted, table):
    spec = linear("normal", "fixed", data={"holdout": "last"})
    results = fitted(spec)
    p, (z, prior) = values(results), reference.quadrature(1)
    beta, expected = reference.tastes(spec, p, z, {}), []
    for rows in reference.people(DATA):
        posterior = special.softmax(reference.given_tastes(spec, p, beta, take(rows, rows["task"] < 6)) + np.log(prior))
        last = np.exp(reference.given_tastes(spec, p, beta, take(rows, rows["task"] == 6)))
        expected.append(
            [
                prior @ last,
                posterior @ last,
                posterior @ beta["b1"],
                np.sqrt(np.cov(beta["b1"], aweights=posterior, ddof=0)),
            ]
        )
    expected, last = np.array(expected), (DATA["task"] == 6) & (DATA["chosen"] == 1)
    np.testing.assert_allclose(table("predict", "run")["probability"][last], expected[:, 0], atol=3e-4)
    np.testing.assert_allclose(table("predict", "run", "--conditional")["probability"][last], expected[:, 1], atol=3e-4)
    np.testing.assert_allclose(table("conditionals", "run")[["b1.mean", "b1.sd"]], expected[:, 2:], atol=2e-3)
    assert [results["holdout"][key] for key in ("unconditional", "conditional")] == pytest.approx(
        expected[:, :2].mean(axis=0), abs=1e-4
    )


def test_wtp_of_lognormals_and_the_mean_that_does_not_exist(fitted, table, mxlogit):
    p = values(fitted(linear("lognormal", PRICE)))
    ratio = stats.lognorm(np.hypot(p["b1.sigma"], p["b2.sigma"]), scale=np.exp(p["b1.mu"] - p["b2.mu"]))
    np.testing.assert_allclose(
        table("wtp", "run", "--price", "b2")["estimate"],
        [ratio.mean(), *ratio.ppf([0.05, 0.25, 0.5, 0.75, 0.95])],
        rtol=2e-3,
    )
    fitted(linear("fixed", "normal"))
    assert "mean does not exist" in mxlogit("wtp", "run", "--price", "b2").err
    assert table("wtp", "run", "--price", "b2")["estimate"].isna().tolist() == [True] + [False] * 5


def test_new_data_need_no_choices_and_only_some_levels(fitted, table, mxlogit, tmp_path):
    fitted(
        linear(
            "fixed",
            "fixed",
            utility="b1 * x1 + b2 * alt",
            categories={"alt": "a"},
            data={"filter": "chosen >= 0 and task < 99"},
        ),
        DATA | {"id": np.char.zfill(DATA["id"].astype(str), 3)},
    )
    p = values(mxlogit_cli.load_run("run").results)
    write_csv(tmp_path / "new.csv", {"id": ["007"] * 2, "task": [1, 1], "alt": ["c", "b"], "x1": [1, 0]})
    mxlogit("predict", "run", "--data", "new.csv", "-o", "p.parquet")
    found = pd.read_parquet("p.parquet")
    assert found["id"].tolist() == ["007"] * 2
    assert found["probability"][1] == pytest.approx(special.expit(p["b1"] + p["b2.c"] - p["b2.b"]))
    write_csv(tmp_path / "new.csv", {"id": [1, 1], "task": [1, 1], "alt": ["c", "e"], "x1": [1, 0]})
    assert "holds `e`" in mxlogit("predict", "run", "--data", "new.csv", status=2).err


def test_changed_data_and_bad_requests_are_refused(fitted, mxlogit):
    fitted(linear("fixed", "fixed"))
    for arguments, message in [
        (["predict", "run", "--change", "x3 = 1"], "does not use `x3`"),
        (["predict", "run", "--remove", "bb"], "Did you mean `b`"),
        (["predict", "run", "-o", "p.txt"], ".csv or .parquet"),
        (["predict", "run", "-o", "run.csv"], "is an input"),
        (["conditionals", "run"], "same tastes"),
        (["wtp", "run"], "--price"),
        (["predict", "."], "not a run directory"),
    ]:
        assert message in mxlogit(*arguments, status=2).err
    write_csv("run.csv", DATA | {"x1": DATA["x1"] + 1})
    for command in ("predict", "elasticities", "wtp"):
        assert "has changed since" in mxlogit(command, "run", status=2).err


def test_compare_tests_objects_and_warns(fitted, mxlogit):
    small, large = fitted(linear("fixed", "fixed"), out="small"), fitted(linear("normal", "fixed"), out="large")
    (test,) = json.loads(mxlogit("compare", "small", "large", "--json").out)["tests"]
    statistic = 2 * (large["log_likelihood"] - small["log_likelihood"])
    assert (test["statistic"], test["df"], test["p_value"]) == pytest.approx(
        (statistic, 1, stats.chi2.sf(statistic, 1))
    )
    assert "boundary" in test["note"]
    fitted(linear("normal", "fixed", draws={"seed": 2}), out="again")
    assert "within simulation error" in mxlogit("compare", "large", "again").err
    fitted(linear("fixed", "fixed", data={"filter": "id > 1"}), out="fewer")
    assert "different data" in mxlogit("compare", "small", "fewer", status=2).err
