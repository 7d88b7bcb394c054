"""A fit that is shared out by people gives what one process does. test_cluster.py tries that on Dask itself."""

import json
from pathlib import Path

import pytest
from jobs import DATA, ENGINES, bootstrap, cut_into, outcome, stand_in_for_dask, stop_after_steps
from support import linear, study_of, values

from mxlogit_cli.fitting import budget
from mxlogit_cli.runs.cluster import holdings

pytestmark = pytest.mark.slow

ONE_START = {"starts": 1}
SHIFTED = {"distribution": "normal", "mean_depends_on": ["z"]}
KINDS = ("msl", "gem", "recursive_em", "latent_class", "probit", "ratings", "hybrid", "two levels, ignored")
MODELS = {name: ENGINES[name] for name in KINDS}
MODELS |= {
    "weights and covariates": linear(SHIFTED, "fixed", data={"weight": "w"}, algorithm="gem"),
    "EM's numerical density": linear(SHIFTED | {"spread_depends_on": ["z"]}, "fixed", algorithm="gem"),
    "membership": linear("fixed", "fixed", mixing={"classes": 2, "membership": ["z"]}, algorithm=ONE_START),
    "mixed probit": linear("normal", "fixed", kernel="probit", draws={"type": "halton", "count": 16}),
    "curve": linear("normal", "fixed", utility="b1 * exp(b2 * x2) * x1", draws={"count": 32}),
    "bootstrap": linear("normal", "fixed", draws={"count": 32}, **bootstrap(2)),
}


@pytest.fixture
def client(monkeypatch):
    return stand_in_for_dask(monkeypatch)


@pytest.mark.parametrize("name", MODELS)
def test_shards_change_only_rounding_and_workers_not_even_that(name, write, estimate, client, monkeypatch):
    write(MODELS[name])
    whole = estimate("s.yaml", out="whole", status=None)
    cut_into(monkeypatch, 3)
    alone = estimate("s.yaml", "--threads", 2 if name == "msl" else 1, out="alone", status=None)
    estimate("s.yaml", "--workers", 3 if name == "bootstrap" else 2, "--threads", 1, out="shared", status=None)
    assert client.calls and outcome("shared") == outcome("alone")

    # Each shard places its draws by itself, and so may place them a little otherwise.
    tolerance = 0.02 if (whole["simulation"] or {}).get("type") == "adaptive" else 1e-5
    for key in ("log_likelihood", "null_log_likelihood", "constants_log_likelihood"):
        assert alone[key] == pytest.approx(whole[key], abs=tolerance)
    assert values(alone) == pytest.approx(values(whole), abs=tolerance)
    assert values(alone, "std_error") == pytest.approx(values(whole, "std_error"), abs=tolerance)


@pytest.fixture
def alone(write, estimate, monkeypatch):
    """What one process makes of a mixed logit in five shards."""
    cut_into(monkeypatch, 5)
    write(linear("normal", "fixed", draws={"count": 64}))
    estimate("s.yaml", out="alone", status=None)
    return outcome("alone")


def test_workers_may_be_lost_or_restarted_and_others_may_join(alone, client, mxlogit):
    events = {
        7: lambda: client.addresses.pop(),
        15: holdings._HOLDINGS.clear,
        22: lambda: client.addresses.append("another"),
    }
    client.before_call = lambda calls: events.pop(calls, int)()
    message = mxlogit("estimate", "s.yaml", "-o", "shared", "--workers", 3, "-q", status=None).err
    assert not events and message.count("A Dask worker was lost") == 2
    assert outcome("shared") == alone


def test_a_step_that_keeps_losing_workers_is_given_up_and_can_be_resumed(alone, client, mxlogit):
    client.before_call = lambda calls: calls > 10 and holdings._HOLDINGS.clear()
    command = ["estimate", "s.yaml", "-o", "shared", "--resume", "-q"]
    assert "lost 4 times in one step" in mxlogit(*command, "--workers", 2, status=2).err
    mxlogit(*command, status=None)
    assert outcome("shared") == alone


def test_a_fit_resumes_on_any_number_of_workers(alone, client, mxlogit, monkeypatch):
    stop_after_steps(monkeypatch, every=2)
    for turn in range(100):
        workers = [["--workers", 2], [], ["--workers", 7]][turn % 3]
        monkeypatch.setattr("mxlogit_cli.runs.signals._received", None)
        if mxlogit("estimate", "s.yaml", "-o", "shared", "--resume", "-q", *workers, status=None).status != 143:
            break
    assert turn >= 3 and outcome("shared") == alone
    assert not json.loads(Path("shared/results.json").read_text())["carried_over"]


def test_a_worker_lets_go_of_what_the_fit_no_longer_needs(alone, client, estimate):
    held = []
    client.before_call = lambda calls: held.extend(len(one._held) for one in holdings._HOLDINGS.values())
    estimate("s.yaml", "--workers", 1, status=None)
    assert len(held) > 30 and max(held) < 25


def test_tasks_are_handed_out_whole_once_there_are_as_many_as_workers(write, estimate, client, monkeypatch):
    cut_into(monkeypatch, 3)
    write(linear("fixed", "fixed", **bootstrap(3)))
    estimate("s.yaml", "--workers", 4, out="by_people")
    assert not client.whole_tasks
    estimate("s.yaml", "--workers", 3, out="by_task")
    assert client.whole_tasks and outcome("by_task") == outcome("by_people")


def test_a_hard_fit_moves_to_the_workers_once_its_draws_have_risen(write, estimate, client, monkeypatch):
    cut_into(monkeypatch, 3)
    write(linear("normal", "fixed", draws={"accuracy": 0.001}))
    assert estimate("s.yaml", out="alone")["simulation"]["mean_count"] > 400
    estimate("s.yaml", "--workers", 2, out="throughout")
    calls = client.calls
    model = study_of(linear("normal", "fixed"), DATA).model
    monkeypatch.setattr(budget, "_LEAST_SHARED_WORK", budget.pass_work(model, 300))
    estimate("s.yaml", "--workers", 2, out="later")
    assert 0 < client.calls - calls < calls and outcome("later") == outcome("alone")


def test_a_small_fit_starts_no_workers_and_says_so(write, mxlogit, client):
    write(linear("normal", "fixed"))
    assert "note: The workers were not used" in mxlogit("estimate", "s.yaml", "--workers", 2, "-q").err
    assert not client.addresses
