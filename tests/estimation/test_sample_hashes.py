"""The hash of a sample is made from its distinct answers, and has to stay what releases made from all of them."""

import hashlib

import numpy as np
import pytest
from support import linear, normal_tastes, panel, study_of

from mxlogit_cli.estimation import sample_hashes

DATA = panel(normal_tastes(30, [1.0], [0.5]), alternatives=4, ragged=True)
DATA |= {"worst": (DATA["rank"] == 2) * 1, "count": 5 - DATA["rank"]}
IDS = {"person": "id", "situation": "task", "alternative": "alt"}


@pytest.mark.parametrize(
    "keys", [{"choice": "chosen", "weight": "w"}, {"choice": "chosen", "worst": "worst"}, {"count": "count"}]
)
def test_it_is_that_of_every_answer_in_order(keys, monkeypatch):
    monkeypatch.setattr(sample_hashes, "_HASHED_AT_ONCE", 7)
    study = study_of(linear("fixed", alternatives=["c", "a", "d", "b"]) | {"data": IDS | keys}, DATA)
    data = study.model.data
    places = np.array([2, 0, 3, 1])[data.alt]  # in the alphabet
    situations = data.situation_of_row[data.chosen]
    weights = (data.situation_weights[situations] * data.observed[data.chosen]).astype(np.float32)
    worst = [places[data.is_worst]] if "worst" in keys else []
    columns = np.array([places[data.chosen], np.diff(data.row_start)[situations], weights, *worst])
    form = f"4{study.model.spec.data.best_worst or ''}".encode()
    assert study.sample.sample_sha256 == hashlib.sha256(columns[:, np.lexsort(columns)].tobytes() + form).hexdigest()
