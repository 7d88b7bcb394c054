"""Small jobs for every engine, and what must be the same in a run however its work was stopped or spread."""

import contextlib
import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

from support import linear, normal_tastes, panel, rated, read_csv

from mxlogit_cli.runs import signals
from mxlogit_cli.runs.checkpoint.journal import SavedJournal
from mxlogit_cli.runs.cluster import clients, holdings

FIT = ["estimate", "spec.yaml", "-o", "run", "-q"]  # for the fixture `small_job`
_TASTES = normal_tastes(120, [1.0, -0.8], [1.0, 0])
DATA = panel(_TASTES)
DATA["agrees"] = (_TASTES[DATA["id"] - 1, 0] + DATA["z"] > 1) * 1  # an indicator of the first taste
GRID = {"distribution": "grid", "bounds": [-2, 3], "points": 12}


def bootstrap(count):
    return {"standard_errors": {"type": "bootstrap", "replications": count}}


ENGINES = {
    "msl": linear("normal", "fixed", algorithm={"starts": 2}, draws={"accuracy": 0.005}),
    "gem": linear(
        "normal",
        "fixed",
        algorithm={"name": "gem", "stopping": "vector_epsilon"},
        draws={"type": "halton", "count": 30},
    ),
    "recursive_em": linear("normal", "fixed", algorithm="recursive_em"),
    "latent_class": linear("fixed", "fixed", mixing={"classes": 2}, algorithm={"starts": 7}),
    "grid": linear(GRID, GRID),
    "mirrored": linear("normal", "normal", draws={"type": "random", "count": 10, "seed": 5}),  # ends at a negative sd
    "finished by msl": linear("normal", "fixed", draws={"type": "mlhs"}, algorithm={"name": "gem", "finish": "msl"}),
    "mixtures": linear("lognormal", "fixed", draws={"accuracy": 0.005}),
    "handed over on a boundary": linear("normal", "normal", mixing={"correlated": "all"}, algorithm="recursive_em"),
    "probit": linear("fixed", "fixed", kernel="probit"),
    "ratings": rated("normal", "fixed", data={"rating": "rank"}),
    "hybrid": linear("normal", "fixed", indicators={"agrees": "b1"}),
    "two levels, ignored": linear(
        {"distribution": "normal", "within": True},
        "fixed",
        mixing={"ignorable": ["b2"]},
        algorithm={"starts": 1},
        draws={"type": "sobol", "count": 16},
    ),
    "nested": linear("fixed", "fixed", kernel={"type": "nested", "nests": {"n": ["a", "b"]}}),
}


def outcome(folder):
    log = read_csv(Path(folder, "iterations.csv"))
    results = json.loads(Path(folder, "results.json").read_text())
    return (
        results["parameters"],
        results["log_likelihood"],
        sorted(zip(log["start"], log["iteration"], log["log_likelihood"], strict=True)),
    )


def stop_after_steps(monkeypatch, every=1):
    """Has jobs in this process stop as at SIGTERM, after every so many steps. Returns a list that counts the steps."""
    commit, steps = SavedJournal.commit, []

    def stopping(self, *arguments, **options):
        commit(self, *arguments, **options)
        steps.append(1)
        if len(steps) % every == 0:
            monkeypatch.setattr(signals, "_received", 15)
            raise signals.Interrupted(15)

    monkeypatch.setattr(SavedJournal, "commit", stopping)
    monkeypatch.setattr(signals, "_unwinding", True)
    return steps


def launch(*arguments, **options):
    return subprocess.Popen(
        [sys.executable, "-m", "mxlogit_cli", *map(str, arguments)], stderr=subprocess.PIPE, text=True, **options
    )


def cut_into(monkeypatch, count):
    """Give every model that may have shards this many, and have workers take a fit or a table of any size."""

    def shard_count(spec, formulas, people, cells):
        return 1 if spec.is_grid or spec.is_bayesian else min(count, people)

    monkeypatch.setattr("mxlogit_cli.model.model.shard_count", shard_count)
    monkeypatch.setattr("mxlogit_cli.estimation.by_workers.reading.shard_count", shard_count)
    monkeypatch.setattr("mxlogit_cli.estimation.by_workers.reading._LEAST_ROWS", 0)
    monkeypatch.setattr("mxlogit_cli.fitting.budget._LEAST_SHARED_WORK", 0)


class _Future:
    def __init__(self, value):
        self.value = value

    def result(self):
        return self.value

    def add_done_callback(self, callback):
        callback(self)


class StandIn:
    """Dask's client, with workers in this process. It runs all our own code for a cluster, and pickles every call.

    `before_call` is told of each call to a worker for its shards, by the count of them so far.
    """

    def __init__(self):
        self.addresses = []
        self.calls = 0
        self.whole_tasks = 0
        self.before_call = lambda calls: None
        self.scheduler = SimpleNamespace(ncores=lambda: dict.fromkeys(self.addresses, 1))

    def sync(self, function):
        return function()

    def submit(self, function, *arguments, **options):
        if function is holdings.answer:
            self.calls += 1
            self.before_call(self.calls)
        self.whole_tasks += "workers" not in options
        return _Future(function(*(one.value if isinstance(one, _Future) else one for one in arguments)))

    def gather(self, futures):
        return [future.value for future in futures]


def stand_in_for_dask(monkeypatch):
    """Return the client that `--workers` gets from now on."""
    client = StandIn()

    @contextlib.contextmanager
    def local_client(workers):
        client.addresses = [f"worker {number}" for number in range(workers)]
        yield client

    monkeypatch.setattr(clients, "local_client", local_client)
    monkeypatch.setattr(holdings, "_HOLDINGS", {})
    monkeypatch.setattr(holdings, "_watch_lease", lambda key: None)
    return client
