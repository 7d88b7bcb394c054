"""The sampler's likelihood and forces, against the plain likelihood and finite differences."""

import numpy as np
import pytest
import reference
from likelihood_cases import ALL, CURVED, DATA, MODELS, of
from numpy.testing import assert_allclose
from support import linear, study_of

from mxlogit_cli.fitting.starts import starting
from mxlogit_cli.sampling.layout import Positions
from mxlogit_cli.sampling.parameter_moves import Stretch, Turn
from mxlogit_cli.sampling.people_move import first_factors
from mxlogit_cli.sampling.sweeps import Tuning
from mxlogit_cli.sampling.target import Target

SPECS = {name: MODELS[name] for name in ("logit", "transformed", "wtp", "ranked", "curved", "mixed in a curve")} | {
    "covariates": linear(
        of("normal", mean_depends_on=["z", "w"]),
        of("lognormal", mean_depends_on=["w"], sign="negative"),
        "normal",
        mixing={"correlated": [["b1", "b3"]]},
        hold={"b2.mu": -1, "b1.mean.z": 0.2},
    ),
    "held": linear("normal", "normal", "fixed", utility=CURVED, hold={"b1.sd": 0, "b2.sd": 0.3, "b3": -1}),
    "wishart": linear("normal", "normal", "normal", mixing=ALL, prior={"covariance": "inverse_wishart"}),
}


def somewhere(spec):
    """A target, with every chain's parameters and people at values of their own."""
    study = study_of(spec | {"algorithm": "bayes"}, DATA)
    target = Target(study.model)
    layout = target.layout
    rng = np.random.default_rng(0)
    start = study.model.at(starting.starting_point(study.model, study.typical, 0)).reported()
    centre = layout.positions_of(start[None])
    locations = centre.locations + rng.uniform(0, 0.2, (16, len(layout.is_free_location))) * layout.is_free_location
    is_moving = np.tril(layout.is_in_block) & layout.is_free_spread
    root = centre.root + rng.uniform(0, 0.2, (16, *is_moving.shape)) * is_moving
    return study.model, target, Positions(locations, root), first_factors(target, rng)


@pytest.mark.parametrize("name", SPECS)
def test_the_likelihood_given_z_is_the_plain_one(name):
    spec = SPECS[name]
    model, target, positions, factors = somewhere(spec)
    found, _ = target.passes.log_likelihood(positions, factors)
    has_normal = np.isin(model.parameters.random_places, target.layout.varying_rows)
    for chain in (0, 15):
        p = dict(zip(model.reported_names, target.layout.reported(positions)[chain], strict=True))
        assert {key: p[key] for key in spec.get("hold", {})} == spec.get("hold", {})
        expected = 0.0
        for own, rows in zip(factors[chain], reference.people(DATA), strict=True):
            z = np.zeros((1, len(has_normal)))
            z[0, has_normal] = own[target.layout.traits.shape[1] :]
            beta = reference.tastes(spec, p, z, {key: values[0] for key, values in rows.items()})
            expected += reference.given_tastes(spec, p, beta, rows)[0]
        assert found[chain] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("name", SPECS)
def test_forces_are_derivatives(name):
    _, target, positions, factors = somewhere(SPECS[name])
    curvature = Tuning.first(target).curvature
    rng = np.random.default_rng(1)
    for move in (Stretch(target, positions, curvature), Turn(target, positions, curvature, rng)):
        whitened = rng.uniform(0, 0.2, (16, move.size))
        force = move.evaluate(whitened, factors).force
        for k, step in enumerate(1e-6 * np.eye(move.size)):
            ahead, behind = (move.evaluate(whitened + sign * step, factors).value for sign in (1, -1))
            assert_allclose(force[:, k], (ahead - behind) / 2e-6, rtol=1e-5, atol=1e-6)
