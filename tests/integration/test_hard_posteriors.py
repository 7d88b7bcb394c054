"""Correlated lognormals, whose posteriors are skewed and curved, against an integral that shares no code with ours."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from scipy import special, stats
from support import fit, linear, normal_tastes, panel, study_of, values, warned

from mxlogit_cli.engines.solution import Solution, em_likelihood, msl_likelihood
from mxlogit_cli.integration.proposals.adaptation import adapt
from mxlogit_cli.likelihood.pooled import Pooled
from mxlogit_cli.model.parameters.values import point_of
from mxlogit_cli.platform.sharing import Pieces

pytestmark = pytest.mark.slow

PEOPLE = 150
TASKS = 10
NAMES = ["b1.mu", "b1.sigma", "b2.mu", "b2.sigma", "b3.mu", "b3.sigma", "corr.b1.b2", "corr.b1.b3", "corr.b2.b3"]
TRUTH = np.array([0.3, 1.1, 0.0, 0.9, -0.2, 1.0, 0.4, 0.2, -0.2])
LOGNORMALS = linear("lognormal", "lognormal", "lognormal", mixing={"correlated": "all"})
SPECS = {"preference": LOGNORMALS, "willingness to pay": LOGNORMALS | {"utility": "b1 * (x1 + b2 * x2 + b3 * x3)"}}


def normal_of(parameters):
    correlations = np.eye(3)
    correlations[np.triu_indices(3, 1)] = correlations[np.tril_indices(3, -1)] = parameters[6:]
    spreads = parameters[1:6:2]
    return stats.multivariate_normal(parameters[0:6:2], correlations * np.outer(spreads, spreads))


def tastes_of(space, logs):
    tastes = np.exp(logs)
    if space == "willingness to pay":
        tastes[:, 1:] *= tastes[:, :1]
    return tastes


def choices(space):
    logs = (
        normal_of(TRUTH).mean
        + np.random.default_rng(5).normal(size=(PEOPLE, 3)) @ np.linalg.cholesky(normal_of(TRUTH).cov).T
    )
    return panel(tastes_of(space, logs), tasks=TASKS, alternatives=2, seed=5)


class GridIntegral:
    """A rectangular rule in the coefficients' logarithms. The grid stays still, and only its density moves."""

    def __init__(self, space, data):
        # Axes of different lengths keep a tie between two coefficients from falling on the grid's diagonal.
        self.logs = np.array(list(itertools.product(*(np.linspace(-5.5, 6, points) for points in (43, 41, 39)))))
        x = np.column_stack([data["x1"], data["x2"], data["x3"]])
        advantage = (x[data["chosen"] == 1] - x[data["chosen"] == 0]).reshape(PEOPLE, TASKS, 3)
        tastes = tastes_of(space, self.logs).T
        self.given_tastes = np.array([special.expit(person @ tastes).prod(axis=0) for person in advantage])

    def by_person(self, parameters):
        density = normal_of(parameters).pdf(self.logs)
        return np.log(self.given_tastes @ density / density.sum())

    def derivatives(self, parameters, size=1e-3):
        """Scores[people, parameters] and minus the Hessian, element by element."""
        steps = size * np.eye(len(parameters))
        above = np.column_stack([self.by_person(parameters + step) for step in steps])
        below = np.column_stack([self.by_person(parameters - step) for step in steps])
        centre = self.by_person(parameters).sum()
        bends = (above + below).sum(axis=0) - 2 * centre
        hessian = np.diag(bends)
        for i, j in itertools.combinations(range(len(steps)), 2):
            both = sum(self.by_person(parameters + sign * (steps[i] + steps[j])).sum() for sign in (1, -1))
            hessian[i, j] = hessian[j, i] = (both - 2 * centre - bends[i] - bends[j]) / 2
        return (above - below) / (2 * size), -hessian / size**2


@pytest.fixture(scope="module", params=SPECS)
def problem(request):
    data = choices(request.param)
    return SPECS[request.param], data, GridIntegral(request.param, data)


def in_order(results, key="estimate"):
    return np.array([values(results, key)[name] for name in NAMES])


@pytest.mark.parametrize(
    "engine, errors", [("msl", "hessian"), ("msl", "robust"), ("recursive_em", "hessian"), ("gem", "bhhh")]
)
def test_the_maximum_and_its_errors_are_those_of_the_integral(problem, engine, errors):
    spec, data, integral = problem
    results = fit(spec | {"algorithm": engine, "standard_errors": errors}, data)
    assert results["converged"] and not results["caveats"]
    estimates = in_order(results)
    exact = integral.by_person(estimates).sum()
    assert results["log_likelihood"] == pytest.approx(exact, abs=0.03 + 4 * results["simulation_error"])

    scores, information = integral.derivatives(estimates)
    inverse = np.linalg.inv(information)
    to_the_maximum = inverse @ scores.sum(axis=0)
    assert np.abs(to_the_maximum / np.sqrt(np.diag(inverse))).max() < 0.15
    outer = scores.T @ scores
    covariance = {"hessian": inverse, "robust": inverse @ outer @ inverse, "bhhh": np.linalg.inv(outer)}[errors]
    noise = results["simulation"]["std_error_noise"]
    assert 0 < noise <= 0.03
    assert in_order(results, "std_error") == pytest.approx(np.sqrt(np.diag(covariance)), rel=0.01 + 3.5 * noise)


