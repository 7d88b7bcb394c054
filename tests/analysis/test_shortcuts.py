"""Whatever merges, samples or takes fewer draws after the fit, against the long way."""

import cProfile
import pstats

import numpy as np
import pandas as pd
import pytest
from priced_survey import by_row, delta_error, estimates, model, quietly, run_of, survey
from scipy import optimize, special, stats

import mxlogit_cli
from mxlogit_cli.analysis import taste_sample, uncertainty
from mxlogit_cli.inference import implied

pytestmark = pytest.mark.slow

DATA = survey(spread=0.5)
PLAIN = "b_p * price + b_t * time"
PRICE = {"distribution": "lognormal", "sign": "negative"}


def with_traits(data, count, draw):
    people = data["id"].to_numpy() - 1
    return data.assign(**{f"x{k}": draw(people.max() + 1)[people] for k in range(count)})


def test_people_who_differ_in_five_dummies_are_not_merged():
    data = with_traits(DATA, 5, lambda size, rng=np.random.default_rng(0): rng.integers(2, size=size))  # noqa: B008
    run = run_of(model(f"{PLAIN} + " + " + ".join(f"b_{k} * x{k} * time" for k in range(5))), data)

    def mean(p):
        return -(p["b_t"] + sum(p[f"b_{k}"] * data[f"x{k}"].mean() for k in range(5))) / p["b_p"]

    table = run.wtp(cost="price")
    assert by_row(table)["time", "mean"] == pytest.approx(mean(estimates(run)), rel=1e-12)
    assert by_row(table, "std_error")["time", "mean"] == pytest.approx(delta_error(run, mean), rel=1e-3)


def test_one_task_fewer_does_not_give_everyone_the_same_importance():
    data = DATA.query("id != 7 or task > 1")
    run = run_of(model(f"{PLAIN} + b_f * female * time"), data)
    p = estimates(run)
    times = np.abs(p["b_t"] + p["b_f"] * data.groupby("id")["female"].first()) * np.ptp(data["time"])
    shares = times / (times + 3 * abs(p["b_p"]))
    found = run.importance().to_pandas().set_index("attribute").loc["time"]
    assert found[["importance", "sd", "range"]].tolist() == pytest.approx(
        [shares.mean(), shares.std(ddof=0), times.mean()]
    )


@pytest.mark.parametrize(
    ("term", "utility"),
    [
        ("b_t * (time - 1.234) ** 2", lambda time: (time - 1.234) ** 2),
        ("b_t * abs(time - 1.234)", lambda time: abs(time - 1.234)),
        ("b_t * (time > 1.234) * (time < 1.25)", lambda time: (time > 1.234) * (time < 1.25) * 1.0),
    ],
)
def test_the_range_of_a_continuous_attribute_takes_in_a_peak_a_corner_or_a_narrow_step(term, utility):
    run = run_of(model(f"b_p * price + {term}", hold={"b_t": 1}), DATA)
    times = np.append(np.linspace(DATA["time"].min(), DATA["time"].max(), 100_001), 1.234)
    assert run.importance()["range"][1].as_py() == pytest.approx(np.ptp(utility(times)), rel=1e-4)


def test_a_sample_of_very_many_distinct_rows_is_close_to_them_all(monkeypatch):
    run = run_of(model("b_p * log(price) / income + b_t * sqrt(time + 0.01)", {"weight": "w"}), DATA)
    whole = quietly(run.wtp, cost="price").to_pandas()
    monkeypatch.setattr(taste_sample, "_VALUES_WITHOUT_DRAWS", 0)
    monkeypatch.setattr(taste_sample, "_MOST_VALUES", 4096)
    sampled = quietly(run.wtp, cost="price").to_pandas()
    assert 0 < (np.abs(sampled["estimate"] - whole["estimate"]) / whole["std_error"]).max() < 0.1
    np.testing.assert_allclose(sampled["std_error"], whole["std_error"], rtol=0.03)


def test_the_mean_of_a_very_wide_lognormal_ratio():
    run = run_of(model(PLAIN, None, {"b_p": PRICE}, hold={"b_p.sigma": 2.5}, draws={"count": 256}), DATA)

    def mean(p):
        return p["b_t"] * np.exp(2.5**2 / 2 - p["b_p.mu"])

    table = quietly(run.wtp, cost="price")
    assert by_row(table)["time", "mean"] == pytest.approx(mean(estimates(run)), rel=5e-3)
    assert by_row(table, "std_error")["time", "mean"] == pytest.approx(delta_error(run, mean), rel=0.01)


