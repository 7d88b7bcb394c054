"""Tastes that vary within a person, ignored attributes and regret, against the plain likelihood."""

import numpy as np
import pytest
import reference
from jobs import cut_into
from likelihood_cases import ALL, CURVED, DATA, HALTON, NESTS, adapted, assert_scores_are_derivatives, of, somewhere
from support import linear, normal_tastes, panel, rated, ratings, take

from mxlogit_cli.engines.solution import Solution, msl_likelihood
from mxlogit_cli.integration import within
from mxlogit_cli.integration.draws import CHECKING_STREAMS
from mxlogit_cli.likelihood import hessian
from mxlogit_cli.likelihood.pooled import Pooled
from mxlogit_cli.model.parameters.values import point_of
from mxlogit_cli.optimize import differences

RANKED = {"choice": None, "rank": "rank"}
REGRET = "regret(b1, x1) + regret(b2 + 0.1 * z, x2, exp(b3)) + b3 * x3 + regret(b1, x3 * x3, 0.5)"
EXACT = {
    "ignored": linear("fixed", "fixed", "fixed", mixing={"ignorable": ["b3", "b1"]}),
    "ignored and held": linear("fixed", "fixed", "fixed", mixing={"ignorable": ["b1", "b2"]}, hold={"b1.ignored": 0.3}),
    "ignored in products": linear(
        "lognormal",
        "normal",
        "fixed",
        utility="b1 * (b2 * x2 + b3 * x3 + x1)",
        mixing=ALL | {"ignorable": ["b2", "b3"]},
    ),
    "ignored in curves": linear("normal", "normal", "fixed", utility=CURVED, mixing={"ignorable": ["b1", "b2"]}),
    "ignored in nests": linear("fixed", "fixed", "fixed", kernel=NESTS, mixing={"ignorable": ["b2"]}),
    "regret": linear("fixed", "fixed", "fixed", utility=REGRET),
    "ranked regret in classes": linear("fixed", "fixed", "fixed", utility=REGRET, mixing={"classes": 2}, data=RANKED),
    "mixed regret": linear("normal", "fixed", "normal", utility=REGRET, mixing=ALL),
    "ignored regret": linear("lognormal", "fixed", "fixed", utility=REGRET, mixing={"ignorable": ["b1", "b2"]}),
}


def twice(kind, **rest):
    return of(kind, within=True, **rest)


TWO_LEVELS = {
    "one": linear(twice("lognormal", mean_depends_on=["z"], spread_depends_on=["w"]), "fixed", "normal", mixing=ALL),
    "two": linear("uniform", twice("johnson_sb", bounds=[-1, 2]), twice("lognormal", sign="negative")),
    "three": linear(*[twice("normal")] * 3, hold={"b2.mean": 0, "b2.sd": 0}),
    "ranked product": linear(
        twice("lognormal"), "normal", "fixed", utility="b1 * (b2 * x2 + b3 * x3 + x1)", data=RANKED
    ),
    "classes": linear(twice("normal"), "fixed", twice("normal"), mixing={"classes": 2, "shared": ["b3"]}),
    "ignored": linear(twice("lognormal"), "fixed", "fixed", mixing={"ignorable": ["b1", "b3"]}),
    "regret": linear(twice("normal"), "fixed", "fixed", utility=REGRET),
}
FEW = take(DATA, DATA["id"] <= 5)


def on_halton(model, point):
    return msl_likelihood(model, Solution(point, count=37))


def with_draws(spec):
    return spec if set(map(str, spec["coefficients"].values())) == {"fixed"} else spec | {"draws": HALTON}


@pytest.mark.parametrize("name", EXACT)
def test_likelihood_and_scores(name):
    spec = with_draws(EXACT[name])
    model, point, parameters = somewhere(spec, FEW)
    likelihood = on_halton(model, point)
    expected = reference.person_log_likelihoods(spec, FEW, parameters)
    np.testing.assert_allclose(likelihood(point.theta).by_person, expected, rtol=1e-7)
    assert_scores_are_derivatives(likelihood, point.theta)
    np.testing.assert_allclose(
        point_of(model.parameters, model.at(point).reported_unsorted()).theta, point.theta, atol=1e-9
    )


