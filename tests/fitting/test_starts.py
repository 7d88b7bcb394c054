"""Starts: that they differ, that there are enough, and which one wins."""

import numpy as np
import pytest
from support import fit, linear, normal_tastes, panel, read_csv, study_of, values, warned

from mxlogit_cli.engines.solution import Solution
from mxlogit_cli.fitting import fit as fitting
from mxlogit_cli.fitting.journal.tasks import Journal, Kind, Task
from mxlogit_cli.fitting.starts import starting
from mxlogit_cli.fitting.starts.fixed_peaks import fixed_peaks
from mxlogit_cli.fitting.starts.moves import moved
from mxlogit_cli.fitting.starts.ranking import Ranker, Ranking
from mxlogit_cli.fitting.starts.search import Origin, Search
from mxlogit_cli.likelihood.exact import Exact
from mxlogit_cli.likelihood.stacked import Stacked
from mxlogit_cli.model.parameters.values import point_of

pytestmark = pytest.mark.slow


def three_groups(people=300):
    """Two classes can set any one of the groups apart, and each way is a local maximum."""
    groups = np.array([[1.0, 2.5, 0.0], [1.0, -1.2, 2.0], [1.0, -1.0, -2.4]])
    return panel(groups[np.arange(people) % 3] + normal_tastes(people, [0, 0, 0], [0.6, 0, 0]), tasks=8)


THREE_WAYS = linear("normal", "fixed", "fixed", mixing={"classes": 2})
POOR_START = {"class1.b2": 0.6, "class1.b3": -1.2, "class2.b2": -1.2, "class2.b3": 2.0, "class1.share": 0.67}


@pytest.mark.quick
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
    runs = [fit(THREE_WAYS | {"draws": {"seed": seed}}, data) for seed in (1, 2)]
    highest = max(run["log_likelihood"] for run in runs)
    for run in runs:
        assert run["log_likelihood"] > highest - 0.1 and run["starts"]["reached_best"] >= 3
        assert min(run["starts"]["log_likelihoods"]) < highest - 1

    assert fit(THREE_WAYS | {"start": POOR_START, "algorithm": {"starts": 1}}, data)["log_likelihood"] < highest - 1
    overruled = fit(THREE_WAYS | {"start": POOR_START}, data)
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
    [
        ({"starts": 2}, 2, "starts"),
        ({"starts": 2, "max_starts": 5}, 5, "max_starts"),
        ({"starts": 7, "max_starts": 10}, 10, "max_starts"),
    ],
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
    assert results["starts"]["count"] == 32 and results["starts"]["reached_best"] >= 3
    assert len(results["starts"]["log_likelihoods"]) == 32 and not warned(results, "a better one may exist")


@pytest.mark.quick
@pytest.mark.parametrize(
    "reached, starts, is_in_doubt",
    [(1, 1, False), (1, 2, True), (2, 2, False), (2, 4, False), (2, 48, True), (3, 192, False)],
)
def test_the_best_is_in_doubt_if_few_of_many_starts_reach_it(reached, starts, is_in_doubt):
    assert fitting.Fit(None, starts, 1, [], reached, None).is_in_doubt is is_in_doubt


def two_classes(mixing=None, **rest):
    return linear("fixed", "fixed", "fixed", mixing={"classes": 2} | (mixing or {}), **rest)


def three_classes(mixing=None, **rest):
    return two_classes({"classes": 3} | (mixing or {}), **rest)


FORMS = {
    "shared and weighted": three_classes({"shared": ["b1"]}, data={"weight": "w"}),
    "membership": three_classes({"membership": ["z"]}, hold={"class3.membership.z": 0.5}),
    "held": three_classes(hold={"class1.b2": 0, "class2.share": 0.3}),
    "all shares held": two_classes(hold={"class1.share": 0.3, "class2.share": 0.7}),
    "products": two_classes(utility="b1 * (x1 + b2 * x2 + b3 * x3)"),
    "curve": two_classes(utility="b1 * x1 + b2 * exp(b3 * x2)"),
    "nests": two_classes(kernel={"type": "nested", "nests": {"n": ["a", "b"]}}),
    "overlapping nests": two_classes(kernel={"type": "nested", "nests": {"n": ["a", "b"], "m": ["b", "c"]}}),
    "rankings": two_classes(data={"choice": None, "rank": "rank"}),
}


