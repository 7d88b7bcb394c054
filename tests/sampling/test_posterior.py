"""The sampler's draws, against a plain posterior and by simulation-based calibration.

Both use so few choices that the prior, and every Jacobian, matters.
"""

import os
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support import fit, linear, study_of

import mxlogit_cli
from mxlogit_cli.errors import InputError
from mxlogit_cli.fitting.journal.tasks import Runner
from mxlogit_cli.sampling import chains

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]

PEOPLE, TASKS = 10, 4
# Differences between two alternatives. Each column has a root mean square of 1, and so has each coefficient's unit.
X = np.random.default_rng(0).choice([-1.0, 1.0], (PEOPLE, TASKS + 1, 3)) * np.array([0.2, 1.4, 1.4, 0.2, 1.0])[:, None]
AGE = np.resize([29.0, 31.0, 31.0, 29.0], PEOPLE)
AGE[-1] = 30 * PEOPLE - AGE[:-1].sum()
PRIORS = {
    "half_t": {"means": {"scale": 1}, "covariance": {"df": 5, "scale": 1.2}},
    "inverse_wishart": {"means": {"scale": 1}, "covariance": {"type": "inverse_wishart", "df": 5, "scale": 3}},
}
NAMES = ["b1.mean", "b1.mean.age", "b1.sd", "b2.mu", "b2.sigma", "b3", "corr.b1.b2"]
CALIBRATIONS = int(os.environ.get("MXLOGIT_TEST_CALIBRATIONS", 24))


def spec_of(kind, correlated="all", **rest):
    first = {"distribution": "normal", "mean_depends_on": "age"}
    data = {"alternative": None, "holdout": "last"}
    keys = {"algorithm": "bayes", "prior": PRIORS[kind], "mixing": {"correlated": correlated}}
    return linear(first, "lognormal", "fixed", data=data, **keys | rest)


def columns_of(is_first):
    """Long data, from is_first[people, tasks]."""
    person, task, second = np.indices((PEOPLE, TASKS + 1, 2)).reshape(3, -1)
    columns = {"id": person + 1, "task": task + 1, "age": AGE[person], "chosen": (is_first[person, task] != second) * 1}
    return columns | {f"x{k + 1}": X[person, task, k] * (1 - second) for k in range(3)}


class FromPrior(NamedTuple):
    parameters: np.ndarray  # [draws, NAMES]
    tastes: np.ndarray  # [draws, inner draws, people, 2]
    chances: np.ndarray  # [draws, inner draws, people, tasks]: of the first alternative


def from_prior(kind, is_correlated, count, inner, rng, widths=(1, 1)):
    """Draws of everything, by the definitions in docs/methods/bayes.md. `widths` stretch the spreads' priors."""
    size = 2 if is_correlated else 1
    options = PRIORS[kind]["covariance"]
    df = options["df"]
    scale = np.full((count, 2), options["scale"], dtype=float)
    if kind == "half_t":  # a lognormal's unit is a half
        scale = 2 * df / stats.invgamma.rvs(0.5, scale=(scale * [1, 0.5]) ** -2, random_state=rng)
        df += size - 1
    blocks = stats.invwishart.rvs(df, np.eye(size), size=count * 2 // size, random_state=rng)
    standard = blocks if is_correlated else np.reshape(blocks, (count, 2, 1)) * np.eye(2)
    stretch = np.sqrt(scale) * widths
    covariance = standard * stretch[:, :, None] * stretch[:, None]
    spreads = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))

    at_mean_age, by_age, mu, fixed = (rng.normal(size=(count, 4)) * [1, 1 / AGE.std(), 0.5, 1]).T
    correlation = covariance[:, 0, 1] / spreads.prod(axis=1)
    parameters = [at_mean_age - 30 * by_age, by_age, spreads[:, 0], mu, spreads[:, 1], fixed, correlation]
    tastes = (rng.normal(size=(count, inner * PEOPLE, 2)) @ np.linalg.cholesky(covariance).mT).reshape(
        count, inner, -1, 2
    )
    tastes[..., 0] += (at_mean_age[:, None] + by_age[:, None] * (AGE - 30))[:, None]
    tastes[..., 1] = np.exp(np.minimum(tastes[..., 1] + mu[:, None, None], 60))
    utility = tastes[..., :1] * X[..., 0] + tastes[..., 1:] * X[..., 1] + fixed[:, None, None, None] * X[..., 2]
    return FromPrior(np.column_stack(parameters), tastes, special.expit(utility))