def test_ignored_attributes_of_ratings():
    data = ratings(normal_tastes(10, [0.8, -0.5], [0, 0]))
    data["x1"] = data["x1"] + 3  # only the columns whose coefficients everyone has may be centred
    spec = rated("fixed", "fixed", mixing={"ignorable": ["b1"]})
    model, point, parameters = somewhere(spec, data)
    found = on_halton(model, point)(point.theta).by_person
    np.testing.assert_allclose(found, reference.person_log_likelihoods(spec, data, parameters), rtol=1e-9)


def test_the_hessian_of_ignored_attributes():
    model, point, _ = somewhere(EXACT["ignored"])
    likelihood = on_halton(model, point)
    by_differences = differences.information(likelihood, point.theta, False)
    np.testing.assert_allclose(hessian.by_formula(likelihood, point.theta), by_differences, atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", TWO_LEVELS)
def test_two_levels(name, monkeypatch):
    """The lattice is made fine, so that its noise does not hide a fault."""
    monkeypatch.setattr(
        within, "_RULES", {1: within._Rule(32, 1.3), 2: within._Rule(144, 1.1), 3: within._Rule(701, 1)}
    )
    spec = TWO_LEVELS[name] | {"draws": HALTON}
    model, point, parameters = somewhere(spec, FEW)
    found = on_halton(model, point)(point.theta).by_person
    np.testing.assert_allclose(found, reference.person_log_likelihoods(spec, FEW, parameters), atol=1e-3)
    monkeypatch.undo()
    assert_scores_are_derivatives(on_halton(model.with_own_cache(), point), point.theta)
    model, point, _ = somewhere(TWO_LEVELS[name], FEW)
    assert_scores_are_derivatives(msl_likelihood(model, adapted(model, point, 48)), point.theta + 0.05)


@pytest.mark.slow
def test_two_levels_under_another_response(monkeypatch):
    monkeypatch.setenv("MXLOGIT_CHECK_BOUNDS", "1")  # the random specs translate this very kernel, which is slow
    data = ratings(normal_tastes(5, [0.8, -0.5], [0, 0]))
    spec = rated(twice("normal"), "fixed", draws=HALTON)
    model, point, parameters = somewhere(spec, data)
    likelihood = on_halton(model, point)
    expected = reference.person_log_likelihoods(spec, data, parameters)
    np.testing.assert_allclose(likelihood(point.theta).by_person, expected, atol=2e-3)
    assert_scores_are_derivatives(likelihood, point.theta)


@pytest.mark.slow
def test_a_coarse_inner_rule_adds_no_bias_and_its_error_is_measured(monkeypatch):
    """With no spread between people, all the error is the inner rule's."""
    monkeypatch.setattr(within, "_RULES", {1: within._Rule(2, 0.6)})
    data = panel(normal_tastes(60, [1.0, -0.5], [0, 0]), tasks=8)
    spec = linear(twice("normal"), "fixed", hold={"b1.sd": 0, "b1.sd_within": 1.5})
    model, point, parameters = somewhere(spec, data)
    exact = reference.person_log_likelihoods(spec, data, parameters, (np.zeros((1, 1)), np.ones(1))).sum()
    found = Pooled(model, point, adapted(model, point, 1024).proposals, 1024, CHECKING_STREAMS)(point.theta)
    assert 0.01 < found.error < 0.3
    assert abs(found.value - exact) < 3.5 * found.error


@pytest.mark.slow
def test_two_levels_do_not_depend_on_shards_or_threads(monkeypatch):
    model, point, _ = somewhere(TWO_LEVELS["regret"])
    whole = msl_likelihood(model, Solution(point, count=64))(point.theta)
    assert np.isfinite(whole.value)
    cut_into(monkeypatch, 4)
    model, point, _ = somewhere(TWO_LEVELS["regret"])
    monkeypatch.setattr("mxlogit_cli.integration.integrator._CELLS_PER_PIECE", 100)
    batched = msl_likelihood(model, Solution(point, count=64))(point.theta)
    np.testing.assert_allclose(batched.by_person, whole.by_person, rtol=1e-12)
    np.testing.assert_allclose(batched.scores, whole.scores, rtol=1e-9, atol=1e-12)