@pytest.mark.parametrize("form", FORMS)
def test_starts_and_moves_have_the_same_likelihood_in_a_stack_as_alone(form):
    study = study_of(FORMS[form], three_groups(30))
    model = study.model
    points = [starting.starting_point(model, study.typical, number) for number in range(3)]
    peak = model.at(points[0]).reported()
    points += [moved(model, study.typical, peak, turn, np.random.default_rng(turn)) for turn in range(8)]
    stacked = Stacked(model)(np.array([point.theta for point in points]))
    for point, value, gradient in zip(points, stacked.values, stacked.gradients, strict=True):
        alone = Exact(model, point)(point.theta)
        assert value == pytest.approx(alone.value, rel=1e-9)
        np.testing.assert_allclose(gradient, alone.gradient, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_moves_leave_a_peak_that_every_start_has_climbed_and_only_the_start_that_moved_gains(seed):
    data = three_groups()
    highest = fit(two_classes(draws={"seed": seed}), data)["log_likelihood"]
    study = study_of(two_classes(start=POOR_START, draws={"seed": seed}), data)
    poor = starting.starting_point(study.model, study.typical, 0)
    journal = Journal()
    search = Search(study.model, study.typical, journal, Task(Kind.SEARCH, 0))
    searched = search.run([Origin(number, poor) for number in range(16)])

    assert max(row.log_likelihood for row in journal.rows[:16]) < highest - 0.5
    reached = [standing.log_likelihood > highest - 0.05 for standing in searched.standings]
    assert 1 <= sum(reached) <= searched.waves  # a wave moves one start from each peak, however many of its moves rise


def test_the_users_start_is_left_to_the_engine_and_wins_a_tie(tmp_path):
    data = three_groups()
    best = fit(two_classes(), data)
    swapped = {"class1.b2": values(best)["class2.b2"], "class2.b2": values(best)["class1.b2"]}
    swapped |= {"class1.b3": values(best)["class2.b3"], "class2.b3": values(best)["class1.b3"]}
    results = fit(two_classes(start=swapped), data, out=tmp_path)
    log = read_csv(tmp_path / "iterations.csv")
    assert results["starts"]["best"] == 1 and set(log["engine"][log["start"] == 1]) == {"latent_class"}
    assert values(results)["class1.b2"] == pytest.approx(swapped["class1.b2"], abs=0.01)
    assert fit(two_classes(start=POOR_START), data)["log_likelihood"] == pytest.approx(best["log_likelihood"], abs=0.01)


def test_a_class_of_people_who_choose_without_noise_leaves_the_best_in_doubt():
    tastes = np.where(np.arange(60)[:, None] < 20, [1e6, -2e6, 1e6], [1.0, 1.0, 0.0])
    results = fit(two_classes(), panel(tastes, tasks=10))
    assert results["starts"]["reached_best"] >= 3 and warned(results, "however many starts agree")


def test_a_search_keeps_to_the_limit_on_iterations(tmp_path):
    results = fit(three_classes(algorithm={"max_iterations": 2}), three_groups(90), out=tmp_path)
    assert not results["converged"] and read_csv(tmp_path / "iterations.csv")["iteration"].max() == 2


def test_classes_with_random_coefficients_start_from_different_peaks_of_the_fixed_model():
    data = three_groups()
    study = study_of(THREE_WAYS | {"hold": {"class1.b1.mean": 1.0, "b1.sd": 0.5}}, data)
    peaks = fixed_peaks(study.model, study.typical)
    fixed = values(fit(two_classes(hold={"class1.b1": 1.0}), data))
    expected = [[fixed[f"class{c}.b{k}"] for k in (1, 2, 3)] for c in (1, 2)]
    np.testing.assert_allclose(peaks[0].coefficients, expected, atol=0.05)
    assert len(peaks) >= 3 and all(np.abs(peak.coefficients - expected).max() > 0.5 for peak in peaks[1:])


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