class PlainPosterior:
    """Draws from the prior, weighted by their likelihood. Each person's integral is a mean over draws of its own."""

    def __init__(self, kind, is_correlated, is_first, widths=(1, 1)):
        self.drawn = from_prior(kind, is_correlated, 12_000, 12, np.random.default_rng(1), widths)
        self.of_choices = np.where(is_first, self.drawn.chances, 1 - self.drawn.chances)
        given_tastes = self.of_choices[..., :TASKS].prod(axis=-1) + 1e-300
        likelihoods = given_tastes.mean(axis=1).prod(axis=1)
        self.weights = likelihoods / likelihoods.sum()
        self.of_tastes = self.weights[:, None, None] * given_tastes / given_tastes.sum(axis=1, keepdims=True)
        self.effective_draws = 1 / (self.weights @ self.weights)
        self.means = self.weights @ self.drawn.parameters
        self.sds = np.sqrt(self.weights @ (self.drawn.parameters - self.means) ** 2)


IS_FIRST = np.random.default_rng(3).random((PEOPLE, TASKS + 1)) < special.expit(X @ [0.4, 0.6, -0.3])


@pytest.mark.parametrize("kind, is_correlated", [("half_t", True), ("half_t", False), ("inverse_wishart", True)])
def test_the_posterior_is_the_plain_one(kind, is_correlated):
    run = mxlogit_cli.estimate(spec_of(kind, "all" if is_correlated else "independent"), columns_of(IS_FIRST))
    plain = PlainPosterior(kind, is_correlated, IS_FIRST)
    assert run.converged and plain.effective_draws > 400
    draws = run.posterior.to_pandas()
    for name, values in zip(NAMES[: 6 + is_correlated], plain.drawn.parameters.T, strict=False):
        entry = run.results["parameters"][name]
        assert [entry["estimate"], entry["std_error"]] == pytest.approx([draws[name].mean(), draws[name].std()])
        assert [entry["ci_low"], entry["ci_high"]] == pytest.approx(draws[name].quantile([0.025, 0.975]).tolist())
        levels = np.array([0.1, 0.5, 0.9])
        below = [plain.weights @ (values < end) for end in draws[name].quantile(levels)]
        errors = np.sqrt(levels * (1 - levels) * (1 / plain.effective_draws + 1 / entry["effective_draws"]))
        assert (np.abs(below - levels) < 4 * errors).all(), (name, below)

    people = run.conditionals().to_pandas()
    first = plain.drawn.tastes[..., 0]
    means = (plain.of_tastes * first).sum(axis=(0, 1))
    sds = np.sqrt((plain.of_tastes * (first - means) ** 2).sum(axis=(0, 1)))
    assert (np.abs(people["b1.mean"] - means) < 0.15 * sds).all() and np.allclose(people["b1.sd"], sds, rtol=0.12)

    held_out = plain.of_choices[..., TASKS]
    holdout = run.results["holdout"]
    assert holdout["conditional"] == pytest.approx((plain.of_tastes * held_out).sum() / PEOPLE, abs=0.01)
    assert holdout["unconditional"] == pytest.approx(plain.weights @ held_out.mean(axis=(1, 2)), abs=0.01)

    # A conditional share is uncertain through everyone's own tastes, which are independent given the parameters.
    by_person = plain.drawn.chances.mean(axis=-1)
    given = plain.of_tastes / plain.of_tastes.sum(axis=1, keepdims=True).clip(1e-300)
    own_means = (given * by_person).sum(axis=1)
    own_variances = (given * by_person**2).sum(axis=1) - own_means**2
    share = plain.weights @ own_means.mean(axis=1)
    variance = plain.weights @ ((own_means.mean(axis=1) - share) ** 2 + own_variances.sum(axis=1) / PEOPLE**2)
    found = run.shares(conditional=True).to_pylist()[0]
    assert found["share"] == pytest.approx(share, abs=0.2 * variance**0.5)
    assert found["std_error"] == pytest.approx(variance**0.5, rel=0.12)

    if is_correlated:  # the same draws, with the prior of one spread a little narrower and wider
        narrower, wider = (PlainPosterior(kind, True, IS_FIRST, (width, 1)).means[2] for width in (2**-0.1, 2**0.1))
        shift = (wider - narrower) / 0.2 / plain.sds[2]
        assert run.results["posterior"]["prior_shifts"]["b1.sd"] == pytest.approx(shift, abs=0.2)