def test_percentiles_and_their_errors_where_money_can_have_either_sign():
    run = run_of(model(PLAIN, None, {"b_p": "normal"}, hold={"b_p.sd": 0.7}), DATA)

    def percentiles(p):
        """The value of time is negative for those who dislike paying."""
        dislike = stats.norm(-p["b_p.mean"], 0.7)

        def share_below(value):
            return (dislike.cdf(p["b_t"] / value) - dislike.cdf(0)) % 1

        ends = {0.25: (-1e3, -1e-9), 0.5: (-1e3, -1e-9), 0.95: (1e-9, 1e6)}
        return np.array([optimize.brentq(lambda x, q=q: share_below(x) - q, *ends[q]) for q in ends])

    table = quietly(run.wtp, cost="price")
    names = ["p25", "median", "p95"]
    np.testing.assert_allclose(by_row(table)["time"][names], percentiles(estimates(run)), rtol=2e-3)
    np.testing.assert_allclose(by_row(table, "std_error")["time"][names], delta_error(run, percentiles), rtol=0.03)


def test_the_errors_of_percentiles_allow_for_people_trading_places():
    data = with_traits(survey(people=1500, tasks=3), 4, np.random.default_rng(0).standard_normal)
    spec = model(f"{PLAIN} + " + " + ".join(f"b_{k} * x{k} * time" for k in range(4)), hold={"b_0": 0.5})
    run = run_of(spec, data)
    by_delta, drawn = (
        by_row(run.wtp(cost="price", method=method), "std_error") for method in ("delta", "krinsky-robb")
    )
    np.testing.assert_allclose(
        by_delta["time"][["p25", "median", "p75"]], drawn["time"][["p25", "median", "p75"]], rtol=0.15
    )


def test_the_errors_of_one_situations_elasticities_for_a_rare_brand():
    data = DATA.assign(rare=(DATA["alt"] == "c") * 1)
    coefficients = {"b_p": "normal", "b_r": "normal"}
    run = run_of(model("b_p * price + b_r * rare", None, coefficients, hold={"b_r.mean": -6, "b_r.sd": 3}), data)
    one = data.head(3)
    z = np.linspace(-7, 7, 141)
    weights = np.outer(stats.norm.pdf(z), stats.norm.pdf(z))[..., None]

    def responses(p):
        price = (p["b_p.mean"] + p["b_p.sd"] * z)[:, None, None]
        chances = special.softmax(price * one["price"].to_numpy() + (3 * z[:, None] - 6) * [0, 0, 1], axis=-1)
        slopes = [price * one["price"][j] * chances * (np.eye(3)[j] - chances[..., [j]]) for j in range(3)]
        return (np.sum(slopes * weights, axis=(1, 2)) / np.sum(chances * weights, axis=(0, 1))).ravel()

    copies = pd.concat([one.assign(id=k) for k in range(1000)])
    for market in (one, copies):
        found = quietly(run.elasticities, market, variable="price")
        np.testing.assert_allclose(found["elasticity_std_error"], delta_error(run, responses), rtol=0.03)


def test_the_populations_moments_are_exact_and_their_errors_close_with_many_distinct_people(monkeypatch):
    data = with_traits(survey(people=1500, tasks=3, spread=0.5), 3, np.random.default_rng(0).standard_normal)
    price = PRICE | {"mean_depends_on": ["x0", "x1", "x2"]}
    spec = model(PLAIN, None, {"b_p": price}, hold={"b_p.mu.x2": 0.5}, draws={"count": 64})
    monkeypatch.setattr(implied, "_BLOCK", 400)
    run = run_of(spec, data)
    people = data.groupby("id").first()

    def moments(p):
        mu = p["b_p.mu"] + sum(p[f"b_p.mu.x{k}"] * people[f"x{k}"] for k in range(3))
        mean = np.exp(mu + p["b_p.sigma"] ** 2 / 2).mean()
        return np.array([-mean, np.sqrt(np.exp(2 * mu + 2 * p["b_p.sigma"] ** 2).mean() - mean**2)])

    found = run.results["implied"]["b_p"]
    assert [found["mean"], found["sd"]] == pytest.approx(moments(estimates(run)), rel=1e-9)
    assert [found["mean_std_error"], found["sd_std_error"]] == pytest.approx(delta_error(run, moments), rel=0.03)


def test_draws_rise_until_two_sets_agree_and_a_warning_says_if_they_cannot():
    def figures(draws, moves):
        """The mean of exp(z), where z is a normal whose mean is the estimate."""
        z = np.random.default_rng([draws.stream, draws.size]).normal(size=draws.size)
        return np.exp(0.1 * moves + z).mean(axis=1, keepdims=True)

    def measured(most):
        counts = uncertainty.rising(16, most)
        result = uncertainty.propagate(figures, uncertainty.DrawPlan(counts, counts), uncertainty.Variation(np.eye(1)))
        return result, list(uncertainty.noise_warnings(result.noise, result.noise_of_errors))

    result, warnings = measured(most=1 << 20)
    assert not warnings and result.draws[0].size > 16
    assert [*result.values, *result.errors] == pytest.approx(np.exp(0.5) * np.array([1, 0.1]), rel=0.05)
    assert len(measured(most=16)[1]) == 2


