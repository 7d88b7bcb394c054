"""The likelihood against the plain one, and each score against finite differences."""

import numpy as np
import pytest
import reference
from likelihood_cases import (
    ALL,
    DATA,
    HALTON,
    MODELS,
    PROBITS,
    adapted,
    assert_scores_are_derivatives,
    somewhere,
)
from scipy import stats
from support import linear, normal_tastes, panel

from mxlogit_cli.engines.solution import Solution, em_likelihood, msl_likelihood
from mxlogit_cli.model.families import FAMILIES
from mxlogit_cli.model.parameters.values import point_of


def evaluated(model, point, count):
    """On plain draws."""
    return msl_likelihood(model, Solution(point, count=count))(point.theta)


@pytest.mark.parametrize("name", MODELS)
def test_likelihood_equals_the_plain_one(name):
    spec = MODELS[name] | (
        {"draws": HALTON} if set(map(str, MODELS[name]["coefficients"].values())) != {"fixed"} else {}
    )
    model, point, parameters = somewhere(spec)
    found = evaluated(model, point, 37).by_person
    np.testing.assert_allclose(found, reference.person_log_likelihoods(spec, DATA, parameters), rtol=1e-7)


@pytest.mark.parametrize("name", MODELS | PROBITS)
def test_scores_with_plain_draws(name):
    model, point, _ = somewhere((MODELS | PROBITS)[name] | {"draws": HALTON})
    assert_scores_are_derivatives(msl_likelihood(model, Solution(point, count=37)), point.theta)


@pytest.mark.slow
@pytest.mark.parametrize("likelihood", [msl_likelihood, em_likelihood])
@pytest.mark.parametrize(
    "name",
    ["normals", "transformed", "positive", "covariates", "wtp", "held", "mixture", "mixed nested", "mixed in a curve"],
)
def test_scores_with_adaptive_draws_away_from_their_anchor(name, likelihood):
    model, point, _ = somewhere(MODELS[name])
    assert_scores_are_derivatives(likelihood(model, adapted(model, point, 48)), point.theta + 0.05)


def test_reordering_the_angles_changes_theta_but_not_the_model():
    model, point, _ = somewhere(linear("normal", "lognormal", "normal", mixing=ALL))
    reordered = point_of(model.parameters, model.at(point).reported(), orders=np.array([[2, 0, 1]]))
    assert not np.allclose(reordered.theta, point.theta)
    before, after = (msl_likelihood(model, adapted(model, where, 4096)) for where in (point, reordered))
    np.testing.assert_allclose(before(point.theta).by_person, after(reordered.theta).by_person, atol=0.01)
    assert_scores_are_derivatives(after, reordered.theta)


def test_every_distribution_is_compared_with_the_plain_likelihood():
    coefficients = [about for spec in MODELS.values() for about in spec["coefficients"].values()]
    assert {about if isinstance(about, str) else about["distribution"] for about in coefficients} >= set(FAMILIES)


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [{"type": "logit"}, {"type": "nested", "nests": {"n": ["a", "b"]}}])
@pytest.mark.parametrize("tasks, size", [(1000, 1.0), (5, 3000.0)])
def test_long_panels_and_huge_utilities_stay_exact(tasks, size, kernel):
    data = panel(normal_tastes(6, [0.8, -0.5], [0.3, 0.3]), tasks=tasks)
    spec = linear("lognormal", "fixed", draws=HALTON, kernel=kernel)
    model, _, parameters = somewhere(spec, data)
    parameters |= {"b1.mu": np.log(size), "b1.sigma": 2.0, "b2": size}
    point = point_of(model.parameters, np.array(list(parameters.values())))
    here = evaluated(model, point, 37)
    assert np.median(here.by_person) < -745 and np.isfinite(here.scores).all()
    np.testing.assert_allclose(here.by_person, reference.person_log_likelihoods(spec, data, parameters), rtol=1e-10)


@pytest.mark.parametrize("scale", [1.0, 6.0])
def test_probit_probabilities_against_scipy(scale):
    data = panel(normal_tastes(40, [0.5, -0.5], [0, 0]), tasks=1, alternatives=4, ragged=True)
    model, _, p = somewhere(linear("fixed", "fixed", kernel="probit"), data)
    p |= {"b1": 0.5 * scale, "b2": -0.4 * scale, "chol.c.b": -0.5, "chol.d.c": 0.9}
    point = point_of(model.parameters, np.array(list(p.values())))
    found = evaluated(model, point, 8192).by_person
    root = np.array(
        [[0, 0, 0], [1, 0, 0], [p["chol.c.b"], p["chol.c.c"], 0], [p["chol.d.b"], p["chol.d.c"], p["chol.d.d"]]]
    )
    for value, rows in zip(found, reference.people(data), strict=True):
        utility, own = p["b1"] * rows["x1"] + p["b2"] * rows["x2"], root[["abcd".index(a) for a in rows["alt"]]]
        chosen = rows["chosen"] == 1
        gaps = own[~chosen] - own[chosen]
        expected = stats.multivariate_normal(cov=gaps @ gaps.T, seed=0).cdf(utility[chosen] - utility[~chosen])
        assert np.exp(value) == pytest.approx(expected, abs=1e-4)
        if len(gaps) == 1:  # exact, however far out
            assert value == pytest.approx(
                stats.norm.logcdf(utility[chosen] - utility[~chosen], scale=np.linalg.norm(gaps))[0], abs=1e-9
            )
