"""The Hessian's formula against differences, element by element, and what is done with it."""

import numpy as np
import pytest
import reference
from jobs import cut_into
from likelihood_cases import ALL, DATA, HALTON, MODELS, adapted, of, somewhere
from support import fit, linear, normal_tastes, panel, study_of, values

from mxlogit_cli.engines import newton
from mxlogit_cli.engines.solution import Solution, msl_likelihood
from mxlogit_cli.fitting.accuracy import measured_hessian
from mxlogit_cli.integration.parts import Parts
from mxlogit_cli.likelihood import hessian, second_order
from mxlogit_cli.model.boundary import edges
from mxlogit_cli.model.parameters.values import point_of
from mxlogit_cli.platform import threads
from mxlogit_cli.runs.estimate import in_memory

WEIGHTED = {"weight": "w"}
# Counts, and weights that differ within a person, give each choice a multiple.
COUNTS = {"choice": None, "count": "n"}
BY_SITUATION = DATA | {"n": DATA["chosen"] * DATA["task"] + (DATA["rank"] == 2), "v": (DATA["task"] % 3) / 2}
SIMULATED = {name: MODELS[name] for name in ("normals", "wtp", "square", "held", "ranked", "mixture")} | {
    "links": linear("lognormal", of("johnson_sb", bounds=[-1, 2], sign="negative"), of("lognormal", sign="negative")),
    "blocks": linear("normal", "normal", "lognormal", mixing={"correlated": [["b1", "b3"]]}, data=WEIGHTED),
    "multiples": linear("normal", "fixed", "lognormal", data=COUNTS),
    "covariates": linear(
        of("lognormal", mean_depends_on=["z"], spread_depends_on=["w"]),
        "fixed",
        of("normal", mean_depends_on=["z", "w"], spread_depends_on=["z"]),
        mixing=ALL,
        data=WEIGHTED,
    ),
    "membership": linear("normal", "fixed", "fixed", mixing={"classes": 2, "membership": ["z"]}, data=WEIGHTED),
}
EXACT = {name: MODELS[name] for name in ("logit", "classes", "many classes")} | {
    "products": linear("fixed", "fixed", "fixed", utility="b1 * (x1 + b2 * x2 + b3 * b3 * x3)", mixing={"classes": 2}),
    "multiples": linear("fixed", "fixed", "fixed", mixing={"classes": 2, "membership": ["z"]}, data=COUNTS),
    "some weights of 0": linear("fixed", "fixed", "fixed", data={"weight": "v"}),
}


