"""Small models cut into shards, and a stand-in for Dask whose workers are in this process.

It runs all of our own code for a cluster, with every message pickled, in a hundredth of the time that Dask takes.
"""

import contextlib
from types import SimpleNamespace

from mxlogit_cli.runs.cluster import clients, holdings


def cut_into(monkeypatch, count):
    """Give every model that may have shards this many, and have workers read a Parquet table of any size."""

    def shard_count(spec, formulas, people, cells):
        return 1 if spec.is_grid or spec.is_bayesian else min(count, people)

    monkeypatch.setattr("mxlogit_cli.model.model.shard_count", shard_count)
    monkeypatch.setattr("mxlogit_cli.estimation.by_workers.reading.shard_count", shard_count)
    monkeypatch.setattr("mxlogit_cli.estimation.by_workers.reading._LEAST_ROWS", 0)


class _Future:
    def __init__(self, value):
        self.value = value

    def result(self):
        return self.value

    def add_done_callback(self, callback):
        callback(self)


class StandIn:
    """Dask's client. `before_call` is told of each call to a worker for its shards, by the count of them so far."""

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
