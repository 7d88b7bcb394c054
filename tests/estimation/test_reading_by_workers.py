"""Workers that read a Parquet table give the run that one process does, and that process never has all the rows."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import yaml
from jobs import cut_into, stand_in_for_dask
from support import linear, normal_tastes, panel, take

from mxlogit_cli.estimation.by_workers import reading
from mxlogit_cli.estimation.by_workers.elsewhere import ChoicesElsewhere
from mxlogit_cli.tables import files

pytestmark = pytest.mark.slow

DATA = panel(normal_tastes(150, [1.0, -0.8], [0.8, 0]), alternatives=4, ragged=True)
ROWS = np.arange(len(DATA["id"]))
DATA |= {
    "name": np.array([f"p{number}" for number in DATA["id"]]),
    "town": DATA["id"] * 7 % 40,
    # Only two people are ever offered the last brand.
    "brand": np.where(np.isin(DATA["id"], (77, 78)) & (ROWS % 2 == 0), "rare", np.where(ROWS % 3, "acme", "zeta")),
    "gappy": np.where(ROWS % 97 == 0, np.nan, DATA["x2"]),
    "coded": np.where(np.isin(ROWS, (5, 2000)), 999.0, DATA["x2"]),
    "worst": (DATA["rank"] == 2) * 1,
    "by_task": DATA["task"] * 1.0,
}
FEW = {"type": "halton", "count": 16}
SPECS = {
    "halton draws, which go by the order of the file": linear("normal", "fixed", draws=FEW),
    "ids of text, weights, clusters and a covariate": linear(
        {"distribution": "normal", "mean_depends_on": ["z"]},
        "fixed",
        data={"person": "name", "weight": "w", "cluster": "town"},
        draws=FEW,
        algorithm="gem",
    ),
    "a filter that empties a shard, and blanks": linear(
        "fixed", "fixed", utility="b1 * x1 + b2 * gappy", data={"filter": "id > 40", "missing": "drop"}
    ),
    "a level that the sample lacks": linear(
        "fixed", "fixed", utility="b1 * x1 + b2 * brand", categories={"brand": "acme"}
    ),
    "a code for a missing value in two shards": linear("fixed", "fixed", utility="b1 * x1 + b2 * coded"),
    "unlabelled rankings in classes": linear("fixed", "fixed", mixing={"classes": 2}, algorithm={"starts": 7})
    | {"data": {"person": "id", "situation": "task", "rank": "rank"}},
    "best and worst, with a bootstrap": linear(
        "fixed", "fixed", data={"worst": "worst"}, standard_errors={"type": "bootstrap", "replications": 3}
    ),
    "nests": linear("fixed", "fixed", kernel={"type": "nested", "nests": {"n": ["a", "b"]}}, algorithm={"starts": 1}),
}


def save(spec, columns=DATA, is_scattered=True):
    """Write a spec and a folder. If it `is_scattered`, each person's rows lie in every part, in no order."""
    order = np.random.default_rng(0).permutation(len(columns["id"])) if is_scattered else np.arange(len(columns["id"]))
    for number, rows in enumerate(np.array_split(order, 3)):
        Path(f"d/wave={number}").mkdir(parents=True, exist_ok=True)
        pq.write_table(pa.table(take(columns, rows)), f"d/wave={number}/part.parquet", row_group_size=400)
    Path("s.yaml").write_text(yaml.safe_dump(spec | {"data": spec["data"] | {"path": "d"}}))


def run_in(folder):
    results = json.loads(Path(folder, "results.json").read_text())
    results["warnings"] = [warning.partition(" rows")[0] for warning in results["warnings"]]  # workers name none
    others = {
        path.name: path.read_text() for path in Path(folder).glob("*") if path.stem not in ("results", "iterations")
    }
    return results | {"seconds": None}, others


@pytest.fixture(autouse=True)
def workers(monkeypatch, in_scratch_folder):
    cut_into(monkeypatch, 5)
    monkeypatch.setattr(reading, "_SAMPLED_ROWS", 500)
    return stand_in_for_dask(monkeypatch)


@pytest.mark.parametrize("name", SPECS)
def test_the_run_is_that_of_one_process(name, mxlogit, monkeypatch):
    save(SPECS[name], is_scattered=list(SPECS).index(name) % 2 == 0)
    mxlogit("estimate", "s.yaml", "-o", "alone", status=None)
    monkeypatch.setattr(files, "read_table", lambda *arguments: pytest.fail("it was read whole"))
    monkeypatch.setattr(ChoicesElsewhere, "_whole", property(lambda self: pytest.fail("its rows were gathered")))
    mxlogit("estimate", "s.yaml", "-o", "shared", "--workers", 2, status=None)
    assert run_in("shared") == run_in("alone")
    assert ("999 on 2" in str(run_in("shared"))) == ("a code" in name)


def test_a_pilots_sample_comes_from_the_workers(mxlogit, monkeypatch):
    monkeypatch.setattr("mxlogit_cli.model.pilot._LEAST_PEOPLE", 30)
    monkeypatch.setattr("mxlogit_cli.model.pilot._PEOPLE_PER_PARAMETER", 1)
    save(linear("normal", "fixed", data={"cluster": "town"}, draws={"count": 32}))
    mxlogit("estimate", "s.yaml", "-o", "alone", status=None)
    assert "by itself" not in mxlogit("estimate", "s.yaml", "-o", "shared", "--workers", 3, status=None).err
    assert run_in("shared") == run_in("alone")


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        (linear("fixed", "fixed", data={"holdout": "last"}), "the spec has `data.holdout`"),
        (linear("fixed", "fixed", utility="b1 * x1 * (z - mean(z)) + b2 * x2"), "the spec has a `mean`"),
        (linear("fixed", "fixed", data={"weight": "by_task"}), "the weight varies within a person"),
    ],
)
def test_what_needs_all_the_rows_is_read_in_one_process_with_a_note(spec, reason, mxlogit):
    save(spec)
    mxlogit("estimate", "s.yaml", "-o", "alone")
    assert reason in " ".join(mxlogit("estimate", "s.yaml", "-o", "shared", "--workers", 2).err.split())
    assert run_in("shared") == run_in("alone")


@pytest.mark.parametrize(
    "utility", ["b1 * x1 + b2 * gappy", "b1 * x1 + b2 * misspelt", "b1 * x1 + b2 * z", "b1 * x1 + b2 * chosen"]
)
def test_a_fault_gets_the_message_that_one_process_gives(utility, mxlogit):
    save(linear("fixed", "fixed", utility=utility))
    alone = mxlogit("estimate", "s.yaml", status=2).err
    assert mxlogit("estimate", "s.yaml", "--workers", 2, status=2).err.endswith(alone)


def test_workers_that_cannot_see_the_files_are_sent_the_data(mxlogit, monkeypatch, workers):
    save(linear("fixed", "fixed"))
    mxlogit("estimate", "s.yaml", "-o", "alone")
    monkeypatch.setattr(Path, "absolute", lambda path: Path("/nowhere", path.name))
    assert "a worker could not read it" in mxlogit("estimate", "s.yaml", "-o", "shared", "--workers", 2).err
    assert workers.calls > 2 and run_in("shared") == run_in("alone")