@pytest.fixture(scope="module")
def at_the_truth():
    model = study_of(SPECS["willingness to pay"], choices("willingness to pay")).model
    truth = dict(zip(NAMES, TRUTH, strict=True))
    point = point_of(model.parameters, np.array([truth[name] for name in model.parameters.names]))
    return model, point, Pieces((adapt(model, point, 1024),))


def test_mixtures_halve_the_noise_on_a_curved_ridge_and_leave_the_integral_alone():
    data = choices("preference")
    data["x2"] = data["x1"] + 0.05 * data["x2"]  # the choices now fix little but the sum of b1 and b2
    model = study_of(linear("lognormal", "normal", "normal"), data).model
    point = point_of(model.parameters, np.array([1.5, 0.8, -4.0, 4.0, 1.0, 1.0]))
    proposals = adapt(model, point, 1024)
    assert len(proposals[0].parts.people) == PEOPLE
    mixed, single = (
        Pooled(model, point, Pieces((some,)), 1024, range(100, 124))(point.theta)
        for some in (proposals, (replace(proposals[0], parts=None),))
    )
    assert mixed.value == pytest.approx(single.value, abs=4 * np.hypot(mixed.error, single.error))
    assert mixed.error < 0.5 * single.error


def test_mixtures_in_sixteen_dimensions_beat_one_ellipse_and_do_not_decay():
    tastes = normal_tastes(30, [0.0] + [0.5] * 15, [0.7] + [1.0] * 15)
    tastes[:, 0] = np.exp(tastes[:, 0])
    tastes[:, 1:] *= tastes[:, :1]
    utility = f"b1 * (x1 + {' + '.join(f'b{k} * x{k}' for k in range(2, 17))})"
    model = study_of(linear("lognormal", *["normal"] * 15) | {"utility": utility}, panel(tastes, tasks=15)).model
    point = point_of(model.parameters, np.array([0.0, 0.7] + [0.5, 1.0] * 15))
    proposals = adapt(model, point, 1024)
    for _ in range(4):  # as when a fit places its draws again
        proposals = adapt(model, point, 1024, proposals, previous_are_near=True)
    mixed, single = (
        Pooled(model, point, Pieces((some,)), 1024, range(100, 116))(point.theta)
        for some in (proposals, (replace(proposals[0], parts=None),))
    )
    assert mixed.value == pytest.approx(single.value, abs=4 * np.hypot(mixed.error, single.error))
    assert mixed.error < 0.7 * single.error


@pytest.mark.parametrize("likelihood_of", [msl_likelihood, em_likelihood])
def test_scores_with_mixtures_and_uneven_counts_are_derivatives(at_the_truth, likelihood_of):
    model, point, proposals = at_the_truth
    counts = np.resize([64, 200, 512], PEOPLE)
    likelihood = likelihood_of(model, Solution(point, count=512, counts=counts, proposals=proposals, anchor=point))
    theta = point.theta + 0.05
    scores = likelihood(theta).scores
    for k, step in enumerate(1e-6 * np.eye(len(theta))):
        slopes = (likelihood(theta + step).by_person - likelihood(theta - step).by_person) / 2e-6
        np.testing.assert_allclose(scores[:, k], slopes, rtol=1e-5, atol=2e-6)


@pytest.mark.parametrize("errors", ["hessian", "robust"])
def test_the_stated_noise_of_standard_errors_matches_their_scatter_over_seeds(errors):
    # Nothing is climbed, so that only the draws differ.
    spec = LOGNORMALS | {"standard_errors": errors, "algorithm": {"max_iterations": 0}}
    data = choices("preference")
    spec |= {"start": values(fit(LOGNORMALS, data))}
    runs = [fit(spec | {"draws": {"seed": seed, "count": 512}}, data) for seed in range(16)]
    std_errors = np.array([in_order(run, "std_error") for run in runs])
    scatter = (std_errors.std(axis=0, ddof=1) / std_errors.mean(axis=0)).max()
    assert 0.5 < scatter / np.mean([run["simulation"]["std_error_noise"] for run in runs]) < 2


def test_the_noisiest_people_get_the_most_draws_and_no_result_depends_on_threads_or_memory():
    spec = SPECS["willingness to pay"] | {"draws": {"accuracy": 0.04}}
    data = choices("willingness to pay")
    results = fit(spec, data, threads=2)
    assert 256 < results["simulation"]["mean_count"] < results["simulation"]["count"] / 2
    other = fit(spec | {"draws": {"accuracy": 0.04, "memory_mb": 1}}, data, threads=1)
    assert other["parameters"] == results["parameters"]


def test_noisy_standard_errors_are_warned_of_when_the_draws_may_not_rise():
    spec = SPECS["willingness to pay"] | {"draws": {"count": 32}, "standard_errors": "robust"}
    results = fit(spec, choices("willingness to pay"))
    assert results["caveats"] == ["inaccurate"] and warned(results, "Omit `draws.count`")
    assert warned(results, "Simulation moves the standard error of") or warned(results, "noise hides the curvature")
    assert not warned(results, "indefinite") and not warned(results, "flat")
