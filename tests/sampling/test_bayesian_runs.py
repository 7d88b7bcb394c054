"""`algorithm: bayes` through the commands: its verdicts, files, tables and refusals."""

import functools
import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from jobs import GRID, outcome, stop_after_steps
from support import fit, linear, normal_tastes, panel, rated, values, warned, write_csv

import mxlogit_cli
from mxlogit_cli.runs import signals
from mxlogit_cli.sampling import chains, gibbs, layout, passes
from mxlogit_cli.sampling.units import Units

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

DATA = panel(normal_tastes(80, [1.0, -1.0, 0.5], [1.0, 0, 0]))
ALL = {"correlated": "all"}
BRIEF = {"name": "bayes", "max_iterations": 20}


def bayes(*distributions, data=None, **rest):
    distributions = distributions or ("normal", "fixed", "normal")
    return linear(*distributions, data={"path": "d.csv"} | (data or {}), **{"algorithm": "bayes"} | rest)


@pytest.fixture
def data(in_scratch_folder):
    write_csv("d.csv", DATA)


@pytest.fixture
def short_warm_up(monkeypatch):
    monkeypatch.setattr(chains, "_WINDOWS", (10, 10))


@functools.cache
def fitted_in(folder):
    folder.mkdir()
    write_csv(folder / "d.csv", DATA)
    spec = bayes(data={"holdout": "last"}, derived={"ratio": "b1.mean / b2"})
    (folder / "s.yaml").write_text(yaml.safe_dump(spec))
    return mxlogit_cli.estimate(folder / "s.yaml", out=folder / "run").results


@pytest.fixture
def results(tmp_path, tmp_path_factory, in_scratch_folder):
    """Puts a converged run in `run`. Its third coefficient is called normal, and does not vary."""
    original = tmp_path_factory.getbasetemp() / "bayes"
    found = fitted_in(original)
    shutil.copytree(original, tmp_path, dirs_exist_ok=True)
    return found


