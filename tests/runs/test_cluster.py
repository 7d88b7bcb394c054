"""Fits on Dask. Every server here is the test's own, on loopback."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import staged
import yaml
from jobs import DATA, ENGINES, FIT, bootstrap, cut_into, launch, outcome
from support import linear, read_csv, script_in_docs, values

from mxlogit_cli.runs.cluster import clients, connection
from mxlogit_cli.runs.watcher import Watcher

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("small_job")]


@pytest.fixture
def empty_cluster():
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=0,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
    ) as empty:
        yield empty


@pytest.mark.oldest
def test_a_cluster_without_workers_is_waited_for_but_not_for_ever(empty_cluster, mxlogit, monkeypatch):
    command = [*FIT, "--scheduler", empty_cluster.scheduler_address, "--resume"]
    message = mxlogit(*command, "--worker-timeout", "0.05", status=2).err
    assert "warning: The Dask cluster has no workers" in message and "has had no workers for 0.05 s" in message

    # A worker arrives once the wait has been announced.
    monkeypatch.setattr(connection, "QUIET_SECONDS", 0.05)
    monkeypatch.setattr("mxlogit_cli.output.terminal.tell", lambda warning: empty_cluster.scale(1))
    mxlogit(*command)
    assert json.loads(Path("run/results.json").read_text())["standard_errors"]["replications"] == 4


@pytest.mark.oldest
def test_losing_the_scheduler_is_explained_and_resumed(empty_cluster, mxlogit, monkeypatch):
    monkeypatch.setattr(connection, "QUIET_SECONDS", 0.05)
    monkeypatch.setattr(clients, "_CONNECTION_SECONDS", 1)
    with monkeypatch.context() as patch:
        patch.setattr("mxlogit_cli.output.terminal.tell", lambda warning: empty_cluster.close())
        message = mxlogit(*FIT, "--scheduler", empty_cluster.scheduler_address, status=2).err
    assert "the Dask cluster failed" in message and "Traceback" not in message
    mxlogit(*FIT, "--resume")


@pytest.mark.oldest
def test_faults_in_joining_a_cluster_are_explained(mxlogit, monkeypatch):
    monkeypatch.setattr(clients, "_CONNECTION_SECONDS", 0.2)
    assert "goes with --scheduler" in mxlogit(*FIT, "--worker-timeout", "1m", status=2).err
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        place = f"127.0.0.1:{unanswered.getsockname()[1]}"
        for text, words in [
            ("{", "holds no scheduler's address"),
            (json.dumps({"address": f"tcp://{place}"}), "If an earlier job left this file"),
            (json.dumps({"address": f"tls://{place}"}), "DASK_DISTRIBUTED__COMM__TLS__CA_FILE"),
        ]:
            Path("scheduler.json").write_text(text)
            assert words in mxlogit(*FIT, "--scheduler", "scheduler.json", status=2).err


@pytest.mark.oldest
def test_the_local_cluster_admits_only_the_holder_of_its_key():
    from distributed import Client

    with clients.local_client(1) as client:
        address = client.scheduler.address
        assert address.startswith("tls://127.0.0.1:") and client.submit(abs, -1).result() == 1
        assert all(worker.startswith("tls://127.0.0.1:") for worker in client.nthreads())
        for other_address, security in [(address, clients.temporary_security()), (address.replace("tls", "tcp"), None)]:
            with pytest.raises((OSError, RuntimeError)):
                Client(other_address, security=security, timeout=0.3, set_as_default=False)


STAND_INS = {
    "hostname": "echo 127.0.0.1",
    "srun": 'exec "$@"',
    "dask": f'role=$1; shift; exec "{sys.executable}" -m distributed.cli.dask_$role "$@"',
    "mxlogit": f'cp dask-7/*.json seen.json; ls -ld dask-7 >seen.txt; exec "{sys.executable}" -m mxlogit_cli "$@"',
}


def hosts_listened_on(job):
    """Wait for a job to end, and give the addresses at which its processes were seen to listen."""
    hosts = set()
    while job.poll() is None:
        with contextlib.suppress(psutil.Error):
            for process in psutil.Process(job.pid).children(recursive=True):
                hosts |= {link.laddr.ip for link in process.net_connections() if link.status == psutil.CONN_LISTEN}
        time.sleep(0.1)
    return hosts


@pytest.mark.oldest
def test_the_slurm_recipe_uses_tls_and_survives_an_earlier_jobs_files(estimate):
    recipe = script_in_docs("#SBATCH --ntasks")
    os.mkdir("bin")
    for name, line in STAND_INS.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{line}\n")
        Path("bin", name).chmod(0o700)
    os.mkdir("dask-7")  # as a killed job leaves it, and a requeued job has the same number
    for stale in ("scheduler.json", "dask-7/scheduler.json"):
        Path(stale).write_text('{"address": "stale"}')
    environment = os.environ | {"PATH": f"{Path('bin').resolve()}:{os.environ['PATH']}", "SLURM_JOB_ID": "7"}
    with open("log.txt", "w") as log:
        job = subprocess.Popen(["bash", "-c", recipe], env=environment, stdout=log, stderr=log, start_new_session=True)
    try:
        hosts = hosts_listened_on(job)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(job.pid, signal.SIGKILL)
    assert job.returncode == 0, Path("log.txt").read_text()
    assert hosts == {"127.0.0.1"}
    assert json.loads(Path("seen.json").read_text())["address"].startswith("tls://127.0.0.1:")
    assert Path("seen.txt").read_text().startswith("drwx------") and not Path("dask-7").exists()
    spread = json.loads(Path("runs/bootstrap/results.json").read_text())
    assert values(spread, "std_error") == values(estimate("spec.yaml"), "std_error")


def test_local_workers_give_the_same_bits(write, mxlogit):
    write(ENGINES["msl"] | bootstrap(4))
    mxlogit("estimate", "s.yaml", "-o", "alone")
    process = launch("estimate", "s.yaml", "-o", "spread", "--workers", 2, "-q")
    assert (process.communicate()[1], process.returncode) == ("", 0)
    assert outcome("spread") == outcome("alone")


HOLDINGS_ON_WORKER = "len(__import__('mxlogit_cli.runs.cluster.holdings', fromlist=['_'])._HOLDINGS)"


def test_a_real_scheduler_survives_killed_workers(write, mxlogit, tmp_path, monkeypatch):
    """One is killed among a bootstrap's replicates, and another in the middle of a fit that is shared by people."""
    from distributed import Client

    write(ENGINES["latent_class"] | bootstrap(40))
    mxlogit("estimate", "s.yaml", "-o", "alone")
    pq.write_table(pa.table(DATA), "d.parquet", row_group_size=500)
    Path("large.yaml").write_text(yaml.safe_dump(linear("normal", "fixed", data={"path": "d.parquet"})))
    cut_into(monkeypatch, 4)
    mxlogit("estimate", "large.yaml", "-o", "large_alone")
    (remote := tmp_path / "remote").mkdir()
    common = [
        "--host",
        "127.0.0.1",
        "--no-dashboard",
        "--dashboard-address",
        "127.0.0.1:0",
        "--scheduler-file",
        str(tmp_path / "scheduler.json"),
    ]

    def start(role, *arguments):
        return subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.dask_{role}", *common, *arguments],
            cwd=remote,
            stderr=subprocess.DEVNULL,
        )

    processes = [
        start("scheduler", "--port", "0"),
        *(start("worker", "--nthreads", "1", "--no-nanny") for _ in range(3)),
    ]
    try:
        with Client(scheduler_file=tmp_path / "scheduler.json", timeout=60) as client:
            client.wait_for_workers(3, timeout=60)
            command = ["estimate", "s.yaml", "-o", "spread", "--scheduler", "scheduler.json"]
            job = staged.launch(*command, at=("bootstrap", 5), send=signal.SIGKILL, to=processes[1].pid)
            processes.append(job)
            assert job.wait() == 0 and processes[1].wait() == -signal.SIGKILL

            monkeypatch.setattr(connection, "QUIET_SECONDS", 0.05)
            monkeypatch.setattr(Watcher, "iteration", lambda self, row: row.iteration == 2 and processes[2].kill())
            message = mxlogit("estimate", "large.yaml", "-o", "large_spread", *command[-2:], "-q").err
            assert message.count("A Dask worker was lost") == 1 and "by itself" not in message
            # The last worker lets go of its shards once the fit has ended.
            while any(client.run(eval, HOLDINGS_ON_WORKER).values()):
                time.sleep(0.05)
    finally:
        for process in processes:
            process.kill()
            process.communicate()
    assert outcome("spread") == outcome("alone") and outcome("large_spread") == outcome("large_alone")
    assert np.array_equal(read_csv("spread/bootstrap.csv")["class1.b1"], read_csv("alone/bootstrap.csv")["class1.b1"])
