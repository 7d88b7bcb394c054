"""How many shards a model gets, and that each is the same model on its own people."""

import numpy as np
import pytest
from jobs import cut_into
from likelihood_cases import MODELS, PROBITS, somewhere
from support import linear, normal_tastes, panel, study_of

from mxlogit_cli.engines.solution import Solution, msl_likelihood
from mxlogit_cli.model.shards import shard_count


def test_only_a_large_or_hard_fit_is_cut_up_and_no_shard_is_very_small_or_large():
    def count(people, dimensions=6, **keys):
        model = study_of(linear(*["normal"] * dimensions, **keys), panel(normal_tastes(60, [0] * dimensions, 1))).model
        return shard_count(model.spec, model.formulas, people, 40 * people)

    assert count(1000) == count(1_000_000, algorithm="bayes") == 1
    assert count(400, dimensions=20) == count(200, draws={"count": 16384}) == 8
    assert count(100_000) == 32 and 10_000_000 / count(10_000_000) < 16_384


@pytest.mark.parametrize(
    "name", ["covariates", "mixture", "mixed in a curve", "mixed network", "mixed probit", "probit"]
)
def test_people_have_the_draws_and_scores_in_a_shard_that_they_have_in_the_whole(name, monkeypatch):
    def evaluated():
        model, point, _ = somewhere((MODELS | PROBITS)[name])
        return len(model.shards), msl_likelihood(model, Solution(point, count=37))(point.theta)

    _, whole = evaluated()
    cut_into(monkeypatch, 4)
    count, cut = evaluated()
    assert count == 4
    for field in ("by_person", "scores", "effective_draws", "value", "gradient", "outer_product"):
        np.testing.assert_allclose(getattr(cut, field), getattr(whole, field), rtol=1e-7, atol=1e-9)
