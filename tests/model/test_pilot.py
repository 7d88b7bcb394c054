"""A large panel is first fitted on a sample. The thresholds are lowered, so that a small panel counts as large."""

import numpy as np
import pytest
from jobs import cut_into
from likelihood_cases import of
from support import assert_within_errors, fit, linear, normal_tastes, panel, study_of, values

from mxlogit_cli.fitting.journal.time_left import Phase
from mxlogit_cli.fitting.starts import starting
from mxlogit_cli.likelihood import plain_logit
from mxlogit_cli.model import pilot
from mxlogit_cli.runs.estimate import into_folder
from mxlogit_cli.runs.watcher import Watcher

pytestmark = pytest.mark.slow

PANEL = panel(normal_tastes(1300, [1.0, -0.8], [0.7, 0.5]), tasks=5)


@pytest.fixture
def small_samples(monkeypatch):
    """Gives the sizes of the samples that are taken."""
    monkeypatch.setattr(pilot, "_LEAST_PEOPLE", 300)
    monkeypatch.setattr(pilot, "_PEOPLE_PER_PARAMETER", 1)
    sizes = []
    sampled = pilot.sampled

    def noting(model):
        sample = sampled(model)
        sizes.append(sample.data.people)
        return sample

    monkeypatch.setattr(pilot, "sampled", noting)
    return sizes


def test_a_fit_that_begins_on_a_sample_ends_where_the_usual_one_does(request, monkeypatch):
    """One person's rare attribute is almost surely not in the sample, and the covariate's scale differs there."""
    data = PANEL | {"x3": PANEL["x1"] ** 2 * (PANEL["id"] % 400 == 7)}
    spec = linear(of("normal", mean_depends_on=["z"]), of("lognormal", sign="negative"), "fixed", data={"weight": "w"})
    usual = fit(spec, data)
    sizes = request.getfixturevalue("small_samples")
    cut_into(monkeypatch, 3)
    piloted = fit(spec, data, threads=1)
    assert sizes == [300] and piloted["iterations"] < usual["iterations"]
    assert_within_errors(piloted, values(usual), 0.15)
    assert values(piloted, "std_error") == pytest.approx(values(usual, "std_error"), rel=0.05)
    assert fit(spec, data, threads=3)["parameters"] == piloted["parameters"]


def test_a_sample_whose_maximum_is_undefined_for_someone_else_is_set_aside(small_samples):
    data = PANEL | {"x3": np.exp(PANEL["x2"]) + 1.0}
    spec = linear("normal", "fixed", "fixed", utility="b1 * x1 + b2 * log(x3 - b3)")
    model = study_of(spec, data).model
    outsider = np.setdiff1d(model.data.person_ids, pilot.sampled(model).data.person_ids)[0]
    data["x3"][np.flatnonzero(data["id"] == int(outsider))[0]] = 0.3  # everyone else would have b3 near 1
    results = fit(spec | {"algorithm": {"max_iterations": 40}}, data)
    assert len(small_samples) == 2 and values(results)["b3"] < 0.3 and np.isfinite(results["log_likelihood"])


def test_no_sample_is_taken_for_the_users_own_start_or_for_em(small_samples):
    fit(linear("normal", "fixed", start={"b1.mean": 1.0}), PANEL)
    fit(linear("normal", "fixed", algorithm="gem"), PANEL)
    assert not small_samples


def test_a_sample_leaves_out_those_of_no_weight(small_samples):
    model = study_of(linear("normal", "fixed"), PANEL).model
    multiples = np.arange(1300) % 3
    sample = pilot.sampled(model.reweighted(multiples))
    places = np.flatnonzero(np.isin(model.data.person_ids, sample.data.person_ids))
    assert multiples[places].all()
    np.testing.assert_allclose(sample.weights, multiples[places])
    np.testing.assert_array_equal(sample.design.x[:10], model.design.x[10 * places[0] :][:10])


def test_plain_logit_from_a_sample_of_its_blocks(monkeypatch):
    model = study_of(linear("fixed", "fixed"), PANEL).model
    whole = starting.fit_plain(model)
    monkeypatch.setattr(plain_logit, "_BLOCK_CELLS", 500)
    np.testing.assert_allclose(starting.fit_plain(model).terms, whole.terms, atol=1e-4)


def test_a_fit_foresees_its_own_work(small_samples, tmp_path):
    class Listener(Watcher):
        heard = []

        def forecast(self, forecast):
            self.heard.append(forecast)

    study = study_of(linear("normal", "normal", mixing={"correlated": "all"}), PANEL)
    into_folder(study, tmp_path / "run", watcher=Listener())
    assert list(dict.fromkeys(forecast.phase for forecast in Listener.heard)) == list(Phase)
    for forecast in Listener.heard[1:]:
        assert forecast.draws_may_rise
        assert 0.6 < (forecast.done + forecast.left) / study.model.tally["draws"] < 1.6
