"""Starts: that they differ, that there are enough, and which one wins."""

import numpy as np
import pytest
from support import fit, linear, normal_tastes, panel, study_of, values, warned

from mxlogit_cli.engines.solution import Solution
from mxlogit_cli.fitting import fit as fitting
from mxlogit_cli.fitting import starting
from mxlogit_cli.fitting.ranking import Ranker, Ranking
from mxlogit_cli.model.parameters.values import point_of


def three_groups(people=300):
    """Two classes can set any one of the groups apart, and each way is a local maximum."""
    groups = np.array([[1.0, 2.5, 0.0], [1.0, -1.2, 2.0], [1.0, -1.0, -2.4]])
    return panel(groups[np.arange(people) % 3] + normal_tastes(people, [0, 0, 0], [0.6, 0, 0]), tasks=8)


THREE_WAYS = linear("normal", "fixed", "fixed", mixing={"classes": 2})


def test_splits_set_different_groups_of_people_apart():
    study = study_of(THREE_WAYS, three_groups())
    set_apart = set()
    for number in (1, 2, 3, 5, 6, 7, 9, 10, 11):
        start = study.model.at(starting.starting_point(study.model, study.typical, number))
        smaller = start.fixed[start.mean_shares().argmin(), 1:]
        set_apart.add(int(np.argmax(np.array([[2.5, 0.0], [-1.2, 2.0], [-1.0, -2.4]]) @ smaller)))
    assert set_apart == {0, 1, 2}


def test_every_seed_finds_the_highest_of_several_maxima_and_beats_a_start_at_a_lower_one():
    data = three_groups()
    runs = [fit(THREE_WAYS | {"draws": {"seed": seed}}, data) for seed in (1, 2, 3)]
    highest = max(run["log_likelihood"] for run in runs)
    for run in runs:
        assert run["log_likelihood"] > highest - 0.1 and run["starts"]["reached_best"] >= 3
        assert min(run["starts"]["log_likelihoods"]) < highest - 1

    poor_start = {"class1.b2": 0.6, "class1.b3": -1.2, "class2.b2": -1.2, "class2.b3": 2.0, "class1.share": 0.67}
    assert fit(THREE_WAYS | {"start": poor_start, "algorithm": {"starts": 1}}, data)["log_likelihood"] < highest - 1
    overruled = fit(THREE_WAYS | {"start": poor_start}, data)
    assert overruled["starts"]["best"] > 1 and overruled["log_likelihood"] > highest - 0.1


def test_the_users_start_loses_by_a_gap_that_is_small_but_beyond_simulation_error():
    data = panel(normal_tastes(1000, [1.0], [1.0]), tasks=2)
    results = fit(linear("normal"), data)
    model = study_of(linear("normal"), data).model
    estimates = np.array(list(values(results).values()))

    def solution(std_errors_away):
        point = point_of(model.parameters, estimates + [std_errors_away * values(results, "std_error")["b1.mean"], 0])
        return Solution(point, value=results["log_likelihood"], converged=True, count=256)

    assert Ranker(model).rank({0: solution(0.6), 1: solution(0)}, users_start=0)[:2] == (1, 1)  # it is 0.3 lower
    assert Ranker(model).rank({0: solution(0.03), 1: solution(0)}, users_start=0)[:2] == (0, 2)


@pytest.mark.parametrize(
    "algorithm, starts, advice",
    [({"starts": 2}, 2, "starts"), ({"starts": 2, "max_starts": 5}, 5, "max_starts"), ({}, 64, "max_starts")],
)
def test_more_starts_are_tried_while_the_best_is_unconfirmed(algorithm, starts, advice, monkeypatch):
    class NeverConfirms(Ranker):
        def rank(self, solutions, users_start):
            best, _, heights = super().rank(solutions, users_start)
            return Ranking(best, 1, heights)

    spec = linear("fixed", "fixed", "fixed", mixing={"classes": 2}, algorithm=algorithm)
    data = three_groups(90)
    monkeypatch.setattr(fitting, "Ranker", NeverConfirms)
    results = fit(spec, data)
    assert results["starts"]["count"] == starts and warned(results, f"Raise `algorithm.{advice}`")


def test_no_more_starts_are_tried_once_the_best_is_confirmed():
    results = fit(linear("fixed", "fixed", "fixed", mixing={"classes": 3}), three_groups())
    assert results["starts"]["count"] == 24 and results["starts"]["reached_best"] >= 2


@pytest.mark.parametrize(
    "distribution, people, tasks, words",
    [
        ("normal", 7, 30, "only 7 people"),
        ("fixed", 2, 9, "only 18 choices"),
        ("fixed", 2, 30, None),
        ("normal", 8, 30, None),
    ],
)
def test_far_too_few_people_or_choices_are_warned_of_before_the_fit(distribution, people, tasks, words):
    warnings = study_of(linear(*[distribution] * 4), panel(normal_tastes(people, [0.3] * 4, [0] * 4), tasks)).warnings
    assert [words in warning for warning in warnings if "free parameters" in warning] == ([True] if words else [])


def test_a_category_of_many_levels_has_the_same_start_by_sparse_products(monkeypatch):
    data = panel(normal_tastes(500, [0.5], [0]), tasks=6)
    data["shop"] = np.random.default_rng(0).integers(0, 220, len(data["id"]))
    spec = linear("fixed", "fixed", data={"weight": "w"}, utility="b1 * x1 + b2 * shop", categories={"shop": "0"})
    sparse = study_of(spec, data)
    monkeypatch.setattr("mxlogit_cli.likelihood.plain_logit._LEAST_SPARSE_TERMS", 10**6)
    monkeypatch.setattr("mxlogit_cli.model.utility._MANY_TERMS", 10**6)
    dense = study_of(spec, data)
    np.testing.assert_allclose(sparse.typical, dense.typical, atol=1e-9)
    np.testing.assert_allclose(sparse.model.parameters.units, dense.model.parameters.units)