def assert_is_the_gradients_derivative(likelihood, theta):
    steps = 1e-5 * np.eye(len(theta))
    falls = [(likelihood(theta - step).gradient - likelihood(theta + step).gradient) / 2e-5 for step in steps]
    np.testing.assert_allclose(hessian.by_formula(likelihood, theta), falls, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", EXACT)
def test_without_draws(name):
    model, point, _ = somewhere(EXACT[name], BY_SITUATION)
    assert_is_the_gradients_derivative(msl_likelihood(model, Solution(point)), point.theta)


@pytest.mark.parametrize("name", SIMULATED)
def test_with_plain_draws_and_with_adaptive_ones_away_from_their_anchor(name):
    model, point, _ = somewhere(SIMULATED[name] | {"draws": HALTON}, BY_SITUATION)
    assert_is_the_gradients_derivative(msl_likelihood(model, Solution(point, count=37)), point.theta)
    model, point, _ = somewhere(SIMULATED[name], BY_SITUATION)
    assert_is_the_gradients_derivative(msl_likelihood(model, adapted(model, point, 150)), point.theta + 0.05)


def test_with_reordered_angles_mixtures_and_counts_that_differ():
    model, point, _ = somewhere(linear("normal", "lognormal", "normal", mixing=ALL, start={"b2.sigma": 1.0}))
    point = point_of(model.parameters, model.at(point).reported(), orders=np.array([[2, 0, 1]]))
    solution = adapted(model, point, 1024)
    assert isinstance(solution.proposals.at(0)[0].parts, Parts)
    counts = 128 << np.arange(model.data.people) % 3
    solution = Solution(point, count=512, counts=counts, proposals=solution.proposals, anchor=point)
    assert_is_the_gradients_derivative(msl_likelihood(model, solution), point.theta - 0.03)


@pytest.mark.slow
def test_it_is_the_second_derivative_of_the_plain_likelihood():
    spec = linear("lognormal", "fixed", "normal", draws=HALTON)
    model, point, _ = somewhere(spec)

    def plain(theta):
        reported = dict(zip(model.parameters.names, model.at(point.moved_to(theta)).reported(), strict=True))
        return reference.person_log_likelihoods(spec, DATA, reported).sum()

    steps = 1e-3 * np.eye(len(point.theta))
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    expected = [
        [sum(sign * plain(point.theta + i * one + j * other) for i, j, sign in corners) / 4e-6 for other in steps]
        for one in steps
    ]
    found = -hessian.by_formula(msl_likelihood(model, Solution(point, count=37)), point.theta)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wtp", "covariates", "mixture", "membership", "on an edge"])
def test_its_noise_is_measured_as_that_of_differences_is_in_batches_of_any_size(name, monkeypatch):
    cut_into(monkeypatch, 1 if name == "wtp" else 2)
    model, point, _ = somewhere(SIMULATED.get(name, MODELS["normals"]), BY_SITUATION)
    boundary = None
    if name == "on an edge":
        point, boundary = next(iter(edges(model.parameters, point))).reached_from(point, Solution(point).pins)
    solution = adapted(model, point, 64)
    nearby = msl_likelihood(model, solution)(point.theta)
    arguments = model, Solution(point, boundary=boundary), solution.proposals, np.full(model.data.people, 64)
    expected = measured_hessian._by_differences(*arguments)
    monkeypatch.setattr(second_order, "_BATCH_BYTES", 0)
    monkeypatch.setattr(second_order, "_LEAST_BATCH", 5)
    found = measured_hessian._by_formula(*arguments, nearby)
    for field in ("matrix", "errors", "scores", "score_errors"):
        wanted = getattr(expected, field)
        np.testing.assert_allclose(getattr(found, field), wanted, atol=1e-3 * np.abs(wanted).max(), err_msg=field)
    assert found.variances.argmax() in np.argsort(expected.variances)[-2:]  # they lack the change in the chain rule


@pytest.mark.slow
def test_the_formula_is_used_only_where_it_holds():
    with_formula = {name for name, spec in MODELS.items() if hessian.has_formula(somewhere(spec)[0])}
    assert with_formula == {"logit", "normals", "wtp", "square", "held", "ranked", "classes", "many classes", "mixture"}


def test_it_has_the_same_bits_on_any_number_of_threads():
    data = panel(normal_tastes(600, [0.8, 0.5, -0.6], [0.4, 0.3, 0.3]))
    model, point, _ = somewhere(SIMULATED["wtp"], data)
    solution = adapted(model, point, 128)
    found = []
    for count in (1, 3):
        threads.use(count)
        found.append(hessian.by_formula(msl_likelihood(model, solution), point.theta))
    np.testing.assert_array_equal(*found)


@pytest.mark.slow
def test_newtons_steps_reach_the_same_maximum_in_fewer_passes(monkeypatch):
    data = panel(normal_tastes(80, [1.0, -0.8, 0.5, 0.7, -0.4], [1.5, 1.2, 1.4, 1.1, 1.3]), tasks=20)
    spec = linear(*["normal"] * 5, mixing=ALL, draws={"type": "halton", "count": 100})

    def fitted():
        study = study_of(spec, data)
        return in_memory(study).results.as_dict(), study.model.tally["passes"]

    with_newton, passes = fitted()
    monkeypatch.setattr(newton, "_FARTHEST", 0)
    without, passes_without = fitted()
    assert passes + hessian.formula_cost(study_of(spec, data).model) < passes_without and with_newton["converged"]
    assert values(with_newton) == pytest.approx(values(without), abs=1e-3)
    monkeypatch.setattr(hessian, "has_formula", lambda model: False)
    assert values(with_newton, "std_error") == pytest.approx(values(fit(spec, data), "std_error"), rel=1e-3)
