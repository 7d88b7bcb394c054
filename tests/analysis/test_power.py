"""`power` against published D-errors, plain formulas, quadrature, and the scatter of simulated fits."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import yaml
from exported_survey import ANSWERS, CLEAN, DESIGN, UTILITY, wide_design
from priced_survey import model, run_of
from scipy import special, stats
from support import assert_within_errors, fit, values

pytestmark = pytest.mark.slow

TRUTH = {"b_price": -0.6, "b_time": -0.9}
UNEVEN = DESIGN.query("(alt < 3 or task > 2) and (version < 3 or task < 5)")
SPEC = model(UTILITY, {"person": "version"}, start=TRUTH)


@pytest.fixture
def power(mxlogit, saved, tmp_path):
    def call(spec, design, *options, status=0):
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(spec | {"data": spec["data"] | {"path": str(saved(design))}}))
        done = mxlogit("power", "s.yaml", "--json", *options, status=status)
        return " ".join(done.err.split()) if status else json.loads(done.out)

    return call


def errors_of(judged):
    return np.array([row["std_error"] for row in judged["parameters"]], dtype=float)


def plain_information(log_likelihoods, at):
    """From a function that gives the log-probability of every possible answer, by central differences."""
    steps = 1e-5 * np.eye(len(at))
    scores = np.array([log_likelihoods(at + step) - log_likelihoods(at - step) for step in steps]) / 2e-5
    assert len(scores[0]) > 1
    return scores * np.exp(log_likelihoods(at)) @ scores.T


def choice(u, j, among):
    return u[j] - special.logsumexp(u[list(among)])


def rankings(u, depth, outside=None):
    orders = itertools.permutations(range(len(u)), min(depth, len(u)))
    orders = dict.fromkeys(order[: order.index(outside) + 1] if outside in order else order for order in orders)
    return [sum(choice(u, j, set(range(len(u))) - set(order[:k])) for k, j in enumerate(order)) for order in orders]


def pairs(u):
    return list(itertools.permutations(range(len(u)), 2))


def dual(u):
    products, every = range(len(u)), np.append(u, -2)
    return [
        one
        for j in products
        for one in (choice(every, j, range(len(every))), choice(every, -1, range(len(every))) + choice(u, j, products))
    ]


WITH_NONE = {
    "utility": f"{UTILITY} + b_any",
    "coefficients": dict.fromkeys([*TRUTH, "b_any"], "fixed"),
    "hold": {"b_any": 2},
}
KINDS = {
    "choice": ({}, {}, lambda u: rankings(u, 1)),
    "rank": ({"choice": None, "rank": "r"}, {}, lambda u: rankings(u, 9)),
    "two ranks": (
        {"choice": None, "rank": ["a", "b"], "outside": "none"},
        WITH_NONE,
        lambda u: rankings(np.append(u, -2), 2, len(u)),
    ),
    "best-worst": (
        {"worst": "w"},
        {},
        lambda u: [choice(u, i, range(len(u))) + choice(-u, j, set(range(len(u))) - {i}) for i, j in pairs(u)],
    ),
    "paired": (
        {"worst": "w", "best_worst": "paired"},
        {},
        lambda u: special.log_softmax([u[i] - u[j] for i, j in pairs(u)]),
    ),
    "dual": ({"dual_response": "take", "outside": "none"}, WITH_NONE, dual),
}


@pytest.mark.parametrize(("data", "keys", "answers"), KINDS.values(), ids=KINDS)
def test_logit_is_exact_for_every_kind_of_answer(data, keys, answers, power, monkeypatch):
    spec = SPEC | {"data": SPEC["data"] | data, "derived": {"ratio": "b_time / b_price"}} | keys
    tasks = [task[["price", "time"]].to_numpy() for _, task in UNEVEN.groupby(["version", "task"])]
    b = np.array(list(TRUTH.values()))
    information = plain_information(lambda b: np.concatenate([answers(x @ b) for x in tasks]), b) / 3
    slopes = np.array([[1, 0], [0, 1], [-b[1] / b[0] ** 2, 1 / b[0]]])
    expected = np.sqrt(np.diag(slopes @ np.linalg.inv(50 * information) @ slopes.T))
    judged = power(spec, UNEVEN, "--people", 50)
    assert judged["d_error"] == pytest.approx(np.linalg.det(information) ** -0.5, rel=1e-6)
    assert errors_of(judged) == pytest.approx(expected, rel=1e-6) and not judged["simulated_people"]

    monkeypatch.setattr("mxlogit_cli.analysis.simulate.information._MOST_EXACT_CELLS", 0)  # the long way
    simulated = power(spec, UNEVEN, "--people", 50)
    assert simulated["simulated_people"] and errors_of(simulated) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize(("worths", "d_error"), [({}, 0.19245), ({"b1.1": -1, "b2.1": -1, "b3.1": -1}, 0.37714)])
def test_the_d_errors_of_a_published_design(worths, d_error, power, real_data):
    spec = {
        "data": {"situation": "set", "alternative": "alt"},
        "categories": {f"x{k}": {"base": 3, "coding": "effects"} for k in (1, 2, 3)},
        "utility": "b1 * x1 + b2 * x2 + b3 * x3",
        "coefficients": dict.fromkeys(["b1", "b2", "b3"], "fixed"),
    }
    judged = power(spec | {"start": worths}, pd.read_csv(real_data / "design_nine_triples.csv"))
    assert judged["d_error"] == pytest.approx(d_error, abs=5e-6)
    assert [(row["balance"], row["overlap"]) for row in judged["levels"]] == [(1, 0)] * 3


def test_a_mixed_logit_has_the_information_that_quadrature_gives(power):
    design = DESIGN.query("version == 1 and task < 6")
    x = design[["price", "time"]].to_numpy().reshape(5, 3, 2)
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)

    def log_likelihoods(p):
        by_node = [special.log_softmax(x @ [p[0], p[1] + p[2] * node], axis=1) for node in nodes]
        return special.logsumexp(
            [sum(np.ix_(*tasks)).ravel() for tasks in by_node], axis=0, b=weights[:, None] / weights.sum()
        )

    start = {"b_price": -0.6, "b_time.mean": -0.9, "b_time.sd": 1.0}
    covariance = np.linalg.inv(100 * plain_information(log_likelihoods, np.array(list(start.values()))))
    judged = power(model(UTILITY, {"person": None}, {"b_time": "normal"}, start=start), design)
    assert 0 < judged["simulation_noise"] <= 0.015
    assert errors_of(judged) == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.045)


def test_the_errors_and_the_power_are_those_of_simulated_fits(power, mxlogit):
    """With 100 fits, a standard deviation is known to 7%, and a power of 0.8 to 0.04."""
    spec = SPEC | {"start": {"b_price": -0.6, "b_time": -0.2}}
    people = power(spec, UNEVEN)["parameters"][1]["people_needed"]
    judged = power(spec, UNEVEN, "--people", people)
    assert judged["parameters"][1]["power"] == pytest.approx(0.8, abs=0.01)
    mxlogit("simulate", "s.yaml", "--people", 100 * people, "-o", "all.csv")
    everyone = pd.read_csv("all.csv")
    fits = [fit(spec, sample) for _, sample in everyone.groupby((everyone["version"] - 1) // people)]
    assert pd.DataFrame(map(values, fits)).std().tolist() == pytest.approx(errors_of(judged), rel=0.2)
    assert np.mean([values(one, "p_value")["b_time"] < 0.05 for one in fits]) == pytest.approx(0.8, abs=0.12)


def test_balance_overlap_and_dominance_are_counted_as_plain_loops_count_them(power):
    judged = power(SPEC, UNEVEN, "--alpha", 0.01, "--power", 0.9)
    tasks = [task for _, task in UNEVEN.groupby(["version", "task"])]
    for row in judged["levels"]:
        counts = UNEVEN[row["attribute"]].value_counts()
        assert row["counts"] == {f"{level:g}": count for level, count in counts.items()}
        assert row["balance"] == pytest.approx(counts.min() / counts.max())
        assert row["overlap"] == pytest.approx(np.mean([task[row["attribute"]].duplicated().any() for task in tasks]))
    profiles = [task[["price", "time"]].to_numpy() for task in tasks]
    beaten = [[any((one <= own).all() and (one < own).any() for one in x) for own in x] for x in profiles]
    assert judged["dominated"] == sum(map(any, beaten))
    assert judged["with_a_dominant"] == sum(own.count(False) == 1 for own in beaten)
    row = judged["parameters"][0]
    needed = 100 * ((stats.norm.ppf(0.995) + stats.norm.ppf(0.9)) * row["std_error"] / row["value"]) ** 2
    assert row["people_needed"] == np.ceil(needed)


def test_versions_are_found_however_the_spec_gives_them(power):
    expected = power(SPEC, DESIGN)["d_error"]
    wide = model("b_price * alt{alt}.price + b_time * alt{alt}.time", alternatives=[1, 2, 3], start=TRUTH)
    final = {
        "person": "id",
        "choice": "Q{task}",
        "join": {"path": "later.csv", "by": "version"},
        "exclude": {"a": "fast"},
    }
    assert power(wide | {"data": {}}, wide_design(), "--versions", "version")["d_error"] == pytest.approx(expected)
    assert power(wide | {"data": final, "variables": {"fast": "seconds < 9"}}, wide_design())[
        "d_error"
    ] == pytest.approx(expected)
    whole = power(wide | {"data": {}}, wide_design())
    assert whole["d_error"] == pytest.approx(expected / 3) and "only one `version`" in whole["notes"][0]
    held_out = power(SPEC | {"data": SPEC["data"] | {"holdout": "task == 2"}}, DESIGN)
    assert held_out["d_error"] == pytest.approx(power(SPEC, DESIGN.query("task != 2"))["d_error"])


def test_a_pilot_s_run_gives_its_own_errors_and_its_people_are_handed_versions_in_turn():
    run = run_of(model(UTILITY), CLEAN)
    assert errors_of(run.power(people=60)) == pytest.approx(run.estimates["std_error"].to_pylist(), rel=1e-6)
    assert errors_of(run.power(DESIGN, people=60, versions="version")) == pytest.approx(errors_of(run.power(people=60)))
    simulated = run.simulate(DESIGN, people=4, versions="version").to_pandas()
    assert simulated.groupby("id")["version"].agg(["first", "size"]).to_numpy().tolist() == [
        [1, 18],
        [2, 18],
        [3, 18],
        [1, 18],
    ]


def test_new_people_take_the_place_of_those_that_a_join_brings(saved, mxlogit, estimate, tmp_path):
    data = {"path": str(saved(DESIGN)), "join": {"path": str(saved(ANSWERS, "a.csv")), "by": "version"}}
    spec = model(UTILITY, data | {"choice": "Q{situation}"}, start=TRUTH)
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(spec))
    mxlogit("simulate", "s.yaml", "--people", 400, "-o", "new.csv")
    results = estimate(spec, "--data", "new.csv", "--set", "data.join=")
    assert results["people"] == 400
    assert_within_errors(results, TRUTH, errors=3)


def test_what_a_design_cannot_identify_gets_no_figure(power):
    spec = model(f"{UTILITY} + b_twice * twice + b_same * task", {"person": "version"}, start=TRUTH)
    judged = power(spec, DESIGN.assign(twice=2 * DESIGN["time"]))
    assert judged["d_error"] is None and "would identify `b_same`, `b_time`, `b_twice`" in judged["warnings"][0]
    errors = errors_of(judged)  # in the order of the alphabet, as the spec is saved
    assert errors[0] == pytest.approx(errors_of(power(SPEC, DESIGN))[0]) and np.isnan(errors[1:]).all()


@pytest.mark.parametrize(
    ("keys", "options", "message"),
    [
        ({"data": SPEC["data"] | {"choice": None, "count": "n"}}, [], "how many would be counted"),
        ({"coefficients": {"b_price": "fixed", "b_time": "normal"}, "start": {}}, [], "no value: `b_time.sd`"),
        ({"start": {}, "hold": TRUTH}, [], "every parameter is held"),
        ({}, ["--versions", "task"], "each `version` in"),
        ({}, ["--versions", "block"], "has no such column"),
        ({}, ["--power", "80"], "between 0 and 1"),
    ],
)
def test_what_cannot_be_judged_is_refused(keys, options, message, power):
    assert message in power(SPEC | keys, DESIGN, *options, status=2)