def test_the_true_values_have_uniform_ranks_among_the_draws(monkeypatch):
    """Simulation-based calibration (Talts and others, 2018). Each chain gives one draw, for independence."""
    monkeypatch.setattr(chains, "_WINDOWS", (10, 10, 10))
    rng = np.random.default_rng(0)
    truths = from_prior("half_t", True, CALIBRATIONS, 1, rng)
    ranks = []
    for seed, (truth, chances) in enumerate(zip(truths.parameters, truths.chances[:, 0], strict=True)):
        spec = spec_of("half_t", algorithm={"name": "bayes", "max_iterations": 10}, draws={"seed": seed})
        try:
            study = study_of(spec, columns_of(rng.random(chances.shape) < chances))
        except InputError as error:  # leaving out some data, for what they are, changes no posterior
            assert "separation" in str(error)
            continue
        assert study.model.reported_names == NAMES
        ranks.append((chains.sample_posterior(study.model, study.typical, Runner()).draws[-1] < truth).sum(axis=0))
    levels = (np.array(ranks) + rng.random(np.shape(ranks))) / 17
    p_values = [stats.kstest(own, "uniform").pvalue for own in (*levels.T, *np.abs(2 * levels.T - 1))]
    print(len(ranks), "data sets; p-values of the ranks, and then of their distances from the middle:", p_values)
    assert len(ranks) > CALIBRATIONS / 2 and min(p_values) > 0.001


def test_trains_table_of_electricity_suppliers(real_data):
    """Train (2003), table 12.1, by an independent Gibbs sampler of 600,000 steps: means, and posterior sds."""
    expected = {
        "b1.mean": (-1.0311, 0.0405),
        "b1.sd": (0.2519, 0.0182),
        "b2.mean": (-0.2370, 0.0269),
        "b3.sd": (1.9307, 0.1337),
        "b5.mean": (-9.9104, 0.3563),
        "b6.sd": (1.5598, 0.2096),
    }
    names = {"chid": "task", "choice": "chosen"} | {
        name: f"x{k}" for k, name in enumerate(["pf", "cl", "loc", "wk", "tod", "seas"], 1)
    }
    prior = {"means": "flat", "covariance": {"type": "inverse_wishart", "df": 1, "scale": 1}}
    spec = linear(*["normal"] * 6, algorithm={"name": "bayes", "max_iterations": 200}, prior=prior)
    results = fit(spec, pd.read_csv(real_data / "electricity_long.csv").rename(columns=names))
    for name, (mean, sd) in expected.items():
        entry = results["parameters"][name]
        assert entry["estimate"] == pytest.approx(mean, abs=0.25 * sd) and entry["std_error"] == pytest.approx(
            sd, rel=0.15
        )