def test_it_goes_on_until_the_chains_agree_even_on_a_spread_near_0(results):
    estimates = pd.read_csv("run/estimates.csv", index_col="parameter")
    draws = pd.read_parquet("run/posterior.parquet")
    assert results["converged"] and (estimates["r_hat"] < 1.01).all() and (estimates["effective_draws"] >= 400).all()
    assert list(draws) == ["chain", "draw", *estimates.index] and len(draws) == results["posterior"]["draws"] <= 4096
    assert draws.groupby("chain")["draw"].apply(list).tolist() == [list(range(len(draws) // 16))] * 16
    assert np.allclose(pd.read_csv("run/covariance.csv", index_col="parameter"), draws[estimates.index].cov())
    assert estimates[["z", "p_value"]].isna().all(axis=None) and results["aic"] is results["bic"] is None
    assert estimates.loc["b3.sd", "ci_low"] < 0.05 and warned(results, "cannot tell `b3.sd` from 0")
    assert not warned(results, "The prior")
    assert results["derived"]["ratio"]["estimate"] == pytest.approx((draws["b1.mean"] / draws["b2"]).mean())


def test_its_tables_have_intervals_and_the_prior_but_no_tests(results, mxlogit, unrendered_figures):
    screen = mxlogit("estimate", "s.yaml", "-o", "run", "--resume").out
    assert "R-hat" in screen and "half-t with 4 df" in screen and "AIC" not in screen and " p " not in screen
    table = mxlogit("report", "run", "--format", "markdown").out
    ends = [results["parameters"]["b2"][key] for key in ("ci_low", "ci_high")]
    assert "{:#.3g}, {:#.3g}".format(*ends) in table and "Prior: normal means" in table and "parentheses" not in table
    mxlogit("report", "run", "--cost", "x2")
    assert "Each line is a chain" in Path("run/report.html").read_text("utf-8")
    for command, words in (
        (["report", "run", "--stars", "--format", "latex"], "--stars shows tests"),
        (["test", "run", "b2 = 0"], "no Wald test"),
        (["wtp", "run", "--cost", "x2", "--method", "krinsky-robb"], "Leave out --method"),
        (["sweep", "s.yaml", "--over", "prior.means.scale=1,2"], "`sweep` ranks fits"),
    ):
        assert words in " ".join(mxlogit(*command, status=2).err.split())


def test_derive_gives_the_probability_of_a_condition(results, mxlogit):
    draws = pd.read_parquet("run/posterior.parquet")
    likely, certain = json.loads(mxlogit("derive", "run", "p = b1.mean > -b2", "q = b2 < 0", "--json").out)
    assert likely["estimate"] == pytest.approx((draws["b1.mean"] > -draws["b2"]).mean()) and likely["p_value"] is None
    assert certain["estimate"] == 1 and certain["std_error"] is None


def test_compare_tests_nothing_against_a_posterior(results, mxlogit):
    for name, kind in (("mixed", "normal"), ("logit", "fixed")):
        settings = ["algorithm=msl", "derived=", f"coefficients.b1={kind}", "coefficients.b3=fixed"]
        mxlogit("estimate", "s.yaml", "-o", name, "-q", *(f"--set={one}" for one in settings))
    compared = json.loads(mxlogit("compare", "logit", "mixed", "run", "--json").out)
    assert [(test["restricted"], test["general"]) for test in compared["tests"]] == [("logit", "mixed")]
    assert [run["bic"] is None for run in compared["runs"]] == [False, False, True]
    assert compared["runs"][2]["holdout"] == results["holdout"]
    assert "Held-out probability" in mxlogit("compare", "mixed", "run").out


def test_damaged_draws_are_refused(results, mxlogit):
    path = Path("run/posterior.parquet")
    draws = pd.read_parquet(path)
    for damage, words in (
        (lambda: draws.assign(b2=draws["b2"] * 1.01).to_parquet(path), "disagree about `b2`"),
        (lambda: draws[16:].to_parquet(path, index=False), "rows, and should have"),
        (lambda: path.write_bytes(path.read_bytes()[:500]), "not a whole Parquet file"),
        (path.unlink, "it is missing"),
    ):
        damage()
        for command in ("predict", "verify"):
            assert words in " ".join(mxlogit(command, "run", status=2).err.split())


def test_peoples_draws_go_with_those_of_the_parameters(results, mxlogit):
    people = pd.read_csv("run/people.csv")
    tastes = pd.read_parquet("run/people_draws.parquet")
    by_person = tastes.groupby("person_number")["b1"]
    assert (np.abs(by_person.mean() - people["b1.mean"]) < 0.25 * people["b1.sd"]).all()
    assert np.allclose(by_person.std(), people["b1.sd"], rtol=0.2)
    spreads = tastes.groupby(["chain", "draw"])["b3"].std()
    assert len(spreads) == results["posterior"]["people_draws"] <= 1024
    drawn = pd.read_parquet("run/posterior.parquet").set_index(["chain", "draw"])["b3.sd"]
    assert np.allclose(spreads, drawn[spreads.index], rtol=0.4)  # which ranges over a factor of hundreds
    mxlogit("conditionals", "run", "-o", "c.csv")
    pd.testing.assert_frame_equal(pd.read_csv("c.csv")[list(people)], people)
    mxlogit("conditionals", "run", "--cost", "x2", "-o", "c.csv")
    prices = pd.read_parquet("run/posterior.parquet").set_index(["chain", "draw"])["b2"]
    ratios = (tastes["b1"] / -tastes.join(prices, on=["chain", "draw"])["b2"]).groupby(tastes["person_number"])
    np.testing.assert_allclose(
        pd.read_csv("c.csv")[["wtp.x1.mean", "wtp.x1.sd"]].T, [ratios.mean(), ratios.std(ddof=0)]
    )
    tastes[::-1].to_parquet("run/people_draws.parquet", index=False)
    assert "out of order" in mxlogit("predict", "run", "--conditional", status=2).err


def test_threads_and_stops_change_no_bit(data, mxlogit, monkeypatch, short_warm_up):
    monkeypatch.setattr(passes, "_PRODUCTS_PER_HANDOVER", 200)  # so that there are pieces to share
    monkeypatch.setattr(chains, "_MOST_KEPT", 12)
    Path("s.yaml").write_text(yaml.safe_dump(bayes(mixing=ALL, algorithm=BRIEF | {"max_iterations": 33})))
    assert "stopped at `max_iterations`" in mxlogit("estimate", "s.yaml", "-o", "whole", "--threads", 1, status=3).err
    assert json.loads(Path("whole/results.json").read_text())["posterior"]["draws"] == 16 * (33 // 4)
    stop_after_steps(monkeypatch)
    stops = 0
    while mxlogit("estimate", "s.yaml", "-o", "broken", "-q", "--resume", "--threads", 3, status=None).status == 143:
        monkeypatch.setattr(signals, "_received", None)
        stops += 1
    assert stops == 7 and outcome("broken") == outcome("whole")
    for name in ("posterior.parquet", "people.csv", "people_draws.parquet"):
        assert Path("broken", name).read_bytes() == Path("whole", name).read_bytes()
    assert json.loads(mxlogit("verify", "broken", "--json").out)["note"] is None


def test_verify_allows_for_other_chains_but_not_for_another_posterior(results, mxlogit, monkeypatch):
    monkeypatch.setattr(chains, "_SCATTER", 0.3)
    monkeypatch.setattr(chains, "_WINDOWS", (10, 20, 20, 10))
    assert "another path" in mxlogit("verify", "run").out
    monkeypatch.setattr(layout, "units_of", lambda model: Units(np.zeros(3), np.full(3, 0.02)))  # a far narrower prior
    assert "b2 estimate" in mxlogit("verify", "run", status=1).out


def test_a_spent_budget_is_not_converged(data, estimate):
    results = estimate(bayes(draws={"budget": 1e-6}), status=3)
    assert warned(results, "Fit again with `--force --set draws.budget=1`") and results["posterior"]["sweeps"] == 20


def test_a_prior_that_lets_the_covariance_become_singular_is_named(data, mxlogit, monkeypatch):
    """A half-t with a df of 0.01 does, but at a sweep that rounding decides."""
    monkeypatch.setattr(gibbs, "_drawn_root", lambda target, scatter, inverse, rng: np.zeros_like(inverse))
    Path("s.yaml").write_text(yaml.safe_dump(bayes()))
    assert "Raise the `df`" in " ".join(mxlogit("estimate", "s.yaml", status=2).err.split())


def test_chains_that_are_still_on_their_way_are_warm_up(monkeypatch, short_warm_up):
    monkeypatch.setattr(chains, "_UNSETTLED_R_HAT", 0.0)
    posterior = fit(bayes("fixed", "fixed", "fixed", draws={"budget": 0.005}), DATA)["posterior"]
    assert posterior["warm_up"] > 40 and posterior["sweeps"] > 100


def test_the_usual_prior_does_not_depend_on_units(short_warm_up):
    first = {"distribution": "normal", "mean_depends_on": "z"}
    spec = bayes(first, {"distribution": "lognormal", "sign": "negative"}, "fixed", mixing=ALL, algorithm=BRIEF)
    usual = values(fit(spec, DATA))
    other = values(fit(spec, DATA | {"x1": DATA["x1"] * 100, "x2": DATA["x2"] / 8, "z": DATA["z"] * 10 + 2000}))
    other["b1.mean"] += 2000 * other["b1.mean.z"]
    other["b2.mu"] -= np.log(8)
    factors = {"b1.mean": 100, "b1.sd": 100, "b1.mean.z": 1000}
    assert {name: value * factors.get(name, 1) for name, value in other.items()} == pytest.approx(usual, abs=1e-5)


def test_a_prior_that_decides_a_spread_or_a_mean_is_warned_of():
    prior = {"means": {"scale": 0.05}, "covariance": {"type": "inverse_wishart", "df": 20, "scale": 20}}
    results = fit(bayes(prior=prior), DATA)
    of_spreads, of_means = (text for text in results["serious_warnings"] if "The prior, and not the data" in text)
    assert "`b3.sd`" in of_spreads and "`prior.covariance`" in of_spreads and "`b2`" in of_means


@pytest.mark.quick
@pytest.mark.parametrize(
    "spec, words",
    [
        (bayes(mixing={"classes": 2}), "it has classes"),
        (bayes(GRID, GRID), "grid coefficients"),
        (bayes(kernel="probit"), "its kernel is probit"),
        (bayes("triangular"), "`b1` is triangular"),
        (bayes({"distribution": "normal", "spread_depends_on": "z"}), "`spread_depends_on`"),
        (bayes(indicators={"z": {"measures": "b1", "type": "continuous"}}), "latent variables or indicators"),
        (rated("normal", data={"path": "d.csv", "rating": "rank"}, algorithm="bayes"), "it is of ratings"),
        (bayes(data={"weight": "w"}), "`data.weight`"),
        (bayes(data={"cluster": "id"}), "`data.cluster`"),
        (bayes(data={"choice": None, "count": "chosen"}), "`data.count`"),
        (bayes(draws={"count": 100}), "does not use `draws.count`"),
        (bayes(algorithm={"name": "bayes", "starts": 3}), "does not use `algorithm.starts`"),
        (bayes(algorithm={"name": "bayes", "max_iterations": 0}), "must be at least 10"),
        (bayes(standard_errors="robust"), "Remove `standard_errors`"),
        (bayes(mixing=ALL, hold={"corr.b1.b3": 0}), "cannot hold `corr.b1.b3`"),
        (bayes(mixing=ALL, hold={"b1.sd": 1}), "cannot hold `b1.sd`"),
        (bayes("fixed", hold={"b1": 1}), "every parameter is held"),
        (bayes(mixing=ALL, prior={"covariance": {"type": "inverse_wishart", "df": 1}}), "needs a `df` above 1"),
        (bayes(prior={"means": {"type": "flat", "scale": 2}}), "a flat prior has no `scale`"),
        (bayes("fixed", prior={"covariance": {"scale": 2}}), "needs random coefficients"),
        (bayes(algorithm="msl", prior={"means": "flat"}), "`prior` goes with `algorithm: bayes`"),
        (bayes(algorithm="msl", standard_errors="posterior"), "go with `algorithm: bayes`"),
        (bayes() | {"utility": "draw * x1", "coefficients": {"draw": "fixed"}}, "their own column `draw`"),
    ],
)
def test_what_it_cannot_do_is_refused_up_front(spec, words, data, mxlogit):
    Path("s.yaml").write_text(yaml.safe_dump(spec))
    assert words in " ".join(mxlogit("check", "s.yaml", status=2).err.split())


def test_maximum_likelihood_names_it_where_it_would_help():
    columns = panel(normal_tastes(30, [0.5] * 5, [0.3] * 5), tasks=4)
    for budget, words in ((0.002, "is singular"), (1e-5, "spent its budget")):
        spec = linear(*["normal"] * 5, mixing=ALL, draws={"budget": budget})
        before, *after = (text for text in fit(spec, columns)["warnings"] if "`algorithm: bayes`" in text)
        assert "cannot support this model" in before and any(words in text for text in after)
    assert not warned(fit(spec | {"data": spec["data"] | {"weight": "w"}}, columns), "bayes")
