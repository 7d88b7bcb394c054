"""The test of a logit against random tastes."""

import itertools
import json

import numpy as np
import pytest
import reference
from scipy import stats
from support import linear, normal_tastes, panel, study_of, take, write_csv

import mxlogit_cli
from mxlogit_cli.inference.mixing import mixing_test

LOGIT = linear("fixed", "fixed")
RANKED = {"choice": None, "rank": "rank"}


def at_estimates(spec, columns):
    study = study_of(spec, columns)
    return mixing_test(study.model, study.typical), study.typical


def plain_scores(spec, rows, estimates):
    """One person's chance of their choices, and its scores in both coefficients and then both variances.

    A small variance moves the chance by half its second derivative.
    """
    step = 1e-3
    points = estimates + step * np.vstack([np.zeros(2), np.eye(2), -np.eye(2)])
    chances = np.exp(reference.given_tastes(spec, {}, {"b1": points[:, 0], "b2": points[:, 1]}, rows))
    here, up, down = chances[0], chances[1:3], chances[3:]
    return here, np.append((up - down) / (2 * step), (up - 2 * here + down) / (2 * step**2)) / here


def every_answer(rows):
    tasks = [np.flatnonzero(rows["task"] == task) for task in np.unique(rows["task"])]
    return (rows | {"chosen": np.isin(np.arange(len(rows["task"])), picks) * 1} for picks in itertools.product(*tasks))


@pytest.mark.parametrize("weight", [None, "w"])
def test_it_is_the_score_test_with_the_expectation_over_every_possible_answer(weight):
    columns = panel(normal_tastes(14, [0.8, -0.5], [0.7, 0]), tasks=3, ragged=True)
    columns = take(columns, columns["task"] <= 1 + columns["id"] % 3)
    spec = linear("fixed", "fixed", data={"weight": weight})
    found, estimates = at_estimates(spec, columns)
    total, information, covariance = 0, 0, 0
    for rows in reference.people(columns):
        w = rows["w"][0] if weight else 1
        total += w * plain_scores(spec, rows, estimates)[1]
        possible = [plain_scores(spec, other, estimates) for other in every_answer(rows)]
        expected = sum(chance * np.outer(scores, scores) for chance, scores in possible)
        information, covariance = information + w * expected, covariance + w * w * expected
    unexplained = np.hstack([-information[2:, :2] @ np.linalg.inv(information[:2, :2]), np.eye(2)])
    score = unexplained @ total
    assert found.df == 2
    assert found.statistic == pytest.approx(
        score @ np.linalg.solve(unexplained @ covariance @ unexplained.T, score), 1e-4
    )


@pytest.mark.slow
@pytest.mark.parametrize("data", [{}, RANKED])
def test_it_rejects_fixed_tastes_about_as_often_as_it_says(data):
    samples = (panel(normal_tastes(60, [0.8, -0.5], [0, 0]), tasks=5, seed=seed) for seed in range(300))
    statistics = [at_estimates(linear("fixed", "fixed", data=data), columns)[0].statistic for columns in samples]
    assert 6 <= (np.array(statistics) > stats.chi2.isf(0.05, 2)).sum() <= 25  # a binomial's central 99%
    assert stats.kstest(statistics, stats.chi2(2).cdf).pvalue > 0.01


def test_units_and_the_order_of_situations_do_not_matter():
    columns = panel(normal_tastes(40, [0.8, -0.5], [0.5, 0]), alternatives=4, ragged=True)
    spec = linear("fixed", "fixed", data=RANKED)
    first, _ = at_estimates(spec, columns)
    second, _ = at_estimates(spec, columns | {"x1": columns["x1"] * 1e5, "task": 7 - columns["task"]})
    np.testing.assert_allclose([second.statistic, *second.z], [first.statistic, *first.z], rtol=1e-5)


def test_the_command_names_the_taste_that_varies(mxlogit, estimate):
    path = write_csv("d.csv", panel(normal_tastes(200, [0.8, -0.5], [0, 0.8])))
    estimate(linear("fixed", "fixed", data={"path": path}, labels={"b2": "Time"}))
    printed = json.loads(mxlogit("test", "run", "--mixing", "--json").out)
    assert printed["varying"] == ["b2"] and printed["df"] == 2
    assert printed["p_value"] == pytest.approx(stats.chi2.sf(printed["statistic"], 2)) and printed["p_value"] < 1e-6
    assert printed == mxlogit_cli.load_run("run").test(mixing=True)
    shown = mxlogit("test", "run", "--mixing").out
    assert "Tastes seem to vary in `b2`." in shown and "Time" in shown
    assert "not both" in mxlogit("test", "run", "--mixing", "b1 = 0", status=2).err
    assert "--mixing shows none" in mxlogit("test", "run", "--mixing", "--digits", 2, status=2).err
    assert "or --mixing" in mxlogit("test", "run", status=2).err


def test_a_variance_that_the_data_cannot_show_is_left_blank():
    columns = panel(normal_tastes(300, [0.8], [0]), tasks=1, alternatives=2)
    columns["x2"] = (columns["alt"] == "a") * 1
    alone = mxlogit_cli.estimate(linear("fixed", utility="b1 * x2"), columns)
    with pytest.raises(mxlogit_cli.InputError, match="already fit every pattern"):
        alone.test(mixing=True)
    columns["x1"] = columns["x1"] * (columns["id"] % 2)
    columns["x2"] = columns["x2"] * (1 - columns["id"] % 2)
    tested = mxlogit_cli.estimate(LOGIT, columns).test(mixing=True)
    assert tested["df"] == 1 and tested["coefficients"]["b2"] == {"z": None, "p_value": None}
    assert "cannot tell variation in `b2`" in tested["notes"][-1] and "Nobody has several" in tested["notes"][1]


@pytest.mark.parametrize(
    "keys, reason",
    [
        ({"mixing": {"ignorable": ["b1"]}}, "vary already"),
        ({"kernel": {"type": "nested", "nests": {"n": ["a", "b"]}}}, "under the logit kernel"),
        ({"data": {"choice": None, "count": "chosen"}}, "counts do not say"),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_other_models_are_refused(keys, reason):
    run = mxlogit_cli.estimate(linear("fixed", "fixed", **keys), panel(normal_tastes(40, [0.8, -0.5], [0, 0])))
    with pytest.raises(mxlogit_cli.InputError, match=reason):
        run.test(mixing=True)