@pytest.mark.parametrize("form", ["dummy", "effects", "columns"])
def test_the_steps_of_an_analysis_grow_no_faster_than_the_fixed_coefficients(form):
    """Calls of Python functions are counted, since a clock would not do. The benchmarks have the times."""

    def calls(levels):
        data = DATA.assign(kind=np.random.default_rng(1).integers(levels, size=len(DATA)))
        spec = model(f"{PLAIN} + b_k * kind", categories={"kind": {"base": 0, "coding": form}})
        if form == "columns":
            data = pd.concat([data, pd.get_dummies(data["kind"], prefix="is", dtype=int)], axis=1)
            spec = model(PLAIN + "".join(f" + b_{k} * is_{k}" for k in range(1, levels)))
        run = run_of(spec, data)
        jobs = [
            lambda: run.wtp(cost="price"),
            run.importance,
            lambda: run.surplus(change="a: price = 2", cost="price"),
            lambda: run.elasticities(variable="price"),
        ]
        counts = []
        for job in jobs:
            with cProfile.Profile() as profile:
                quietly(job)
            counts.append(pstats.Stats(profile).total_calls)
        return np.array(counts)

    assert (calls(100) / calls(25)).max() < 5


def test_many_levels_get_the_errors_of_the_long_way():
    data = DATA.assign(kind=np.random.default_rng(1).integers(40, size=len(DATA)))
    run = run_of(model(f"{PLAIN} + b_k * kind", categories={"kind": {"base": 0, "coding": "effects"}}), data)
    levels = [f"b_k.{k}" for k in range(1, 40)]

    def effects(p):
        return np.array([-sum(p[name] for name in levels), *(p[name] for name in levels)])

    def shares(p):
        utility = p["b_p"] * data["price"] + p["b_t"] * data["time"] + effects(p)[data["kind"]]
        return special.softmax(utility.to_numpy().reshape(-1, 3), axis=1).mean(axis=0)

    errors = by_row(run.wtp(cost="price"), "std_error").xs("mean", level="statistic").drop("time")
    np.testing.assert_allclose(
        errors, delta_error(run, lambda p: (effects(p) - effects(p)[0])[1:] / p["b_p"]), rtol=1e-3
    )
    np.testing.assert_allclose(run.shares()["share"], shares(estimates(run)))
    np.testing.assert_allclose(run.shares()["std_error"], delta_error(run, shares), rtol=1e-3)


@pytest.mark.parametrize("options", [{"weight": "by_task"}, {"choice": None, "count": "n"}])
def test_a_probit_raises_no_simulated_probability_to_a_power(options):
    """With fixed tastes, naming the people can then change no estimate."""
    data = survey(people=60)
    data = data.assign(
        by_task=data["task"] / 3.5, n=data["chosen"] * 3 + (data["rank"] == 2), task=data["id"] * 10 + data["task"]
    )
    spec = model(PLAIN, options, kernel={"type": "probit", "covariance": "independent"}, standard_errors="robust")
    by_person = run_of(spec, data)
    apart = run_of(spec | {"data": spec["data"] | {"person": None, "cluster": "id"}}, data)
    assert by_person.results["people"] == 60
    assert by_person.log_likelihood == pytest.approx(apart.log_likelihood, abs=0.1)
    for key in ("estimate", "std_error"):
        np.testing.assert_allclose(by_person.estimates[key], apart.estimates[key], rtol=0.01)


def test_a_probit_with_random_coefficients_refuses_shares():
    spec = model(PLAIN, {"choice": None, "count": "w"}, {"b_t": "normal"}, kernel="probit")
    with pytest.raises(mxlogit_cli.InputError, match="needs whole counts"):
        run_of(spec, DATA)


def test_a_mixed_probit_with_counts_is_that_of_the_single_choices_and_is_tested_against_a_fixed_one():
    data = survey(people=60, tasks=3, spread=0.8)
    options = {"kernel": {"type": "probit", "covariance": "independent"}, "draws": {"count": 512}}
    counted = data.assign(n=data["chosen"] * 3)
    counts = {"choice": None, "count": "n"}
    mixed = run_of(model(PLAIN, counts, {"b_t": "normal"}, **options), counted)
    copies = pd.concat([data.assign(task=data["task"] + 10 * k) for k in range(3)])
    single = run_of(model(PLAIN, None, {"b_t": "normal"}, **options), copies)
    noise = np.hypot(mixed.results["simulation_error"], single.results["simulation_error"])
    assert mixed.log_likelihood == pytest.approx(single.log_likelihood, abs=4 * noise)
    (test,) = quietly(mixed.compare, run_of(model(PLAIN, counts, **options), counted))["tests"]
    assert test["df"] == 1


def test_a_price_coefficient_that_just_touches_zero_has_a_mean_and_a_surplus():
    price = {"distribution": "triangular", "zero_bounded": True, "sign": "negative"}
    run = run_of(model(PLAIN, None, {"b_p": price}), DATA)
    p = estimates(run)
    value = 2 * np.log(2) * p["b_t"] / p["b_p.mean"]  # 2 log 2 is the mean of 1 / x for a triangle on 0 to 2
    assert by_row(quietly(run.wtp, cost="price"))["time", "mean"] == pytest.approx(value, rel=1e-3)
    assert quietly(run.surplus, change="time = time + 1", cost="price")["estimate"] == pytest.approx(value, rel=2e-3)
